"""The built-in models as plain data, so that listing them does not wait for JAX."""

import difflib
import tomllib
from pathlib import Path
from typing import Any

from pta_surrogate.errors import ModelError

_CONTENT = tomllib.loads((Path(__file__).parent / "spectra/catalogue.toml").read_text("utf-8"))
ENTRIES: dict[str, dict[str, Any]] = _CONTENT["models"]
NOTATION: str = _CONTENT["notation"]


def check_is_listed(name: str) -> None:
    if name not in ENTRIES:
        near = difflib.get_close_matches(name.lower(), ENTRIES, 1)
        raise ModelError(
            f"Unknown model {name!r}. {f'Did you mean {near[0]}? ' if near else ''}Use one "
            f"of {', '.join(ENTRIES)}, or the path of a .py model file or of a table."
        )
