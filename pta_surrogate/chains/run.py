"""What a chain records of the analysis that made it, beside its free spectrum."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pta_surrogate.chains.columns import SpectrumColumns, is_of_a_pulsar
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.chains.prior_text import PriorKind, parse_prior
from pta_surrogate.chains.runtime_info import (
    SummarisedSignal,
    parse_dropped_noise,
    parse_settings,
    parse_signals,
    parse_unconverged,
)

RED_NOISE = re.compile(r"(?P<pulsar>.+?)_(?:red_?noise|rn)_(?P<parameter>log10_A|gamma)")
"""The name of a parameter of one pulsar's power-law red noise."""

_MODEL_PARAMETER = re.compile(r"log10_|gamma|efac|^d_\w+_mass|^frame_drift|^jup_orb|^cw_|^gw_")
"""Marks a column as a parameter of the model, and not a sampler's statistic such as lnlike."""
_ELEMENT_NUMBER = re.compile(r"_\d+$")
"""Ends the column of one element of a vector, whose prior is recorded under the name before it."""
_WHITE_NOISE = re.compile(r"efac|equad|ecorr")

EQUAD_CONVENTIONS = ("t2", "tn")
"""EFAC scales an EQUAD of the first kind, tempo2's, and not one of the second, TempoNest's."""


@dataclass(frozen=True)
class Run:
    """The rest of the model that a chain was sampled under, as far as its source records it.

    Attributes:
        bins: the bins of the run's free spectrum, whether or not all were kept.
        sampled: its other parameters. Each is a name, and enterprise's text for its prior, which
            is empty if that is unknown.
        fixed: the names of its constants, other than white noise.
        pulsars: the pulsars' names, if ``runtime_info`` gives them.
        red_bins: the bins of the pulsars' red noise, likewise.
        dropped_noise: the noise processes that the pulsars' files name and the run did not model.
        process_bins: the bins of each single pulsar's processes, if ``runtime_info`` gives them.
            Each is under the name of its sampled amplitude, as ``J0613-0200_dm_gp_log10_A``.
        equad: ``t2`` or ``tn``, if the run's EQUADs are named for just one of those conventions.
        unconverged_pulsars: those whose noise was integrated out before the run, too badly for
            its results to be trusted.
    """

    bins: int
    sampled: tuple[tuple[str, str], ...] = ()
    fixed: tuple[str, ...] = ()
    pulsars: tuple[str, ...] = ()
    red_bins: int | None = None
    dropped_noise: tuple[str, ...] = ()
    process_bins: tuple[tuple[str, int], ...] = ()
    equad: str | None = None
    unconverged_pulsars: tuple[str, ...] = ()

    @property
    def has_unequal_red_bins(self) -> bool:
        """Whether the run records red noise with more bins in some pulsars than in others."""
        return len({bins for name, bins in self.process_bins if RED_NOISE.fullmatch(name)}) > 1

    @classmethod
    def from_source(cls, raw: RawChain, spectrum: SpectrumColumns) -> "Run":
        """Gather it from a source's columns, priors and summary."""
        signals = parse_signals(raw.runtime_info)
        settings = {name: text for signal in signals for name, text in signal.settings.items()}
        settings |= parse_settings(raw.priors)
        others = [name for i, name in enumerate(raw.names) if i not in spectrum.positions]
        sampled = [
            (name, settings.get(name) or settings.get(_ELEMENT_NUMBER.sub("", name), ""))
            for name in others
            if name in settings or is_of_a_pulsar(name) or _MODEL_PARAMETER.search(name)
        ]
        fixed = [
            name
            for name, text in settings.items()
            if not _WHITE_NOISE.search(name) and parse_prior(text).kind is PriorKind.CONSTANT
        ]
        return cls(
            bins=spectrum.bins,
            sampled=tuple(sampled),
            fixed=tuple(fixed),
            pulsars=_pulsar_names(signals, spectrum.stem),
            red_bins=_red_noise_bins(signals),
            dropped_noise=parse_dropped_noise(raw.runtime_info),
            process_bins=_process_bins(signals, sampled=others),
            equad=_equad_convention([*settings, *others]),
            unconverged_pulsars=parse_unconverged(raw.runtime_info),
        )

    @classmethod
    def from_json(
        cls,
        bins: int,
        sampled: Sequence[Sequence[str]],
        fixed: Sequence[str],
        pulsars: Sequence[str],
        red_bins: int | None,
        dropped_noise: Sequence[str] = (),
        process_bins: Sequence[tuple[str, int]] = (),
        equad: str | None = None,
        unconverged_pulsars: Sequence[str] = (),
    ) -> "Run":
        """Rebuild it from its fields as JSON holds them, with lists in place of tuples."""
        return cls(
            bins=bins,
            sampled=tuple((name, prior) for name, prior in sampled),
            fixed=tuple(fixed),
            pulsars=tuple(pulsars),
            red_bins=red_bins,
            dropped_noise=tuple(dropped_noise),
            process_bins=tuple((name, count) for name, count in process_bins),
            equad=equad,
            unconverged_pulsars=tuple(unconverged_pulsars),
        )


def amplitude_name(parameters: Iterable[str]) -> str | None:
    """Return the name of a signal's log10 A, or None unless it has exactly one.

    A signal with several is split by backend or band, and its columns are those of all its parts.
    """
    amplitudes = [name for name in parameters if name.endswith("_log10_A")]
    return amplitudes[0] if len(amplitudes) == 1 else None


def _process_bins(
    signals: Sequence[SummarisedSignal], sampled: Sequence[str]
) -> tuple[tuple[str, int], ...]:
    """Return the bins of each signal whose amplitude is sampled, and belongs to it alone."""
    uses = Counter(name for signal in signals for name in signal.settings)
    found = []
    for signal in signals:
        name = amplitude_name(signal.settings)
        if name is not None and name in sampled and uses[name] == 1 and signal.columns:
            found.append((name, signal.columns // 2))
    return tuple(found)


def _equad_convention(names: Sequence[str]) -> str | None:
    """Return the convention in which these parameters name EQUAD, unless they have none or both."""
    named = [
        convention
        for convention in EQUAD_CONVENTIONS
        if any(name.endswith(f"log10_{convention}equad") for name in names)
    ]
    return named[0] if len(named) == 1 else None


def _pulsar_names(signals: Sequence[SummarisedSignal], stem: str) -> tuple[str, ...]:
    """Return the pulsars' names, from those of the signals that hold the spectrum ``stem``."""
    suffix = "_" + stem.removesuffix("_log10_rho")
    names = [signal.name.removesuffix(suffix) for signal in signals if stem in signal.settings]
    # If the signal is not named after its parameter, what is left is more than a pulsar's name.
    if any("_" in name for name in names):
        return ()
    return tuple(names)


def _red_noise_bins(signals: Sequence[SummarisedSignal]) -> int | None:
    """Return the number of bins of the pulsars' red noise, if they all have the same."""
    columns = {
        signal.columns
        for signal in signals
        if signal.columns is not None and any(map(RED_NOISE.fullmatch, signal.settings))
    }
    if len(columns) != 1:
        return None
    return columns.pop() // 2  # a sine and a cosine for each bin
