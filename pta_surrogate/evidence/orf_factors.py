"""Comparing models of different ORFs, by way of the two ORFs' free spectra.

With F the free spectrum, and M and N models under the ORFs a and b:

    Z(N, b) / Z(M, a) = [Z(N, b) / Z(F, b)] × [Z(F, b) / Z(F, a)] × [Z(F, a) / Z(M, a)]

Each ORF's surrogate gives an outer factor. The middle one, an ``OrfFactor``, needs the pulsars or a
hypermodel run.

Two surrogates with measured tails need none of that. Each knows the ln L of the model with no
common process, which has no ORF, and so takes the free spectrum's place.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from pta_surrogate._util.progress import progress_stage
from pta_surrogate.bridges import PulsarSource, full_likelihood
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.analysis import Analysis, Aspect, describe_differences, find_differences
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.bayes_factor import LN_10
from pta_surrogate.evidence.nested import Integral
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.evidence.scoring import measure_sensitivity
from pta_surrogate.likelihood import Sensitivity
from pta_surrogate.orfs import ORF_LABELS, assumed_orf, parse_orf
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.timing.full import FullLikelihood
from pta_surrogate.timing.reweighting import MIN_EFFECTIVE_SAMPLES

_MUST_AGREE = (Aspect.BINS, Aspect.TSPAN, Aspect.PULSAR_NAMES, Aspect.PULSAR_COUNT)


@dataclass(frozen=True)
class OrfFactor:
    """The Bayes factor between the free spectra under two ORFs, with the chain's bins and prior.

    Attributes:
        numerator, denominator: the two ORFs.
        log10_bf, error: the value and its standard error, in log10.
        effective_samples: those of its estimate on the pulsars; None for a value that was given.
        faults: why it is not trusted, however many those samples are.
    """

    numerator: str
    denominator: str
    log10_bf: float
    error: float
    effective_samples: float | None = None
    faults: tuple[str, ...] = ()

    @property
    def converged(self) -> bool:
        """Whether the reweighting had enough effective samples to measure its own error."""
        return self.effective_samples is None or self.effective_samples >= MIN_EFFECTIVE_SAMPLES

    @property
    def trusted(self) -> bool:
        """Whether it converged, and has no fault."""
        return self.converged and not self.faults

    def to_dict(self) -> dict[str, Any]:
        """Return it as the JSON of ``compare`` holds it."""
        return {**asdict(self), "faults": list(self.faults), "trusted": self.trusted}

    def __str__(self) -> str:
        text = (
            f"Free spectrum, {ORF_LABELS[self.numerator]} over {ORF_LABELS[self.denominator]}: "
            f"log10 BF = {self.log10_bf:+.2f} ± {self.error:.2f}, "
        )
        if self.effective_samples is None:
            text += "as given."
        else:
            text += f"from the pulsars, with {self.effective_samples:.0f} effective samples."
        if not self.converged:
            text += f" That is under {MIN_EFFECTIVE_SAMPLES}, so it is not trusted."
        if self.faults:
            text += f" It is not trusted. {' '.join(self.faults)}"
        return text


def orf_bayes_factor(
    pulsars: PulsarSource,
    chain: FreeSpectrumChain,
    numerator: str = "hd",
    denominator: str = "curn",
    *,
    progress: bool = False,
) -> OrfFactor:
    """Return the Bayes factor between the free spectra under two ORFs, from the pulsars.

    Args:
        pulsars: the chain's own, in any form that ``compress`` takes.
        chain: from ``read_chain``. It gives the bins and the priors.
        numerator, denominator: the two ORFs.
        progress: show progress on stderr.
    """
    if not isinstance(chain, FreeSpectrumChain):
        raise SettingsError("orf_bayes_factor takes the pulsars, then the result of read_chain.")
    numerator = parse_orf(numerator)
    denominator = parse_orf(denominator)
    full = full_likelihood(pulsars, chain, progress)
    return orf_factor_of_pulsars(full, numerator, denominator, progress)


def orf_factor_of_pulsars(
    full: FullLikelihood, numerator: str, denominator: str, progress: bool
) -> OrfFactor:
    """Return ``orf_bayes_factor``, for pulsars that are known to be the chain's."""
    with progress_stage("Comparing the ORFs' free spectra", progress):
        ln_bf, error, effective_samples = full.orf_factor(numerator, denominator)
    return OrfFactor(
        numerator=numerator,
        denominator=denominator,
        log10_bf=ln_bf / LN_10,
        error=error / LN_10,
        effective_samples=effective_samples,
        faults=full.array.faults,
    )


def parse_orf_factor(
    given: tuple[float, float] | OrfFactor, numerator: str, denominator: str
) -> OrfFactor:
    """Return the caller's ``orf_factor`` as that of ``numerator`` over ``denominator``."""
    match given:
        case OrfFactor() if {given.numerator, given.denominator} == {numerator, denominator}:
            log10_bf = given.log10_bf if given.numerator == numerator else -given.log10_bf
            return replace(given, numerator=numerator, denominator=denominator, log10_bf=log10_bf)
        case (value, error) if _is_a_value_and_error(value, error):
            return OrfFactor(numerator, denominator, float(value), float(error))
    raise SettingsError(
        f"`orf_factor=` is {given!r}. Give log10 of the free spectra's Bayes factor, {numerator} "
        f"over {denominator}, and its error, which must be positive: `orf_factor=(1.62, 0.03)`."
    )


def _is_a_value_and_error(value: Any, error: Any) -> bool:
    are_numbers = isinstance(value, Real) and isinstance(error, Real)
    return are_numbers and math.isfinite(value) and 0 < error < 100


def check_differ_only_in_orf(chain: FreeSpectrumChain, other: FreeSpectrumChain) -> None:
    """Raise unless two runs have the same bins, prior and pulsars, and different ORFs."""
    _require_different_orfs(chain, other)
    if chain.marginals_only or other.marginals_only:
        raise SettingsError(
            "Marginals alone, as in a Ceffyl folder, do not give a run's normalised density, which "
            "joining two ORFs needs. Compare the models on each apart, or give two joint chains."
        )
    if chain.rho_prior_is_inferred or other.rho_prior_is_inferred:
        raise SettingsError(
            "A chain does not record its prior on ρ, and the Bayes factor between two ORFs depends "
            "on it. Read that chain with `rho_prior=`."
        )
    _require_same_analysis(chain, other, (*_MUST_AGREE, Aspect.SAMPLED_BINS, Aspect.RHO_PRIOR))


def check_measured_on_same_pulsars(first: SurrogateLikelihood, second: SurrogateLikelihood) -> None:
    """Raise unless two surrogates with measured tails differ in their ORF, and in nothing else."""
    assert first.measured_pulsars is not None
    assert second.measured_pulsars is not None
    _require_different_orfs(first.chain, second.chain)
    _require_same_analysis(first.chain, second.chain, _MUST_AGREE)
    if not first.measured_pulsars.has_same_data(second.measured_pulsars):
        raise SettingsError(
            "The two surrogates were measured on different data or noise models: their pulsars "
            "give different likelihoods under one ORF. Make both from the same array file."
        )


def _require_different_orfs(chain: FreeSpectrumChain, other: FreeSpectrumChain) -> None:
    orf = assumed_orf(chain.orf)
    if orf == assumed_orf(other.orf):
        raise SettingsError(
            f"Both surrogates' ORFs are taken as {ORF_LABELS[orf]}. Give each its own, with `orf=` "
            "when it is fitted."
        )


def _require_same_analysis(
    chain: FreeSpectrumChain, other: FreeSpectrumChain, aspects: Sequence[Aspect]
) -> None:
    differences = find_differences(
        Analysis.from_chain(chain, label="the first"),
        Analysis.from_chain(other, label="the second"),
        aspects,
    )
    if differences:
        raise SettingsError(
            f"The two surrogates are of different analyses. {describe_differences(differences)} "
            "Give two runs that differ only in their ORF."
        )


@dataclass(frozen=True, kw_only=True)
class OrfOffset:
    """What puts an evidence from the second surrogate on the first one's zero.

    Attributes:
        ln_z_shift, error: the shift and its standard error, in nats.
        first, second: the sensitivity of the free spectrum's evidence on each surrogate.
        faults: those of the ``OrfFactor``.
    """

    ln_z_shift: float
    error: float
    first: Sensitivity
    second: Sensitivity
    faults: tuple[str, ...]

    @classmethod
    def between(
        cls, first: SurrogateLikelihood, second: SurrogateLikelihood, factor: OrfFactor, seed: int
    ) -> "OrfOffset":
        """Measure it. ``factor`` is that of the second's ORF over the first's."""
        rng = np.random.default_rng([seed, 2])
        first_integral, first_sensitivity = _free_spectrum_evidence(first, rng)
        second_integral, second_sensitivity = _free_spectrum_evidence(second, rng)
        error = math.hypot(
            factor.error * LN_10,
            first_integral.ln_z_error,
            first_sensitivity.measured,
            second_integral.ln_z_error,
            second_sensitivity.measured,
        )
        return cls(
            ln_z_shift=first_integral.ln_z + factor.log10_bf * LN_10 - second_integral.ln_z,
            error=error,
            first=first_sensitivity,
            second=second_sensitivity,
            faults=factor.faults,
        )

    @classmethod
    def from_no_signal(cls, first: SurrogateLikelihood, second: SurrogateLikelihood) -> "OrfOffset":
        """Return the offset between two surrogates with measured tails, which has no error."""
        assert first.measured_pulsars is not None
        assert second.measured_pulsars is not None
        shift = first.measured_pulsars.no_signal_ln_l - second.measured_pulsars.no_signal_ln_l
        exact = Sensitivity.independent(error=0.0, bins=first.bins)
        return cls(ln_z_shift=float(shift), error=0.0, first=exact, second=exact, faults=())

    def apply(self, result: ModelResult) -> ModelResult:
        """Return a result from the second surrogate, on the first one's zero."""
        own = result.sensitivity
        # The two ensembles may be built from the same random numbers. Rolled, they are independent.
        sensitivity = replace(
            own,
            analytic=own.analytic - self.second.analytic + self.first.analytic,
            resampled=np.roll(own.resampled - self.second.resampled, 1) + self.first.resampled,
            reshaped=np.roll(own.reshaped - self.second.reshaped, 1) + self.first.reshaped,
        )
        return replace(
            result,
            ln_z=result.ln_z + self.ln_z_shift,
            sensitivity=sensitivity,
            # Every model of this ORF shares the error, under the one key.
            orf_errors={"": self.error} if self.error else {},
            faults=tuple(dict.fromkeys([*result.faults, *self.faults])),
        )


def _free_spectrum_evidence(
    surrogate: SurrogateLikelihood, rng: np.random.Generator
) -> tuple[Integral, Sensitivity]:
    """Integrate a surrogate over its chain's own prior."""
    points = surrogate.prior_integral_points(rng)
    integral = Integral.from_draws(z=points.log10_rho, ln_l=points.ln_l, ln_volume=points.ln_volume)
    return integral, measure_sensitivity(surrogate, integral, np.asarray, rng)
