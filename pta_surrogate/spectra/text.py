"""Model text such as ``powerlaw(gamma=uniform(2,6))+lognormal``: parsed, never evaluated."""

import ast
import itertools
import operator
import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

from pta_surrogate._util import limits
from pta_surrogate._util.files import expand_path
from pta_surrogate.errors import ModelError, ModelFileError
from pta_surrogate.listing import check_is_listed
from pta_surrogate.spectra.catalogue import CATALOGUE
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.model_file import run_model_file
from pta_surrogate.spectra.prior_text import setting_of

_EXAMPLE = "as in 'powerlaw(gamma=13/3)' or 'powerlaw(gamma=uniform(2,6))+lognormal'"
_ORF = re.compile(r"(?P<model>[^@]*[^@\s])\s*@\s*(?P<orf>\w+)\s*")
_SUFFIXES = (".py", ".txt", ".dat", ".csv", ".tsv", ".h5", ".hdf5")


@dataclass(frozen=True)
class Located:
    """Model text whose paths are relative to ``folder``."""

    text: str
    folder: Path = Path()

    def __post_init__(self) -> None:
        _check_size(self.text)

    def __str__(self) -> str:
        return self.text

    def path(self, name: str) -> Path:
        return self.folder / expand_path(name.strip())

    def terms(self) -> list[str]:
        """A sum's terms, if one is a file; else the whole. A + in a file's name is no sum."""
        text = match["model"] if (match := _ORF.fullmatch(self.text)) else self.text
        terms = [""]
        for piece in text.split("+"):
            unclosed = terms[-1].count("(") > terms[-1].count(")")
            terms += [f"{terms.pop()}+{piece}" if unclosed else piece]
        if not any(map(_is_file, terms)) or os.path.isfile(self.path(text)):  # noqa: PTH113
            return [text]
        return terms[1:]

    def files(self) -> list[Path]:
        """Those that it names."""
        tables = re.findall(r"table\(\s*['\"]([^'\"]+)", self.text)
        return [self.path(name) for name in (*filter(_is_file, self.terms()), *tables)]


def as_model(model: object, convert: Callable[[object], object] = lambda other: other) -> Model:
    """A ``Model`` from itself, from model text, or from the path of a model file or a table.

    ``convert`` is offered any other object, given here or in the file, and may make it a model.
    """
    if isinstance(model, os.PathLike):
        return _from_file(expand_path(model), convert).named(os.fspath(model))
    if isinstance(model, str | Located):
        given = Located(model) if isinstance(model, str) else model
        terms = [
            _from_file(given.path(term), convert) if _is_file(term) else _parsed(term, given)
            for term in given.terms()
        ]
        total = reduce(operator.add, terms)
        if match := _ORF.fullmatch(given.text):
            total = total.with_orf(match["orf"])
        return total.named(given.text)
    if isinstance(converted := convert(model), Model):
        return converted
    raise ModelError(
        f"{model!r} is not a model. Give model text, or wrap a function with Model.from_psd."
    )


def parse_model(text: str) -> Model:
    """The model that ``text`` describes, named by that text. It runs no model file."""
    _check_size(text)
    if match := _ORF.fullmatch(text):
        return parse_model(match["model"]).with_orf(match["orf"]).named(text)
    return _parsed(text, Located(text)).named(text)


def _check_size(text: str) -> None:
    if len(text) > limits.MODEL_TEXT:
        raise ModelError(
            f"The model text is over {limits.MODEL_TEXT} characters. Use a model file."
        )
    depths = itertools.accumulate((c in "([{") - (c in ")]}") for c in text)
    if max(depths, default=0) > limits.MODEL_NESTING:
        raise ModelError(
            f"The model text nests over {limits.MODEL_NESTING} brackets deep. Use a model file."
        )


def _is_file(term: str) -> bool:
    return term.strip().lower().endswith(_SUFFIXES)


def _from_file(path: Path, convert: Callable[[object], object]) -> Model:
    if path.suffix.lower() in _SUFFIXES[1:]:
        return Model.from_table(path)
    if isinstance(defined := convert(run_model_file(path)), Model):
        return defined
    raise ModelFileError(
        f"The model file {path} defines no model. End it with: model = ps.Model.from_psd(...); or "
        "give it PTArcade's parameters and spectrum."
    )


def _parsed(text: str, whole: Located) -> Model:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python's opinions of the text as code
            tree = ast.parse(text.strip(), mode="eval")
        return _model(tree.body, whole)
    except ModelError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(f"Cannot read the model {text!r}. Write it {_EXAMPLE}.") from None


def _model(node: ast.expr, whole: Located) -> Model:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _model(left, whole) + _model(right, whole)
        case ast.Name(name):
            check_is_listed(name)
            return CATALOGUE[name]
        case ast.Call(ast.Name(name) as function, arguments, keywords):
            frequency = None
            for keyword in keywords:
                match name, keyword:
                    case "table", ast.keyword("frequency", ast.Constant(str() as stated)):
                        frequency = stated
                        keywords = [other for other in keywords if other is not keyword]
            changes = {
                keyword.arg: setting_of(keyword.value) for keyword in keywords if keyword.arg
            }
            texts = [a.value for a in arguments if isinstance(a, ast.Constant)]
            if len(changes) == len(keywords) and len(texts) == len(arguments):
                match name, texts:
                    case "table", [str() as file]:
                        return Model.from_table(whole.path(file), frequency=frequency, **changes)
                    case "table", [str() as file, str() as quantity]:
                        path = whole.path(file)
                        return Model.from_table(path, quantity, frequency=frequency, **changes)
                    case _, []:
                        return _model(function, whole)(**changes)
    raise ModelError(
        f"Cannot read {ast.unparse(node)!r} as a model. Name each parameter once, {_EXAMPLE}."
    )
