"""Showing the library's keywords as the command's flags.

The library writes a keyword in a message between backticks, as a Python caller would type it:
`` `pulsars=` ``, `` `verify=True` `` or `` `tspan="16.03yr"` ``. The command passes all that it
shows through ``keywords_as_flags``, which gives ``--pulsars``, ``--verify`` and
``--tspan 16.03yr``. A keyword that has no flag stays as it is.

A keyword that several functions share can be tied to one: `` `read_hypermodel(burn=)` ``.
"""

import re

_SAME_NAME = (
    "against bins burn chains draws drop_noise equad flow harmonic harmonic_burn hypermodel "
    "n_pulsars nmodel noise orf orf_factor other process pulsars quantity rho_prior rho_prior_kind "
    "sampler samples scheduler seed tails tspan verify weights"
)
FLAGS = {
    **{keyword: "--" + keyword.replace("_", "-") for keyword in _SAME_NAME.split()},
    "models": "-m",
    "HypermodelSettings.folder": "--hypermodel-dir",
    "read_hypermodel.burn": "--against-burn",
    "read_hypermodel.indices": "--against-models",
    "read_hypermodel.ln_weights": "--against-weights",
    "read_hypermodel.sound_order": "--against-sound-order",
}
"""The flag of each keyword, or of each ``function.keyword``."""

KEYWORD_IN_TEXT = re.compile(
    r"`(?:(?P<function>\w+)\()?(?P<keyword>\w+)=(?P<value>[^`]*?)(?(function)\))`"
)


def keywords_as_flags(text: str) -> str:
    """Return a message with each of its keywords written as the command's flag."""
    return KEYWORD_IN_TEXT.sub(_as_flag, text)


def _as_flag(match: re.Match[str]) -> str:
    keyword = match["keyword"]
    flag = FLAGS.get(f"{match['function']}.{keyword}") or FLAGS.get(keyword)
    if flag is None:
        return match[0]
    value = match["value"]
    if value in ("", "True"):
        return flag
    if value.startswith("("):  # a pair is typed as two words
        return f"{flag} {' '.join(_items(value))}"
    if value.startswith("["):  # a list is typed with commas, and None as a dash
        items = ["-" if item == "None" else item for item in _items(value)]
        return f"{flag} {','.join(items)}"
    return f"{flag} {_unquoted(value)}"


def _items(sequence: str) -> list[str]:
    return [_unquoted(item.strip()) for item in sequence[1:-1].split(",")]


def _unquoted(value: str) -> str:
    return value.strip("\"'")
