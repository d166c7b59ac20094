"""The copula flow: a normalised density of log10 ρ, built from flowjax's bijections.

``training`` is left out here, since most fits do not need it and optax is slow to import.
"""

from pta_surrogate.surrogate.flow.copula import CopulaFlow, fit_gaussian_copula
from pta_surrogate.surrogate.flow.layers import Layers, Splines
from pta_surrogate.surrogate.flow.marginals import KnotRule, Marginals, fit_marginals
from pta_surrogate.surrogate.flow.settings import FlowSettings

__all__ = [
    "CopulaFlow",
    "FlowSettings",
    "KnotRule",
    "Layers",
    "Marginals",
    "Splines",
    "fit_gaussian_copula",
    "fit_marginals",
]
