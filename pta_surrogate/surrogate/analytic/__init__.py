"""The analytic model: a likelihood of the physical form, fitted to the chain alone."""

from pta_surrogate.surrogate.analytic.fitting import AnalyticFit, fit_analytic
from pta_surrogate.surrogate.analytic.model import AnalyticModel, Coefficients

__all__ = ["AnalyticFit", "AnalyticModel", "Coefficients", "fit_analytic"]
