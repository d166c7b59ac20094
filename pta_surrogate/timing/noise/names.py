"""How enterprise, discovery and the PTAs spell the entries of a noise dictionary.

Each pattern is for an entry's name after the pulsar's own has been taken off its front.
"""

import re
from collections.abc import Mapping
from typing import Any

NoiseDictionary = Mapping[str, Any]
"""Noise values under enterprise's names. It comes from JSON, so a value may be of any type."""

WHITE_NOISE_VALUE = re.compile(
    r"(?:basis_ecorr_)?(?:(?P<backend>.*)_)??(?P<kind>efac|log10_(?:t2equad|tnequad|equad|ecorr))"
)
RED_NOISE_VALUE = re.compile(r"(?:(?:red_?noise|red|rn)_)?(?:log10_A|gamma)")
RED_NOISE_BINS = re.compile(r"(?:red_?noise|red|rn)_(?:components|nmodes|n_?freqs?|n_?bins)")

_PARAMETER_SUFFIX = re.compile(
    r"_(?:log10_.*|gamma|alpha|idx|index|t0|phase|sign_param|components|nmodes|n_?freqs?|n_?bins)$"
)
_CHROMATIC = re.compile(r"chrom|cn_[\d.]+_gp")


def flatten_names(noise: NoiseDictionary) -> dict[str, Any]:
    """Join nested names, so that ``{"J1909-3744": {"efac": 1}}`` gives ``J1909-3744_efac``."""
    flat = {}
    for key, value in noise.items():
        if not isinstance(value, Mapping):
            flat[str(key)] = value
            continue
        for inner_key, inner_value in flatten_names(value).items():
            name = inner_key if inner_key.startswith(f"{key}_") else f"{key}_{inner_key}"
            flat[name] = inner_value
    return flat


def process_name(entry: str) -> str:
    """Return the noise process that an entry describes, such as ``dm_gp`` for ``dm_gp_gamma``."""
    if RED_NOISE_BINS.fullmatch(entry):
        return "red_components"
    name = _PARAMETER_SUFFIX.sub("", entry)
    if _CHROMATIC.fullmatch(name):
        return "chrom_gp"
    if RED_NOISE_VALUE.fullmatch(f"{name}_gamma"):
        # The power law is modelled, so only the whole entry says what is not.
        name = entry
    # All the bins of a free spectrum are one process.
    return printable_name(re.sub(r"(?<=rho)_\d+$", "", name))


def printable_name(name: str) -> str:
    """Return a name that can stand in a comma-separated list, on one line of a terminal."""
    return re.sub(r"[^\w.+-]", "_", name) or "unnamed"
