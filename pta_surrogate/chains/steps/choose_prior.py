"""Choosing the prior on ρ: from the user's bounds, from the runs' records, or from the samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pta_surrogate.chains.analysis import Analysis, Aspect
from pta_surrogate.chains.provenance import Inference
from pta_surrogate.chains.quality.diagnostics import LowerTails
from pta_surrogate.chains.quantity import LOG10_RHO, QUANTITY_CHOICES, SampledQuantity
from pta_surrogate.chains.rho_prior import (
    PriorEntries,
    RhoPrior,
    prior_from_bounds,
    prior_from_samples,
)
from pta_surrogate.chains.steps.pooling import check_agreement, check_same_text, first_known
from pta_surrogate.chains.steps.rows import SourceSamples
from pta_surrogate.errors import ChainError, SettingsError

_IS_LINEAR = {"uniform": False, "linearexp": True}
"""The values of ``rho_prior_kind``, and whether each is uniform in ρ."""
_LINEAR_PRIOR_MARGIN = 2.0
"""In dex. A converted linear prior's lower bound is raised to this far below the lowest sample."""

# These limits are on each bin's 90% quantile of log10 ρ.
_LOUDEST_BIN_MIN = -10.5
_LOUDEST_BIN_MAX = -3.0
"""In any real array, the loudest bin lies between these two."""
_FIRST_BIN_MIN = -8.5
"""This is 3 ns, some hundred times below any array's lowest bin."""
_ANY_BIN_MIN = -13.0
"""This is far below any array's white noise."""
_H2OMEGA_RISE = 0.5
"""In dex. h²Ω rises by more than this from the first bin to the upper half of the bins."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ConvertedSamples:
    """The pooled samples of a spectrum, in the sources' own quantity and as log10 ρ.

    Attributes:
        log10_values: (rows, bins) log10 of ``quantity``.
        log10_rho: (rows, bins) the same samples, converted.
        quantity: what the sources hold.
        quantity_is_given: whether the user named it.
        tspan: the T, in seconds, of the conversion.
    """

    log10_values: np.ndarray
    log10_rho: np.ndarray
    quantity: SampledQuantity
    quantity_is_given: bool
    tspan: float | None

    @classmethod
    def convert(
        cls, values: np.ndarray, given_quantity: SampledQuantity | None, tspan: float | None
    ) -> "ConvertedSamples":
        """Convert the sources' (rows, bins) values, which by default are log10 ρ already."""
        quantity = given_quantity or LOG10_RHO
        log10_values = quantity.to_log10(values)
        return cls(
            log10_values=log10_values,
            log10_rho=quantity.to_log10_rho(log10_values, tspan),
            quantity=quantity,
            quantity_is_given=given_quantity is not None,
            tspan=tspan,
        )

    @property
    def bins(self) -> int:
        """The number of bins that are kept."""
        return int(self.log10_rho.shape[1])


class ChosenPrior(NamedTuple):
    """A chain's prior, its text for the provenance, and whether its kind is only assumed."""

    prior: RhoPrior
    source: str
    is_assumed_uniform: bool = False


class _RecordedPrior(NamedTuple):
    """What the runs record: the prior, and whether it is uniform in ρ. Either may be unknown."""

    prior: RhoPrior | None
    linear: bool | None


def choose_prior(
    sources: Sequence[SourceSamples],
    samples: ConvertedSamples,
    *,
    given_bounds: tuple[float, float] | None,
    given_kind: str | None,
    are_marginals: bool,
) -> ChosenPrior:
    """Return the prior that the samples were drawn under.

    Args:
        sources: the runs.
        samples: their pooled samples.
        given_bounds: the user's ``rho_prior``, which outranks the runs' own.
        given_kind: the user's ``rho_prior_kind``, which may not contradict the runs' own.
        are_marginals: whether each bin was drawn alone.
    """
    has_bounds = given_bounds is not None
    recorded = _pool_recorded_priors(sources, samples, needs_bounds=not has_bounds)
    if recorded.prior is None or has_bounds or samples.quantity != LOG10_RHO:
        _check_looks_like_rho(samples, has_bounds)
    linear = _decide_if_linear(samples, recorded.linear, given_kind)

    if given_bounds is not None:
        prior = prior_from_bounds(given_bounds, samples.bins, linear)
        return ChosenPrior(prior, "given by `rho_prior=`")
    if recorded.prior is None:
        prior = _infer_prior(samples, linear, are_marginals)
        source = Inference.RHO_PRIOR_FROM_SAMPLES.value
        return ChosenPrior(prior, source, is_assumed_uniform=given_kind is None)
    # Saving inferred bounds in a core does not make them the run's.
    if any(source.core_record and source.core_record.rho_prior_is_inferred for source in sources):
        return ChosenPrior(recorded.prior, Inference.RHO_PRIOR_FROM_SAMPLES.value)
    return ChosenPrior(recorded.prior, "from the run's recorded priors")


def _pool_recorded_priors(
    sources: Sequence[SourceSamples], samples: ConvertedSamples, needs_bounds: bool
) -> _RecordedPrior:
    """Return the prior that the sources agree on, converted to one on log10 ρ."""
    records = [_find_recorded_prior(source, samples, needs_bounds) for source in sources]
    analyses = [
        Analysis(label=source.label, rho_prior=record.prior)
        for source, record in zip(sources, records, strict=True)
    ]
    reference = analyses[first_known([record.prior for record in records])]
    check_agreement(reference, analyses, Aspect.RHO_PRIOR)
    # A source whose bounds cannot be read still records the prior's kind.
    kinds = [None if record.linear is None else _name_kind(record.linear) for record in records]
    check_same_text(sources, "kind of rho prior", kinds)

    prior = reference.rho_prior
    linear = records[first_known(kinds)].linear
    if linear:
        samples.quantity.check_uniform_prior()
    if prior is not None and samples.quantity != LOG10_RHO:
        prior = samples.quantity.to_rho_prior(prior, samples.tspan)
        if linear:  # its lower bound may be zero, and holds none of the prior's mass anyway
            low = np.maximum(prior.low, samples.log10_rho.min() - _LINEAR_PRIOR_MARGIN)
            prior = RhoPrior(low, prior.high, linear)
    return _RecordedPrior(prior, linear)


def _find_recorded_prior(
    source: SourceSamples, samples: ConvertedSamples, needs_bounds: bool
) -> _RecordedPrior:
    """Return one source's prior on the log10 of its quantity, from its priors or its summary."""
    stem = source.spectrum.stem
    is_log10 = samples.quantity.is_log10
    entries = PriorEntries.find(source.raw.priors, stem, is_log10)
    if entries is None:
        entries = PriorEntries.find(source.raw.runtime_info, stem, is_log10)
    if entries is None:
        return _RecordedPrior(prior=None, linear=None)
    try:
        prior = entries.to_prior(source.spectrum.bins)
    except ChainError:
        if needs_bounds:
            raise
        return _RecordedPrior(prior=None, linear=entries.linear)
    return _RecordedPrior(prior=prior.first(samples.bins), linear=entries.linear)


def _name_kind(linear: bool) -> str:
    return "LinearExp" if linear else "Uniform"


def _infer_prior(samples: ConvertedSamples, linear: bool, are_marginals: bool) -> RhoPrior:
    """Put bounds round the samples."""
    prior = prior_from_samples(samples.log10_rho, linear)
    low = prior.low
    if samples.quantity.name != "rho":
        # The run's bound may have been on the quantity, which is another ρ in each bin.
        on_quantity = prior_from_samples(samples.log10_values, linear)
        low = np.maximum(low, samples.quantity.to_log10_rho(on_quantity.low, samples.tspan))
    if are_marginals:  # a density estimate ends wherever its kernel does, at no round number
        low = np.maximum(low, samples.log10_rho.min())
    return RhoPrior(low, prior.high, linear)


def _decide_if_linear(
    samples: ConvertedSamples, recorded_linear: bool | None, given_kind: str | None
) -> bool:
    """Decide whether the prior is uniform in ρ. If only the samples suggest that, ask the user."""
    given_linear = None
    if given_kind is not None:
        given_linear = _IS_LINEAR.get(str(given_kind).lower())
        if given_linear is None:
            raise SettingsError(f"`rho_prior_kind=` is {given_kind!r}. Give uniform or linearexp.")

    if recorded_linear is not None:
        if given_linear not in (None, recorded_linear):
            raise ChainError(
                f"`rho_prior_kind=` is {given_kind}, but the run's recorded prior is "
                f"{_name_kind(recorded_linear)}. Leave `rho_prior_kind=` out."
            )
        return recorded_linear

    is_not_linear_in_rho = samples.quantity.power_of_rho != 1
    if is_not_linear_in_rho and LowerTails.measure(samples.log10_values).suggest_linear_prior:
        samples.quantity.check_uniform_prior()
    if given_linear is None and LowerTails.measure(samples.log10_rho).suggest_linear_prior:
        raise ChainError(
            "The run records no prior, and the bins with no signal have no level noise floor, as "
            'in an upper-limit run. Say which prior it had: `rho_prior_kind="linearexp"` (uniform '
            'in rho), or `rho_prior_kind="uniform"` (uniform in log10 rho).'
        )
    return bool(given_linear)


def _check_looks_like_rho(samples: ConvertedSamples, has_bounds: bool) -> None:
    """Refuse values that no array's ρ has. Without a recorded prior, nothing else catches them.

    The user's bounds vouch for an unusual scale. Values that look just like another quantity need
    the user's word on the quantity too.
    """
    if has_bounds and samples.quantity_is_given:
        return
    symptom = _find_unphysical_scale(samples, has_bounds)
    if symptom is None:
        return
    subject = "The values"
    if samples.quantity != LOG10_RHO:
        subject = f"Converted from {samples.quantity}, the values"
    raise ChainError(
        f"{subject} are unlike log10 of any array's rho in seconds: {symptom}. Say what the "
        f"columns hold with `quantity=`: {QUANTITY_CHOICES}. Convert ln rho, log10 of rho squared "
        "or another unit first. Only for a simulation at such a scale, give both `quantity=` and "
        "`rho_prior=(LO, HI)`."
    )


def _find_unphysical_scale(samples: ConvertedSamples, has_bounds: bool) -> str | None:
    """Say how the samples are unlike any array's log10 ρ, or return None if they are not."""
    levels = np.quantile(samples.log10_rho, 0.9, axis=0)
    # h²Ω goes as ρ² f⁵, so it starts near 1e-10 and rises, where ρ starts near 1e-6 and falls.
    rise = np.median(levels[len(levels) // 2 :]) - levels[0]
    if levels[0] < _FIRST_BIN_MIN and rise > _H2OMEGA_RISE:
        return f"they rise with frequency from {levels[0]:.1f}, as log10 of h2omega does"
    loudest = levels.max()
    if loudest < _LOUDEST_BIN_MIN or (loudest > _LOUDEST_BIN_MAX and not has_bounds):
        return f"the loudest bin reaches {loudest:.1f}"
    if samples.quantity_is_given and levels.min() < _ANY_BIN_MIN:
        return f"bin {levels.argmin() + 1} stays below {levels.min():.1f}, and may be no bin at all"
    return None
