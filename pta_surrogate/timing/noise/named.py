"""The noise processes that a pulsar's noise dictionary describes well enough to model.

The EPTA's files give the Fourier bins of each pulsar's red, DM and chromatic noise, as in
``J0613-0200_dm_gp_components``, and name a dip by its chromatic index and its range of times, as in
``J1713+0747_expd-1.0_57490_57530_t0``. Each process is a power law.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from enum import StrEnum
from numbers import Real
from typing import Any

from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.noise.names import RED_NOISE_VALUE, NoiseDictionary

DEFAULT_RED_NOISE_BINS = 30
"""The bins of a pulsar's red noise if its file gives none, as in enterprise_extensions."""

DIP_PARAMETERS = ("log10_Amp", "log10_tau", "t0")
"""A dip's depth in s at 1400 MHz, its recovery time in days, and its start as an MJD."""

_MAX_PROCESS_BINS = 1000

_NUMBER = r"\d+(?:\.\d+)?"
_BINS = r"components|nmodes|n_?freqs?|n_?bins"
_PROCESS_ENTRY = re.compile(
    rf"(?:(?P<red_noise>red_?noise|red|rn)|(?P<dm_gp>dm_?gp)"
    rf"|(?P<chrom_gp>chrom(?:_gp)?|cn_(?P<index>{_NUMBER})_gp))"
    rf"_(?P<key>log10_A|gamma|idx|{_BINS})"
)
_DIP_ENTRY = re.compile(rf"(?P<name>.+)_(?P<key>{'|'.join(DIP_PARAMETERS)})")
_EPTA_DIP = re.compile(rf"expd-(?P<index>{_NUMBER})_(?P<first>{_NUMBER})_(?P<last>{_NUMBER})")


class ProcessKind(StrEnum):
    """A power-law process of one pulsar. Each value is enterprise_extensions' name for it."""

    RED = "red_noise"
    DM = "dm_gp"
    CHROMATIC = "chrom_gp"


@dataclass(kw_only=True)
class NamedProcess:
    """What a noise dictionary says of one power-law process.

    Attributes:
        bins: its Fourier bins; 0 if it is said to be absent, and None if they are not given.
        index: the delay goes as the radio frequency to minus this power; None if it is not given.
        values: its stored ``log10_A`` and ``gamma``, where there are any.
        entries: the dictionary's keys that say all this.
    """

    bins: int | None = None
    index: float | None = None
    values: dict[str, float] = field(default_factory=dict)
    entries: set[str] = field(default_factory=set)


@dataclass(kw_only=True)
class NamedDip:
    """What a noise dictionary says of one exponential dip.

    Attributes:
        index: its chromatic index, if its name gives that.
        window: the first and last MJD at which it may start, likewise.
        values: the stored values of ``DIP_PARAMETERS``, where there are any.
        entries: the dictionary's keys that say all this.
    """

    index: float | None = None
    window: tuple[float, float] | None = None
    values: dict[str, float] = field(default_factory=dict)
    entries: set[str] = field(default_factory=set)


@dataclass(frozen=True, kw_only=True)
class NamedNoise:
    """One pulsar's power-law processes, of every kind, and its dips under their names."""

    pulsar: str
    processes: dict[ProcessKind, NamedProcess]
    dips: dict[str, NamedDip]


def find_named_noise(pulsar: str, noise: NoiseDictionary) -> NamedNoise:
    """Gather what a noise dictionary says of one pulsar's power laws and dips."""
    processes = {kind: NamedProcess() for kind in ProcessKind}
    dips: dict[str, NamedDip] = defaultdict(NamedDip)
    for key, value in noise.items():
        if not key.startswith(f"{pulsar}_"):
            continue
        name = key.removeprefix(f"{pulsar}_")
        if RED_NOISE_VALUE.fullmatch(name) and not _PROCESS_ENTRY.fullmatch(name):
            name = f"{ProcessKind.RED}_{name}"  # a bare log10_A is the red noise's
        process_entry = _PROCESS_ENTRY.fullmatch(name)
        dip_entry = _DIP_ENTRY.fullmatch(name)
        if process_entry is not None:
            kind = next(kind for kind in ProcessKind if process_entry[kind.value])
            _read_process_entry(processes[kind], kind, process_entry, key, value)
        elif dip_entry is not None and _is_number(value):
            dips[dip_entry["name"]].values[dip_entry["key"]] = float(value)
            dips[dip_entry["name"]].entries.add(key)

    red = processes[ProcessKind.RED]
    if red.bins is None and type(noise.get(pulsar)) is int:  # the EPTA's other spelling of them
        red.bins = _valid_bins(pulsar, noise[pulsar])
        red.entries.add(pulsar)
    for name, dip in dips.items():
        match = _EPTA_DIP.fullmatch(name)
        if match is not None and float(match["first"]) < float(match["last"]):
            dip.index = float(match["index"])
            dip.window = (float(match["first"]), float(match["last"]))
    return NamedNoise(pulsar=pulsar, processes=processes, dips=dict(dips))


def index_in_name(name: str) -> float | None:
    """Return the chromatic index in a name such as ``J0613-0200_cn_4.0_gp_gamma``, or None."""
    match = re.search(rf"_cn_({_NUMBER})_gp_", name)
    return None if match is None else float(match[1])


def _read_process_entry(
    process: NamedProcess, kind: ProcessKind, match: re.Match[str], key: str, value: Any
) -> None:
    if match["index"] is not None and process.index not in (None, float(match["index"])):
        return  # it is a second chromatic process, which is left to be refused
    if re.fullmatch(_BINS, match["key"]):
        process.bins = _valid_bins(key, value)
    elif not _is_number(value):
        return
    elif match["key"] != "idx":
        process.values[match["key"]] = float(value)
    elif kind is ProcessKind.CHROMATIC:
        process.index = float(value)
    else:
        return
    if match["index"] is not None:
        process.index = float(match["index"])
    process.entries.add(key)


def _valid_bins(key: str, value: Any) -> int:
    """Return a number of bins, or 0 for an entry that says that there is no such process."""
    if value is None or value is False or (isinstance(value, float) and math.isnan(value)):
        return 0
    if not (_is_number(value) and value == int(value) and 0 <= value <= _MAX_PROCESS_BINS):
        raise PulsarError(
            f"{key} is {value!r}. A number of frequency bins is a whole number from 0 to "
            f"{_MAX_PROCESS_BINS}: correct it."
        )
    return int(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
