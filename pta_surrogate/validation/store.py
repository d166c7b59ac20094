"""A study's folder: its design in ``study.json``, and a row for each realisation in a CSV file."""

import contextlib
import csv
import io
import json
import math
from pathlib import Path
from typing import Any

from pta_surrogate._util.file_sets import lock_folder
from pta_surrogate._util.files import write_atomically, write_json
from pta_surrogate._version import __version__
from pta_surrogate.errors import FileError

VERSION = 2
DESIGN, TABLE, SUMMARY = "study.json", "realisations.csv", "summary.json"
METHODS = ("analytic", "measured", "constant", "exact")
Row = dict[str, float]
_ALWAYS = (
    *("model", "index", "snr", "effective_samples", "seconds"),
    *(f"{method}_{what}" for method in METHODS for what in ("log10_bf", "error", "trusted")),
)
_DESCRIBED = {"models", "injected", "pulsars", "bins", "samples", "seed", "red_noise"}


def write_design(folder: Path, design: dict[str, Any]) -> None:
    # A release that reads only version 1 would not say that noise was dropped.
    version = VERSION if design.get("dropped_noise") else 1
    write_json(folder / DESIGN, {"format_version": version, "written_by": __version__, **design})


def read_design(folder: Path) -> dict[str, Any]:
    path = folder / DESIGN
    try:
        design: dict[str, Any] = json.loads(path.read_bytes())
        version = int(design["format_version"])
        if version <= VERSION and not (design.keys() >= _DESCRIBED and len(design["models"]) == 2):
            raise KeyError
    except (FileNotFoundError, NotADirectoryError):
        raise FileError(f"{folder} holds no {DESIGN}. Give the folder that study wrote.") from None
    except json.JSONDecodeError as error:
        raise FileError(
            f"{path} is damaged at line {error.lineno}: {error.msg}. Restore it, or start in a new "
            "folder."
        ) from error
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise FileError(f"{path} is damaged. Restore it, or start in a new folder.") from error
    if version > VERSION:
        raise FileError(
            f"{path} has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade pta-surrogate."
        )
    return design


def as_stored(row: Row) -> Row:
    """Rounded as in the file, so that a resumed study has the very numbers of an unbroken one."""
    return {key: float(f"{value:.7g}") for key, value in row.items()}


def in_order(rows: list[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: (row["model"], row["index"]))


def write_rows(folder: Path, rows: list[Row]) -> None:
    others = sorted({key for row in rows for key in row} - set(_ALWAYS))
    writer = csv.DictWriter(text := io.StringIO(), [*_ALWAYS, *others], lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: f"{value:.7g}" for key, value in row.items()} for row in in_order(rows))
    write_atomically(folder / TABLE, text.getvalue().encode())


def read_rows(folder: Path) -> list[Row]:
    if not (path := folder / TABLE).exists():
        return []
    try:
        text = path.read_text("utf-8-sig")
        lines = csv.DictReader(io.StringIO(text))
        rows = [{key: float(cell) for key, cell in line.items() if cell != ""} for line in lines]
        if (
            not text.endswith("\n")
            or len({(row["model"], row["index"]) for row in rows}) < len(rows)
            or not all(math.isfinite(row[key]) for row in rows for key in _ALWAYS)
        ):
            raise ValueError
    except (OSError, ValueError, TypeError, KeyError, csv.Error) as error:
        raise FileError(
            f"{path} is damaged or cut short. Restore it, or delete its broken rows: those "
            "realisations are then run again."
        ) from error
    return rows


def held(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Lock a study's folder, since two runs in one would overwrite each other's rows."""
    refusal = f"Another study is running in {folder}. Stop it first, or choose another folder."
    return lock_folder(folder, refusal=refusal)
