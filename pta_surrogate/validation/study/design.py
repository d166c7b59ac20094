"""What a simulation study keeps fixed.

A realisation follows from the design, the number of its injected model, and its own index.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pta_surrogate._util.arguments import valid_seed, whole_number
from pta_surrogate._util.progress import progress_stage
from pta_surrogate.bridges import ModelSource, PulsarSource, compress
from pta_surrogate.bridges.models import from_ptarcade
from pta_surrogate.chains.rho_prior import prior_from_bounds
from pta_surrogate.errors import ModelError, PulsarError
from pta_surrogate.evidence.provenance import checksums
from pta_surrogate.spectra import Model, as_model
from pta_surrogate.spectra.model_text import ModelText
from pta_surrogate.spectra.priors import setting_text
from pta_surrogate.spectra.verification import verify_model
from pta_surrogate.timing import DEFAULT_BINS
from pta_surrogate.timing.array import PulsarArray, largest_variance
from pta_surrogate.timing.noise.red import NO_RED_NOISE

DEFAULT_MODELS = ("powerlaw", "lognormal")
MIN_SNR = 3.0
MAX_SNR = 8.0
"""Every injected signal has an optimal-statistic S/N in this range."""

_PAPER_INJECTIONS = {
    "powerlaw": "powerlaw(log10_A=uniform(-15,-13.5), gamma=uniform(2,6))",
    "lognormal": "lognormal(log10_A=uniform(-14,-10.5), log10_f_peak=uniform(-8.45,-8.05), "
    "sigma=uniform(0.3,0.6))",
}
"""The priors from which the paper draws the signals of its two models."""
_MIN_LOG10_RHO = -14.0
_MAX_LOG10_RHO = -4.0
_MIN_PULSARS = 4
_MIN_SAMPLES = 500
_MAX_SAMPLES = 1_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyDesign:
    """The pulsars, the models and the settings that all realisations of a study share.

    Attributes:
        array: the pulsars.
        red_noise: (pulsars, 2) the log10 A and γ of the red noise that is injected. If the
            array has nodes, there is none beyond theirs.
        models: the two models that are compared.
        injected: for each of them, the model that its signals are drawn from.
        bins: the number of bins of the common process.
        samples: the rows of each free-spectrum chain.
        rho_prior: the uniform bounds on log10 ρ in those chains.
        seed: the seed of the whole study.
        model_checksums: the SHA-256 of each file that a model was read from.
        dropped_noise: the noise that the pulsars' source names and the simulated data do not have.
        orf: the ORF that the data are analysed under. Their signal is always Hellings-Downs.
        injected_nodes: (pulsars,) the index of each one's true noise, if the array has nodes.
    """

    array: PulsarArray
    red_noise: np.ndarray
    models: tuple[Model, ...]
    injected: tuple[Model, ...]
    bins: int
    samples: int
    rho_prior: tuple[float, float]
    seed: int
    model_checksums: tuple[str, ...] = ()
    dropped_noise: tuple[str, ...] = ()
    orf: str = "curn"
    injected_nodes: np.ndarray | None = None

    @property
    def frequencies(self) -> np.ndarray:
        """The frequencies of the common process, in Hz."""
        return self.array.frequencies[: self.bins]

    def to_dict(self) -> dict[str, Any]:
        """Return the design as ``study.json`` holds it."""
        return {
            "models": [_model_entry(model) for model in self.models],
            "injected": [_model_entry(model) for model in self.injected],
            "model_files": list(self.model_checksums),
            "pulsars": list(self.array.names),
            "tspan": self.array.tspan,
            "bins": self.bins,
            "samples": self.samples,
            "rho_prior": list(self.rho_prior),
            "seed": self.seed,
            # This identifies the pulsars. A checksum would change with another machine's rounding.
            "sensitivity": np.trace(self.array.gram, axis1=1, axis2=2).tolist(),
            "red_noise": self.red_noise.tolist(),
            "dropped_noise": list(self.dropped_noise),
            "orf": self.orf,
            **self._node_entries(),
        }

    def _node_entries(self) -> dict[str, Any]:
        """Return what ``study.json`` holds of the pulsars' nodes. It is empty if they have none."""
        if self.array.noise is None or self.injected_nodes is None:
            return {"node_counts": [], "injected_nodes": [], "injected_noise": {}}
        values: dict[str, float] = {}
        for noise, node in zip(self.array.noise, self.injected_nodes, strict=True):
            values |= dict(zip(noise.parameters, noise.values[node].tolist(), strict=True))
        return {
            "node_counts": [len(noise.values) for noise in self.array.noise],
            "injected_nodes": self.injected_nodes.tolist(),
            "injected_noise": values,
        }


def design_study(
    *,
    pulsars: PulsarSource | None,
    models: Sequence[ModelSource],
    injected: Sequence[ModelSource] | None,
    bins: int | None,
    samples: int,
    seed: int,
    orf: str = "curn",
    progress: bool = False,
) -> StudyDesign:
    """Check the arguments of ``run_study``, the quick ones first, and return the design."""
    # Imported here, since a report must not wait for numba.
    from pta_surrogate.timing.gibbs import sampled_orf
    from pta_surrogate.timing.simulation import best_red_noise, synthetic_array
    from pta_surrogate.validation.study.stored_noise import typical_nodes

    orf = sampled_orf(orf)
    seed = valid_seed(seed)
    samples = whole_number("`samples=`", samples, _MIN_SAMPLES, _MAX_SAMPLES)
    _check_is_pair("`models=`", models)
    injected = injected or [_default_injection(model) for model in models]
    _check_is_pair("`injected=`", injected)
    compared_models = [as_model(model, from_ptarcade) for model in models]
    injected_models = [as_model(model, from_ptarcade) for model in injected]
    _check_models(compared_models, injected_models)

    red_noise = None
    if pulsars is None:
        array, red_noise = synthetic_array()
    else:
        array = compress(pulsars, progress=progress)
    if len(array.names) < _MIN_PULSARS:
        raise PulsarError(
            f"{len(array.names)} pulsars cannot show a Hellings-Downs signal. Give at least "
            f"{_MIN_PULSARS}; the study's S/N takes about a dozen or more."
        )
    if bins is None:
        bins = min(DEFAULT_BINS, array.bins)
    bins = whole_number("`bins=`", bins, 2, array.bins)
    frequencies = array.frequencies[:bins]
    compared_models = [verify_model(model, frequencies) for model in compared_models]
    injected_models = [verify_model(model, frequencies) for model in injected_models]

    rho_prior = (_MIN_LOG10_RHO, min(_MAX_LOG10_RHO, _largest_log10_rho(array)))
    prior = prior_from_bounds(rho_prior, bins, linear=False)
    injected_nodes = None
    if array.noise is not None:
        red_noise = np.tile(NO_RED_NOISE, (len(array.names), 1))
        with progress_stage("Fitting each pulsar's noise", progress):
            injected_nodes = typical_nodes(array, prior)
    elif red_noise is None:
        with progress_stage("Fitting each pulsar's red noise", progress):
            red_noise = best_red_noise(array, prior)
    return StudyDesign(
        # Simulated data have only the noise that is modelled, so their analysis drops none.
        array=replace(array, dropped_noise=()),
        red_noise=red_noise,
        models=tuple(compared_models),
        injected=tuple(injected_models),
        bins=bins,
        samples=samples,
        rho_prior=rho_prior,
        seed=seed,
        model_checksums=_model_file_checksums([*models, *injected]),
        dropped_noise=array.dropped_noise,
        orf=orf,
        injected_nodes=injected_nodes,
    )


def _check_is_pair(keyword: str, models: Sequence[ModelSource]) -> None:
    if isinstance(models, str) or not isinstance(models, Sequence) or len(models) != 2:
        raise ModelError(f"A study needs two models. Give two with {keyword}, or leave it out.")


def _default_injection(model: ModelSource) -> ModelSource:
    """Return the paper's injection priors for one of its models, and any other model as it is."""
    if isinstance(model, str):
        return _PAPER_INJECTIONS.get(model, model)
    return model


def _check_models(compared: list[Model], injected: list[Model]) -> None:
    first, second = compared
    if first.name == second.name:
        raise ModelError(f"Both models are named {first.name}. Give two that differ.")
    if any(model.orf for model in (*compared, *injected)):
        raise ModelError(
            "A study injects Hellings-Downs signals, and analyses both models under one ORF, so "
            "its models take no ORF. Leave out the @ and the ORF's name, and set it with `orf=`."
        )


def _largest_log10_rho(array: PulsarArray) -> float:
    """Return the largest log10 ρ at which the array's ln L is accurate, rounded down to 0.1."""
    return float(np.floor(5 * np.log10(largest_variance(array))) / 10)


def _model_file_checksums(models: Sequence[ModelSource]) -> tuple[str, ...]:
    texts = [ModelText(str(model)) for model in models if not isinstance(model, Model)]
    files = [file for text in texts for file in text.files()]
    return tuple(sorted(checksums(files).values()))


def _model_entry(model: Model) -> dict[str, Any]:
    settings = {name: setting_text(setting) for name, setting in model.settings.items()}
    return {"name": model.name, "parameters": settings}
