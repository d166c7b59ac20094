"""The analytic model: a likelihood of the physical form, fitted to the chain alone."""

from .fitting import AnalyticFit, fit_analytic
from .model import AnalyticModel, Coefficients

__all__ = ["AnalyticFit", "AnalyticModel", "Coefficients", "fit_analytic"]
