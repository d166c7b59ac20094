"""``Correction`` again, as loops that numba compiles. The tests hold the two forms together."""

import math
from typing import NamedTuple

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate.likelihood import BatchedLnLikelihood
from pta_surrogate.surrogate.analytic import AnalyticModel
from pta_surrogate.surrogate.numba_kernels import (
    AnalyticTables,
    Fields,
    analytic_ln_l,
    as_table,
    clip,
    fast_logs,
)
from pta_surrogate.surrogate.tails.correction.regression import (
    LIMITING_POWER,
    MAX_DEPTH,
    MAX_DEX,
    MAX_FEATURE_DEX,
    MAX_FEATURE_POWER,
    MAX_SINH_ARGUMENT,
    MIN_DEPTH,
    RELATIVE_ERROR_DEPTH,
    Correction,
)

_LN_100 = math.log(100)
_LN_LIMITING_POWER = math.log(LIMITING_POWER)


class CorrectionTables(NamedTuple):
    """A ``Correction``, laid out so that every inner loop runs along a row.

    Attributes:
        mixing: (bins, modes)
        axes: (features, modes)
        projected_mean: (features,) the features' mean along each axis.
        centres: (features, centres)
    """

    log10_scale: np.ndarray
    mixing: np.ndarray
    axes: np.ndarray
    projected_mean: np.ndarray
    centres: np.ndarray
    weights: np.ndarray
    rank: float
    best_ln_l: float
    offset: float


def bind_corrected(model: AnalyticModel, correction: Correction) -> BatchedLnLikelihood:
    """Return the analytic model plus the correction, as a function of NumPy spectra."""
    features = correction.features
    analytic = AnalyticTables.from_model(model)
    tables = CorrectionTables(
        log10_scale=as_table(features.log10_scale),
        mixing=as_table(features.mixing.T),
        axes=as_table(features.axes.T),
        projected_mean=as_table(features.mean @ features.axes),
        centres=as_table(correction.centres.T),
        weights=as_table(correction.weights),
        rank=float(correction.rank),
        best_ln_l=float(correction.best_ln_l),
        offset=float(correction.offset),
    )
    fields = (tuple(analytic), tuple(tables))  # as in ``bind_blend``
    return lambda spectra: _corrected_ln_l(spectra, *fields)


@numba_compiled
def _corrected_ln_l(
    spectra: np.ndarray, model_fields: Fields, correction_fields: Fields
) -> np.ndarray:
    """Return ln L: (points, bins) -> (points,)."""
    tables = CorrectionTables(*correction_fields)
    ln_l = analytic_ln_l(spectra, AnalyticTables(*model_fields))
    bins, modes = tables.mixing.shape
    ln_variance = np.empty(modes)
    for point in range(len(spectra)):
        variance = np.ones(modes)
        depth = tables.best_ln_l - ln_l[point]
        for i in range(bins):
            dex = spectra[point, i] - tables.log10_scale[i]
            inverse_power = math.exp(-_LN_100 * clip(dex, -MAX_FEATURE_DEX, MAX_FEATURE_DEX))
            power = 1 / (inverse_power + 1 / MAX_FEATURE_POWER)
            for mode in range(modes):
                variance[mode] += power * tables.mixing[i, mode]
            ln_ratio = _LN_100 * clip(dex, -MAX_FEATURE_DEX, MAX_DEX) - _LN_LIMITING_POWER
            depth -= tables.rank * (max(ln_ratio, 0.0) + math.log1p(math.exp(-abs(ln_ratio))))
        fast_logs(variance, ln_variance)
        depth = clip(depth, MIN_DEPTH, MAX_DEPTH)
        exact_depth = _expand_depth(_compress_depth(depth) + _kernel_sum(ln_variance, tables))
        ln_l[point] += tables.offset + depth - exact_depth
    return ln_l


@numba_compiled
def _kernel_sum(ln_variance: np.ndarray, tables: CorrectionTables) -> float:
    """Return the regression's value at one spectrum, from ln of its modes' variances."""
    features, centres = tables.centres.shape
    one_plus_squared_distance = np.ones(centres)
    for axis in range(features):
        feature = -tables.projected_mean[axis]
        for mode in range(len(ln_variance)):
            feature += tables.axes[axis, mode] * ln_variance[mode]
        for centre in range(centres):
            one_plus_squared_distance[centre] += (feature - tables.centres[axis, centre]) ** 2
    total = 0.0
    for centre in range(centres):
        total += tables.weights[centre] / math.sqrt(one_plus_squared_distance[centre])
    return total


@numba_compiled
def _compress_depth(depth: float) -> float:
    if depth > 0:
        return RELATIVE_ERROR_DEPTH * math.asinh(depth / RELATIVE_ERROR_DEPTH)
    return depth


@numba_compiled
def _expand_depth(compressed: float) -> float:
    if compressed > 0:
        argument = min(compressed / RELATIVE_ERROR_DEPTH, MAX_SINH_ARGUMENT)
        return RELATIVE_ERROR_DEPTH * math.sinh(argument)
    return compressed
