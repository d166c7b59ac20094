"""Reading enterprise's signals: which are common processes, and their frequencies and ORF.

A signal is judged by its values wherever it can be, since a function's name proves nothing.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from enterprise.signals.parameter import ConstantParameter
from enterprise.signals.signal_base import Signal

from pta_surrogate.errors import ModelError
from pta_surrogate.orfs import KNOWN_ORFS, ORF_LABELS, orf_correlation
from pta_surrogate.timing.fourier import fourier_basis

SignalCollection = Any
"""All the signals of one pulsar. enterprise makes a new class for each model, with no base."""

Function = Any
"""An enterprise ``Function``, which has its parameters bound. It too has a class of its own."""

_CHECKED_TOAS = 500  # a basis is compared with sines and cosines at about this many
_ORF_ANGLES = np.array([0.0, 0.3, 0.9, 1.4, 2.1, 2.9])  # in radians; an ORF is known by these


class Pulsar(Protocol):
    """What is read here of an enterprise pulsar: its TOAs in seconds, and its unit vector."""

    toas: np.ndarray
    pos: np.ndarray


class UnsupportedSignalError(ModelError):
    """A signal that a free spectrum cannot stand for.

    Attributes:
        problem: a clause that says what is wrong, for a caller that has other advice to give.
    """

    def __init__(self, message: str, problem: str = "") -> None:
        super().__init__(message)
        self.problem = problem


def unsupported_signal(signal: Signal, reason: str) -> UnsupportedSignalError:
    """Return the error for a signal. ``reason`` continues "The signal X ..."."""
    problem = f"The signal {signal_label(signal)} {reason}"
    return UnsupportedSignalError(
        f"{problem}, so a free spectrum cannot score it. Leave it out of the model, or use the "
        "full likelihood.",
        problem,
    )


def signal_label(signal: Signal) -> str:
    """Return what messages call a signal."""
    return str(signal.signal_id or signal.signal_name or type(signal).__name__)


def pulsar_of(signal: Signal) -> Pulsar:
    """Return the pulsar that a basis signal belongs to."""
    return _without_selection(signal._bases)._psr


def psd_function(signal: Signal) -> Function:
    """Return the enterprise ``Function`` that gives a signal's φ, the variance of each column."""
    return _without_selection(signal._prior)


def _without_selection(attribute: Any) -> Any:
    """Return a signal's attribute. An uncorrelated signal keeps it in a dict, by selection."""
    return next(iter(attribute.values())) if isinstance(attribute, dict) else attribute


@dataclass(frozen=True)
class SortedSignals:
    """A PTA's signals, sorted into common processes and noise.

    Attributes:
        common: for each common process, its signal in every pulsar.
        noise: every pulsar's other signals.
    """

    common: list[list[Signal]]
    noise: list[Signal]


def sort_signals(collections: list[SignalCollection]) -> SortedSignals:
    """Sort the signals of all of a PTA's pulsars.

    Raises:
        UnsupportedSignalError: for one that is neither a common process nor a pulsar's own noise.
    """
    single_pulsar_names = _parameters_of_single_pulsars(collections)
    common = []
    noise = []
    for group in _group_across_pulsars(collections):
        if not _is_common(group, single_pulsar_names, len(collections)):
            noise += group
        elif len(group) == len(collections):
            common.append(group)
        else:
            reason = f"is in only {len(group)} of the {len(collections)} pulsars"
            raise unsupported_signal(group[0], reason)
    return SortedSignals(common=common, noise=noise)


def _group_across_pulsars(collections: list[SignalCollection]) -> list[list[Signal]]:
    """Return, for each signal of the model, its copy in each pulsar that has it."""
    groups: dict[tuple[str, str, int], list[Signal]] = defaultdict(list)
    for collection in collections:
        occurrences: Counter[tuple[str, str]] = Counter()  # a pulsar may have two of one name
        for signal in collection._signals:
            kind = (signal.signal_type, signal.signal_id)
            groups[*kind, occurrences[kind]].append(signal)
            occurrences[kind] += 1
    return list(groups.values())


def _parameters_of_single_pulsars(collections: list[SignalCollection]) -> set[str]:
    """Return the names of the parameters that only one of several pulsars has."""
    if len(collections) == 1:
        return set()
    pulsar_counts: Counter[str] = Counter()
    for collection in collections:
        names = {param.name for signal in collection._signals for param in signal._params.values()}
        pulsar_counts.update(names)
    return {name for name, count in pulsar_counts.items() if count == 1}


@dataclass
class _ParameterKinds:
    """The kinds of parameter that a signal has: a pulsar's own or shared, and sampled or fixed."""

    own_sampled: bool = False
    own_fixed: bool = False
    shared_sampled: bool = False
    shared_fixed: bool = False


def _parameter_kinds(group: list[Signal], single_pulsar_names: set[str]) -> _ParameterKinds:
    kinds = _ParameterKinds()
    for signal in group:
        for param in signal._params.values():
            is_fixed = isinstance(param, ConstantParameter)
            if signal.psrname in param.name or param.name in single_pulsar_names:
                kinds.own_fixed |= is_fixed
                kinds.own_sampled |= not is_fixed
            else:
                kinds.shared_fixed |= is_fixed
                kinds.shared_sampled |= not is_fixed
    return kinds


def _is_common(group: list[Signal], single_pulsar_names: set[str], n_pulsars: int) -> bool:
    """Return whether a signal, in the pulsars that have it, is a common process and not noise."""
    signal = group[0]
    kinds = _parameter_kinds(group, single_pulsar_names)
    if signal.signal_type == "deterministic":
        is_chromatic = _is_chromatic(getattr(signal, "_wf", {}))
        if kinds.shared_sampled or not (is_chromatic or "timing" in signal_label(signal)):
            reason = "is deterministic, as a continuous wave or ephemeris terms are"
            raise unsupported_signal(signal, reason)
        return False
    if signal.signal_type == "white noise":
        if kinds.shared_sampled:
            raise unsupported_signal(signal, "is white noise whose parameters the pulsars share")
        return False
    if signal.signal_type not in ("basis", "common basis"):
        raise unsupported_signal(signal, f"is of the unknown type {signal.signal_type!r}")

    if signal.signal_type == "common basis" or kinds.shared_sampled:
        if getattr(signal, "_coefficients", None):
            raise unsupported_signal(signal, "has its Fourier coefficients sampled")
        if kinds.own_sampled:
            reason = "is common but has parameters of each pulsar, as in a dropout"
            raise unsupported_signal(signal, reason)
        return True
    if kinds.own_sampled or "timing" in signal.signal_name or "ecorr" in signal.signal_name:
        return False
    if _is_chromatic(getattr(signal, "_bases", {})):
        return False

    # Nothing in it is sampled. A fixed spectrum that every pulsar has is a common process.
    if kinds.shared_fixed:
        return True
    if n_pulsars == 1 and kinds.own_fixed:
        return False
    return len(group) == n_pulsars and _has_same_fixed_values(group)


def _has_same_fixed_values(group: list[Signal]) -> bool:
    """Return whether signals are of one class, with constants that are all set and all alike."""
    constants = [list(signal._params.values()) for signal in group]
    if any(constant.value is None for constant in constants[0]):
        return False
    values = {tuple(str(constant.value) for constant in own) for own in constants}
    classes = {type(signal) for signal in group}
    return len(values) == 1 and len(classes) == 1


def _is_chromatic(functions: Mapping[str, Function]) -> bool:
    """Return whether any of a signal's functions takes the radio frequencies of the TOAs."""
    return any("freqs" in function.func_args for function in functions.values())


def harmonic_frequencies(signal: Signal) -> np.ndarray:
    """Return the frequency of each of a signal's columns (2 bins,), in Hz.

    Raises:
        UnsupportedSignalError: unless the columns are the sines and cosines of 1/T, 2/T, ...
    """
    if signal.basis_params:
        raise unsupported_signal(signal, "has a basis that changes with its parameters")
    masks = getattr(signal, "_masks", [True])
    if len(masks) != 1 or not np.all(masks[0]):
        raise unsupported_signal(signal, "covers only a selection of the TOAs")

    basis = signal.get_basis()  # this also sets the columns' labels
    f = np.asarray(_without_selection(signal._labels))
    if f.dtype.kind != "f" or f.shape != basis.shape[1:] or not np.array_equal(f[::2], f[1::2]):
        raise unsupported_signal(signal, "is not in a Fourier basis")
    toas = pulsar_of(signal).toas
    rows = slice(None, None, 1 + len(toas) // _CHECKED_TOAS)
    if not np.allclose(basis[rows], fourier_basis(toas[rows], f[::2]), rtol=0, atol=1e-6):
        reason = "is chromatic, phase-shifted or limited to some of the TOAs"
        raise unsupported_signal(signal, reason)

    harmonics = np.arange(1, len(f) // 2 + 1)
    if not np.allclose(f[::2], harmonics * f[0], rtol=1e-6, atol=0):
        first_three = ", ".join(f"{1e9 * value:.3g}" for value in f[:6:2])
        problem = (
            f"The frequencies of {signal_label(signal)} ({first_three}, ... nHz) are not "
            "1/T, 2/T, ..."
        )
        raise UnsupportedSignalError(
            f"{problem} Build it without logf, fmin, fmax or modes.", problem
        )
    return f


def orf_of(signal: Signal) -> str:
    """Return which of ``KNOWN_ORFS`` a common signal has, from its values at a few angles."""
    if signal.signal_type == "basis":
        return "curn"
    if any(not isinstance(param, ConstantParameter) for param in signal._orf._params.values()):
        raise unsupported_signal(signal, "has an ORF with free parameters")

    # The pulsars lie in a tilted plane, so that an anisotropic pattern cannot pass by symmetry.
    axes = np.array([[2, 3, 6], [3, -6, 2]]) / 7
    positions = np.column_stack([np.cos(_ORF_ANGLES), np.sin(_ORF_ANGLES)]) @ axes
    values = [np.ravel(signal._orf(positions[0], other, params={})) for other in positions]
    for orf in KNOWN_ORFS:
        expected = [1, *orf_correlation(orf, np.cos(_ORF_ANGLES[1:]))]
        pairs = zip(values, expected, strict=True)
        if all(np.allclose(value, correlation, atol=1e-4) for value, correlation in pairs):
            return orf
    known = ", ".join(ORF_LABELS[orf] for orf in KNOWN_ORFS)
    raise unsupported_signal(signal, f"has an ORF that is none of {known}")
