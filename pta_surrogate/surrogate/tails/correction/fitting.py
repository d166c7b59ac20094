"""Measuring the full likelihood, and fitting a ``Correction`` to what was measured."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
import scipy

from pta_surrogate._util.jax_batches import BATCH, in_batches
from pta_surrogate._util.progress import Advance
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.likelihood import BatchedLnLikelihood
from pta_surrogate.surrogate.analytic import AnalyticModel
from pta_surrogate.surrogate.blend import float_array
from pta_surrogate.surrogate.tails.correction.design import design_spectra
from pta_surrogate.surrogate.tails.correction.regression import (
    Correction,
    ErrorVariance,
    Features,
    compress_depth,
    depth_without_limiting_fall,
    kernel,
    ln_variances,
    squared_distances,
)

_SPECTRA_PER_BIN = 180
_MIN_SPECTRA = 2500
_MAX_SPECTRA = 4000
_CHAIN_ROWS = 4000  # that are scored to find the top of the chain
_CENTRES = 800
_FEATURES_PER_BIN = 3
_KERNEL_LENGTHS = (0.3, 0.5, 0.8, 1.3)  # relative to the spread of the measured spectra
_RIDGE = 1e-5
_NO_POWER_WEIGHT = 100.0
"""The spectrum with no power weighs this much in the fit, since it is the zero of every ln Z."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Measurements:
    """Spectra at which both likelihoods are known.

    Attributes:
        log10_rho: (points, bins) the spectra.
        approximate: (points,) their approximate ln L.
        exact: (points,) their full ln L.
        best_ln_l: as in ``Correction``.
        offset: likewise.
        weights: (points,) how much each one's residual counts in the fit.
    """

    log10_rho: np.ndarray
    approximate: np.ndarray
    exact: np.ndarray
    best_ln_l: float
    offset: float
    weights: np.ndarray


class _Regression(NamedTuple):
    """The centres' weights, and each point's residual when it is left out of the fit."""

    weights: np.ndarray
    left_out_residuals: np.ndarray


def measure_correction(
    model: AnalyticModel,
    *,
    exact: Callable[[np.ndarray, Advance], np.ndarray],
    samples: np.ndarray,
    rng: np.random.Generator,
    advance: Advance,
) -> Correction:
    """Return the correction from the analytic model to the full likelihood, at any spectrum.

    Args:
        model: the analytic model.
        exact: gives the full ln L of spectra (points, bins), and reports its progress.
        samples: (rows, bins) the chain, round which the spectra are placed.
        rng: places the spectra and the centres.
        advance: is told the fraction of the measurements that is done.
    """
    analytic_ln_l = partial(in_batches, model)
    count = int(np.clip(_SPECTRA_PER_BIN * samples.shape[1], _MIN_SPECTRA, _MAX_SPECTRA))
    spectra = design_spectra(
        analytic_ln_l,
        samples=samples,
        log10_scale=np.asarray(model.log10_scale),
        count=count,
        rng=rng,
    )
    best_ln_l = float(np.quantile(analytic_ln_l(thin_rows(samples, _CHAIN_ROWS)), 0.9))
    approximate = analytic_ln_l(spectra)
    exact_ln_l = exact(spectra, advance)
    is_near_best = approximate >= min(best_ln_l - 5, np.quantile(approximate, 0.95))
    measurements = _Measurements(
        log10_rho=spectra,
        approximate=approximate,
        exact=exact_ln_l,
        best_ln_l=best_ln_l,
        offset=float(np.median((exact_ln_l - approximate)[is_near_best])),
        weights=np.r_[_NO_POWER_WEIGHT, np.ones(len(spectra) - 1)],
    )
    correction: Correction = jax.tree.map(float_array, _fit_correction(model, measurements, rng))
    return correction


def correct_function(
    approximate_ln_l: BatchedLnLikelihood,
    *,
    model: AnalyticModel,
    log10_rho: np.ndarray,
    exact_ln_l: np.ndarray,
    rng: np.random.Generator,
) -> BatchedLnLikelihood:
    """Return an approximate ln L, corrected to pass near the exact values at these spectra.

    ``model`` only says which spectra are near one another.
    """
    approximate = approximate_ln_l(log10_rho)
    measurements = _Measurements(
        log10_rho=log10_rho,
        approximate=approximate,
        exact=exact_ln_l,
        best_ln_l=float(approximate.max()),
        offset=float(exact_ln_l.max() - approximate.max()),
        weights=np.ones(len(log10_rho)),
    )
    correction = _fit_correction(model, measurements, rng)

    def corrected_ln_l(spectra: np.ndarray) -> np.ndarray:
        values = []
        # In batches, since the distances to the centres would otherwise fill the memory.
        for batch in np.split(spectra, range(BATCH, len(spectra), BATCH)):
            uncorrected = approximate_ln_l(batch)
            values.append(uncorrected + correction(batch, uncorrected))
        return np.concatenate(values)

    return corrected_ln_l


def _fit_correction(
    model: AnalyticModel, measurements: _Measurements, rng: np.random.Generator
) -> Correction:
    """Fit in NumPy. The kernel's length and the error come from leave-one-out residuals."""
    targets = _changes_in_compressed_depth(model, measurements)
    features = _fit_features(model, measurements.log10_rho)
    points = features(measurements.log10_rho)
    centres = np.r_[0, 1 + rng.permutation(len(targets) - 1)][:_CENTRES]
    distances = squared_distances(points, points[centres])
    fits = {
        length: _regress(kernel(distances / length**2), centres, targets, measurements.weights)
        for length in _KERNEL_LENGTHS
    }
    length = min(fits, key=lambda length: np.abs(fits[length].left_out_residuals).mean())

    distances[centres, np.arange(len(centres))] = np.inf  # a centre is not its own neighbour
    nearest = distances.min(axis=1) / length**2
    at_centre, slope = _fit_error_variance(nearest, fits[length].left_out_residuals)
    variance = ErrorVariance(at_centre=at_centre, slope=slope, ceiling=4 * np.mean(targets**2))
    return Correction(
        features=replace(features, axes=features.axes / length),
        centres=points[centres] / length,
        weights=fits[length].weights,
        rank=float(model.rank),
        best_ln_l=measurements.best_ln_l,
        offset=measurements.offset,
        variance_terms=np.array(variance),
        max_squared_distance=nearest.max(),
    )


def _changes_in_compressed_depth(model: AnalyticModel, measured: _Measurements) -> np.ndarray:
    """Return what is regressed: the exact compressed depth, less the approximate one."""
    depth = depth_without_limiting_fall(
        measured.best_ln_l - measured.approximate,
        measured.log10_rho - np.asarray(model.log10_scale),
        float(model.rank),
    )
    exact_depth = depth - (measured.exact - measured.approximate - measured.offset)
    # A poor pulsar's noise may outweigh any power. That must not read as a rise to the best fit.
    shallowest = np.minimum(measured.best_ln_l + measured.offset - measured.exact, depth / 3)
    return np.asarray(compress_depth(np.maximum(exact_depth, shallowest)) - compress_depth(depth))


def _fit_features(model: AnalyticModel, log10_rho: np.ndarray) -> Features:
    """Return the leading principal axes, scaled so that the spectra's total variance is 1."""
    log10_scale = np.asarray(model.log10_scale)
    mixing = np.asarray(model.mixing)
    raw = ln_variances(log10_rho, log10_scale, mixing)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(raw.T)))
    leading = axes[:, ::-1][:, : _FEATURES_PER_BIN * len(log10_scale)]
    return Features(
        log10_scale=log10_scale,
        mixing=mixing,
        mean=raw.mean(axis=0),
        axes=leading / np.sqrt(variances.sum() + 1e-12),
    )


def _regress(
    basis: np.ndarray, centres: np.ndarray, targets: np.ndarray, weights: np.ndarray
) -> _Regression:
    """Fit by ridge regression. ``basis`` is (points, centres), and ``centres`` index its rows."""
    # Whitened by the centres' own kernel, which keeps coinciding centres harmless.
    eigenvalues, directions = np.linalg.eigh(basis[centres])
    kept = eigenvalues > 1e-11 * eigenvalues[-1]
    whitening = directions[:, kept] / np.sqrt(eigenvalues[kept])
    columns = weights[:, None] * (basis @ whitening)
    factor = scipy.linalg.cholesky(columns.T @ columns + _RIDGE * np.eye(kept.sum()), lower=True)
    solved = scipy.linalg.solve_triangular(factor, columns.T, lower=True)
    projected = solved @ (weights * targets)
    leverage = np.minimum(np.sum(solved**2, axis=0), 1 - 1e-9)
    return _Regression(
        weights=whitening @ scipy.linalg.solve_triangular(factor.T, projected),
        left_out_residuals=(targets - solved.T @ projected / weights) / (1 - leverage),
    )


def _fit_error_variance(nearest: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Return the a and b under which residuals of the variance a + b·nearest are likeliest."""
    squares = residuals**2 + 1e-12

    def loss(ln_terms: np.ndarray) -> float:
        ln_at_centre, ln_slope = ln_terms
        variance = np.exp(ln_at_centre) + np.exp(ln_slope) * nearest
        return float(np.mean(np.log(variance) + squares / variance))

    start = np.log([squares.mean() / 10, squares.mean() / (nearest.mean() + 1e-12)])
    return np.asarray(np.exp(scipy.optimize.minimize(loss, start, method="Nelder-Mead").x))
