"""Figures for a paper. Each function returns a matplotlib ``Figure``, and leaves pyplot alone."""

from pta_surrogate.report.figures.bayes_factors import plot_bayes_factors
from pta_surrogate.report.figures.posterior import plot_corner
from pta_surrogate.report.figures.spectrum import plot_spectrum
from pta_surrogate.report.figures.study import plot_calibration, plot_recovery, plot_roc
from pta_surrogate.report.figures.surrogate import plot_bins, plot_correlations, plot_marginals

__all__ = [
    "plot_bayes_factors",
    "plot_bins",
    "plot_calibration",
    "plot_corner",
    "plot_correlations",
    "plot_marginals",
    "plot_recovery",
    "plot_roc",
    "plot_spectrum",
]
