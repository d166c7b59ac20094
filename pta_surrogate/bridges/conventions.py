"""The rules that every bridge follows: for a model's bins, ORF and names, and for the notice.

Compressing pulsars gives a notice too, so JAX is imported here only for its types.
"""

import inspect
import re
import warnings
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pta_surrogate.errors import Notice, OrfError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.orfs import ORF_LABELS, parse_orf

if TYPE_CHECKING:
    from jax import Array

    from pta_surrogate.spectra import Model


def resize_to_bins(variance: "np.ndarray | Array", bins: int) -> "np.ndarray | Array":
    """Cut ρ² down to ``bins``, or pad it with zero power: (..., components) -> (..., bins)."""
    missing = bins - variance.shape[-1]
    if missing <= 0:
        return variance[..., :bins]
    xp = variance.__array_namespace__()
    zeros = xp.zeros((*variance.shape[:-1], missing))
    padded: np.ndarray | Array = xp.concat([variance, zeros], axis=-1)
    return padded


def notes_on_bins(components: int, bins: int) -> list[str]:
    """Return a note on what ``resize_to_bins`` does to a model, if it does anything."""
    if components == bins:
        return []
    if components > bins:
        outcome = f"its power above bin {bins} is left out"
    else:
        outcome = f"it has no power above bin {components}"
    return [f"The model has {components} bins and is scored in the likelihood's {bins}: {outcome}."]


def check_model_orf(model: "Model", setup: SpectrumSetup) -> None:
    """Raise an ``OrfError`` if a model names an ORF that is not the likelihood's."""
    if not model.orf:
        return
    orf = parse_orf(model.orf)
    if orf != setup.orf:
        raise OrfError(
            f"The ORF of {model.name} is {ORF_LABELS[orf]}, and the likelihood's is taken as "
            f"{ORF_LABELS[setup.orf]}. Use a likelihood with the model's ORF.",
            orf,
        )


def unique_prefix(model: "Model") -> str:
    """Return a prefix for a model's parameters that another model, or other priors, will not get.

    It is the model's name if that is one plain word, and otherwise ends in a checksum of the name.
    """
    stem = Path(re.sub(r"\(.*\)|\.py$", "", model.name)).name
    word = re.sub(r"\W+", "_", stem, flags=re.ASCII).strip("_") or "model"
    if word == model.name:
        return word
    checksum = zlib.crc32(model.name.encode(errors="replace")) % 2**16
    return f"{word}_{checksum:04x}"


def give_notice(notes: Iterable[str], category: type[Notice] = Notice) -> None:
    """Issue one ``Notice`` for all the notes, which points at the user's own line of code."""
    text = " ".join(notes)
    if text:
        warnings.warn(text, category, stacklevel=_count_library_frames())


def _count_library_frames() -> int:
    """Return how many stack frames, from this one outwards, are not the user's."""
    package = str(Path(__file__).parents[1])
    count = 0
    frame = inspect.currentframe()
    while frame is not None:
        file = frame.f_code.co_filename
        # equinox wraps the methods of a surrogate.
        if not (file.startswith(package) or "equinox" in file):
            break
        count += 1
        frame = frame.f_back
    return count
