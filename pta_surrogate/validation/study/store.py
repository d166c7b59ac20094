"""A study's folder: its design in ``study.json``, and a row for each realisation in a CSV file."""

import contextlib
import csv
import io
import math
import os
from pathlib import Path
from typing import Any

from pta_surrogate._util.file_sets import lock_folder
from pta_surrogate._util.files import write_atomically, write_json
from pta_surrogate._util.json_files import read_json
from pta_surrogate._version import __version__
from pta_surrogate.errors import FileError
from pta_surrogate.orfs import FULL_RANK_ORFS

VERSION = 3
"""The newest format of the design's file. 2 added dropped noise, and 3 the ORF and nodes."""
DESIGN_FILE = "study.json"
TABLE_FILE = "realisations.csv"
SUMMARY_FILE = "summary.json"

SURROGATE_METHODS = ("analytic", "measured", "constant")
"""The kinds of tails that each realisation is scored with. Each name starts some columns' names."""
EXACT = "exact"
"""The start of the names of the full likelihood's columns."""

Row = dict[str, float]
"""One realisation's values, under the names of their columns."""

_REQUIRED_COLUMNS = ["model", "index", "snr", "effective_samples", "seconds"] + [
    f"{method}_{quantity}"
    for method in (*SURROGATE_METHODS, EXACT)
    for quantity in ("log10_bf", "error", "trusted")
]
_REQUIRED_DESIGN_KEYS = {"models", "injected", "pulsars", "bins", "samples", "seed", "red_noise"}
_NUMBER_FORMAT = ".7g"


def lock_study(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Lock a study's folder, since two runs in one would overwrite each other's rows."""
    refusal = f"Another study is running in {folder}. Stop it first, or choose another folder."
    return lock_folder(folder, refusal=refusal)


def write_design(folder: Path, design: dict[str, Any]) -> None:
    """Write a design, as ``StudyDesign.to_dict`` gives it, in the oldest format that holds it."""
    version = 1
    if design.get("dropped_noise"):  # a release that reads only version 1 would not say so
        version = 2
    if design.get("orf", "curn") != "curn" or design.get("node_counts"):
        version = 3  # an earlier release would show it, and extend it, as CURN with red noise
    content = {"format_version": version, "written_by": __version__, **design}
    write_json(folder / DESIGN_FILE, content)


def read_design(folder: Path) -> dict[str, Any]:
    """Return a study's design, or raise ``FileError`` if it is missing, damaged or too new."""
    path = folder / DESIGN_FILE
    if not os.path.lexists(path):
        raise FileError(f"{folder} holds no {DESIGN_FILE}. Give the folder that a study wrote.")
    damaged = FileError(f"{path} is damaged. Restore it, or start in a new folder.")
    design: dict[str, Any] = read_json(path)
    try:
        version = int(design["format_version"])
        is_complete = design.keys() >= _REQUIRED_DESIGN_KEYS and len(design["models"]) == 2
        if version == 3:
            is_complete = is_complete and _has_valid_orf_and_nodes(design)
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise damaged from error
    if version > VERSION:
        raise FileError(
            f"{path} has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade pta-surrogate."
        )
    if not is_complete:
        raise damaged
    return design


def _has_valid_orf_and_nodes(design: dict[str, Any]) -> bool:
    nodes = zip(design["injected_nodes"], design["node_counts"], strict=True)
    return design["orf"] in FULL_RANK_ORFS and all(0 <= node < count for node, count in nodes)


def round_as_stored(row: Row) -> Row:
    """Round a row as the file does, so that a resumed study has an unbroken one's very numbers."""
    return {column: float(format(value, _NUMBER_FORMAT)) for column, value in row.items()}


def sort_rows(rows: list[Row]) -> list[Row]:
    """Return the rows in the order of their model, and then of their index."""
    return sorted(rows, key=_row_key)


def write_rows(folder: Path, rows: list[Row]) -> None:
    """Replace the study's table. A cell is empty where a row has no such value."""
    columns = {column for row in rows for column in row}
    other_columns = sorted(columns - set(_REQUIRED_COLUMNS))
    text = io.StringIO()
    writer = csv.DictWriter(text, _REQUIRED_COLUMNS + other_columns, lineterminator="\n")
    writer.writeheader()
    for row in sort_rows(rows):
        writer.writerow({column: format(value, _NUMBER_FORMAT) for column, value in row.items()})
    write_atomically(folder / TABLE_FILE, text.getvalue().encode())


def read_rows(folder: Path) -> list[Row]:
    """Return the rows of a study's table; none if it has no table yet."""
    path = folder / TABLE_FILE
    if not path.exists():
        return []
    try:
        return _parse_rows(path.read_text("utf-8-sig"))
    except (OSError, ValueError, TypeError, KeyError, csv.Error) as error:
        raise FileError(
            f"{path} is damaged or cut short. Restore it, or delete its broken rows: those "
            "realisations are then run again."
        ) from error


def _parse_rows(text: str) -> list[Row]:
    rows = []
    for cells in csv.DictReader(io.StringIO(text)):
        rows.append({column: float(cell) for column, cell in cells.items() if cell != ""})
    if not text.endswith("\n"):
        raise ValueError("the last line has no end")
    if len({_row_key(row) for row in rows}) < len(rows):
        raise ValueError("a realisation is listed twice")
    if not all(math.isfinite(row[column]) for row in rows for column in _REQUIRED_COLUMNS):
        raise ValueError("a value is not finite")
    return rows


def _row_key(row: Row) -> tuple[float, float]:
    return row["model"], row["index"]
