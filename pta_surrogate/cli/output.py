"""Writing a command's files, and checking beforehand that they can be written."""

import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pta_surrogate._util.files import check_output, check_output_folder, expand_path, write_json
from pta_surrogate._util.flags import json_as_shown
from pta_surrogate.cli.console import CommandFailed
from pta_surrogate.errors import FileError, SurrogateError

if TYPE_CHECKING:
    from pta_surrogate.evidence.provenance import Provenance

_EXPORTED_FILES = ("comparison.h5", "comparison.json", "table.csv", "table.tex", "report.html")
_EXPORTED_FOLDERS = ("figures", "posteriors")


@dataclass(frozen=True, kw_only=True)
class OutputPaths:
    """The values of --json, --report and --save."""

    json: Path | None
    report: Path | None
    save: Path | None = None

    def check(self, inputs: Iterable[Path | None]) -> None:
        """Raise unless each can be written, and overwrites neither an input nor another output."""
        inputs = list(inputs)
        if self.json and self.report and _resolved(self.json) == _resolved(self.report):
            raise FileError(f"--json and --report are both {self.json}. Give each its own file.")
        check_output_file(self.json, inputs)
        check_output_file(self.report, inputs)
        if self.save is None:
            return
        check_output_folder(self.save)
        if expand_path(self.save).is_dir():
            for name in _EXPORTED_FILES:
                check_output_file(self.save / name, inputs)
            for name in _EXPORTED_FOLDERS:
                check_output_folder(self.save / name)


@dataclass(frozen=True)
class Writer:
    """One output of a command. ``path`` is None if the user did not ask for it."""

    path: Path | None
    write: Callable[[Path], object]


def json_writer(path: Path | None, content: dict[str, Any]) -> Writer:
    """Return the writer of a result's JSON, with flags in its messages in place of keywords."""
    return Writer(path, lambda target: write_json(target, json_as_shown(content)))


@contextmanager
def writing_first(writers: Iterable[Writer], failures: Iterable[str] = ()) -> Iterator[list[Path]]:
    """Write a command's files, and then run the block that prints its result.

    Printing can wait for ever on a pipe, so the files come first. One that fails costs neither the
    others nor the printed result, and is reported when the block ends.

    Args:
        writers: the outputs, in the order to write them.
        failures: what else went wrong in the command, to report at the same time.

    Yields:
        The paths that were written.
    """
    written: list[Path] = []
    reasons = list(failures)
    interruption = None
    for writer in writers:
        if writer.path is None:
            continue
        try:
            writer.write(writer.path)
        except KeyboardInterrupt as error:
            interruption = error
            break
        except SurrogateError as error:
            reasons.append(str(error))
        except Exception as error:  # even a fault in a plotting library must not lose the result
            reasons.append(f"Cannot write {writer.path}: {type(error).__name__}: {error}")
        else:
            written.append(writer.path)
    yield written
    if interruption is not None:
        raise interruption
    if reasons:
        raise CommandFailed(*reasons)


def command_provenance(inputs: Iterable[Path | None]) -> "Provenance":
    """Return the running command line, with the checksum of each file that it read."""
    from pta_surrogate.evidence.provenance import Provenance, checksums  # this waits for JAX

    command = shlex.join(["pta-surrogate", *sys.argv[1:]])
    return Provenance(command=command, inputs=checksums(_input_files(inputs)))


def check_output_file(output: Path | None, inputs: Iterable[Path | None]) -> None:
    """Raise unless an output, if one is asked for, can be written and is none of the inputs."""
    if output is not None:
        check_output(output, _input_files(inputs))


def _input_files(inputs: Iterable[Path | None]) -> list[Path]:
    """Return the files that these paths stand for, such as a run's side files, or its pulsars."""
    from pta_surrogate.chains.formats.detection import files_read  # this waits for NumPy

    sources = [source for source in inputs if source is not None]
    files = [file for source in sources for file in files_read(source)]
    for source in sources:
        files += sorted(expand_path(source).glob("*.feather"))
    return files


def _resolved(path: Path) -> Path:
    return expand_path(path).resolve()
