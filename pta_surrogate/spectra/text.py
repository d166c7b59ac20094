"""Model text such as ``powerlaw(gamma=uniform(2,6))+lognormal``: parsed, never evaluated."""

import ast
import operator
import os
import re
import warnings
from collections.abc import Callable

from ..errors import ModelError
from .catalogue import CATALOGUE
from .model import Model, Setting
from .model_file import run_model_file
from .priors import LinearExp, LogUniform, Normal, Prior, Uniform

MAX_LENGTH = 1000
_EXAMPLE = "as in 'powerlaw(gamma=13/3)' or 'powerlaw(gamma=uniform(2,6))+lognormal'"
_ORF = re.compile(r"(?P<model>[^@]*[^@\s])\s*@\s*(?P<orf>\w+)\s*")
_PRIORS: dict[str, Callable[[float, float], Prior]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "linearexp": LinearExp,
}
_ARITHMETIC: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def as_model(model: object, convert: Callable[[object], object] = lambda other: other) -> Model:
    """A ``Model`` from itself, from model text, or from the path of a ``.py`` model file.

    ``convert`` is offered any other object, given here or in the file, and may make it a model.
    """
    if isinstance(model, str) and (match := _ORF.fullmatch(model)):
        return as_model(match["model"], convert).with_orf(match["orf"]).named(model)
    if isinstance(model, os.PathLike) or (isinstance(model, str) and model.endswith(".py")):
        if isinstance(defined := convert(run_model_file(model)), Model):
            return defined.named(os.fspath(model))
        raise ModelError(
            f"The model file {model} defines no model. End it with: model = ps.Model.from_psd(...)"
        )
    if isinstance(model, str):
        return parse_model(model)
    if isinstance(converted := convert(model), Model):
        return converted
    raise ModelError(
        f"{model!r} is not a model. Give model text, or wrap a function with Model.from_psd."
    )


def parse_model(text: str) -> Model:
    """The model that ``text`` describes, named by that text."""
    if len(text) > MAX_LENGTH:
        raise ModelError(f"The model text is over {MAX_LENGTH} characters. Use a model file.")
    if match := _ORF.fullmatch(text):
        return parse_model(match["model"]).with_orf(match["orf"]).named(text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python's opinions of the text as code
            tree = ast.parse(text.strip(), mode="eval")
        return _model(tree.body).named(text)
    except ModelError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(f"Cannot read the model {text!r}. Write it {_EXAMPLE}.") from None


def _model(node: ast.expr) -> Model:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            return _model(left) + _model(right)
        case ast.Name(name) if name in CATALOGUE:
            return CATALOGUE[name]
        case ast.Name(name):
            raise ModelError(
                f"Unknown model {name!r}. Use one of {', '.join(CATALOGUE)}, "
                "or the path of a .py model file."
            )
        case ast.Call(ast.Name() as function, [], keywords):
            changes = {keyword.arg: _setting(keyword.value) for keyword in keywords if keyword.arg}
            if len(changes) == len(keywords):
                return _model(function)(**changes)
    raise ModelError(
        f"Cannot read {ast.unparse(node)!r} as a model. Name each parameter once, {_EXAMPLE}."
    )


def _setting(node: ast.expr) -> Setting:
    if not isinstance(node, ast.Call):
        return _number(node)
    prior = _PRIORS.get(ast.unparse(node.func).lower().replace("_", ""))
    if prior is None or len(node.args) != 2 or node.keywords:
        raise ModelError(
            f"Unknown prior {ast.unparse(node)!r}. Use uniform(low, high), "
            "loguniform(low, high), linearexp(low, high) or normal(mean, sd)."
        )
    return prior(_number(node.args[0]), _number(node.args[1]))


def _number(node: ast.expr) -> float:
    try:
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                return float(value)
            case ast.UnaryOp(sign, operand) if type(sign) in _ARITHMETIC:
                return _ARITHMETIC[type(sign)](_number(operand))
            case ast.BinOp(left, operation, right) if type(operation) in _ARITHMETIC:
                return _ARITHMETIC[type(operation)](_number(left), _number(right))
    except ArithmeticError:
        pass
    raise ModelError(
        f"Cannot read {ast.unparse(node)!r} as a number. Write it as in 4.33, 13/3 or 1e-8."
    )
