"""Ceffyl's density folders, which hold each bin's marginal posterior and nothing of the rest.

Each bin is read as evenly spaced quantiles of its density, in a shuffled order: a chain with those
marginals, and no correlation between its bins.
"""

import io
import json
import re
import tempfile
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pta_surrogate._util.files import PathLike, copy_folder_atomically
from pta_surrogate.chains.columns import is_noise
from pta_surrogate.chains.rho_prior import RhoPrior
from pta_surrogate.errors import ChainError, FileError
from pta_surrogate.units import is_plausible_tspan

FILES = ("density.npy", "log10rhogrid.npy", "freqs.npy", "log10rholabels.txt", "pulsar_list.txt")
ROWS = 20_000
FLOOR = 2.0
"""This many dex below its typical ρ, a bin's likelihood has levelled off."""
_EMPTY = -25.0  # Ceffyl writes about -36, or NaN
_WIDEST_KERNEL = 0.06  # dex; taken for a folder that does not give its bandwidths
_NEGLIGIBLE = 1e-9
_PULSAR_NAME = re.compile(
    r"(?:b?[\"']|psr[_-]?)?(?:[JB]\d{4}(?:[+-]\d{2,4})?|\d{4}[+-]\d{2,4})", re.IGNORECASE
)
_PULSAR_FOLDER = re.compile(r"(?:psr[ _-]?)?[JB]\d{4}[+-]\d{2,4}[A-Z]?", re.IGNORECASE)

Folder = Path | zipfile.Path


@dataclass(frozen=True, eq=False)
class Densities:
    """``ln_density`` is (bins, grid); ``grid`` holds log10 ρ, and ``bandwidths`` is in dex."""

    labels: tuple[str, ...]
    frequencies: np.ndarray
    grid: np.ndarray
    ln_density: np.ndarray
    bandwidths: np.ndarray

    def draws(self, bins: int, lowest: float | None) -> tuple[np.ndarray, RhoPrior]:
        """(ROWS, bins), and the prior that they stand under. ``lowest`` is the run's own bound.

        A kernel estimate falls away at the prior's lower bound, though the floor is level there.
        So each bin is cut off above that fall, as if its prior had ended there.
        """
        middles = (self.grid[1:] + self.grid[:-1]) / 2
        edges = np.r_[2 * self.grid[0] - middles[0], middles, 2 * self.grid[-1] - middles[-1]]
        seen = self.ln_density > _EMPTY
        masses = np.where(seen, np.exp(self.ln_density.clip(_EMPTY, 100)), 0) * np.diff(edges)
        start = max(edges[np.argmax(seen.any(axis=0))], -np.inf if lowest is None else lowest)
        rng, levels = np.random.default_rng(0), (np.arange(ROWS) + 0.5) / ROWS
        columns, bounds = [], []
        for mass, bandwidth in zip(masses[:bins], self.bandwidths, strict=False):
            cdf = np.r_[0, np.cumsum(mass)] / mass.sum()
            # An Epanechnikov kernel reaches √5 bandwidths to either side.
            low = min(start + 2 * np.sqrt(5) * bandwidth, np.interp(0.5, cdf, edges))
            typical = np.average(self.grid, weights=mass * 10 ** (self.grid - self.grid[-1]))
            # One cell for the whole floor, where the estimate's ups and downs are only noise.
            x = np.r_[low, edges[edges > max(low, typical - FLOOR)]]
            kept = np.interp(x, edges, cdf)
            columns.append(rng.permutation(np.interp(kept[0] + levels * (1 - kept[0]), kept, x)))
            cut_off = np.interp(edges[-1] - 0.05, edges, cdf) < 0.995
            top = edges[np.searchsorted(cdf, 1 - _NEGLIGIBLE)]
            bounds.append((low, edges[-1] if cut_off else max(top, -4.0)))
        return np.column_stack(columns), RhoPrior(*np.array(bounds).T)


def is_folder(path: Path) -> bool:
    return any((path / name).exists() for name in FILES[:2])


def read_folder(folder: Folder) -> Densities:
    if missing := [name for name in FILES[:3] if not (folder / name).is_file()]:
        raise FileError(f"The Ceffyl folder {folder} lacks {missing[0]}. Copy all of it again.")
    ln_density, grid, frequencies = (_numbers(folder / name) for name in FILES[:3])
    if ln_density.ndim == 3 and len(ln_density) > 1:
        raise ChainError(
            f"{folder} holds the free spectra of {len(ln_density)} single pulsars, each with its "
            "own red noise in it. Give the folder of the whole array's common free spectrum."
        )
    _check_is_common(folder)
    grid, frequencies = grid.ravel(), frequencies.ravel()
    if ln_density.shape not in ((shape := (len(frequencies), len(grid))), (1, *shape)):
        raise ChainError(
            f"density.npy in {folder} has the shape {ln_density.shape}, for {shape[0]} frequencies "
            f"and a grid of {shape[1]}. Give the files of one run."
        )
    if len(grid) < 20 or not (np.diff(grid) > 0).all() or not -100 < grid[0] < 0 < 100 - grid[-1]:
        raise ChainError(f"log10rhogrid.npy in {folder} is no rising grid of log10 rho. Mend it.")
    if not (
        frequencies.size
        and (np.diff(frequencies, prepend=0) > 0).all()
        and is_plausible_tspan(1 / frequencies[0])
    ):
        raise ChainError(f"freqs.npy in {folder} does not rise from 1/T, in Hz. Mend it.")
    ln_density = np.nan_to_num(ln_density.reshape(shape), nan=-np.inf, neginf=-np.inf)
    areas = np.trapezoid(np.exp(ln_density.clip(max=100)), grid)
    if (wrong := np.flatnonzero(np.abs(areas - 1) > 0.25)).size:
        raise ChainError(
            f"Bin {wrong[0] + 1} of density.npy in {folder} has an area of {areas[wrong[0]]:.3g}, "
            "not 1. Give the natural logarithm of each bin's density, as Ceffyl writes it."
        )
    bins = len(frequencies)
    return Densities(
        _labels(folder, bins), frequencies, grid, ln_density, _bandwidths(folder, bins)
    )


def write_folder(path: PathLike, densities: Densities) -> None:
    arrays = {
        FILES[0]: densities.ln_density[None],
        FILES[1]: densities.grid,
        FILES[2]: densities.frequencies,
        "bandwidths.npy": densities.bandwidths,
    }
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "folder")).mkdir()
        for name, array in arrays.items():
            np.save(folder / name, array)
        (folder / FILES[3]).write_text("".join(f"{label}\n" for label in densities.labels))
        (folder / FILES[4]).write_text("freespec\n")
        copy_folder_atomically(folder, path)


def _numbers(path: Folder) -> np.ndarray:
    try:
        return np.asarray(np.load(io.BytesIO(path.read_bytes()), allow_pickle=False), float)
    except (ValueError, EOFError, TypeError, MemoryError) as error:
        raise FileError(
            f"{path} is damaged, or holds pickled objects, which can run code and are not loaded. "
            "Copy it again, or save it as an array of floats."
        ) from error


def _words(file: Folder) -> list[str]:
    """Return the words of a text file that a folder need not have."""
    if not file.is_file():
        return []
    content = file.read_bytes()
    return content.decode(json.detect_encoding(content), "replace").split()


def _check_is_common(folder: Folder) -> None:
    """Refuse the folder of one pulsar's spectrum, which has the shape of a whole array's."""
    noise_labels = [label for label in _words(folder / FILES[3]) if is_noise(label)]
    pulsars = [word for word in _words(folder / FILES[4]) if _PULSAR_NAME.match(word)]
    if noise_labels:
        sign = f"its first label is {noise_labels[0]}"
    elif len(pulsars) == 1:
        sign = f"its {FILES[4]} names only {pulsars[0]}"
    elif _PULSAR_FOLDER.fullmatch(folder.name) and not _words(folder / FILES[4]):
        sign = "it is named after that pulsar"
    else:
        return
    raise ChainError(
        f"{folder} holds the spectrum of a single pulsar, with its own red noise in it: {sign}. "
        "Give the folder of the whole array's common free spectrum."
    )


def _labels(folder: Folder, bins: int) -> tuple[str, ...]:
    file = folder / FILES[3]
    labels = _words(file)
    numbers = [
        match and int(match[1]) for match in map(re.compile(r".*?(\d+)\]?").fullmatch, labels)
    ]
    if not labels:
        return tuple(f"log10_rho_{i}" for i in range(bins))
    if len(labels) != bins or (None not in numbers and (np.diff(np.array(numbers)) != 1).any()):
        raise ChainError(
            f"{file} does not list {bins} bins in order, so the densities may not be those of "
            "freqs.npy. Make the folder again, with its bins in the order of their numbers."
        )
    return tuple(labels)


def _bandwidths(folder: Folder, bins: int) -> np.ndarray:
    try:
        found = _numbers(folder / "bandwidths.npy").ravel()
    except (OSError, KeyError, FileError):  # Ceffyl itself does not need it
        found = np.empty(0)
    usable = found.shape == (bins,) and ((found >= 0) & (found < 1)).all()
    return found if usable else np.full(bins, _WIDEST_KERNEL)
