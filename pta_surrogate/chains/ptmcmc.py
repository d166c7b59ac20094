"""PTMCMCSampler's output folder.

la-forge's reader is not used: it fails on the half line that ends a live or killed run, parses
every column, and does not check the names against the columns.
"""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from ..errors import ChainError
from .raw import RawChain

_CHAIN_FILES = ("chain_1.txt", "chain_1.0.txt")
_TRAILING = {"lnpost", "lnprob", "lnlike", "chain_accept", "pt_chain_accept"}
MODELS_FILE, WEIGHTS_FILE = "model_params.json", "model_log_weights.json"
"""A hypermodel run's: the first is la-forge's, the second enterprise_extensions' after 3.0.3."""
FILES = (*_CHAIN_FILES, "pars.txt", "priors.txt", "runtime_info.txt", MODELS_FILE, WEIGHTS_FILE)
"""The files of a folder that are read."""


def read_folder(folder: Path) -> RawChain:
    found = [folder / name for name in _CHAIN_FILES if (folder / name).is_file()]
    found = [path for path in found if path.stat().st_size]
    if not found:
        raise ChainError(
            f"{folder} holds no chain_1.txt or chain_1.0.txt with samples. "
            "Give PTMCMC's output folder, or the path of a core or Feather file."
        )
    if len(found) > 1:
        raise ChainError(
            f"{folder} holds both chain_1.txt and chain_1.0.txt, from two runs. "
            "Name the file that you want in place of the folder."
        )
    return read_chain_file(found[0])


def is_chain_file(path: Path) -> bool:
    return path.name in _CHAIN_FILES


def read_chain_file(path: Path) -> RawChain:
    pars = path.with_name("pars.txt")
    if not pars.is_file():
        raise ChainError(
            f"{pars} is missing, so the chain's columns have no names. "
            "Write the run's parameter names there, one a line."
        )
    names = [name for name in _text_if_any(pars).split() if name not in _TRAILING]

    def read(columns: list[int]) -> np.ndarray:
        rows = [[fields[i] for i in columns] for fields in _rows(path, len(names))]
        return np.array(rows, dtype=float).reshape(-1, len(columns))

    return RawChain(
        origin=f"PTMCMC chain {path}",
        names=names,
        read=read,
        burn=0.25,
        burn_reason="PTMCMC records none, so la-forge's default of 25%",
        priors=_text_if_any(path.with_name("priors.txt")),
        runtime_info=_text_if_any(path.with_name("runtime_info.txt")),
    )


def _text_if_any(path: Path) -> str:
    if not path.is_file():
        return ""
    with _open_text(path) as file:
        return file.read()


def _open_text(path: Path) -> TextIO:
    with path.open("rb") as file:
        wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace")


def _rows(path: Path, parameters: int) -> Iterator[list[str]]:
    """Each complete row's fields: the parameters, then PTMCMC's four."""
    with _open_text(path) as file:
        for number, line in enumerate(file, start=1):
            fields = line.split()
            if len(fields) == parameters + 4:
                yield fields
            elif fields and line.endswith("\n"):  # an unfinished last line is dropped
                raise ChainError(
                    f"Line {number} of {path} has {len(fields)} columns, but pars.txt names "
                    f"{parameters} parameters and PTMCMC adds 4. Use the pars.txt of this run, "
                    "or remove the line if it alone is damaged."
                )
