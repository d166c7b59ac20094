"""The built-in models, for ``models``."""

import textwrap
from typing import Any

from pta_surrogate._util.display import paragraph
from pta_surrogate.listing import ENTRIES, NOTATION

_OTHERS = (
    "Change a prior as in 'powerlaw(gamma=uniform(2,6))', fix a value as in "
    "'powerlaw(gamma=13/3)', and add spectra as in smbhb+pt_bubble. A model may also be the path "
    "of a .py file, ours or PTArcade's, which is run; or of a table in text or HDF5."
)


def describe_catalogue() -> str:
    entries = [_described(name, entry) for name, entry in ENTRIES.items()]
    return "\n\n".join([*entries, paragraph(NOTATION), paragraph(_OTHERS)])


def _described(name: str, entry: dict[str, Any]) -> str:
    settings = [
        f"{key} {'~' if text[0].isalpha() else '='} {text}"
        + " in each bin" * (key == entry.get("per_bin"))
        for key, text in entry.get("parameters", {}).items()
    ]
    if joint := entry.get("joint_normal"):
        settings += [f"{', '.join(joint['names'])} ~ a joint normal"]
        settings += [f"{key} {joint[key]}" for key in ("mean", "covariance")]
    facts = {
        "formula": [entry["formula"]],
        "parameters": settings,
        "source": [entry.get("source", "")],
    }
    lines = [f"{name}: {entry['summary']}"]
    for label, items in facts.items():
        wrapped = [
            part for item in items for part in textwrap.wrap(item, 85, break_on_hyphens=False)
        ]
        lines += [f"  {label * (i == 0):12} {part}" for i, part in enumerate(wrapped)]
    return "\n".join(lines)
