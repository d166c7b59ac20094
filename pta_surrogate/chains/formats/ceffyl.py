"""Reading and writing a Ceffyl folder, which holds each bin's marginal posterior and no more."""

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
from pta_surrogate.chains.formats.ptmcmc_files import find_cold_chains
from pta_surrogate.errors import ChainError, FileError
from pta_surrogate.units import is_plausible_tspan

DENSITY_FILE = "density.npy"
GRID_FILE = "log10rhogrid.npy"
FREQUENCIES_FILE = "freqs.npy"
LABELS_FILE = "log10rholabels.txt"
PULSARS_FILE = "pulsar_list.txt"
BANDWIDTHS_FILE = "bandwidths.npy"
_REQUIRED_FILES = (DENSITY_FILE, GRID_FILE, FREQUENCIES_FILE)
_SEARCH_DEPTH = 2  # how far below a given folder to look
ALL_FILES = (*_REQUIRED_FILES, LABELS_FILE, PULSARS_FILE, BANDWIDTHS_FILE)

PLATEAU_DEPTH = 2.0
"""This many dex below its typical ρ, a bin's likelihood has levelled off."""
MAX_LN_DENSITY = 100
"""Larger values are clipped to this, so that their exponentials cannot overflow."""
_DEFAULT_BANDWIDTH = 0.06  # dex: a wide kernel, for a folder that does not give its bandwidths
_MIN_GRID_POINTS = 20
_MAX_ABS_LOG10_RHO = 100
_AREA_TOLERANCE = 0.25
_PULSAR_NAME = re.compile(
    r"(?:b?[\"']|psr[_-]?)?(?:[JB]\d{4}(?:[+-]\d{2,4})?|\d{4}[+-]\d{2,4})", re.IGNORECASE
)
_PULSAR_FOLDER_NAME = re.compile(r"(?:psr[ _-]?)?[JB]\d{4}[+-]\d{2,4}[A-Z]?", re.IGNORECASE)
_NUMBERED_LABEL = re.compile(r".*?(?P<number>\d+)\]?")

Folder = Path | zipfile.Path
"""A folder or a file, on disk or inside a zip file."""


@dataclass(frozen=True, eq=False)
class Densities:
    """Each bin's marginal posterior density of log10 ρ, on one grid.

    Attributes:
        labels: the bins' names.
        frequencies: (bins,) in Hz.
        grid: (points,) rising values of log10 ρ.
        ln_density: (bins, points).
        bandwidths: (bins,) those of the kernel estimates, in dex.
    """

    labels: tuple[str, ...]
    frequencies: np.ndarray
    grid: np.ndarray
    ln_density: np.ndarray
    bandwidths: np.ndarray


def is_ceffyl_folder(path: Path) -> bool:
    """Return whether a folder has Ceffyl's files, even if not all of them."""
    return (path / DENSITY_FILE).exists() or (path / GRID_FILE).exists()


def read_folder(folder: Folder) -> Densities:
    """Read and check the densities of a whole array's common free spectrum."""
    for name in _REQUIRED_FILES:
        if not (folder / name).is_file():
            raise FileError(f"The Ceffyl folder {folder} lacks {name}. Copy all of it again.")
    ln_density = _read_floats(folder / DENSITY_FILE)
    grid = _read_floats(folder / GRID_FILE).ravel()
    frequencies = _read_floats(folder / FREQUENCIES_FILE).ravel()
    _check_is_common_spectrum(folder, ln_density)

    bins = len(frequencies)
    shape = (bins, len(grid))
    if ln_density.shape not in (shape, (1, *shape)):
        raise ChainError(
            f"{DENSITY_FILE} in {folder} has the shape {ln_density.shape}, for {bins} frequencies "
            f"and a grid of {len(grid)}. Give the files of one run."
        )
    _check_grid(folder, grid)
    _check_frequencies(folder, frequencies)
    ln_density = np.nan_to_num(ln_density.reshape(shape), nan=-np.inf, neginf=-np.inf)
    _check_normalised(folder, ln_density, grid)
    return Densities(
        labels=_read_labels(folder, bins),
        frequencies=frequencies,
        grid=grid,
        ln_density=ln_density,
        bandwidths=_read_bandwidths(folder, bins),
    )


def write_folder(path: PathLike, densities: Densities) -> None:
    """Write a new folder that Ceffyl reads. It appears whole, or not at all."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "folder")
        folder.mkdir()
        np.save(folder / DENSITY_FILE, densities.ln_density[None])
        np.save(folder / GRID_FILE, densities.grid)
        np.save(folder / FREQUENCIES_FILE, densities.frequencies)
        np.save(folder / BANDWIDTHS_FILE, densities.bandwidths)
        (folder / LABELS_FILE).write_text("".join(f"{label}\n" for label in densities.labels))
        (folder / PULSARS_FILE).write_text("freespec\n")
        copy_folder_atomically(folder, path)


def _check_is_common_spectrum(folder: Folder, ln_density: np.ndarray) -> None:
    """Refuse the spectra of single pulsars. That of one alone has the shape of a whole array's."""
    if ln_density.ndim == 3 and len(ln_density) > 1:
        raise ChainError(
            f"{folder} holds the free spectra of {len(ln_density)} single pulsars, each with its "
            "own red noise in it. Give the folder of the whole array's common free spectrum."
        )
    noise_labels = [label for label in _read_words(folder / LABELS_FILE) if is_noise(label)]
    listed = _read_words(folder / PULSARS_FILE)
    pulsars = [word for word in listed if _PULSAR_NAME.match(word)]
    if noise_labels:
        evidence = f"its first label is {noise_labels[0]}"
    elif len(pulsars) == 1:
        evidence = f"its {PULSARS_FILE} names only {pulsars[0]}"
    elif _PULSAR_FOLDER_NAME.fullmatch(folder.name) and not listed:
        evidence = "it is named after that pulsar"
    else:
        return
    raise ChainError(
        f"{folder} holds the spectrum of a single pulsar, with its own red noise in it: "
        f"{evidence}. Give the folder of the whole array's common free spectrum."
    )


def _check_grid(folder: Folder, grid: np.ndarray) -> None:
    is_rising = len(grid) >= _MIN_GRID_POINTS and (np.diff(grid) > 0).all()
    if not (is_rising and -_MAX_ABS_LOG10_RHO < grid[0] < 0 and grid[-1] < _MAX_ABS_LOG10_RHO):
        raise ChainError(f"{GRID_FILE} in {folder} is no rising grid of log10 rho. Correct it.")


def _check_frequencies(folder: Folder, frequencies: np.ndarray) -> None:
    is_rising = frequencies.size > 0 and (np.diff(frequencies, prepend=0) > 0).all()
    if not (is_rising and is_plausible_tspan(1 / frequencies[0])):
        raise ChainError(
            f"{FREQUENCIES_FILE} in {folder} does not rise from 1/T, in Hz. Correct it."
        )


def _check_normalised(folder: Folder, ln_density: np.ndarray, grid: np.ndarray) -> None:
    areas = np.trapezoid(np.exp(ln_density.clip(max=MAX_LN_DENSITY)), grid)
    for bin_number, area in enumerate(areas, start=1):
        if abs(area - 1) > _AREA_TOLERANCE:
            raise ChainError(
                f"Bin {bin_number} of {DENSITY_FILE} in {folder} has an area of {area:.3g}, not 1. "
                "Give the natural logarithm of each bin's density, as Ceffyl writes it."
            )


def _read_floats(file: Folder) -> np.ndarray:
    try:
        return np.asarray(np.load(io.BytesIO(file.read_bytes()), allow_pickle=False), float)
    except (ValueError, EOFError, TypeError, MemoryError) as error:
        raise FileError(
            f"{file} is damaged, or holds pickled objects, which can run code and are not loaded. "
            "Copy it again, or save it as an array of floats."
        ) from error


def _read_words(file: Folder) -> list[str]:
    """Return the words of a text file that a folder need not have."""
    if not file.is_file():
        return []
    content = file.read_bytes()
    return content.decode(json.detect_encoding(content), "replace").split()


def _read_labels(folder: Folder, bins: int) -> tuple[str, ...]:
    """Return the bins' names, having checked that any numbers in them are consecutive."""
    labels = _read_words(folder / LABELS_FILE)
    if not labels:
        return tuple(f"log10_rho_{index}" for index in range(bins))
    matches = [_NUMBERED_LABEL.fullmatch(label) for label in labels]
    numbers = [int(match["number"]) for match in matches if match]
    is_out_of_order = len(numbers) == len(labels) and (np.diff(numbers) != 1).any()
    if len(labels) != bins or is_out_of_order:
        raise ChainError(
            f"{folder / LABELS_FILE} does not list {bins} bins in order, so the densities may not "
            f"be those of {FREQUENCIES_FILE}. Make the folder again, with its bins in the order of "
            "their numbers."
        )
    return tuple(labels)


def _read_bandwidths(folder: Folder, bins: int) -> np.ndarray:
    default = np.full(bins, _DEFAULT_BANDWIDTH)
    try:
        bandwidths = _read_floats(folder / BANDWIDTHS_FILE).ravel()
    except (OSError, KeyError, FileError):  # Ceffyl itself does not need the file
        return default
    are_usable = bandwidths.shape == (bins,) and ((bandwidths >= 0) & (bandwidths < 1)).all()
    return bandwidths if are_usable else default


def files_of_folders(path: Path) -> list[Path]:
    """List the files of every Ceffyl folder that reading ``path`` may open."""
    if not path.is_dir():
        return []
    return [folder / name for folder in find_folders(path) for name in ALL_FILES]


def find_folders(path: Path) -> list[Path]:
    """Return the folder itself if it is Ceffyl's, and otherwise those of Ceffyl below it."""
    if is_ceffyl_folder(path):
        return [path]
    if find_cold_chains(path):  # a run's own folder may also hold densities made from it
        return []
    patterns = ["*/" * depth + DENSITY_FILE for depth in range(1, _SEARCH_DEPTH + 1)]
    return sorted(file.parent for pattern in patterns for file in path.glob(pattern))
