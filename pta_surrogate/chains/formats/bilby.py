"""Reading bilby's JSON result, or any other JSON object of named columns."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.json_files import read_json
from pta_surrogate.chains.formats.frames import from_columns
from pta_surrogate.chains.formats.raw import RawChain, SourceFile
from pta_surrogate.errors import ChainError

_JSON_OBJECT_START = re.compile(
    rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?(?:(?://|#|```).*\n)*[\s\0]*\{[\s\0]*[^\s\0\d]"
)
"""How a JSON object begins, in UTF-8 or UTF-16, even below remarks that the parser will refuse."""
_PRIOR_ARGUMENT = re.compile(r"(\w+)=(?:np\.float64\()?([^,()]+)")


def is_json_object(file: SourceFile) -> bool:
    """Return whether a file starts as a JSON object does."""
    return _JSON_OBJECT_START.match(file.start) is not None


def open_result(file: SourceFile) -> RawChain:
    """Read the posterior samples, and the priors if the result records them."""
    path = file.path
    result = read_json(path, max_bytes=limits.MAX_UNPACKED_BYTES_IN_MEMORY, error_type=ChainError)
    columns = _unwrap_content(result.get("posterior", result))
    has_samples = isinstance(columns, dict) and any(
        isinstance(column, list) for column in columns.values()
    )
    if not has_samples:
        raise ChainError(
            f"{path} holds no posterior samples. Give the result of a finished bilby run, or a "
            "JSON object with a list of samples under each parameter's name."
        )
    arrays = {name: _column_as_floats(path, name, column) for name, column in columns.items()}
    samples = {name: array for name, array in arrays.items() if array is not None}
    if "posterior" not in result:
        return from_columns(samples, f"JSON file {path}")
    return replace(
        from_columns(_shuffle_if_sorted(samples), f"bilby result {path}"),
        burn_reason="bilby's posterior has no burn-in",
        priors=_priors_as_text(_unwrap_content(result.get("priors"))),
    )


def _unwrap_content(value: Any) -> Any:
    """Return the DataFrame, array or dict of priors that bilby keeps under the key ``content``."""
    if isinstance(value, dict) and "content" in value:
        return value["content"]
    return value


def _column_as_floats(path: Path, name: str, column: Any) -> np.ndarray | None:
    """Return a column as floats, or None if it is no column of samples."""
    values = _unwrap_content(column)
    try:
        array = np.array(values, float)
    except (TypeError, ValueError) as error:
        # Passing over a damaged column could drop the highest bin unnoticed.
        if isinstance(values, list) and any(isinstance(value, float) for value in values):
            raise ChainError(
                f"{name} in {path} holds an entry that is not a number ({error}). Correct it."
            ) from error
        return None
    return array if array.ndim else None


def _shuffle_if_sorted(samples: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Shuffle a nested sampler's rows, whose rise in likelihood would pass for a drift.

    The copies of a row stay side by side, so that the effective sample size allows for them.
    """
    ln_likelihood = samples.get("log_likelihood")
    if ln_likelihood is None or not (np.diff(ln_likelihood) >= 0).all():
        return samples
    levels, level_of_row = np.unique(ln_likelihood, return_inverse=True)
    new_place_of_level = np.random.default_rng(0).permutation(len(levels))
    order = np.argsort(new_place_of_level[level_of_row], kind="stable")
    return {name: column[order] for name, column in samples.items()}


def _priors_as_text(priors: Any) -> str:
    """Write bilby's priors as enterprise writes its own."""
    if not isinstance(priors, dict):
        return ""
    named = {name: prior for name, prior in priors.items() if not name.startswith("__")}
    return "\n".join(f"{name}:{_prior_as_text(prior)}" for name, prior in named.items())


def _prior_as_text(prior: Any) -> str:
    """Write one prior, which bilby stores as a dict, as its repr, or as a fixed value."""
    if isinstance(prior, dict):
        kind = str(prior.get("__name__", "Unknown"))
        arguments = prior.get("kwargs", {})
    elif isinstance(prior, str):  # early releases of bilby store each prior's repr
        kind = prior.partition("(")[0].rpartition(".")[2]
        arguments = dict(_PRIOR_ARGUMENT.findall(prior))
    else:
        return f"Constant={prior}"
    if kind == "DeltaFunction":
        return f"Constant={arguments.get('peak')}"
    if kind in ("Normal", "Gaussian"):
        return f"Normal(mu={arguments.get('mu')}, sigma={arguments.get('sigma')})"
    return f"{kind}(pmin={arguments.get('minimum')}, pmax={arguments.get('maximum')})"
