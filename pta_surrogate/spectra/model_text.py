"""Turning what a user gives as a model into a ``Model``.

Model text, such as ``powerlaw(gamma=uniform(2,6))+lognormal@hd``, is a sum with an optional ORF.
Each term is a catalogue model, a call of ``table(...)``, or the path of a model file or a table.
The text is parsed and never evaluated; only a model file is run.
"""

import ast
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
from pta_surrogate.spectra.built_in import CATALOGUE
from pta_surrogate.spectra.catalogue.listing import check_is_listed
from pta_surrogate.spectra.model import Model
from pta_surrogate.spectra.model_file import run_model_file
from pta_surrogate.spectra.prior_text import parse_setting
from pta_surrogate.spectra.priors import Setting

ModelConverter = Callable[[object], object]
"""A function that makes a ``Model`` of another library's object, and returns any other as it is."""

_EXAMPLE = "as in 'powerlaw(gamma=13/3)' or 'powerlaw(gamma=uniform(2,6))+lognormal'"
_TEXT_WITH_ORF = re.compile(r"(?P<model>[^@]*[^@\s])\s*@\s*(?P<orf>\w+)\s*")
_PATH_IN_TABLE_CALL = re.compile(r"table\(\s*['\"]([^'\"]+)")
_TABLE_SUFFIXES = (".txt", ".dat", ".csv", ".tsv", ".h5", ".hdf5")
_FILE_SUFFIXES = (".py", *_TABLE_SUFFIXES)


@dataclass(frozen=True)
class ModelText:
    """Model text, with the folder that the paths in it are relative to."""

    text: str
    folder: Path = Path()

    def __post_init__(self) -> None:
        _check_size(self.text)

    def __str__(self) -> str:
        return self.text

    def path(self, name: str) -> Path:
        """Return the path of a file that the text names."""
        return self.folder / expand_path(name.strip())

    def terms(self) -> list[str]:
        """Return the terms of the sum if one of them is a file, and else the whole as one term.

        The ORF is left out. A + in the name of a file that exists does not make a sum.
        """
        text, _ = _split_orf(self.text)
        terms = _split_sum(text)
        # Path.is_file would raise on text that is too long to be a file's name.
        if not any(map(_is_file_name, terms)) or os.path.isfile(self.path(text)):  # noqa: PTH113
            return [text]
        return terms

    def files(self) -> list[Path]:
        """Return the model files and the tables that the text names."""
        names = [term for term in self.terms() if _is_file_name(term)]
        names += _PATH_IN_TABLE_CALL.findall(self.text)
        return [self.path(name) for name in names]


def as_model(model: object, convert: ModelConverter = lambda other: other) -> Model:
    """Return a ``Model``, given one, or model text, or the path of a model file or a table.

    Args:
        model: any of those, or an object that ``convert`` knows.
        convert: it is offered any other object, given here or in a file, and may make it a model.
    """
    if isinstance(model, os.PathLike):
        return _read_file(expand_path(model), convert).named(os.fspath(model))
    if isinstance(model, str):
        return _read_text(ModelText(model), convert)
    if isinstance(model, ModelText):
        return _read_text(model, convert)
    converted = convert(model)
    if isinstance(converted, Model):
        return converted
    raise ModelError(
        f"{model!r} is not a model. Give model text, or wrap a function with Model.from_psd."
    )


def parse_model(text: str) -> Model:
    """Return the model that ``text`` describes, named by that text. It runs no model file."""
    source = ModelText(text)
    expression, orf = _split_orf(text)
    if orf is not None:
        return parse_model(expression).with_orf(orf).named(text)
    return _parse_expression(expression, source).named(text)


def _read_text(source: ModelText, convert: ModelConverter) -> Model:
    """Return the model that some text describes, running any model files that it names."""
    terms = []
    for term in source.terms():
        if _is_file_name(term):
            terms.append(_read_file(source.path(term), convert))
        else:
            terms.append(_parse_expression(term, source))
    model = reduce(operator.add, terms)
    _, orf = _split_orf(source.text)
    if orf is not None:
        model = model.with_orf(orf)
    return model.named(source.text)


def _read_file(path: Path, convert: ModelConverter) -> Model:
    """Return the model in a table or in a model file."""
    if path.suffix.lower() in _TABLE_SUFFIXES:
        return Model.from_table(path)
    model = convert(run_model_file(path))
    if isinstance(model, Model):
        return model
    raise ModelFileError(
        f"The model file {path} defines no model. End it with: model = ps.Model.from_psd(...); or "
        "give it PTArcade's parameters and spectrum."
    )


def _check_size(text: str) -> None:
    """Refuse text that is so long or so deeply nested that parsing it could exhaust Python."""
    if len(text) > limits.MAX_MODEL_TEXT_LENGTH:
        raise ModelError(
            f"The model text is over {limits.MAX_MODEL_TEXT_LENGTH} characters. Use a model file."
        )
    depth = 0
    for character in text:
        if character in "([{":
            depth += 1
        elif character in ")]}":
            depth -= 1
        if depth > limits.MAX_MODEL_NESTING:
            raise ModelError(
                f"The model text nests over {limits.MAX_MODEL_NESTING} brackets deep. Use a model "
                "file."
            )


def _split_orf(text: str) -> tuple[str, str | None]:
    """Return the text before a final ``@orf``, and that ORF; or the whole text, and None."""
    match = _TEXT_WITH_ORF.fullmatch(text)
    if match is None:
        return text, None
    return match["model"], match["orf"]


def _split_sum(text: str) -> list[str]:
    """Split text at each + that is outside round brackets."""
    terms: list[str] = []
    for piece in text.split("+"):
        if terms and terms[-1].count("(") > terms[-1].count(")"):
            terms[-1] += f"+{piece}"
        else:
            terms.append(piece)
    return terms


def _is_file_name(term: str) -> bool:
    return term.strip().lower().endswith(_FILE_SUFFIXES)


def _parse_expression(text: str, source: ModelText) -> Model:
    """Return the model for a part of ``source`` that is written in Python's syntax."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python warns of the text as if it were code
            tree = ast.parse(text.strip(), mode="eval")
        return _model_from_node(tree.body, source)
    except ModelError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(f"Cannot read the model {text!r}. Write it {_EXAMPLE}.") from None


def _model_from_node(node: ast.expr, source: ModelText) -> Model:
    """Return the model for a sum, a catalogue name, or a call of either that or ``table``."""
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _model_from_node(left, source) + _model_from_node(right, source)
        case ast.Name(name):
            return _catalogue_model(name)
        case ast.Call(ast.Name("table"), arguments) if arguments:
            return _model_from_table_call(node, source)
        case ast.Call(ast.Name(name), arguments, keywords):
            changes = _parse_keywords(node, keywords)
            if not arguments:
                return _catalogue_model(name)(**changes)
    raise _unreadable_term_error(node)


def _catalogue_model(name: str) -> Model:
    check_is_listed(name)
    return CATALOGUE[name]


def _model_from_table_call(call: ast.Call, source: ModelText) -> Model:
    """Return the model for ``table('file', 'quantity', frequency='unit', parameter=...)``."""
    frequency = None
    parameter_keywords = []
    for keyword in call.keywords:
        match keyword:
            case ast.keyword("frequency", ast.Constant(str() as unit)):
                frequency = unit
            case _:
                parameter_keywords.append(keyword)
    changes = _parse_keywords(call, parameter_keywords)

    match call.args:
        case [ast.Constant(str() as file)]:
            return Model.from_table(source.path(file), frequency=frequency, **changes)
        case [ast.Constant(str() as file), ast.Constant(str() as quantity)]:
            return Model.from_table(source.path(file), quantity, frequency=frequency, **changes)
    raise _unreadable_term_error(call)


def _parse_keywords(call: ast.Call, keywords: list[ast.keyword]) -> dict[str, Setting]:
    """Return the settings that these keywords of a call give. Each must be named, and only once."""
    changes = {keyword.arg: parse_setting(keyword.value) for keyword in keywords if keyword.arg}
    if len(changes) != len(keywords):
        raise _unreadable_term_error(call)
    return changes


def _unreadable_term_error(node: ast.expr) -> ModelError:
    return ModelError(
        f"Cannot read {ast.unparse(node)!r} as a model. Name each parameter once, {_EXAMPLE}."
    )
