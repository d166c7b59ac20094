"""PTMCMCSampler's output: a table with no header, and the files beside it that describe it.

la-forge's reader is not used: it fails on the half line that ends a live or killed run, parses
every column, and does not check the names against the columns.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pta_surrogate._util.streams import PACKED_SUFFIXES, seekable, small_text, start_of
from pta_surrogate._util.text_layout import is_comment, number
from pta_surrogate._util.text_tables import TextTable
from pta_surrogate.chains.formats.json_files import read_by_model
from pta_surrogate.chains.formats.numpy_files import StoredArray, open_npy
from pta_surrogate.chains.formats.raw import (
    PTMCMC_BURN,
    PTMCMC_BURN_REASON,
    PTMCMC_COLUMNS,
    STARTS,
    RawChain,
    with_starts,
)
from pta_surrogate.chains.formats.text import names_of
from pta_surrogate.errors import ChainError

MODELS_FILE, WEIGHTS_FILE = "model_params.json", "model_log_weights.json"
"""A hypermodel run's: the first is la-forge's, the second enterprise_extensions' after 3.0.3."""
_NAME_FILES = ("pars.txt", "pars.npy", "params.txt")  # in the order in which la-forge tries them
_FITS_FILE = "chain.fits"
_SIDE_FILES = (*_NAME_FILES, "priors.txt", "runtime_info.txt", MODELS_FILE, WEIGHTS_FILE)
_KINDS = (".txt", ".npy", ".npz")  # of one chain in several forms, the first is read
_NAME = re.compile(r"chain_(?P<label>.+)(?P<kind>\.txt|\.npy|\.npz)(?:\.gz|\.bz2|\.xz)?")
_TRAILING_NAME = re.compile(
    r"(?:ln|log)_?(?:p|post|prob|l|like|likelihood|posterior)|.*accept.*|pt", re.I
)
_SPARED = 10  # damaged lines, as are left where killed runs were joined
_MOST_LISTED = 20

Reader = Callable[[list[int]], tuple[np.ndarray, list[int]]]


def cold_chains(folder: Path) -> list[Path]:
    """Find a folder's chains at temperature 1, or PPTA's ``chain_X.npy``, or ``chain.fits``."""
    forms: dict[str, list[tuple[int, Path]]] = {}
    for path in folder.iterdir():
        match = _NAME.fullmatch(path.name)
        if match and not _is_hot(path) and path.is_file() and start_of(path).strip():
            forms.setdefault(match["label"], []).append((_KINDS.index(match["kind"]), path))
    cold = [label for label in forms if number(label) == 1]
    named = [label for label in forms if number(label) is None]
    found = sorted(min(forms[label])[1] for label in cold or named)
    fits = folder / _FITS_FILE
    if fits.is_file() and not (len(found) == 1 and _names_file(found[0])):
        return [fits]
    return found


def cold_chain(folder: Path) -> Path:
    """Find the one chain in a run's folder."""
    found = cold_chains(folder)
    if not found:
        inner = sorted(path.name for path in folder.iterdir() if _is_run_folder(path))
        if inner:
            raise ChainError(
                f"{folder} holds no chain itself, but these folders in it do: "
                f"{', '.join(inner[:_MOST_LISTED])}. Give one, or several of one analysis."
            )
        raise ChainError(
            f"{folder} holds no chain_1.txt or chain_1.0.txt with samples, and no chain.fits. Give "
            "PTMCMC's output folder, or the path of the chain's own file."
        )
    if len(found) > 1:
        raise ChainError(
            f"{folder} holds both {found[0].name} and {found[1].name}, from different runs. Name "
            "the file that you want in place of the folder, or several that are of one analysis."
        )
    return found[0]


def files_of(source: Path) -> list[Path]:
    """All that reading a folder, or a chain file, may open."""
    chains = [*sorted(source.glob("chain_*")), source / _FITS_FILE] if source.is_dir() else [source]
    beside = (_beside(chain, name) for chain in chains for name in _SIDE_FILES)
    return [*chains, *dict.fromkeys(beside)]


def may_have_pars(path: Path) -> bool:
    """Whether it is a file of a kind that has no names of its own."""
    kinds = {*_KINDS, ".dat", ".csv", ".fits"}
    return path.is_file() and (not path.suffix or not kinds.isdisjoint(path.suffixes))


def is_chain_file(path: Path, table: TextTable | None = None) -> bool:
    """By PTMCMC's name for it; or if it was renamed and has no header, by its pars.txt."""
    match = _NAME.fullmatch(path.name)
    if match and (number(match["label"]) is not None or _is_hot(path)):
        return True
    return not (table and names_of(table)) and _names_file(path) is not None


def expects_names(path: Path) -> bool:
    """Say whether an array is a sampler's chain, by its file's name or by the names beside it."""
    return _NAME.fullmatch(path.name) is not None or _names_file(path) is not None


def from_text(path: Path, table: TextTable) -> RawChain:
    notes: list[str] = []

    def read(columns: list[int]) -> tuple[np.ndarray, list[int]]:
        found = table.read(columns, live=True, spared=_SPARED)
        if lines := ", ".join(str(damage.line) for damage in found.damaged):
            notes[:] = [f"Damaged lines of {path.name} are left out: {lines}."]
        # A run's first row, joined to the half line that ended the one before.
        joins = [d.row for d in found.damaged if number("".join(d.cells[-2:-1])) == 0]
        return found.values, found.headers + joins

    return _described(path, names_of(table), table.layout.filled, read, notes)


def from_array(path: Path, array: StoredArray, names: list[str] | None = None) -> RawChain:
    return _described(path, names, array.shape[1], lambda c: (array.columns(c), []), [])


def with_side_files(path: Path, raw: RawChain) -> RawChain:
    """Add PTMCMC's burn-in, and what the files beside the chain at ``path`` record."""
    is_hypermodel = "nmodel" in raw.names
    return replace(
        raw,
        burn=PTMCMC_BURN,
        burn_reason=PTMCMC_BURN_REASON,
        priors=small_text(_beside(path, "priors.txt")),
        runtime_info=small_text(_beside(path, "runtime_info.txt")),
        models=read_by_model(_beside(path, MODELS_FILE)) if is_hypermodel else {},
        read_ln_weights=partial(read_by_model, _beside(path, WEIGHTS_FILE)),
    )


def _described(
    path: Path, header: list[str] | None, width: int, read: Reader, notes: list[str]
) -> RawChain:
    if _is_hot(path):
        raise ChainError(
            f"{path} is a hot chain, which does not sample the posterior. Give the one at "
            "temperature 1, or the folder; or rename the file, if it is no hot chain."
        )
    listed = header or _listed(path)
    names = list(listed)
    while len(listed) - len(names) < len(PTMCMC_COLUMNS) and _TRAILING_NAME.fullmatch(names[-1]):
        names = names[:-1] or [""]
    if len(listed) - len(names) < len(PTMCMC_COLUMNS) and width == len(listed) + len(
        PTMCMC_COLUMNS
    ):
        names = listed
    has_trailing = width == len(names) + len(PTMCMC_COLUMNS)
    mismatch = ChainError(
        f"{path} has {width} columns, but {'its header' if header else _pars(path).name} names "
        f"{len(names)} parameters and PTMCMC adds 4. Use the names of this run."
    )
    if not has_trailing and width not in (len(names), len(listed)):
        raise mismatch

    def checked(columns: list[int]) -> tuple[np.ndarray, Sequence[int]]:
        values, starts = read([*columns, max(width - 2, 0), width - 1])
        rates = values[:, -2:]
        are_rates = bool(((rates >= 0) & (rates <= 1)).all())
        if are_rates and not header and width == len(names) > len(PTMCMC_COLUMNS):
            raise mismatch  # four names too many would pass for a chain without the last four
        if are_rates and has_trailing:  # only a run's first row has accepted nothing
            starts += (np.flatnonzero((rates[1:, 0] == 0) & (rates[:-1, 0] > 0)) + 1).tolist()
        return values[:, :-2], starts

    raw = RawChain(
        origin=f"PTMCMC chain {path}",
        names=[*([*names, *PTMCMC_COLUMNS] if has_trailing else listed[:width]), STARTS],
        read=lambda columns: with_starts(columns, width, checked),
        notes=notes,
    )
    return with_side_files(path, raw)


def _listed(path: Path) -> list[str]:
    """Read the names of a chain's parameters from the file beside it."""
    file = _pars(path)
    if file.suffix == ".npy":
        stored = np.asarray(open_npy(file, seekable(file)))
        names = stored.astype(str).ravel().tolist()
    else:
        lines = [line for line in small_text(file).splitlines() if not is_comment(line)]
        names = re.findall(r"[^\s,;\"']+", "\n".join(lines))
    if not names:
        raise ChainError(
            f"{file} is missing or empty, so the chain's columns have no names. Copy the run's "
            "own pars.txt there, which has one parameter's name a line."
        )
    return list(names)


def _pars(path: Path) -> Path:
    return _names_file(path) or _beside(path, "pars.txt")


def _names_file(chain: Path) -> Path | None:
    """Find the file beside a chain that names its parameters."""
    for name in _NAME_FILES:
        file = _beside(chain, name)
        has_content = file.is_file() if file.suffix == ".npy" else bool(small_text(file))
        if has_content and file != chain:
            return file
    return None


def _is_run_folder(path: Path) -> bool:
    try:
        return path.is_dir() and bool(cold_chains(path))
    except OSError:  # a folder that cannot be read is no run to suggest
        return False


def _beside(chain: Path, name: str) -> Path:
    """The file of this name that describes a chain: PPTA's ``X_pars.txt``, or else ``pars.txt``."""
    match = _NAME.fullmatch(chain.name)
    label = match["label"] if match else chain.name.partition(".")[0]
    own = chain.with_name(f"{label}_{name}")
    forms = (own.with_name(own.name + suffix) for suffix in ("", *PACKED_SUFFIXES))
    return own if any(map(Path.is_file, forms)) else chain.with_name(name)


def _is_hot(path: Path) -> bool:
    """PTMCMC names each file for its temperature."""
    label = match["label"] if (match := _NAME.fullmatch(path.name)) else ""
    has_own_names = path.with_name(f"{label}_pars.txt").is_file()
    return label == "hot" or ((number(label) or 1) > 1 and not has_own_names)
