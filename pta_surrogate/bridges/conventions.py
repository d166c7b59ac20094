"""What the bridges share: the rule for bins, the names of parameters, and the notice."""

import inspect
import re
import sys
import warnings
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from jax import Array

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import Notice, OrfError
from pta_surrogate.orfs import ORF_LABELS, assumed_orf, parse_orf
from pta_surrogate.spectra import Model


def is_pta(thing: object) -> bool:
    """Without importing enterprise: if nothing has, this is none of its objects."""
    return isinstance(thing, getattr(sys.modules.get("enterprise.signals.signal_base"), "PTA", ()))


def in_bins(variance: np.ndarray | Array, bins: int) -> np.ndarray | Array:
    """(..., components) -> (..., bins): bins that the model lacks have no power."""
    if (missing := bins - variance.shape[-1]) <= 0:
        return variance[..., :bins]
    xp = variance.__array_namespace__()
    padded: np.ndarray | Array = xp.concat(
        [variance, xp.zeros((*variance.shape[:-1], missing))], axis=-1
    )
    return padded


def bins_note(components: int, bins: int) -> list[str]:
    if components == bins:
        return []
    outcome = (
        f"its power above bin {bins} is left out"
        if components > bins
        else f"it has no power above bin {components}"
    )
    return [f"The model has {components} bins and is scored in the surrogate's {bins}: {outcome}."]


def check_own_orf(model: Model, chain: FreeSpectrumChain) -> None:
    if model.orf and (orf := parse_orf(model.orf)) != assumed_orf(chain.orf):
        raise OrfError(
            f"The ORF of {model.name} is {ORF_LABELS[orf]}, and the surrogate's is taken as "
            f"{ORF_LABELS[assumed_orf(chain.orf)]}. Use a surrogate of the model's ORF.",
            orf,
        )


def own_prefix(model: Model) -> str:
    """A name for a model's parameters that another model, or other priors, will not get."""
    stem = Path(re.sub(r"\(.*\)|\.py$", "", model.name)).name
    word = re.sub(r"\W+", "_", stem, flags=re.ASCII).strip("_") or "model"
    if word == model.name:
        return word
    return f"{word}_{zlib.crc32(model.name.encode(errors='replace')) % 2**16:04x}"


def give_notice(notes: Iterable[str]) -> None:
    """One ``Notice`` for all the notes, pointing at the user's own line."""
    if text := " ".join(notes):
        warnings.warn(text, Notice, stacklevel=_depth_in_package())


def _depth_in_package() -> int:
    package, depth, frame = str(Path(__file__).parents[1]), 0, inspect.currentframe()
    while frame is not None and (
        frame.f_code.co_filename.startswith(package) or "equinox" in frame.f_code.co_filename
    ):
        depth, frame = depth + 1, frame.f_back
    return depth
