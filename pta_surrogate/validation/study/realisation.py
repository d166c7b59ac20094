"""One realisation of a study: it is simulated, sampled, and then compared by each method."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from pta_surrogate.evidence import Comparison, compare
from pta_surrogate.timing.full import FullLikelihood
from pta_surrogate.timing.sampling import sample
from pta_surrogate.validation.study.design import StudyDesign
from pta_surrogate.validation.study.injection import inject
from pta_surrogate.validation.study.store import EXACT, Row

_GIBBS_CHAINS = 2


def run_realisation(design: StudyDesign, model_index: int, index: int) -> Row:
    """Return one row of the study's table.

    Args:
        design: the study's design.
        model_index: which of its two models is injected, 0 or 1.
        index: the number of this realisation among those of that model.
    """
    started = time.process_time()
    rng = np.random.default_rng([design.seed, model_index, index])
    with threadpool_limits(1):
        injection = inject(design, model_index, rng)
        seed = int(rng.integers(2**31))
        run = sample(
            injection.array,
            bins=design.bins,
            samples=design.samples,
            rho_prior=design.rho_prior,
            chains=_GIBBS_CHAINS,
            seed=seed,
            progress=False,
            orf=design.orf,
        )
        chain = run.to_chain()
        # The chain was sampled from these very pulsars, so they need no check against it.
        pulsars = FullLikelihood(injection.array, chain, chain.rho_prior)
        comparisons = _compare_by_each_method(design, pulsars, seed)

    row: Row = {
        "model": model_index,
        "index": index,
        "snr": injection.snr,
        "effective_samples": float(chain.effective_samples.min()),
    }
    for name, value in injection.parameters.items():
        row[f"injected_{name}"] = value
    for method, comparison in comparisons.items():
        row |= _method_columns(method, comparison, model_index, injection.parameters)
    row["seconds"] = time.process_time() - started
    return row


def _compare_by_each_method(
    design: StudyDesign, pulsars: FullLikelihood, seed: int
) -> dict[str, Comparison]:
    """Compare the two models with each kind of tails, and exactly. No fit is made twice."""
    models = design.models
    analytic = compare(pulsars.chain, models, seed=seed)
    constant = compare(pulsars.chain, models, tails="constant", seed=seed)
    assert analytic.likelihood is not None
    measured = compare(analytic.likelihood, models, pulsars=pulsars, seed=seed)
    assert measured.likelihood is not None
    exact = compare(measured.likelihood, models, pulsars=pulsars, verify=True, seed=seed)
    return {"analytic": analytic, "measured": measured, "constant": constant, EXACT: exact}


def _method_columns(
    method: str, comparison: Comparison, model_index: int, injected: dict[str, float]
) -> Row:
    """Return one method's Bayes factor, and the posterior quantile of each injected value."""
    names = list(comparison.models)
    factor = comparison.bayes_factor(names[0], names[1], "exact" if method == EXACT else "nested")
    columns = {
        f"{method}_log10_bf": factor.log10_bf,
        f"{method}_error": factor.error,
        f"{method}_trusted": int(factor.trusted),
    }
    samples = comparison.models[names[model_index]].samples
    for name, value in injected.items():
        if name in samples:
            columns[f"{method}_quantile_{name}"] = float(np.mean(samples[name] < value))
    return columns
