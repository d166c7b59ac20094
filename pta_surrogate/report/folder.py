"""``export`` writes all that a paper needs into one folder."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pta_surrogate._util.file_sets import lock_folder, replace_together
from pta_surrogate._util.files import PathLike, expand_path, make_folder
from pta_surrogate._util.json_files import read_json
from pta_surrogate.errors import FileError, SettingsError, SurrogateError, printable
from pta_surrogate.evidence import Comparison
from pta_surrogate.report.layout import file_stems
from pta_surrogate.report.page import build_page
from pta_surrogate.validation import SimulationStudy
from pta_surrogate.validation.study.store import DESIGN_FILE

_Writers = dict[Path, Callable[[Path], object]]
"""The function that writes each file, under the file's path."""

_COMPARISON_FIGURES = (
    "spectrum_rho",
    "spectrum_strain",
    "spectrum_h2omega",
    "bayes_factors",
    "bins",
)
_STUDY_FIGURES = ("bayes_factors", "roc", "pp_difference")


def export(comparison: Comparison | SimulationStudy, path: PathLike) -> None:
    """Write a comparison into a folder, with its report, tables, figures and posteriors.

    The folder is made if need be. Files of the same names are replaced, and the figures and
    posteriors of the result that was saved there before are removed. No other file is touched.
    However it is interrupted, it never leaves files of both results.

    Args:
        comparison: the result of ``compare``; or of ``run_study``, for its report and figures.
        path: the folder.
    """
    if not isinstance(comparison, Comparison | SimulationStudy):
        raise SettingsError("export takes the result of compare or run_study, and then a folder.")
    folder = make_folder(path)
    # A running study locks the folder itself, and may be exported meanwhile.
    with lock_folder(make_folder(folder / "figures")):
        inputs = {expand_path(name).resolve() for name in comparison.provenance.inputs}
        stale = [file for file in _earlier_files(folder) if file.resolve() not in inputs]
        try:
            replace_together(_writers(comparison, folder), stale)
        except OSError as error:
            raise _write_error(path, error) from error
        except FileError as error:
            if isinstance(error.__cause__, OSError):  # its message names a hidden file
                raise _write_error(path, error.__cause__) from error
            raise
        except Exception:
            # A fault in a figure must not lose the numbers. They are saved alone, unless they would
            # then stand beside the figures of an earlier result.
            if isinstance(comparison, Comparison) and not stale:
                comparison.save(folder / "comparison.h5")
            raise


def _write_error(path: PathLike, error: OSError) -> FileError:
    return FileError(
        f"Cannot write into {path}: {error.strerror or error}. Free some space or choose another "
        "folder."
    )


def _writers(result: Comparison | SimulationStudy, folder: Path) -> _Writers:
    """Return the function that writes each file of a result, in the order to write them."""
    writers = _data_writers(result, folder) if isinstance(result, Comparison) else {}
    page = build_page(result)
    for figure in page.figures:
        writers[folder / "figures" / f"{figure.file_stem}.pdf"] = figure.write_pdf
    writers[folder / "report.html"] = page.write
    return writers


def _data_writers(comparison: Comparison, folder: Path) -> _Writers:
    """Return the writers of a comparison's own file, its tables and its posteriors."""
    posteriors = make_folder(folder / "posteriors")
    writers: _Writers = {
        folder / "comparison.h5": comparison.save,  # first, since the rest can be made from it
        folder / "comparison.json": comparison.to_json,
        folder / "table.tex": comparison.to_latex,
        folder / "table.csv": comparison.to_csv,
    }
    for name, stem in file_stems(comparison.models).items():
        result = comparison.models[name]
        if result.samples:
            # HDF5 cannot hold a NUL, or a byte of a file name that is not UTF-8.
            result = replace(result, model=result.model.named(printable(name)))
            writers[posteriors / f"{stem}.core"] = result.to_core
            writers[posteriors / f"{stem}.nc"] = result.to_arviz
    return writers


def _earlier_files(folder: Path) -> list[Path]:
    """Return the figures and posteriors that an earlier export may have left in a folder.

    Their names follow from the saved result, so that a user's file is not taken for one of them.
    """
    figures: list[str] = []
    files = []
    if (folder / DESIGN_FILE).is_file():
        figures += _STUDY_FIGURES
    for has_posterior in _saved_models(folder):
        figures += _COMPARISON_FIGURES
        for name, stem in file_stems(has_posterior).items():
            if has_posterior[name]:
                figures.append(f"corner_{stem}")
                files.append(folder / "posteriors" / f"{stem}.core")
                files.append(folder / "posteriors" / f"{stem}.nc")
    files += [folder / "figures" / f"{name}.pdf" for name in figures]
    return list(dict.fromkeys(files))


def _saved_models(folder: Path) -> list[dict[str, bool]]:
    """Return whether each saved model has a posterior, by each of the two files that record it.

    A file that is missing or damaged says nothing.
    """
    records = []
    with contextlib.suppress(SurrogateError):
        results = Comparison.load(folder / "comparison.h5").models
        records.append({name: bool(result.samples) for name, result in results.items()})
    with contextlib.suppress(SurrogateError, LookupError, TypeError, AttributeError):
        entries = read_json(folder / "comparison.json")["models"]
        records.append({name: bool(entry["parameters"]) for name, entry in entries.items()})
    return records
