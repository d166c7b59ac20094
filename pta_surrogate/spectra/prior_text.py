"""Reading a prior or a number in model text, such as ``uniform(2, 6)`` or ``13/3``."""

import ast
import operator
from collections.abc import Callable

from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.priors import (
    InverseGamma,
    LinearExp,
    LogUniform,
    Normal,
    Prior,
    Setting,
    Uniform,
)

_PRIORS: dict[str, Callable[[float, float], Prior]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "linearexp": LinearExp,
    "inversegamma": InverseGamma,
}
_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def parse_setting(node: ast.expr) -> Setting:
    """Return the prior or the number that a parsed expression spells. No code is run.

    A prior's name may be in any case, and may hold underscores, as in ``Log_Uniform``.
    """
    if not isinstance(node, ast.Call):
        return _parse_number(node)
    prior_class = _PRIORS.get(ast.unparse(node.func).lower().replace("_", ""))
    if prior_class is None or len(node.args) != 2 or node.keywords:
        raise ModelError(
            f"Unknown prior {ast.unparse(node)!r}. Use uniform(low, high), "
            "loguniform(low, high), linearexp(low, high), normal(mean, sd) or "
            "inversegamma(shape, scale)."
        )
    first, second = node.args
    return prior_class(_parse_number(first), _parse_number(second))


def _parse_number(node: ast.expr) -> float:
    """Return the value of an expression of numbers, signs and the four operations."""
    try:
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                return float(value)
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](_parse_number(operand))
            case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
                return _OPERATORS[type(operation)](_parse_number(left), _parse_number(right))
    except ArithmeticError:  # a division by zero, or an integer too large for a float
        pass
    raise ModelError(
        f"Cannot read {ast.unparse(node)!r} as a number. Write it as in 4.33, 13/3 or 1e-8."
    )
