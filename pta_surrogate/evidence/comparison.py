"""``Comparison``: the result of ``compare``, with the ways to show, export and save it."""

from dataclasses import dataclass

from pta_surrogate._util.display import as_html, as_text
from pta_surrogate._util.files import PathLike, write_atomically, write_json
from pta_surrogate._util.flags import json_as_shown
from pta_surrogate.evidence import display
from pta_surrogate.evidence.comparison_results import ComparisonResults
from pta_surrogate.evidence.exports import storage, tables


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(ComparisonResults):
    """The evidences, posteriors and Bayes factors of several models. Print it to see them.

    ``answer`` is the result in words, ``ranking`` lists the models, ``models`` holds each one's
    posterior, and ``bayes_factor`` compares any two. ``ComparisonResults`` describes every
    attribute.
    """

    def to_json(self, path: PathLike) -> None:
        """Write ``to_dict`` as a JSON file."""
        write_json(path, json_as_shown(self.to_dict()))

    def to_latex(self, path: PathLike | None = None) -> str:
        """Return the ranked table as a ``tabular`` that needs no package, and write it if asked."""
        text = tables.latex_table(self)
        _write_if_asked(text, path)
        return text

    def to_csv(self, path: PathLike | None = None) -> str:
        """Return the ranked table at full precision, and write it if asked."""
        text = tables.csv_table(self)
        _write_if_asked(text, path)
        return text

    def save(self, path: PathLike) -> None:
        """Write all of it as one HDF5 file, with its surrogate, but not its models' functions."""
        storage.write_comparison(path, self)

    @classmethod
    def load(cls, path: PathLike) -> "Comparison":
        """Read a saved comparison, which shows, plots and exports as before. No code is run."""
        return storage.read_comparison(path, cls)

    def __repr__(self) -> str:
        return as_text(display.all_blocks(self))

    def _repr_html_(self) -> str:
        return as_html(display.all_blocks(self))


def _write_if_asked(text: str, path: PathLike | None) -> None:
    if path is not None:
        write_atomically(path, text.encode(errors="replace"))
