"""How two surrogates of different ORFs are put on one scale. ``orf_factors`` does it."""

from enum import Enum, auto

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.options import CompareOptions
from pta_surrogate.evidence.orf_factors import (
    check_differ_only_in_orf,
    check_measured_on_same_pulsars,
)
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.surrogate.tails import MeasuredTails


class Joining(Enum):
    """The model whose evidence links the two surrogates."""

    FREE_SPECTRA = auto()
    """The free spectrum, with an ``OrfFactor``."""
    NO_SIGNAL = auto()
    """No common process, which both surrogates' measured tails know."""
    NO_SIGNAL_ONCE_MEASURED = auto()
    """The same, but one or both have yet to be measured on the pulsars."""


def choose_joining(
    source: SurrogateLikelihood | FreeSpectrumChain,
    chain: FreeSpectrumChain,
    other: SurrogateLikelihood,
    options: CompareOptions,
) -> Joining:
    """Return how to join ``other`` to the source, whose chain is given; or raise if nothing can."""
    keeps_measured_tails = options.tails in (None, MeasuredTails.name)
    may_join_at_no_signal = options.orf_factor is None and keeps_measured_tails
    if may_join_at_no_signal and _knows_no_signal(source) and _knows_no_signal(other):
        assert isinstance(source, SurrogateLikelihood)
        check_measured_on_same_pulsars(source, other)
        return Joining.NO_SIGNAL

    check_differ_only_in_orf(chain, other.chain)
    will_measure = options.pulsars is not None and keeps_measured_tails
    both_can_know = all(_knows_no_signal(one) or _can_be_measured(one) for one in (source, other))
    if may_join_at_no_signal and will_measure and both_can_know:
        return Joining.NO_SIGNAL_ONCE_MEASURED

    any_is_measured = (
        _is_measured(source) or _is_measured(other) or (will_measure and _can_be_measured(source))
    )
    if any_is_measured and chain.run is not None and chain.run.bins > chain.bins:
        raise SettingsError(
            f"The runs have {chain.run.bins} bins, and measured tails have no power above bin "
            f"{chain.bins}, so the runs' Bayes factor cannot join them. Fit both surrogates with "
            "`pulsars=`, and leave `orf_factor=` out."
        )
    return Joining.FREE_SPECTRA


def _knows_no_signal(source: SurrogateLikelihood | FreeSpectrumChain) -> bool:
    return isinstance(source, SurrogateLikelihood) and source.measured_pulsars is not None


def _is_measured(source: SurrogateLikelihood | FreeSpectrumChain) -> bool:
    return isinstance(source, SurrogateLikelihood) and source.record.tails == MeasuredTails.name


def _can_be_measured(source: SurrogateLikelihood | FreeSpectrumChain) -> bool:
    """Return whether the pulsars would give it measured tails."""
    if isinstance(source, FreeSpectrumChain):
        return MeasuredTails.unavailable_reason(source) is None
    return source.tails_can_be_measured and _can_be_measured(source.chain)
