"""enterprise's own account of a run: the text of ``runtime_info.txt`` and ``priors.txt``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_HEADING = re.compile(r"^(?P<name>\S+) +(?P<kind>[A-Za-z_]\w*) +\d+ *$", re.MULTILINE)
_SHAPE = re.compile(r"^Basis shape .*, (\d+)\)", re.MULTILINE)
# An entry with array bounds runs over several lines, and the later ones are indented.
_ENTRY = re.compile(r'^"?([^\s:"]+)"?: ?([A-Z].*(?:\n +\S.*)*)', re.MULTILINE)

DROPPED_NOISE_PREFIX = "Noise left out: "
"""Starts the line that names noise which a run did not model. Files store it, so it is fixed."""
_DROPPED_NOISE_LINE = re.compile(rf"^{DROPPED_NOISE_PREFIX.strip()}(?P<names>.*)$", re.MULTILINE)


@dataclass(frozen=True)
class SummarisedSignal:
    """One pulsar's signal. ``settings`` gives each parameter's prior, or ``Constant=value``."""

    name: str
    kind: str
    settings: dict[str, str]
    columns: int | None

    @property
    def correlated(self) -> bool | None:
        """Whether it has an ORF; None for a class that does not show it."""
        if self.kind.endswith("BasisCommonGP"):
            return True
        return False if self.kind.endswith("BasisGP") else None


def settings_in(text: str) -> dict[str, str]:
    """From entries such as ``gw_gamma:Uniform(pmin=0, pmax=7)``."""
    return {name: " ".join(setting.split()) for name, setting in _ENTRY.findall(text)}


def signals_in(runtime_info: str) -> list[SummarisedSignal]:
    blocks = re.split(r"^_{20,} *$", runtime_info, flags=re.MULTILINE)
    return [
        SummarisedSignal(
            heading["name"],
            heading["kind"],
            settings_in(block[heading.end() :]),
            int(shape[1]) if (shape := _SHAPE.search(block)) else None,
        )
        for block in blocks
        if (heading := _HEADING.search(block))
    ]


def summaries_in(runtime_info: str) -> dict[int, str]:
    """Each model's own summary, under its index, from that of a ``HyperModel``."""
    _, *parts = re.split(r"^model (\d+) *\n=+ *$", runtime_info, flags=re.MULTILINE)
    return dict(zip(map(int, parts[::2]), parts[1::2], strict=True))


def models_in(runtime_info: str) -> dict[int, list[SummarisedSignal]]:
    return {i: signals_in(text) for i, text in summaries_in(runtime_info).items()}


def dropped_noise_line(names: Sequence[str]) -> str:
    """Return the line of ``runtime_info`` that records these noise processes as left out."""
    return DROPPED_NOISE_PREFIX + ", ".join(names)


def parse_dropped_noise(text: str) -> tuple[str, ...]:
    """Return the names in the text's ``dropped_noise_line``, or nothing if it has no such line."""
    line = _DROPPED_NOISE_LINE.search(text)
    if line is None:
        return ()
    names = [name.strip() for name in line["names"].split(",")]
    return tuple(name for name in names if name)
