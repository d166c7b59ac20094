"""Telling each pulsar's own signals from what a PTA's pulsars share.

Each pulsar's noise is integrated out by itself, which is right only if no other pulsar has a say in
it. So whatever is shared, beside the common processes, is refused by name.
"""

from collections import defaultdict
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from enterprise.signals.parameter import Parameter, sample
from enterprise.signals.signal_base import Signal

from pta_surrogate.bridges.enterprise.parameters import Numbers, seeded
from pta_surrogate.bridges.enterprise.signals import (
    SignalCollection,
    UnsupportedSignalError,
    harmonic_frequencies,
    psd_function,
    signal_label,
    sort_signals,
    unsupported_signal,
)
from pta_surrogate.chains.columns import list_names
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.noise.unmodelled import OTHER_NOISE_ADVICE, shared_noise_refusal

_SPECTRUM_DRAWS = 32
"""The prior draws at which the pulsars' common spectra are compared. A dropout that is off in half
of its prior is then missed once in 4 billion."""


class OwnAndCommonSignals(NamedTuple):
    """All of a PTA's signals.

    Attributes:
        own: those that each belong to one pulsar.
        common: the main common process in each pulsar, with its columns' frequencies.
        other_common: any further common process, in each pulsar.
    """

    own: list[Signal]
    common: dict[Signal, np.ndarray]
    other_common: list[Signal]


def sort_own_and_common(collections: list[SignalCollection]) -> OwnAndCommonSignals:
    """Sort a PTA's signals, or raise if its pulsars share anything but common processes."""
    shared_names = _shared_parameters(collections)
    every_signal = [signal for collection in collections for signal in collection._signals]
    _refuse_shared([s for s in every_signal if not _may_be_common(s, collections)], shared_names)

    # sort_signals refuses any achromatic delay, which is sound noise if it is one pulsar's own.
    without_delays = [
        SimpleNamespace(_signals=[s for s in collection._signals if not _is_delay(s)])
        for collection in collections
    ]
    try:
        signals = sort_signals(without_delays)
        processes = sorted(signals.common, key=_priority_as_main_process, reverse=True)
        main_process = processes[0] if processes else []
        common = {signal: harmonic_frequencies(signal) for signal in main_process}
        _require_one_spectrum(common)
    except UnsupportedSignalError as error:
        raise PulsarError(
            f"{error.problem}, which compressed pulsars cannot hold. Build the PTA without it. "
            f"{OTHER_NOISE_ADVICE}"
        ) from error
    _refuse_shared(signals.noise, shared_names)
    return OwnAndCommonSignals(
        own=[*signals.noise, *filter(_is_delay, every_signal)],
        common=common,
        other_common=[signal for process in processes[1:] for signal in process],
    )


def _require_one_spectrum(common: dict[Signal, np.ndarray]) -> None:
    """Raise unless a process, given with its frequencies in each pulsar, has one φ in them all.

    Its parameters can all be shared and its φ still differ, since a PSD may ask for the pulsar's
    name. That is how enterprise_extensions drops one pulsar out.
    """
    if not common:
        return
    first, frequencies = next(iter(common.items()))
    if any(len(own) != len(frequencies) for own in common.values()):
        raise unsupported_signal(first, "is common but has more bins in some pulsars than others")
    params = {param.name: param for signal in common for param in signal.params}
    with seeded(0):
        for _ in range(_SPECTRUM_DRAWS):
            point = {name: _draw(params[name]) for name in sorted(params)}
            phi = {signal: psd_function(signal)(frequencies, params=point) for signal in common}
            for signal in common:
                if not np.allclose(phi[signal], phi[first], rtol=1e-9, atol=0, equal_nan=True):
                    reason = (
                        f"is common but its spectrum differs between {first.psrname} and "
                        f"{signal.psrname}, as in a dropout"
                    )
                    raise unsupported_signal(signal, reason)


def _draw(param: Parameter) -> Numbers:
    """Draw a parameter from NumPy's global generator, as enterprise does."""
    try:
        return sample([param])[param.name]  # this draws the parameters of its prior first
    except AttributeError:  # a UserParameter with no sampler; equal spectra are equal at any value
        return np.random.uniform(size=param.size)


def _is_delay(signal: Signal) -> bool:
    return bool(signal.signal_type == "deterministic")


def _may_be_common(signal: Signal, collections: list[SignalCollection]) -> bool:
    """Return whether a signal is correlated, or is a process that every pulsar has alike."""
    if signal.signal_type != "basis":
        return bool(signal.signal_type == "common basis")
    names = {param.name for param in signal.params}
    return all(
        any({param.name for param in other.params} == names for other in collection._signals)
        for collection in collections
    )


def _sampled_names(signal: Signal) -> set[str]:
    """Return the names of a signal's sampled parameters, and of any that their priors have."""
    return {each.name for param in signal.params for each in param.params}


def _shared_parameters(collections: list[SignalCollection]) -> set[str]:
    """Return the names of the sampled parameters that more than one pulsar has."""
    users: dict[str, set[str]] = defaultdict(set)
    for collection in collections:
        for signal in collection._signals:
            for name in _sampled_names(signal):
                users[name].add(collection.psrname)
    return {name for name, pulsars in users.items() if len(pulsars) > 1}


def _refuse_shared(signals: list[Signal], shared_names: set[str]) -> None:
    """Raise if any of these signals has a sampled parameter that another pulsar has too."""
    sharing = [signal for signal in signals if _sampled_names(signal) & shared_names]
    if sharing:
        labels = {signal_label(signal) for signal in sharing}
        names = {name for signal in sharing for name in _sampled_names(signal) & shared_names}
        raise shared_noise_refusal(f"{list_names(names)}, of the signal {list_names(labels)}")


def _priority_as_main_process(process: list[Signal]) -> tuple[bool, bool]:
    """Return a key that puts a free spectrum first, and then any process that is sampled."""
    names = [param.name for param in process[0].params]
    is_free_spectrum = any("log10_rho" in name for name in names)
    return is_free_spectrum, bool(names)
