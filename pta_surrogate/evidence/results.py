"""One model's evidence and posterior."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pta_surrogate._util.files import PathLike
from pta_surrogate.evidence.goodness_of_fit import GoodnessOfFit
from pta_surrogate.evidence.posterior_draws import PosteriorDraws
from pta_surrogate.likelihood import Sensitivity, SpectrumSetup
from pta_surrogate.orfs import assumed_orf
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.priors import setting_text
from pta_surrogate.surrogate.record import FitRecord

if TYPE_CHECKING:
    from la_forge.core import Core


@dataclass(frozen=True)
class ExactEvidence:
    """A model's evidence under the full likelihood, relative to no common process.

    Attributes:
        effective_samples: of the last round's exact weights; None if there is nothing to sample.
        evaluations: of the likelihood with the noise integrated out, in all the rounds.
        rounds: of importance sampling.
        converged: if not, neither the value nor its error can be relied on.
    """

    ln_z: float
    ln_z_error: float
    effective_samples: float | None
    evaluations: int
    rounds: int
    converged: bool


@dataclass(frozen=True, eq=False)
class ModelResult:
    """One model's evidence and posterior, from ``compare``.

    Attributes:
        ln_z: the evidence. Its zero is arbitrary, and shared by the models of one comparison.
        ln_z_error: the sampler's noise alone; a Bayes factor's ``error`` has the rest.
        parameters: each free parameter's posterior mean, sd, median, q05 and q95.
        samples: equally weighted posterior draws of each free parameter.
        warnings: where the posterior lies outside the chain's samples.
        sensitivity: how far the likelihood's own uncertainty could move ``ln_z``.
        surrogate: the record of the surrogate that it was scored on, if it was one.
        exact: the verified evidence. If it converged, ``parameters`` and ``samples`` are the full
            likelihood's, and ``surrogate_parameters`` holds what the surrogate gave.
        orf_errors: the errors, in nats, of the steps from the first surrogate's ORF to this
            model's. An error that two models hold under one key cancels between them.
        occam: the Occam penalty, in nats: ln Z is the posterior mean of ln L less this.
        prior_edges: for each parameter that piles up at a prior bound or lies in a prior's tail,
            the place; see ``PriorEdge``.
        fit: how well it fits the free spectrum.
        spectra: (draws, bins) log10 ρ, for the first of ``samples``.
        faults: why neither its posterior nor any Bayes factor with it is trusted, by any method
            that uses the surrogate or the pulsars.
        custom_setup: the bins and the ORF, if the likelihood was no surrogate.
    """

    model: Model
    ln_z: float
    ln_z_error: float
    parameters: dict[str, dict[str, float]]
    samples: dict[str, np.ndarray] = field(repr=False)
    warnings: tuple[str, ...]
    sensitivity: Sensitivity = field(repr=False)
    surrogate: FitRecord | None = field(default=None, repr=False)
    exact: ExactEvidence | None = None
    surrogate_parameters: dict[str, dict[str, float]] | None = field(default=None, repr=False)
    orf_errors: Mapping[str, float] = field(default_factory=dict, repr=False)
    occam: float | None = None
    prior_edges: Mapping[str, str] = field(default_factory=dict)
    fit: GoodnessOfFit | None = None
    spectra: np.ndarray | None = field(default=None, repr=False)
    faults: tuple[str, ...] = ()
    custom_setup: SpectrumSetup | None = field(default=None, repr=False)

    @property
    def name(self) -> str:
        """The model's name."""
        return self.model.name

    @property
    def setup(self) -> SpectrumSetup | None:
        """The bins and the ORF of the likelihood that it was scored on."""
        if self.surrogate is not None:
            return self.surrogate.chain.setup
        return self.custom_setup

    @property
    def orf(self) -> str:
        """The model's own ORF, or else its likelihood's."""
        if self.model.orf:
            return self.model.orf
        return self.setup.orf if self.setup else assumed_orf(None)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was dropped from an enterprise model, or assumed, in order to score it."""
        return self.model.origin.notes if self.model.origin else ()

    def to_core(self, path: PathLike | None = None) -> "Core":
        """Return the posterior's draws as a la-forge ``Core``, and write it if given a path."""
        return self._posterior_draws().to_core(path)

    def to_arviz(self, path: PathLike) -> None:
        """Write the posterior's draws as netCDF, which ``arviz.from_netcdf`` opens."""
        self._posterior_draws().write_netcdf(path)

    def _posterior_draws(self) -> PosteriorDraws:
        return PosteriorDraws(
            name=self.name,
            samples=self.samples,
            priors=self.model.priors,
            ln_z=self.ln_z,
            ln_z_error=self.ln_z_error,
            frequencies=self.setup.frequencies if self.setup else None,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return it as the JSON of ``compare`` holds it."""
        priors = self.model.priors
        fixed = {name: value for name, value in self.model.settings.items() if name not in priors}
        return {
            "ln_z": self.ln_z,
            "ln_z_error": self.ln_z_error,
            "parameters": {name: dict(summary) for name, summary in self.parameters.items()},
            "priors": {name: setting_text(prior) for name, prior in priors.items()},
            "fixed": fixed,
            "warnings": list(self.warnings),
            "faults": list(self.faults),
            "notes": list(self.notes),
            "orf": self.orf,
            "exact": asdict(self.exact) if self.exact else None,
            "surrogate_parameters": self.surrogate_parameters,
            "prior_correlations": [list(entry) for entry in self.model.correlations],
            "occam": self.occam,
            "prior_edges": dict(self.prior_edges),
            "fit": self.fit.to_dict() if self.fit else None,
        }


def faults_of(results: Iterable[ModelResult]) -> tuple[str, ...]:
    """Return the faults of these models. One that several share is given once."""
    return tuple(dict.fromkeys(fault for result in results for fault in result.faults))
