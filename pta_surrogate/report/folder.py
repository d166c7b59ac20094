"""Everything for a paper, in one folder."""

import contextlib
import json
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from pta_surrogate._util.file_sets import lock_folder, replace_together
from pta_surrogate._util.files import PathLike, expand_path, make_folder, write_json
from pta_surrogate._util.flags import json_as_shown
from pta_surrogate.errors import FileError, SettingsError, SurrogateError, printable
from pta_surrogate.evidence import Comparison
from pta_surrogate.report.names import file_names
from pta_surrogate.report.page import page_of
from pta_surrogate.validation import SimulationStudy
from pta_surrogate.validation.store import DESIGN

_COMPARISON_FIGURES = (
    "spectrum_rho",
    "spectrum_strain",
    "spectrum_h2omega",
    "bayes_factors",
    "bins",
)
_STUDY_FIGURES = ("bayes_factors", "roc", "pp_difference")


def export(comparison: Comparison | SimulationStudy, path: PathLike) -> None:
    """Write the comparison, its report, its tables, its figures and its posteriors into a folder;
    or a study's report and figures.

    The folder is made if need be. Files of the same names are replaced, and the figures and
    posteriors of the result that was saved there before are removed. No other file is touched.
    However it is interrupted, it never leaves files of both results.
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
            raise _cannot_write(path, error) from error
        except FileError as error:
            if isinstance(error.__cause__, OSError):  # its message names a hidden file
                raise _cannot_write(path, error.__cause__) from error
            raise
        except Exception:
            # A fault in a figure must not lose the numbers, where they would mix with nothing.
            if isinstance(comparison, Comparison) and not stale:
                comparison.save(folder / "comparison.h5")
            raise


def _cannot_write(path: PathLike, error: OSError) -> FileError:
    return FileError(
        f"Cannot write into {path}: {error.strerror or error}. Free some space or choose another "
        "folder."
    )


def _writers(
    result: Comparison | SimulationStudy, folder: Path
) -> dict[Path, Callable[[Path], object]]:
    """Return the function that writes each file of a result."""
    writers: dict[Path, Callable[[Path], object]] = {}
    if isinstance(result, Comparison):
        posteriors = make_folder(folder / "posteriors")
        writers[folder / "comparison.h5"] = result.save  # first: the rest can be made from it
        writers[folder / "comparison.json"] = lambda path: write_json(
            path, json_as_shown(result.to_dict())
        )
        writers[folder / "table.tex"] = result.to_latex
        writers[folder / "table.csv"] = result.to_csv
        for name, stem in file_names(result.models).items():
            model = result.models[name]
            if model.samples:
                # HDF5 cannot hold a NUL, or a byte of a file name that is not UTF-8.
                model = replace(model, model=model.model.named(printable(name)))
                writers[posteriors / f"{stem}.core"] = model.to_core
                writers[posteriors / f"{stem}.nc"] = model.to_arviz
    page = page_of(result)
    for illustration in page.figures:
        writers[folder / "figures" / f"{illustration.name}.pdf"] = illustration.write_pdf
    writers[folder / "report.html"] = page.write
    return writers


def _earlier_files(folder: Path) -> list[Path]:
    """Return the figures and posteriors that an earlier export may have left in a folder.

    Their names follow from the saved result, so that a user's file is not taken for one of them.
    """
    figures: list[str] = []
    files = []
    if (folder / DESIGN).is_file():
        figures += _STUDY_FIGURES
    for models in _saved_models(folder):
        figures += _COMPARISON_FIGURES
        for name, stem in file_names(models).items():
            if not models[name]:
                continue
            figures.append(f"corner_{stem}")
            files.append(folder / "posteriors" / f"{stem}.core")
            files.append(folder / "posteriors" / f"{stem}.nc")
    files += [folder / "figures" / f"{name}.pdf" for name in figures]
    return list(dict.fromkeys(files))


def _saved_models(folder: Path) -> list[dict[str, bool]]:
    """Return whether each saved model has a posterior, from each of the two files that say."""
    found = []
    with contextlib.suppress(SurrogateError):
        results = Comparison.load(folder / "comparison.h5").models
        found.append({name: bool(result.samples) for name, result in results.items()})
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        content = json.loads((folder / "comparison.json").read_bytes())
        found.append({name: bool(entry["parameters"]) for name, entry in content["models"].items()})
    return found
