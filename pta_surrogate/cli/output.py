"""What a command prints and writes, and the checks on where it writes."""

import shlex
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pta_surrogate as ps
from pta_surrogate._util.files import check_output, check_output_folder, expand_path, write_json
from pta_surrogate._util.flags import json_as_shown
from pta_surrogate.cli.console import CommandFailed, note, warn
from pta_surrogate.errors import FileError, SurrogateError

if TYPE_CHECKING:
    from pta_surrogate.evidence.provenance import Provenance


@dataclass(frozen=True)
class Outputs:
    """Where a comparison goes. ``inputs`` are the paths that it was made from."""

    json: Path | None
    report: Path | None
    save: Path | None
    inputs: list[Path | None]

    def check(self) -> None:
        if (
            self.json
            and self.report
            and expand_path(self.json).resolve() == expand_path(self.report).resolve()
        ):
            raise FileError(f"--json and --report are both {self.json}. Give each its own file.")
        for path in (self.json, self.report):
            check_is_new(path, *self.inputs)
        if self.save is not None:
            check_output_folder(self.save)
            if expand_path(self.save).is_dir():
                for name in ("comparison.h5", "comparison.json", "table.csv", "table.tex"):
                    check_is_new(self.save / name, *self.inputs)
                check_is_new(self.save / "report.html", *self.inputs)
                check_output_folder(self.save / "figures")
                check_output_folder(self.save / "posteriors")

    def deliver(self, comparison: "ps.Comparison") -> None:
        """Write and show all that was found, and then raise if a model or an output failed."""

        @cache
        def with_provenance() -> "ps.Comparison":
            return replace(comparison, provenance=provenance_of(self.inputs))

        writers = [
            Writer(self.json, lambda path: write_result_json(path, comparison.to_dict())),
            Writer(self.save, lambda path: ps.export(with_provenance(), path)),
            Writer(self.report, lambda path: ps.write_report(with_provenance(), path)),
        ]
        with writing_first(writers, comparison.failures.values()) as written:
            print(comparison, flush=True)
            warn(
                f"{factor.numerator} against {factor.denominator} ({factor.method}) is not "
                "trusted; the result says why."
                for factor in comparison.bayes_factors
                if not (factor.trusted or comparison.is_settled(factor))
            )
            for path in (self.save, self.report):
                if path in written:
                    note(f"Wrote {path}.")


@dataclass(frozen=True)
class Writer:
    """One output of a command. ``path`` is None if the user did not ask for it."""

    path: Path | None
    write: Callable[[Path], object]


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


def write_result_json(path: Path, content: dict[str, Any]) -> None:
    """Write a result as JSON, with flags in its messages in place of keywords."""
    write_json(path, json_as_shown(content))


def provenance_of(inputs: Iterable[Path | None]) -> "Provenance":
    """Of the command that is running."""
    from pta_surrogate.evidence.provenance import Provenance, checksums

    return Provenance(shlex.join(["pta-surrogate", *sys.argv[1:]]), checksums(_files_in(inputs)))


def check_is_new(output: Path | None, *inputs: Path | None) -> None:
    """That it can be written, and is none of the inputs."""
    if output is not None:
        check_output(output, _files_in(inputs))


def _files_in(inputs: Iterable[Path | None]) -> list[Path]:
    from pta_surrogate.chains.formats.detection import files_read

    given = list(filter(None, inputs))
    pulsars = [file for source in given for file in sorted(expand_path(source).glob("*.feather"))]
    return [file for source in given for file in files_read(source)] + pulsars
