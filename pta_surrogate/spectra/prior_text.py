"""A prior or a number in model text, such as ``uniform(2, 6)`` or ``13/3``."""

import ast
import operator
from collections.abc import Callable

from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.component import Setting
from pta_surrogate.spectra.priors import InverseGamma, LinearExp, LogUniform, Normal, Prior, Uniform

_PRIORS: dict[str, Callable[[float, float], Prior]] = {
    "uniform": Uniform,
    "loguniform": LogUniform,
    "normal": Normal,
    "linearexp": LinearExp,
    "inversegamma": InverseGamma,
}
_ARITHMETIC: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def setting_of(node: ast.expr) -> Setting:
    if not isinstance(node, ast.Call):
        return _number(node)
    prior = _PRIORS.get(ast.unparse(node.func).lower().replace("_", ""))
    if prior is None or len(node.args) != 2 or node.keywords:
        raise ModelError(
            f"Unknown prior {ast.unparse(node)!r}. Use uniform(low, high), "
            "loguniform(low, high), linearexp(low, high), normal(mean, sd) or "
            "inversegamma(shape, scale)."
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
