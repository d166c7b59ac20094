"""The list of built-in models that the ``models`` command prints.

It is made from the catalogue's data file, and not from the models, so that it needs no JAX.
"""

import textwrap

from pta_surrogate._util.display import paragraph
from pta_surrogate.spectra.catalogue.listing import ENTRIES, NOTATION, CatalogueEntry

_LABEL_WIDTH = 12
_TEXT_WIDTH = 85
_USAGE = (
    "Change a prior as in 'powerlaw(gamma=uniform(2,6))', fix a value as in "
    "'powerlaw(gamma=13/3)', and add spectra as in smbhb+pt_bubble. A model may also be the path "
    "of a table, in text or HDF5; or of a .py file, in this package's form or PTArcade's, which is "
    "then run."
)


def describe_catalogue() -> str:
    """Return each model's formula, default priors and source, and then how to change a model."""
    entries = [_describe_model(name, entry) for name, entry in ENTRIES.items()]
    return "\n\n".join([*entries, paragraph(NOTATION), paragraph(_USAGE)])


def _describe_model(name: str, entry: CatalogueEntry) -> str:
    lines = [paragraph(f"{name}: {entry['summary']}")]
    lines += _labelled_lines("formula", [entry["formula"]])
    lines += _labelled_lines("parameters", _describe_parameters(entry))
    lines += _labelled_lines("source", [entry.get("source", "")])
    return "\n".join(lines)


def _describe_parameters(entry: CatalogueEntry) -> list[str]:
    """Return a line for each parameter: ``gamma ~ uniform(0, 7)``, or ``beta = 0.5``."""
    lines = []
    for name, setting in entry.get("parameters", {}).items():
        is_prior = setting[0].isalpha()
        line = f"{name} ~ {setting}" if is_prior else f"{name} = {setting}"
        if name == entry.get("per_bin"):
            line += " in each bin"
        lines.append(line)
    if "joint_normal" in entry:
        normal = entry["joint_normal"]
        covariance = ", ".join(_rounded_list(row) for row in normal["covariance"])
        lines.append(f"{', '.join(normal['names'])} ~ a joint normal")
        lines.append(f"mean {_rounded_list(normal['mean'])}")
        lines.append(f"covariance [{covariance}]")
    return lines


def _rounded_list(values: list[float]) -> str:
    items = ", ".join(f"{value:.4g}" for value in values)
    return f"[{items}]"


def _labelled_lines(label: str, items: list[str]) -> list[str]:
    """Wrap each item, and put the label beside the first line. With no text there is no line."""
    lines: list[str] = []
    for item in items:
        for text in textwrap.wrap(item, _TEXT_WIDTH, break_on_hyphens=False):
            margin = "" if lines else label
            lines.append(f"  {margin:{_LABEL_WIDTH}} {text}")
    return lines
