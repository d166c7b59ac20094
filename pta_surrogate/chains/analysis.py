"""The comparison of two analyses, by what is known of each.

Runs are pooled, pulsars are set against a chain, and two ORFs are joined, only if they share the
right parts of one analysis. ``Analysis`` holds what is known of each side, and ``find_differences``
lists where two disagree. Whatever is unknown on either side is no difference.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pta_surrogate.chains.chain import FreeSpectrumChain
from pta_surrogate.chains.columns import element_name, list_names
from pta_surrogate.chains.prior_text import parse_prior
from pta_surrogate.chains.rho_prior import RhoPrior
from pta_surrogate.orfs import CORRELATED_ORF, ORF_LABELS
from pta_surrogate.units import TSPAN_TOLERANCE, YEAR

_NOISE_FLOOR_TOLERANCE = 0.5
"""In dex. A lower bound that was inferred from the samples is only known to this."""


class Aspect(Enum):
    """A part of an analysis that can be compared. Each value is its noun, for messages."""

    TSPAN = "T"
    BINS = "bins"
    SAMPLED_BINS = "sampled bins"
    """The bins that the run sampled, of which a chain may keep only the lowest."""
    FREQUENCIES = "frequencies"
    """Each shared bin's frequency times T."""
    ORF = "ORF"
    PULSAR_NAMES = "pulsars"
    PULSAR_COUNT = "number of pulsars"
    RHO_PRIOR = "rho prior"
    RHO_PRIOR_FLOOR = "rho prior's kind or lower bound"
    """Only what shapes the samples: the prior's kind, and its lower bound to half a dex."""
    NOISE_PARAMETERS = "noise parameters"
    """Which other parameters there are."""
    NOISE_PRIORS = "noise priors"
    """The priors, or the constant values, of the other parameters that both have."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """What is known of one analysis. None stands for unknown.

    Attributes:
        label: what messages call it, such as "the chain" or "the PTA".
        tspan: T, in seconds.
        bins: the number of frequency bins.
        sampled_bins: the number that the run sampled, which may be more.
        harmonics: each bin's frequency times T.
        orf: the ORF. ``CORRELATED_ORF`` agrees with every ORF but CURN.
        pulsars: the pulsars' names. An empty collection is unknown too.
        n_pulsars: their number. By default it is that of ``pulsars``.
        rho_prior: the prior on log10 ρ.
        noise_priors: enterprise's text for the prior of each other parameter, under its name. The
            text is empty for a parameter whose prior is unknown.
    """

    label: str
    tspan: float | None = None
    bins: int | None = None
    sampled_bins: int | None = None
    harmonics: tuple[float, ...] | None = None
    orf: str | None = None
    pulsars: Collection[str] | None = None
    n_pulsars: int | None = None
    rho_prior: RhoPrior | None = None
    noise_priors: Mapping[str, str] | None = None

    @classmethod
    def from_chain(cls, chain: FreeSpectrumChain, label: str = "the chain") -> "Analysis":
        """Return all that a chain records of its analysis."""
        run = chain.run
        return cls(
            label=label,
            tspan=chain.tspan,
            bins=chain.bins,
            sampled_bins=None if run is None else run.bins,
            harmonics=chain.harmonics or tuple(range(1, chain.bins + 1)),
            orf=chain.orf,
            pulsars=None if run is None else run.pulsars,
            n_pulsars=chain.n_pulsars,
            rho_prior=chain.rho_prior,
            noise_priors=None if run is None else dict(run.sampled),
        )


@dataclass(frozen=True)
class Difference:
    """One way in which two analyses differ, and a full sentence that gives both values."""

    aspect: Aspect
    sentence: str

    def __str__(self) -> str:
        return self.sentence


def find_differences(
    first: Analysis, second: Analysis, aspects: Iterable[Aspect]
) -> list[Difference]:
    """Return how two analyses are known to differ, in the given aspects and in their order."""
    differences = []
    for aspect in aspects:
        sentence = _COMPARISONS[aspect](first, second)
        if sentence is not None:
            differences.append(Difference(aspect, sentence))
    return differences


def describe_differences(differences: Iterable[Difference]) -> str:
    """Return the differences' sentences as one paragraph."""
    return " ".join(difference.sentence for difference in differences)


def orf_if_correlated(correlated: bool | None) -> str | None:
    """Return the ``Analysis.orf`` of a run that shows only whether its process is correlated."""
    if correlated is None:
        return None
    return CORRELATED_ORF if correlated else "curn"


def _both_values(subject: str, first: Analysis, ours: str, second: Analysis, theirs: str) -> str:
    return f"{subject} is {ours} in {first.label}, and {theirs} in {second.label}."


def _compare_counts(
    noun: str, first: Analysis, ours: int | None, second: Analysis, theirs: int | None
) -> str | None:
    if ours is None or theirs is None or ours == theirs:
        return None
    return _both_values(f"The number of {noun}", first, str(ours), second, str(theirs))


def _compare_names(
    noun: str, first: Analysis, ours: set[str], second: Analysis, theirs: set[str]
) -> str | None:
    clauses = []
    if ours - theirs:
        clauses.append(f"only {first.label} has {list_names(ours - theirs)}")
    if theirs - ours:
        clauses.append(f"only {second.label} has {list_names(theirs - ours)}")
    if not clauses:
        return None
    return f"The {noun} differ: {'; '.join(clauses)}."


def _compare_tspan(first: Analysis, second: Analysis) -> str | None:
    if first.tspan is None or second.tspan is None:
        return None
    if abs(first.tspan / second.tspan - 1) <= TSPAN_TOLERANCE:
        return None
    ours = f"{first.tspan / YEAR:.4f} yr"
    theirs = f"{second.tspan / YEAR:.4f} yr"
    return _both_values("T", first, ours, second, theirs)


def _compare_bins(first: Analysis, second: Analysis) -> str | None:
    return _compare_counts("bins", first, first.bins, second, second.bins)


def _compare_sampled_bins(first: Analysis, second: Analysis) -> str | None:
    return _compare_counts("sampled bins", first, first.sampled_bins, second, second.sampled_bins)


def _compare_frequencies(first: Analysis, second: Analysis) -> str | None:
    shared = zip(first.harmonics or (), second.harmonics or (), strict=False)
    for number, (ours, theirs) in enumerate(shared, start=1):
        if abs(ours / theirs - 1) > TSPAN_TOLERANCE:
            subject = f"The frequency of bin {number}"
            return _both_values(subject, first, f"{ours:.5g}/T", second, f"{theirs:.5g}/T")
    return None


def _compare_orf(first: Analysis, second: Analysis) -> str | None:
    if first.orf is None or second.orf is None or first.orf == second.orf:
        return None
    both = (first.orf, second.orf)
    if CORRELATED_ORF in both and "curn" not in both:
        return None
    ours, theirs = (ORF_LABELS.get(orf, orf) for orf in both)
    return _both_values("The ORF", first, ours, second, theirs)


def _compare_pulsar_names(first: Analysis, second: Analysis) -> str | None:
    if not first.pulsars or not second.pulsars:
        return None
    return _compare_names("pulsars", first, set(first.pulsars), second, set(second.pulsars))


def _compare_pulsar_count(first: Analysis, second: Analysis) -> str | None:
    ours, theirs = (side.n_pulsars or len(side.pulsars or ()) or None for side in (first, second))
    return _compare_counts("pulsars", first, ours, second, theirs)


def _compare_rho_priors_by(
    are_alike: Callable[[RhoPrior, RhoPrior], bool], first: Analysis, second: Analysis
) -> str | None:
    """Compare the priors on ρ over the bins that both analyses have."""
    if first.rho_prior is None or second.rho_prior is None:
        return None
    bins = min(len(first.rho_prior.low), len(second.rho_prior.low))
    ours = first.rho_prior.first(bins)
    theirs = second.rho_prior.first(bins)
    if are_alike(ours, theirs):
        return None
    return _both_values("The rho prior", first, str(ours), second, str(theirs))


def _compare_rho_prior(first: Analysis, second: Analysis) -> str | None:
    return _compare_rho_priors_by(RhoPrior.is_like, first, second)


def _compare_rho_prior_floor(first: Analysis, second: Analysis) -> str | None:
    def have_one_floor(ours: RhoPrior, theirs: RhoPrior) -> bool:
        gap = float(np.abs(ours.low - theirs.low).max())
        return ours.linear == theirs.linear and gap <= _NOISE_FLOOR_TOLERANCE

    return _compare_rho_priors_by(have_one_floor, first, second)


def _compare_noise_parameters(first: Analysis, second: Analysis) -> str | None:
    if first.noise_priors is None or second.noise_priors is None:
        return None
    ours = {element_name(name) for name in first.noise_priors}
    theirs = {element_name(name) for name in second.noise_priors}
    return _compare_names("noise parameters", first, ours, second, theirs)


def _compare_noise_priors(first: Analysis, second: Analysis) -> str | None:
    ours = first.noise_priors or {}
    theirs = second.noise_priors or {}
    differing = [name for name in ours if _priors_differ(ours[name], theirs.get(name, ""))]
    if not differing:
        return None
    name, *others = differing
    sentence = _both_values(f"The prior on {name}", first, ours[name], second, theirs[name])
    if others:
        sentence += f" The priors on {list_names(others)} differ too."
    return sentence


def _priors_differ(ours: str, theirs: str) -> bool:
    if not ours or not theirs or ours == theirs:
        return False
    return not parse_prior(ours).matches(parse_prior(theirs))


_COMPARISONS: Mapping[Aspect, Callable[[Analysis, Analysis], str | None]] = {
    Aspect.TSPAN: _compare_tspan,
    Aspect.BINS: _compare_bins,
    Aspect.SAMPLED_BINS: _compare_sampled_bins,
    Aspect.FREQUENCIES: _compare_frequencies,
    Aspect.ORF: _compare_orf,
    Aspect.PULSAR_NAMES: _compare_pulsar_names,
    Aspect.PULSAR_COUNT: _compare_pulsar_count,
    Aspect.RHO_PRIOR: _compare_rho_prior,
    Aspect.RHO_PRIOR_FLOOR: _compare_rho_prior_floor,
    Aspect.NOISE_PARAMETERS: _compare_noise_parameters,
    Aspect.NOISE_PRIORS: _compare_noise_priors,
}
"""Each returns a sentence if the two analyses are known to differ in that aspect, or else None."""
