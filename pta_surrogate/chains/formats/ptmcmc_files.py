"""Finding the files of a PTMCMC run: its cold chain, and the side files that describe it.

PTMCMC names each chain for its temperature, as ``chain_1.txt`` or ``chain_1.0.txt``. PPTA's
releases use a label instead, as ``chain_X.npy``, with side files such as ``X_pars.txt``.
"""

import re
from pathlib import Path

import numpy as np

from pta_surrogate._util.streams import (
    find_plain_or_compressed,
    first_bytes,
    read_side_file,
    seekable_content,
)
from pta_surrogate._util.text_layout import is_comment, parse_number
from pta_surrogate.chains.formats.model_records import MODELS_FILE, WEIGHTS_FILE
from pta_surrogate.chains.formats.stored_arrays import find_npy_array
from pta_surrogate.errors import ChainError

FITS_FILE = "chain.fits"
PRIORS_FILE = "priors.txt"
RUNTIME_INFO_FILE = "runtime_info.txt"
_NAME_FILES = ("pars.txt", "pars.npy", "params.txt")  # in the order in which la-forge tries them
_SIDE_FILES = (*_NAME_FILES, PRIORS_FILE, RUNTIME_INFO_FILE, MODELS_FILE, WEIGHTS_FILE)
_CHAIN_SUFFIXES = (".txt", ".npy", ".npz")  # of one chain in several forms, the first is read
_CHAIN_NAME = re.compile(r"chain_(?P<label>.+)(?P<suffix>\.txt|\.npy|\.npz)(?:\.gz|\.bz2|\.xz)?")
_MAX_FOLDERS_LISTED = 20


def find_cold_chains(folder: Path) -> list[Path]:
    """Find a folder's chains at temperature 1, or else PPTA's chains, or else ``chain.fits``."""
    forms_of_label: dict[str, list[tuple[int, Path]]] = {}
    for path in folder.iterdir():
        match = _CHAIN_NAME.fullmatch(path.name)
        if match and not is_hot_chain(path) and path.is_file() and first_bytes(path).strip():
            preference = _CHAIN_SUFFIXES.index(match["suffix"])
            forms_of_label.setdefault(match["label"], []).append((preference, path))

    labels = [label for label in forms_of_label if parse_number(label) == 1]
    if not labels:
        labels = [label for label in forms_of_label if parse_number(label) is None]
    preferred_forms = [min(forms_of_label[label]) for label in labels]
    chains = sorted(path for _, path in preferred_forms)

    fits_file = folder / FITS_FILE
    if fits_file.is_file() and not (len(chains) == 1 and find_names_file(chains[0])):
        return [fits_file]
    return chains


def find_cold_chain(folder: Path) -> Path:
    """Find the one chain in a run's folder, or raise a ``ChainError``."""
    chains = find_cold_chains(folder)
    if len(chains) == 1:
        return chains[0]
    if chains:
        raise ChainError(
            f"{folder} holds both {chains[0].name} and {chains[1].name}, from different runs. Name "
            "the file that you want in place of the folder, or several that are of one analysis."
        )
    inner_runs = sorted(path.name for path in folder.iterdir() if _is_run_folder(path))
    if inner_runs:
        raise ChainError(
            f"{folder} holds no chain itself, but these folders in it do: "
            f"{', '.join(inner_runs[:_MAX_FOLDERS_LISTED])}. Give one, or several of one analysis."
        )
    raise ChainError(
        f"{folder} holds no chain_1.txt or chain_1.0.txt with samples, and no chain.fits. Give "
        "PTMCMC's output folder, or the path of the chain's own file."
    )


def files_of_run(source: Path) -> list[Path]:
    """List every file that reading a run's folder, or a chain file, may open."""
    chains = [source]
    if source.is_dir():
        chains = [*sorted(source.glob("chain_*")), source / FITS_FILE]
    side_files = [side_file(chain, name) for chain in chains for name in _SIDE_FILES]
    return chains + list(dict.fromkeys(side_files))


def may_have_side_files(path: Path) -> bool:
    """Return whether this is a file of a kind that side files may describe."""
    suffixes = {*_CHAIN_SUFFIXES, ".dat", ".csv", ".fits"}
    return path.is_file() and (not path.suffix or not suffixes.isdisjoint(path.suffixes))


def is_named_as_chain(path: Path) -> bool:
    """Return whether a file's name has the form ``chain_X.txt``, ``.npy`` or ``.npz``."""
    return _chain_label(path) is not None


def is_named_for_temperature(path: Path) -> bool:
    """Return whether a file has the name that PTMCMC itself gives a chain."""
    label = _chain_label(path)
    return label is not None and (parse_number(label) is not None or is_hot_chain(path))


def is_hot_chain(path: Path) -> bool:
    """Return whether a file's name gives a temperature above 1.

    A number is a label, and no temperature, if the chain has a ``pars.txt`` under that label.
    """
    label = _chain_label(path) or ""
    if label == "hot":
        return True
    temperature = parse_number(label) or 1
    return temperature > 1 and not path.with_name(f"{label}_pars.txt").is_file()


def side_file(chain: Path, name: str) -> Path:
    """Return the path of a chain's side file: PPTA's ``X_pars.txt``, say, or else ``pars.txt``."""
    label = _chain_label(chain) or chain.name.partition(".")[0]
    labelled = chain.with_name(f"{label}_{name}")
    return labelled if find_plain_or_compressed(labelled) else chain.with_name(name)


def find_names_file(chain: Path) -> Path | None:
    """Find the file beside a chain that names its parameters."""
    for name in _NAME_FILES:
        file = side_file(chain, name)
        has_content = file.is_file() if file.suffix == ".npy" else bool(read_side_file(file))
        if has_content and file != chain:
            return file
    return None


def expected_names_file(chain: Path) -> Path:
    """Return the file that names a chain's parameters, or the path that it should have."""
    return find_names_file(chain) or side_file(chain, "pars.txt")


def read_parameter_names(chain: Path) -> list[str]:
    """Read the names of a chain's parameters from the file beside it."""
    file = expected_names_file(chain)
    if file.suffix == ".npy":
        stored = np.asarray(find_npy_array(file, seekable_content(file)))
        names = stored.astype(str).ravel().tolist()
    else:
        lines = [line for line in read_side_file(file).splitlines() if not is_comment(line)]
        names = re.findall(r"[^\s,;\"']+", "\n".join(lines))
    if not names:
        raise ChainError(
            f"{file} is missing or empty, so the chain's columns have no names. Copy the run's "
            "own pars.txt there, which has one parameter's name a line."
        )
    return list(names)


def _chain_label(path: Path) -> str | None:
    """Return the X of a file named ``chain_X.txt`` or the like."""
    match = _CHAIN_NAME.fullmatch(path.name)
    return match["label"] if match else None


def _is_run_folder(path: Path) -> bool:
    try:
        return path.is_dir() and bool(find_cold_chains(path))
    except OSError:  # a folder that cannot be read is no run to suggest
        return False
