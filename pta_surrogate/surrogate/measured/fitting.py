"""Measuring the full likelihood, and fitting a ``Correction`` to what was measured."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import jax
import numpy as np
import scipy

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.progress import Advance
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.surrogate.analytic import AnalyticModel
from pta_surrogate.surrogate.measured.correction import (
    Correction,
    Features,
    capped_depth,
    compressed,
    kernel,
    ln_variances,
    squared_distances,
)
from pta_surrogate.surrogate.measured.design import design

_POINTS_A_BIN, _FEWEST_POINTS, _MOST_POINTS = 180, 2500, 4000
_CENTRES = 800
_LENGTHS = (0.3, 0.5, 0.8, 1.3)  # of the kernel, relative to the spread of the points
_RIDGE = 1e-5


def measure_correction(
    model: AnalyticModel,
    exact: Callable[[np.ndarray, Advance], np.ndarray],
    samples: np.ndarray,
    rng: np.random.Generator,
    advance: Advance,
) -> Correction:
    """From the analytic model to ``exact``, for any spectrum. ``samples`` is the chain."""

    cheap = partial(in_batches, model)
    count = int(np.clip(_POINTS_A_BIN * samples.shape[1], _FEWEST_POINTS, _MOST_POINTS))
    points = design(cheap, samples, np.asarray(model.log10_scale), count, rng)
    top = float(np.quantile(cheap(thin_rows(samples, 4000)), 0.9))
    guessed, found = cheap(points), exact(points, advance)
    near_the_top = guessed >= min(top - 5, np.quantile(guessed, 0.95))
    offset = float(np.median((found - guessed)[near_the_top]))
    correction = fit_correction(model, points, guessed, found, top, offset, rng)
    fitted: Correction = jax.tree.map(lambda a: jax.device_put(np.asarray(a, float)), correction)
    return fitted


def fit_correction(
    model: AnalyticModel,
    log10_rho: np.ndarray,
    cheap: np.ndarray,
    exact: np.ndarray,
    top: float,
    offset: float,
    rng: np.random.Generator,
) -> Correction:
    """In NumPy arrays. The kernel's length and the error come from leave-one-out misses."""
    rank = float(model.rank)
    depth = capped_depth(top - cheap, log10_rho - np.asarray(model.log10_scale), rank)
    # Poor pulsars may stay unswamped at any power. That must not read as a rise to the top.
    floor = np.minimum(top + offset - exact, depth / 3)
    values = compressed(np.maximum(depth - (exact - cheap - offset), floor)) - compressed(depth)
    features = _features(model, log10_rho)
    points, chosen = features(log10_rho), rng.permutation(len(values))[:_CENTRES]
    distances = squared_distances(points, points[chosen])
    fits = {length: _regress(kernel(distances / length**2), chosen, values) for length in _LENGTHS}
    length = min(fits, key=lambda length: np.abs(fits[length][1]).mean())
    weights, misses = fits[length]

    distances[chosen, np.arange(len(chosen))] = np.inf
    nearest = distances.min(axis=1) / length**2
    return Correction(
        features=replace(features, axes=features.axes / length),
        centres=points[chosen] / length,
        weights=weights,
        rank=rank,
        top=top,
        offset=offset,
        scatter=np.r_[_scatter(nearest, misses), 4 * np.mean(values**2)],
        reach=nearest.max(),
    )


def _features(model: AnalyticModel, log10_rho: np.ndarray) -> Features:
    """The leading principal axes, scaled so that the points' total variance is 1."""
    scale, mixing = np.asarray(model.log10_scale), np.asarray(model.mixing)
    raw = ln_variances(log10_rho, scale, mixing)
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(raw.T)))
    leading = axes[:, ::-1][:, : 3 * len(scale)]
    return Features(scale, mixing, raw.mean(axis=0), leading / np.sqrt(variances.sum() + 1e-12))


def _regress(
    basis: np.ndarray, chosen: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The centres' weights, and each point's miss when it is left out."""
    # Whitened by the centres' own kernel, which keeps coinciding centres harmless.
    sizes, directions = np.linalg.eigh(basis[chosen])
    kept = sizes > 1e-11 * sizes[-1]
    whiten = directions[:, kept] / np.sqrt(sizes[kept])
    columns = basis @ whiten
    factor = scipy.linalg.cholesky(columns.T @ columns + _RIDGE * np.eye(kept.sum()), lower=True)
    solved = scipy.linalg.solve_triangular(factor, columns.T, lower=True)
    projected = solved @ values
    weights = whiten @ scipy.linalg.solve_triangular(factor.T, projected)
    leverage = np.minimum(np.sum(solved**2, axis=0), 1 - 1e-9)
    return weights, (values - solved.T @ projected) / (1 - leverage)


def _scatter(nearest: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """The a and b under which misses of the variance a + b·nearest are likeliest."""
    squares = misses**2 + 1e-12

    def loss(ln_both: np.ndarray) -> float:
        variance = np.exp(ln_both[0]) + np.exp(ln_both[1]) * nearest
        return float(np.mean(np.log(variance) + squares / variance))

    start = np.log([squares.mean() / 10, squares.mean() / (nearest.mean() + 1e-12)])
    return np.exp(scipy.optimize.minimize(loss, start, method="Nelder-Mead").x)
