"""bilby's JSON result, and any other JSON object of named columns."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains.formats.frames import from_columns
from pta_surrogate.chains.formats.json_files import read_json
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.errors import ChainError

START = re.compile(
    rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?(?:(?://|#|```).*\n)*[\s\0]*\{[\s\0]*[^\s\0\d]"
)
"""How a JSON object begins, in UTF-8 or UTF-16, even below remarks that the parser will refuse."""
_ARGUMENT = re.compile(r"(\w+)=(?:np\.float64\()?([^,()]+)")


def read_result(path: Path) -> RawChain:
    """Read the posterior samples, and the priors if the result records them."""
    result = read_json(path, limits.UNPACKED_IN_MEMORY)
    columns = _unwrapped(result.get("posterior", result))
    if not isinstance(columns, dict) or not any(isinstance(c, list) for c in columns.values()):
        raise ChainError(
            f"{path} holds no posterior samples. Give the result of a finished bilby run, or a "
            "JSON object with a list of samples under each parameter's name."
        )
    arrays = {name: _numbers(path, name, column) for name, column in columns.items()}
    samples = {name: array for name, array in arrays.items() if array is not None}
    if "posterior" not in result:
        return from_columns(samples, f"JSON file {path}")
    return replace(
        from_columns(_in_random_order(samples), f"bilby result {path}"),
        burn_reason="bilby's posterior has no burn-in",
        priors=_priors(_unwrapped(result.get("priors"))),
    )


def _unwrapped(value: Any) -> Any:
    """bilby keeps a DataFrame, an array or a dict of priors under the key ``content``."""
    if isinstance(value, dict) and "content" in value:
        return value["content"]
    return value


def _numbers(path: Path, name: str, column: Any) -> np.ndarray | None:
    """Return a column as floats, or None if it is no column of samples."""
    values = _unwrapped(column)
    try:
        array = np.array(values, float)
    except (TypeError, ValueError) as error:
        # Passing over a damaged column could drop the highest bin unnoticed.
        if isinstance(values, list) and any(isinstance(value, float) for value in values):
            raise ChainError(
                f"{name} in {path} holds an entry that is not a number ({error}). Mend it."
            ) from error
        return None
    return array if array.ndim else None


def _in_random_order(samples: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Shuffle a nested sampler's rows, whose rise in likelihood would pass for a drift.

    The copies of a row stay side by side, so that the effective sample size allows for them.
    """
    ln_likelihood = samples.get("log_likelihood")
    if ln_likelihood is None or not (np.diff(ln_likelihood) >= 0).all():
        return samples
    levels, level_of_row = np.unique(ln_likelihood, return_inverse=True)
    places = np.random.default_rng(0).permutation(len(levels))
    order = np.argsort(places[level_of_row], kind="stable")
    return {name: column[order] for name, column in samples.items()}


def _priors(priors: Any) -> str:
    """Write bilby's priors as enterprise writes its own."""
    if not isinstance(priors, dict):
        return ""
    named = {name: prior for name, prior in priors.items() if not name.startswith("__")}
    return "\n".join(f"{name}:{_prior_text(prior)}" for name, prior in named.items())


def _prior_text(prior: Any) -> str:
    if isinstance(prior, dict):
        kind = str(prior.get("__name__", "Unknown"))
        arguments = prior.get("kwargs", {})
    elif isinstance(prior, str):  # early releases of bilby store each prior's repr
        kind = prior.partition("(")[0].rpartition(".")[2]
        arguments = dict(_ARGUMENT.findall(prior))
    else:
        return f"Constant={prior}"
    if kind == "DeltaFunction":
        return f"Constant={arguments.get('peak')}"
    if kind in ("Normal", "Gaussian"):
        return f"Normal(mu={arguments.get('mu')}, sigma={arguments.get('sigma')})"
    return f"{kind}(pmin={arguments.get('minimum')}, pmax={arguments.get('maximum')})"
