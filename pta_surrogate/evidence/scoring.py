"""``compare``: models in, evidences and Bayes factors out."""

import zlib
from collections.abc import Iterable

import numpy as np

from ..bridges.conventions import give_notice
from ..chains import HypermodelRun
from ..checks import valid_seed
from ..errors import SettingsError
from ..files import PathLike
from ..progress import Advance, stage
from ..spectra import Model
from ..spectra.spectrum import Spectrum
from ..surrogate import SurrogateLikelihood
from .budget import bayes_factor, outside_chain
from .comparison import Comparison
from .hypermodel import HypermodelSettings, run_hypermodel
from .nested import Integral, integrate
from .plan import Plan
from .results import BayesFactor, ModelResult
from .sampler import NotFiniteError, SamplerSettings
from .sensitivity import resample, sensitivity
from .target import Target

_QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}


def compare(
    likelihood: SurrogateLikelihood,
    models: object,
    *,
    hypermodel: bool | HypermodelSettings = False,
    against: HypermodelRun | PathLike | None = None,
    seed: int = 0,
    sampler: SamplerSettings | None = None,
    progress: bool = False,
) -> Comparison:
    """Each model's evidence and posterior, and its Bayes factor against the first model.

    Args:
        likelihood: from ``SurrogateLikelihood.fit`` or ``load``.
        models: ``Model`` objects, model text, paths of model files, or enterprise signals and
            PTAs; or a dict of them under the names to show. One alone is a plain refit.
        hypermodel: also run enterprise_extensions' ``HyperModel`` with PTMCMC on the surrogate.
        against: a finished full-likelihood hypermodel run of the same models, to add its Bayes
            factors: its folder, or the result of ``read_hypermodel``.
        seed: a model's evidence depends on this and on its name, not on the other models.
        sampler: settings of nested sampling.
        progress: show progress on stderr.
    """
    if not isinstance(likelihood, SurrogateLikelihood):
        raise SettingsError(
            f"compare needs a SurrogateLikelihood, not a {type(likelihood).__name__}. "
            "Make one with SurrogateLikelihood.fit(read_chain(...))."
        )
    plan = Plan.of(likelihood.chain, models, hypermodel, against)
    give_notice(dict.fromkeys(n for m in plan.models if m.origin for n in m.origin.notes))
    return carry_out(plan, likelihood, seed, sampler, progress)


def carry_out(
    plan: Plan,
    likelihood: SurrogateLikelihood,
    seed: int,
    sampler: SamplerSettings | None,
    progress: bool,
) -> Comparison:
    """``compare``, for a plan that was made for the surrogate's chain."""
    seed, settings = valid_seed(seed), sampler or SamplerSettings()
    results = {}
    for model in plan.models:
        rng = np.random.default_rng([seed, zlib.crc32(model.name.encode(errors="replace"))])
        with stage(f"Sampling {model.name}", progress) as advance:
            results[model.name] = _score(likelihood, model, settings, rng, advance)
    own = None
    if plan.hypermodel:
        with stage("Running the hypermodel", progress) as advance:
            rng = np.random.default_rng(seed)
            own = run_hypermodel(likelihood, list(results.values()), plan.hypermodel, rng, advance)

    def against_first(names: Iterable[str]) -> list[BayesFactor]:
        first, *others = (results[name] for name in names)
        return [bayes_factor(other, first, likelihood.record) for other in others]

    factors = against_first(results)
    for run in (own, plan.against):
        if run is not None:
            factors += filter(None, map(run.bayes_factor, against_first(run.names)))
    return Comparison(results, factors, likelihood.record, settings, seed, own, plan.against)


def _score(
    likelihood: SurrogateLikelihood,
    model: Model,
    settings: SamplerSettings,
    rng: np.random.Generator,
    advance: Advance,
) -> ModelResult:
    spectrum = Spectrum(model, likelihood.frequencies)
    if model.priors:
        try:
            target = Target(likelihood.blend, spectrum)
            integral = integrate(target, len(model.priors), settings, rng, advance)
        except NotFiniteError as error:
            raise spectrum.invalid_at(error.z) from None
    else:
        z = np.zeros((1, 0))
        integral = Integral(z, np.asarray(likelihood(spectrum.evaluate(z)[0])), np.zeros(1), 0.0)

    weights, (_, values) = integral.weights, spectrum.evaluate(integral.z)
    drawn = rng.permutation(resample(weights, round(1 / np.sum(weights**2)), rng))
    moves = sensitivity(likelihood.blend, likelihood.ensemble, spectrum, integral, rng)
    return ModelResult(
        model=model,
        ln_z=integral.ln_z,
        ln_z_error=integral.ln_z_error,
        parameters={name: _summary(column, weights) for name, column in values.items()},
        samples={name: column[drawn] for name, column in values.items()},
        warnings=outside_chain(model.name, moves),
        sensitivity=moves,
    )


def _summary(values: np.ndarray, weights: np.ndarray) -> dict[str, float]:
    mean = float(weights @ values)
    levels = np.quantile(values, list(_QUANTILES.values()), weights=weights, method="inverted_cdf")
    sd = float(np.sqrt(weights @ (values - mean) ** 2))
    return {"mean": mean, "sd": sd, **dict(zip(_QUANTILES, levels.tolist(), strict=True))}
