"""The catalogue's entries as plain data, so that listing them does not wait for JAX."""

import difflib
import tomllib
from pathlib import Path
from typing import NotRequired, TypedDict

from pta_surrogate.errors import ModelError


class JointNormalEntry(TypedDict):
    """A multivariate normal prior in catalogue.toml: the arguments of ``joint_normal``."""

    names: list[str]
    mean: list[float]
    covariance: list[list[float]]


class CatalogueEntry(TypedDict):
    """One model in catalogue.toml.

    Attributes:
        summary: what the model is, in a sentence.
        formula: its formula, in the symbols that ``NOTATION`` explains.
        source: where its formula and its priors come from.
        function: the name of its JAX function, if that is not the model's own name.
        parameters: each parameter's prior or fixed value, as it is written in model text.
        joint_normal: the prior of the parameters that are correlated.
        per_bin: a parameter that has its own value in each frequency bin.
    """

    summary: str
    formula: str
    source: NotRequired[str]
    function: NotRequired[str]
    parameters: NotRequired[dict[str, str]]
    joint_normal: NotRequired[JointNormalEntry]
    per_bin: NotRequired[str]


_CONTENT = tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text("utf-8"))

ENTRIES: dict[str, CatalogueEntry] = _CONTENT["models"]
"""Each built-in model's entry, under its name."""

NOTATION: str = _CONTENT["notation"]
"""A paragraph that explains the symbols in the entries' formulas."""


def check_is_listed(name: str) -> None:
    """Raise a ``ModelError``, which suggests the nearest name, unless a model has this name."""
    if name in ENTRIES:
        return
    nearest = difflib.get_close_matches(name.lower(), ENTRIES, n=1)
    suggestion = f"Did you mean {nearest[0]}? " if nearest else ""
    raise ModelError(
        f"Unknown model {name!r}. {suggestion}Use one of {', '.join(ENTRIES)}, or the path of a "
        ".py model file or of a table."
    )
