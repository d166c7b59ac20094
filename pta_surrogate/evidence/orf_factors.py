"""Comparing across correlation patterns, by way of the two free spectra.

Z(model under b) / Z(model under a) is each model's Bayes factor over its own free spectrum, which a
surrogate gives, times the Bayes factor between the two free spectra, which it cannot.
"""

import math
from dataclasses import asdict, dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from pta_surrogate._util.progress import progress_stage
from pta_surrogate.bridges import full_likelihood
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.metadata import INFERRED
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.nested.integral import from_draws
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.evidence.sensitivity import sensitivity
from pta_surrogate.likelihood import Sensitivity
from pta_surrogate.orfs import ORF_LABELS, assumed_orf, parse_orf
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.surrogate.blend import over_the_prior
from pta_surrogate.timing.dropped_noise import dropped_noise_faults
from pta_surrogate.timing.reweighting import MIN_EFFECTIVE
from pta_surrogate.units import TSPAN_TOLERANCE

if TYPE_CHECKING:
    from pta_surrogate.timing.full import FullLikelihood

_LN_10 = math.log(10)


@dataclass(frozen=True)
class OrfFactor:
    """The Bayes factor between the free spectra under two ORFs, with the chain's bins and prior.

    ``effective_samples`` are those of the reweighting from CURN; None for a value that was given.
    ``faults`` say why it is not trusted, however many those are.
    """

    numerator: str
    denominator: str
    log10_bf: float
    error: float
    effective_samples: float | None = None
    faults: tuple[str, ...] = ()

    @property
    def trusted(self) -> bool:
        return self.converged and not self.faults

    @property
    def converged(self) -> bool:
        return self.effective_samples is None or self.effective_samples >= MIN_EFFECTIVE

    def to_dict(self) -> dict[str, Any]:
        return {**asdict(self), "faults": list(self.faults), "trusted": self.trusted}

    def __str__(self) -> str:
        how = "as given."
        if self.effective_samples is not None:
            how = f"by reweighting from CURN, with {self.effective_samples:.0f} effective samples."
        if not self.converged:
            how += f" That is under {MIN_EFFECTIVE}, so it is not trusted."
        if self.faults:
            how += f" It is not trusted. {' '.join(self.faults)}"
        return (
            f"Free spectrum, {ORF_LABELS[self.numerator]} over {ORF_LABELS[self.denominator]}: log10 BF = "
            f"{self.log10_bf:+.2f} ± {self.error:.2f}, {how}"
        )


def orf_bayes_factor(
    pulsars: object,
    chain: FreeSpectrumChain,
    numerator: str = "hd",
    denominator: str = "curn",
    *,
    progress: bool = False,
) -> OrfFactor:
    """The Bayes factor between two free spectra, by reweighting CURN draws.

    Args:
        pulsars: the chain's own, in any form that ``compress`` takes.
        chain: from ``read_chain``. It gives the bins and the priors.
    """
    if not isinstance(chain, FreeSpectrumChain):
        raise SettingsError("orf_bayes_factor takes the pulsars, then the result of read_chain.")
    pair = parse_orf(numerator), parse_orf(denominator)
    return reweighted_factor(full_likelihood(pulsars, chain, progress), *pair, progress)


def reweighted_factor(
    full: "FullLikelihood", numerator: str, denominator: str, progress: bool
) -> OrfFactor:
    with progress_stage("Reweighting the free spectrum", progress):
        ln_bf, error, effective = full.orf_factor(numerator, denominator)
    return OrfFactor(
        numerator=numerator,
        denominator=denominator,
        log10_bf=ln_bf / _LN_10,
        error=error / _LN_10,
        effective_samples=effective,
        faults=dropped_noise_faults(full.array.dropped_noise),
    )


def given_factor(value: object, numerator: str, denominator: str) -> OrfFactor:
    match value:
        case OrfFactor(top, bottom, log10_bf) if {top, bottom} == {numerator, denominator}:
            signed = log10_bf if top == numerator else -log10_bf
            return replace(value, numerator=numerator, denominator=denominator, log10_bf=signed)
        case (Real() as size, Real() as error) if math.isfinite(size) and 0 < float(error) < 100:
            return OrfFactor(numerator, denominator, float(size), float(error))
    raise SettingsError(
        f"--orf-factor is {value!r}. Give log10 of the free spectra's Bayes factor, {numerator} "
        f"over {denominator}, and its error, which must be positive: --orf-factor 1.62 0.03."
    )


def check_alike(chain: FreeSpectrumChain, other: FreeSpectrumChain) -> None:
    """Two runs' normalised densities can be joined only over the same bins and the same prior."""
    if (orf := assumed_orf(chain.orf)) == assumed_orf(other.orf):
        raise SettingsError(
            f"Both surrogates' ORFs are taken as {ORF_LABELS[orf]}. Read each chain with its --orf."
        )
    if chain.marginals_only or other.marginals_only:
        raise SettingsError(
            "Marginals alone, as in a Ceffyl folder, do not give a run's normalised density, which "
            "joining two ORFs needs. Compare the models on each apart, or give two joint chains."
        )
    if INFERRED in (chain.provenance.get("rho_prior"), other.provenance.get("rho_prior")):
        raise SettingsError(
            "A chain's rho prior is not on record, and the Bayes factor between two ORFs depends "
            "on it. Read that chain with --rho-prior."
        )
    a, b, runs = chain.rho_prior, other.rho_prior, [c.run for c in (chain, other) if c.run]
    differences = {
        "bins": chain.bins != other.bins or len({run.bins for run in runs}) > 1,
        "T": abs(chain.require_tspan() / other.require_tspan() - 1) > TSPAN_TOLERANCE,
        "rho prior": chain.bins == other.bins
        and (a.linear != b.linear or not np.allclose([a.low, a.high], [b.low, b.high])),
        "pulsars": len({chain.n_pulsars, other.n_pulsars} - {None}) > 1
        or len({frozenset(run.pulsars) for run in runs if run.pulsars}) > 1,
    }
    if found := [what for what, differs in differences.items() if differs]:
        raise SettingsError(
            f"The two surrogates differ in their {' and '.join(found)}. Give two runs that differ "
            "only in their ORF."
        )


@dataclass(frozen=True)
class OrfOffset:
    """What moves a result from the second surrogate to the first one's zero; in nats."""

    shift: float
    error: float
    own: Sensitivity
    other: Sensitivity
    faults: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, own: SurrogateLikelihood, other: SurrogateLikelihood, factor: OrfFactor, seed: int
    ) -> "OrfOffset":
        rng = np.random.default_rng([seed, 2])
        ln_z, errors, moves = [], [factor.error * _LN_10], []
        for likelihood in (own, other):
            blend = likelihood.blend
            free = from_draws(*over_the_prior(blend, likelihood.chain.rho_prior, rng))
            moves.append(sensitivity(likelihood, np.asarray, free, rng))
            ln_z.append(free.ln_z)
            errors += [free.ln_z_error, moves[-1].measured]
        return cls(
            shift=ln_z[0] + factor.log10_bf * _LN_10 - ln_z[1],
            error=math.hypot(*errors),
            own=moves[0],
            other=moves[1],
            faults=factor.faults,
        )

    def moved(self, result: ModelResult) -> ModelResult:
        moves, own, other = result.sensitivity, self.own, self.other
        # Two surrogates' members may be built from the same random numbers; rolled, they are not.
        moves = replace(
            moves,
            analytic=moves.analytic - other.analytic + own.analytic,
            resampled=np.roll(moves.resampled - other.resampled, 1) + own.resampled,
            reshaped=np.roll(moves.reshaped - other.reshaped, 1) + own.reshaped,
        )
        return replace(
            result,
            ln_z=result.ln_z + self.shift,
            sensitivity=moves,
            orf_errors={"": self.error},
            faults=tuple(dict.fromkeys([*result.faults, *self.faults])),
        )
