"""enterprise's own account of a run: the text of ``runtime_info.txt`` and ``priors.txt``."""

import re
from dataclasses import dataclass

_HEADING = re.compile(r"^(?P<name>\S+) +(?P<kind>[A-Za-z_]\w*) +\d+ *$", re.MULTILINE)
_SHAPE = re.compile(r"^Basis shape .*, (\d+)\)", re.MULTILINE)
# An entry with array bounds runs over several lines, and the later ones are indented.
_ENTRY = re.compile(r'^"?([^\s:"]+)"?: ?([A-Z].*(?:\n +\S.*)*)', re.MULTILINE)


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
