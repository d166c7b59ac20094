"""enterprise's own account of a run: the text of ``runtime_info.txt`` and ``priors.txt``.

``runtime_info.txt`` is what ``PTA.summary`` prints: a block for each signal of each pulsar, with
the signal's name and class, its parameters' priors, and the shape of its basis.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

SURROGATE_SIGNAL_CLASS = "SurrogateSpectrum"
"""The class of the signal that ``to_enterprise`` makes, as the summary of a run names it."""

DROPPED_NOISE_PREFIX = "Noise left out: "
"""Starts the line that names noise which a run did not model. Files store it, so it is fixed."""

_UNCONVERGED_PREFIX = "Noise integral far from converged: "
"""Starts the line that names the pulsars whose noise was badly integrated. It too is fixed."""

_PULSAR_COUNT = re.compile(r"Number of pulsars: (?P<count>[1-9]\d*)")
_MODEL_HEADING = re.compile(r"^model (\d+) *\n=+ *$", re.MULTILINE)
_SIGNAL_SEPARATOR = re.compile(r"^_{20,} *$", re.MULTILINE)
_SIGNAL_HEADING = re.compile(r"^(?P<name>\S+) +(?P<kind>[A-Za-z_]\w*) +\d+ *$", re.MULTILINE)
_BASIS_SHAPE = re.compile(r"^Basis shape .*, (?P<columns>\d+)\)", re.MULTILINE)
# An entry with array bounds runs over several lines, and the later ones are indented.
_PARAMETER_ENTRY = re.compile(r'^"?([^\s:"]+)"?: ?([A-Z].*(?:\n +\S.*)*)', re.MULTILINE)


@dataclass(frozen=True)
class SummarisedSignal:
    """One signal of one pulsar, as the summary describes it.

    Attributes:
        name: the pulsar's name and the signal's, joined by an underscore.
        kind: the name of its class in enterprise.
        settings: the text of each parameter's prior, or ``Constant=value``, under its name.
        columns: the columns of its basis, two for each frequency; None if it has no basis.
    """

    name: str
    kind: str
    settings: dict[str, str]
    columns: int | None

    @property
    def correlated(self) -> bool | None:
        """Whether it is correlated between pulsars; None for a class that does not show that."""
        if self.kind.endswith("BasisCommonGP"):
            return True
        if self.kind.endswith("BasisGP"):
            return False
        return None


def parse_settings(text: str) -> dict[str, str]:
    """Return each parameter's prior text, from entries such as ``gw_gamma:Uniform(...)``."""
    return {name: " ".join(setting.split()) for name, setting in _PARAMETER_ENTRY.findall(text)}


def parse_signals(runtime_info: str) -> list[SummarisedSignal]:
    """Return the signals of all the pulsars in a summary."""
    signals = []
    for block in _SIGNAL_SEPARATOR.split(runtime_info):
        heading = _SIGNAL_HEADING.search(block)
        if heading is None:
            continue
        shape = _BASIS_SHAPE.search(block)
        signal = SummarisedSignal(
            name=heading["name"],
            kind=heading["kind"],
            settings=parse_settings(block[heading.end() :]),
            columns=None if shape is None else int(shape["columns"]),
        )
        signals.append(signal)
    return signals


def split_model_summaries(runtime_info: str) -> dict[int, str]:
    """Split the summary of a ``HyperModel`` into each model's own, under its index."""
    parts = _MODEL_HEADING.split(runtime_info)
    indices = [int(index) for index in parts[1::2]]
    return dict(zip(indices, parts[2::2], strict=True))


def parse_model_signals(runtime_info: str) -> dict[int, list[SummarisedSignal]]:
    """Return the signals of each model of a ``HyperModel``, under its index."""
    summaries = split_model_summaries(runtime_info)
    return {index: parse_signals(summary) for index, summary in summaries.items()}


def pulsar_count_line(count: int) -> str:
    """Return the line in which a summary states its number of pulsars."""
    return f"Number of pulsars: {count}"


def parse_pulsar_count(runtime_info: str) -> int | None:
    """Return the number of pulsars that a summary states, or None if it states none."""
    line = _PULSAR_COUNT.search(runtime_info)
    return None if line is None else int(line["count"])


def dropped_noise_line(names: Sequence[str]) -> str:
    """Return the line of ``runtime_info`` that records these noise processes as left out."""
    return DROPPED_NOISE_PREFIX + ", ".join(names)


def parse_dropped_noise(text: str) -> tuple[str, ...]:
    """Return the names in the text's ``dropped_noise_line``, or nothing if it has no such line."""
    return _parse_names(DROPPED_NOISE_PREFIX, text)


def unconverged_line(pulsars: Sequence[str]) -> str:
    """Return the line of ``runtime_info`` that records these pulsars' noise integrals as failed."""
    return _UNCONVERGED_PREFIX + ", ".join(pulsars)


def parse_unconverged(text: str) -> tuple[str, ...]:
    """Return the names in the text's ``unconverged_line``, or nothing if it has no such line."""
    return _parse_names(_UNCONVERGED_PREFIX, text)


def _parse_names(prefix: str, text: str) -> tuple[str, ...]:
    line = re.search(rf"^{prefix.strip()}(?P<names>.*)$", text, re.MULTILINE)
    if line is None:
        return ()
    names = [name.strip() for name in line["names"].split(",")]
    return tuple(name for name in names if name)
