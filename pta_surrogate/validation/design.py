"""What a simulation study holds fixed. With a realisation's two numbers, it decides the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pta_surrogate._util.arguments import valid_seed, whole_number
from pta_surrogate._util.progress import progress_stage
from pta_surrogate.bridges import compress
from pta_surrogate.bridges.extras import from_ptarcade
from pta_surrogate.chains.rho_prior import given_prior
from pta_surrogate.errors import ModelError, PulsarError
from pta_surrogate.evidence.provenance import checksums
from pta_surrogate.spectra import Model, as_model
from pta_surrogate.spectra.component import describe
from pta_surrogate.spectra.text import Located
from pta_surrogate.spectra.verification import verify_model
from pta_surrogate.timing import PulsarArray

MODELS = ("powerlaw", "lognormal")
SNR = (3.0, 8.0)
_INJECTED = {
    "powerlaw": "powerlaw(log10_A=uniform(-15,-13.5), gamma=uniform(2,6))",
    "lognormal": "lognormal(log10_A=uniform(-14,-10.5), log10_f_peak=uniform(-8.45,-8.05), "
    "sigma=uniform(0.3,0.6))",
}
"""The paper's injection priors."""
_RHO_PRIOR = (-14.0, -4.0)
_FEWEST_PULSARS = 4


@dataclass(frozen=True, eq=False)
class Design:
    """Attributes:
    red: (pulsars, 2) the log10 A and γ of the red noise that is injected.
    models: the two that are compared.
    injected: for each, the model that its realisations are drawn from.
    samples: rows of each free-spectrum chain.
    files: the SHA-256 of each file that a model was read from.
    dropped_noise: what the pulsars' source names and the simulated data do not have.
    """

    array: PulsarArray
    red: np.ndarray
    models: tuple[Model, ...]
    injected: tuple[Model, ...]
    bins: int
    samples: int
    rho_prior: tuple[float, float]
    seed: int
    files: tuple[str, ...] = ()
    dropped_noise: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        pulsars: object,
        models: Sequence[object],
        injected: Sequence[object] | None,
        bins: int,
        samples: int,
        seed: int,
        progress: bool,
    ) -> "Design":
        """From the arguments of ``run_study``."""
        from pta_surrogate.timing.kernels import (
            largest_variance,  # late: a report must not wait for numba
        )
        from pta_surrogate.timing.simulation import best_red_noise, synthetic_array

        seed, samples = valid_seed(seed), whole_number("--samples", samples, 500, 1_000_000)
        for flag, given in (("-m", models), ("--inject", injected or models)):
            if isinstance(given, str) or not isinstance(given, Sequence) or len(given) != 2:
                raise ModelError(f"A study needs two models. Give {flag} twice, or not at all.")
        injected = injected or [_INJECTED.get(m, m) if isinstance(m, str) else m for m in models]
        both = [as_model(model, from_ptarcade) for model in (*models, *injected)]
        if both[0].name == both[1].name:
            raise ModelError(f"Both models are named {both[0].name}. Give two that differ.")
        if any(model.orf for model in both):
            raise ModelError(
                "A study injects Hellings-Downs signals and analyses them as uncorrelated, so its "
                "models take no ORF. Leave out the @."
            )
        array, red = (
            synthetic_array() if pulsars is None else (compress(pulsars, progress=progress), None)
        )
        if len(array.names) < _FEWEST_PULSARS:
            raise PulsarError(
                f"{len(array.names)} pulsars cannot show a Hellings-Downs signal. Give at least "
                f"{_FEWEST_PULSARS}; a dozen or more reach the study's S/N."
            )
        bins = whole_number("--bins", bins, 2, array.bins)
        both = [verify_model(model, array.frequencies[:bins]) for model in both]
        ceiling = np.floor(5 * np.log10(largest_variance(array))) / 10
        prior = _RHO_PRIOR[0], min(_RHO_PRIOR[1], float(ceiling))
        if red is None:
            with progress_stage("Fitting each pulsar's red noise", progress):
                red = best_red_noise(array, given_prior(prior, bins, linear=False))
        texts = [Located(str(m)) for m in (*models, *injected) if not isinstance(m, Model)]
        files = checksums(file for text in texts for file in text.files())
        return cls(
            # Simulated data have only the noise that is modelled, so their analysis drops none.
            array=replace(array, dropped_noise=()),
            red=red,
            models=tuple(both[:2]),
            injected=tuple(both[2:]),
            bins=bins,
            samples=samples,
            rho_prior=prior,
            seed=seed,
            files=tuple(sorted(files.values())),
            dropped_noise=array.dropped_noise,
        )

    @property
    def frequencies(self) -> np.ndarray:
        return self.array.frequencies[: self.bins]

    def to_dict(self) -> dict[str, Any]:
        def described(model: Model) -> dict[str, Any]:
            settings = {key: describe(value) for key, value in model.settings.items()}
            return {"name": model.name, "parameters": settings}

        return {
            "models": [described(model) for model in self.models],
            "injected": [described(model) for model in self.injected],
            "model_files": list(self.files),
            "pulsars": list(self.array.names),
            "tspan": self.array.tspan,
            "bins": self.bins,
            "samples": self.samples,
            "rho_prior": list(self.rho_prior),
            "seed": self.seed,
            # Not a checksum, which would change with the rounding of another machine.
            "sensitivity": np.trace(self.array.gram, axis1=1, axis2=2).tolist(),
            "red_noise": self.red.tolist(),
            "dropped_noise": list(self.dropped_noise),
        }
