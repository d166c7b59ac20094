"""Sorting a PTA's signals into common processes and per-pulsar noise, and refusing the rest."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from enterprise.signals.parameter import ConstantParameter

from pta_surrogate.errors import ModelError


@dataclass(frozen=True)
class Sorted:
    """Attributes:
    common: for each common process, its signal in every pulsar.
    noise: every pulsar's other signals.
    """

    common: list[list[Any]]
    noise: list[Any]


def sort_signals(collections: list[Any]) -> Sorted:
    """From a PTA's ``SignalCollection`` for each pulsar."""
    groups: dict[tuple[str, str, int], list[Any]] = defaultdict(list)
    pulsars: Counter[str] = Counter()
    for collection in collections:
        seen: Counter[tuple[str, str]] = Counter()
        for signal in collection._signals:
            kind = signal.signal_type, signal.signal_id
            groups[*kind, seen[kind]].append(signal)
            seen[kind] += 1
        pulsars.update({p.name for signal in collection._signals for p in signal._params.values()})
    lone = {name for name, count in pulsars.items() if count == 1 < len(collections)}
    common, noise = [], []
    for group in groups.values():
        if not _is_common(group, lone, len(collections)):
            noise += group
        elif len(group) == len(collections):
            common.append(group)
        else:
            raise refusal(group[0], f"is in only {len(group)} of the {len(collections)} pulsars")
    return Sorted(common, noise)


def label(signal: Any) -> str:
    return str(signal.signal_id or signal.signal_name or type(signal).__name__)


def refusal(signal: Any, reason: str) -> ModelError:
    return ModelError(
        f"The signal {label(signal)} {reason}, so a free spectrum cannot score it. Leave it out of "
        "the model, or use the full likelihood."
    )


def _is_common(group: list[Any], lone: set[str], pulsars: int) -> bool:
    """Whether one signal, in the pulsars that have it, is a common process; if not it is noise."""
    first = group[0]
    found = {
        (signal.psrname in p.name or p.name in lone, not isinstance(p, ConstantParameter))
        for signal in group
        for p in signal._params.values()
    }
    own_free, shared_free, shared_fixed = (
        kind in found for kind in [(True, True), (False, True), (False, False)]
    )
    if first.signal_type == "deterministic":
        dispersive = _is_chromatic(first._wf) if hasattr(first, "_wf") else False
        if shared_free or not (dispersive or "timing" in label(first)):
            raise refusal(first, "is deterministic, as a continuous wave or ephemeris terms are")
        return False
    if first.signal_type == "white noise":
        if shared_free:
            raise refusal(first, "is white noise whose parameters the pulsars share")
        return False
    if first.signal_type not in ("basis", "common basis"):
        raise refusal(first, f"is of the unknown type {first.signal_type!r}")
    if first.signal_type == "common basis" or shared_free:
        if getattr(first, "_coefficients", None):
            raise refusal(first, "has its Fourier coefficients sampled")
        if own_free:
            raise refusal(first, "is common but has parameters of each pulsar, as in a dropout")
        return True
    if own_free or "timing" in first.signal_name or "ecorr" in first.signal_name:
        return False
    if _is_chromatic(getattr(first, "_bases", {})):
        return False
    # Nothing in it is sampled. A fixed spectrum that every pulsar has is a common process.
    values = {tuple(str(p.value) for p in signal._params.values()) for signal in group}
    alike = len(group) == pulsars and len(values) == len(set(map(type, group))) == 1
    return shared_fixed or (alike and "None" not in values.pop() and (pulsars > 1 or not found))


def _is_chromatic(functions: dict[str, Any]) -> bool:
    return any("freqs" in function.func_args for function in functions.values())
