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
from pta_surrogate.surrogate.tails.correction.design import first_spectra, later_spectra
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
_FEATURES_PER_BIN = 3
_MAX_CORRECTING_POINTS = 2000  # the latest ones, in ``correct_function``


class _Kernel(NamedTuple):
    """One choice of the regression's settings.

    Attributes:
        length: relative to the spread of the measured spectra.
        ridge: the variance that is allowed to a measurement's noise, over that of the kernel.
    """

    length: float
    ridge: float


_KERNELS = (
    _Kernel(length=0.3, ridge=1e-4),
    _Kernel(length=0.5, ridge=1e-4),
    _Kernel(length=0.8, ridge=1e-4),
    _Kernel(length=1.3, ridge=1e-6),
)

_NO_POWER_WEIGHT = 30.0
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
        rng: places the spectra.
        advance: is told the fraction of the measurements that is done.
    """
    analytic_ln_l = partial(in_batches, model)
    log10_scale = np.asarray(model.log10_scale)
    count = int(np.clip(_SPECTRA_PER_BIN * samples.shape[1], _MIN_SPECTRA, _MAX_SPECTRA))
    best_ln_l = float(np.quantile(analytic_ln_l(thin_rows(samples, _CHAIN_ROWS)), 0.9))

    def fit(spectra: np.ndarray, exact_ln_l: np.ndarray) -> Correction:
        approximate = analytic_ln_l(spectra)
        is_near_best = approximate >= min(best_ln_l - 5, np.quantile(approximate, 0.95))
        measurements = _Measurements(
            log10_rho=spectra,
            approximate=approximate,
            exact=exact_ln_l,
            best_ln_l=best_ln_l,
            offset=float(np.median((exact_ln_l - approximate)[is_near_best])),
            weights=np.r_[_NO_POWER_WEIGHT, np.ones(len(spectra) - 1)],
        )
        return _fit_correction(model, measurements)

    first = first_spectra(
        analytic_ln_l, samples=samples, log10_scale=log10_scale, count=count // 2, rng=rng
    )
    first_ln_l = exact(first, lambda fraction: advance(fraction / 2))
    rough = fit(first, first_ln_l)
    later = later_spectra(
        _corrected(analytic_ln_l, rough),
        best_ln_l=best_ln_l + rough.offset,
        log10_scale=log10_scale,
        count=count // 2,
        rng=rng,
    )
    later_ln_l = exact(later, lambda fraction: advance((1 + fraction) / 2))
    correction = fit(np.vstack([first, later]), np.r_[first_ln_l, later_ln_l])
    in_jax: Correction = jax.tree.map(float_array, correction)
    return in_jax


def correct_function(
    approximate_ln_l: BatchedLnLikelihood,
    *,
    model: AnalyticModel,
    log10_rho: np.ndarray,
    exact_ln_l: np.ndarray,
) -> BatchedLnLikelihood:
    """Return an approximate ln L, corrected to pass near the exact values at these spectra.

    ``model`` only says which spectra are near one another.
    """
    log10_rho = log10_rho[-_MAX_CORRECTING_POINTS:]
    exact_ln_l = exact_ln_l[-_MAX_CORRECTING_POINTS:]
    approximate = approximate_ln_l(log10_rho)
    measurements = _Measurements(
        log10_rho=log10_rho,
        approximate=approximate,
        exact=exact_ln_l,
        best_ln_l=float(approximate.max()),
        offset=float(exact_ln_l.max() - approximate.max()),
        weights=np.ones(len(log10_rho)),
    )
    return _corrected(approximate_ln_l, _fit_correction(model, measurements))


def _corrected(
    approximate_ln_l: BatchedLnLikelihood, correction: Correction
) -> BatchedLnLikelihood:
    def corrected_ln_l(spectra: np.ndarray) -> np.ndarray:
        values = []
        # In batches, since the distances to the centres would otherwise fill the memory.
        for batch in np.split(spectra, range(BATCH, len(spectra), BATCH)):
            uncorrected = approximate_ln_l(batch)
            values.append(uncorrected + correction(batch, uncorrected))
        return np.concatenate(values)

    return corrected_ln_l


def _fit_correction(model: AnalyticModel, measurements: _Measurements) -> Correction:
    """Fit in NumPy. The kernel's settings and the error come from leave-one-out residuals."""
    targets = _changes_in_compressed_depth(model, measurements)
    features = _fit_features(model, measurements.log10_rho)
    points = features(measurements.log10_rho)
    distances = squared_distances(points, points)
    fits = {
        choice: _regress(
            kernel(distances / choice.length**2),
            noise_variance=choice.ridge / measurements.weights**2,
            targets=targets,
        )
        for choice in _KERNELS
    }
    best = min(fits, key=lambda choice: np.abs(fits[choice].left_out_residuals).mean())
    length = best.length

    np.fill_diagonal(distances, np.inf)  # a centre is not its own neighbour
    nearest = distances.min(axis=1) / length**2
    at_centre, slope = _fit_error_variance(nearest, fits[best].left_out_residuals)
    variance = ErrorVariance(at_centre=at_centre, slope=slope, ceiling=4 * np.mean(targets**2))
    return Correction(
        features=replace(features, axes=features.axes / length),
        centres=points / length,
        weights=fits[best].weights,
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
    covariance: np.ndarray, *, noise_variance: np.ndarray, targets: np.ndarray
) -> _Regression:
    """Fit a Gaussian process, with a centre at each point. ``covariance`` is overwritten.

    The residuals that are left out follow from the inverse's diagonal (Rasmussen and Williams 2006,
    section 5.4.2).
    """
    covariance[np.diag_indices_from(covariance)] += noise_variance
    # The transpose is the same matrix in Fortran's order, which LAPACK can work on in place.
    factor = scipy.linalg.cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
    weights = scipy.linalg.cho_solve((factor, True), targets, check_finite=False)
    inverse_factor, _ = scipy.linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)
    inverse_diagonal = np.einsum("ij,ij->j", inverse_factor, inverse_factor)
    return _Regression(weights=weights, left_out_residuals=weights / inverse_diagonal)


def _fit_error_variance(nearest: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Return the a and b under which residuals of the variance a + b·nearest are likeliest."""
    squares = residuals**2 + 1e-12

    def loss(ln_terms: np.ndarray) -> float:
        ln_at_centre, ln_slope = ln_terms
        variance = np.exp(ln_at_centre) + np.exp(ln_slope) * nearest
        return float(np.mean(np.log(variance) + squares / variance))

    start = np.log([squares.mean() / 10, squares.mean() / (nearest.mean() + 1e-12)])
    return np.asarray(np.exp(scipy.optimize.minimize(loss, start, method="Nelder-Mead").x))
