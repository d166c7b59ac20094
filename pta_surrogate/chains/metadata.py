"""T and the number of pulsars: from an option, from the record, or not at all."""

import re
from collections.abc import Sequence

import numpy as np

from pta_surrogate._util.arguments import whole_number
from pta_surrogate.chains.columns import count_pulsars
from pta_surrogate.chains.formats.raw import RawChain
from pta_surrogate.chains.provenance import Inference
from pta_surrogate.errors import ChainError
from pta_surrogate.units import YEAR, is_plausible_tspan, parse_tspan

INFERRED = Inference.RHO_PRIOR_FROM_SAMPLES.value  # OLD NAME
TSPAN_ROUNDING = 0.005  # as of 16.03 yr to 16 yr


def find_tspan(raw: RawChain, given: str | float | None, bins: int) -> tuple[float | None, str]:
    typed = None if given is None else parse_tspan(given)
    if raw.frequencies is None or not len(raw.frequencies):
        return typed, "not in the chain: give --tspan" if typed is None else "given by --tspan"
    frequencies = np.asarray(raw.frequencies, dtype=float)
    if np.array_equal(frequencies[::2], frequencies[1::2]):  # enterprise lists each twice
        frequencies = frequencies[::2]
    frequencies, is_core = frequencies[:bins], raw.origin.startswith("la-forge")
    whose = "the core's rn_freqs" if is_core else "the file's frequencies"
    harmonics = np.arange(1, len(frequencies) + 1) * frequencies[0]
    if not (
        frequencies[0] > 0
        and is_plausible_tspan(1 / frequencies[0])
        and np.allclose(frequencies, harmonics, rtol=1e-3, atol=0)
    ):
        listed = ", ".join(f"{frequency:.4g}" for frequency in frequencies[:3])
        raise ChainError(
            f"{whose.capitalize()} ({listed}, ...) are not 1/T, 2/T, ... in Hz, the only bins "
            f"supported. If they are wrong, set them again{' with Core.set_rn_freqs' * is_core}."
        )
    stored = float(1 / frequencies[0])
    if typed is None:
        return stored, f"from {whose}"
    if abs(typed / stored - 1) > TSPAN_ROUNDING:
        raise ChainError(
            f"--tspan is {typed / YEAR:.3f} yr, but {whose} give {stored / YEAR:.3f} yr. Leave "
            "--tspan out, or correct those frequencies."
        )
    return typed, f"given by --tspan; {whose} agree"


def find_pulsars(
    runtime_info: str, names: Sequence[str], given: int | None
) -> tuple[int | None, str]:
    if given is not None:
        return whole_number("--n-pulsars", given, 1, 10_000), "given by --n-pulsars"
    if stated := re.search(r"Number of pulsars: ([1-9]\d*)", runtime_info):
        return int(stated[1]), "from the run's runtime_info"
    if named := count_pulsars(names):
        return named, "named in the chain's columns"
    return None, "not in the chain"
