"""Spectral shapes, priors, sums, model text and model files. Knows nothing of chains."""

from .. import float64  # noqa: F401
from .catalogue import CATALOGUE, lognormal, powerlaw
from .model import Model
from .priors import LinearExp, LogUniform, Normal, Prior, Uniform
from .text import as_model, parse_model

__all__ = [
    "CATALOGUE",
    "LinearExp",
    "LogUniform",
    "Model",
    "Normal",
    "Prior",
    "Uniform",
    "as_model",
    "lognormal",
    "parse_model",
    "powerlaw",
]
