"""The analytic model and the flow again, as loops that numba compiles.

Calling JAX at all takes longer than these do, so they serve samplers that ask for one point at a
time. The definitions are ``AnalyticModel``, ``Blend`` and flowjax's bijections, and the tests hold
these loops to them.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pta_surrogate._util.fast_log import SQRT_HALF_BITS
from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate.likelihood import BatchedLnLikelihood
from pta_surrogate.surrogate.analytic.absorption import LEAST_LOSS, TINY_LOSS
from pta_surrogate.surrogate.analytic.model import (
    MAX_DEX,
    MAX_RELATIVE_POWER,
    NOISE_POWER,
    AnalyticModel,
)
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.flow.layers import TANH_END, TANH_RANGE, Splines
from pta_surrogate.surrogate.flow.marginals import MIN_TAIL_PROBABILITY

_LN_2 = math.log(2)
_LN_100 = math.log(100)
_LN_MAX_POWER = math.log(MAX_RELATIVE_POWER)
_LARGEST_CDF_VALUE = 1 - 2 * MIN_TAIL_PROBABILITY
_WINITZKI_CONSTANT = 0.147

# The rows of a spline's table, which has the shape (3, knots).
_X_POS = 0
_Y_POS = 1
_DERIVATIVE = 2

Fields = tuple[Any, ...]
"""The values of a named tuple of tables, as a plain tuple."""


class AnalyticTables(NamedTuple):
    """An ``AnalyticModel``, with each mode's variance in units of its typical value.

    Attributes:
        measured_power: (modes,) ``Coefficients.power`` in those units.
        noise_variance: (modes,) the part of the variance that is noise.
        mixing: (bins, modes) the part that each bin adds, for each unit of its relative power.
        mean_power, absorber_weight, absorber_overlap, absorption_slopes, absorption_share: the
            fields of its ``Absorbers``.
    """

    log10_scale: np.ndarray
    mean_noise_fraction: np.ndarray
    coupling: np.ndarray
    pulsar_count: np.ndarray
    measured_power: np.ndarray
    noise_variance: np.ndarray
    mixing: np.ndarray
    rank: float
    onset: float
    absorption_scale: float
    absorption_exponent: float
    mean_power: np.ndarray
    absorber_weight: np.ndarray
    absorber_overlap: np.ndarray
    absorption_slopes: np.ndarray
    absorption_share: float

    @classmethod
    def from_model(cls, model: AnalyticModel) -> "AnalyticTables":
        """Lay out a model whose arrays are NumPy's."""
        coefficients = model.coefficients
        scale, exponent = model.absorption
        absorbers = model.absorbers
        return cls(
            log10_scale=as_table(model.log10_scale),
            mean_noise_fraction=as_table(model.mean_noise_fraction),
            coupling=as_table(coefficients.coupling),
            pulsar_count=as_table(coefficients.count),
            measured_power=as_table(coefficients.power / model.typical_variance),
            noise_variance=as_table(1 / model.typical_variance),
            mixing=as_table(model.mixing.T / model.typical_variance),
            rank=float(model.rank),
            onset=float(coefficients.onset),
            absorption_scale=float(scale),
            absorption_exponent=float(exponent),
            mean_power=as_table(absorbers.mean_power),
            absorber_weight=as_table(absorbers.weight),
            absorber_overlap=as_table(absorbers.overlap),
            absorption_slopes=as_table(absorbers.slopes),
            absorption_share=float(absorbers.share),
        )


class BlendTables(NamedTuple):
    """The rest of a ``Blend``: its flow, and the numbers that join that to the analytic model.

    Attributes:
        edges: (2, bins) as in ``Blend``.
        support: (2, bins) the marginals' ``low`` and ``high``.
        cdf: (bins, 3, knots) the marginals' splines.
        splines: (layers, bins, 3, knots) the layers' splines.
        matrices: (layers, bins, bins) the affine maps' matrices, with their rows already permuted.
        shifts: (layers, bins) their constant terms, likewise.
        ln_determinant: the sum of ln |det| of the matrices.
    """

    edges: np.ndarray
    support: np.ndarray
    cdf: np.ndarray
    splines: np.ndarray
    matrices: np.ndarray
    shifts: np.ndarray
    ln_determinant: float
    prior_slope: float
    weight: float
    lower_limit: float
    upper_limit: float
    analytic_factor: float
    constant: float


def bind_blend(blend: Blend) -> BatchedLnLikelihood:
    """Return ``from_chain_alone`` of a blend whose arrays are NumPy's, for many spectra."""
    marginals = blend.flow.marginals
    layers = blend.flow.layers
    order = np.asarray(layers.permutation)
    lower_limit, upper_limit = blend.limits
    analytic = AnalyticTables.from_model(blend.analytic)
    tables = BlendTables(
        edges=as_table(blend.edges),
        support=as_table([marginals.low, marginals.high]),
        cdf=_spline_tables(marginals.cdf),
        splines=_spline_tables(layers.splines),
        matrices=as_table(np.take_along_axis(layers.triangular, order[..., None], axis=1)),
        shifts=as_table(np.take_along_axis(layers.shift, order, axis=1)),
        ln_determinant=float(np.log(np.abs(layers.triangular.diagonal(0, 1, 2))).sum()),
        prior_slope=float(blend.prior_slope),
        weight=float(blend.weight),
        lower_limit=float(lower_limit),
        upper_limit=float(upper_limit),
        analytic_factor=float(blend.analytic_factor),
        constant=float(blend.constant),
    )
    # numba finds the type of a plain tuple several µs sooner than that of a named one.
    fields = (tuple(analytic), tuple(tables))
    return lambda spectra: _blend_ln_l(spectra, *fields)


def as_table(values: ArrayLike) -> np.ndarray:
    """Return a contiguous copy in 64-bit floats, so that each kernel is compiled only once."""
    return np.array(values, float, order="C")


def _spline_tables(splines: Splines) -> np.ndarray:
    return as_table(np.stack([splines.x_pos, splines.y_pos, splines.derivatives], axis=-2))


@numba_compiled
def analytic_ln_l(spectra: np.ndarray, model: AnalyticTables) -> np.ndarray:
    """Return the analytic model's ln L: (points, bins) -> (points,)."""
    bins, modes = model.mixing.shape
    ln_l = np.empty(len(spectra))
    excess_noise = np.empty(bins)
    squared_shortfall = np.empty(bins)
    variance = np.empty(modes)
    ln_variance = np.empty(modes)
    for point in range(len(spectra)):
        total = 0.0
        for mode in range(modes):
            variance[mode] = model.noise_variance[mode]
        for i in range(bins):
            dex = clip(spectra[point, i] - model.log10_scale[i], -MAX_DEX, MAX_DEX)
            ln_ratio = _LN_100 * dex - _LN_MAX_POWER
            small = math.exp(-abs(ln_ratio))
            sigmoid = (1.0 if ln_ratio > 0 else small) / (1 + small)
            total -= model.rank * (max(ln_ratio, 0.0) + math.log(1 + small) - sigmoid)
            power = MAX_RELATIVE_POWER * sigmoid
            excess_noise[i] = 1 / (1 + power / NOISE_POWER) - model.mean_noise_fraction[i]
            squared_shortfall[i] = max(1 - power / model.mean_power[i], 0.0) ** 2
            for mode in range(modes):
                variance[mode] += model.mixing[i, mode] * power

        fast_logs(variance, ln_variance)
        deficit = 0.0
        for mode in range(modes):
            loss = model.pulsar_count[mode] * ln_variance[mode]
            loss += model.measured_power[mode] * (1 / variance[mode] - 1)
            total -= loss
            deficit += loss if variance[mode] < 1 else 0.0
        for i in range(bins):
            for j in range(bins):
                total += excess_noise[i] * model.coupling[i, j] * excess_noise[j]

        beyond = deficit - model.onset
        if beyond > 0:
            scale = _absorption_scale(squared_shortfall, model)
            exponent = model.absorption_exponent
            cost = scale * ((1 + beyond / scale) ** exponent - 1) / exponent
            total += model.absorption_share * (beyond - cost)
        ln_l[point] = total
    return ln_l


@numba_compiled
def _absorption_scale(squared_shortfall: np.ndarray, model: AnalyticTables) -> float:
    """Return the scale at one spectrum, from the traits of ``Absorbers.shortfall_traits``."""
    loss = 0.0
    sum_of_squares = 0.0
    complete_loss = 0.0
    for i, squared in enumerate(squared_shortfall):
        if squared > 0:
            loss += model.absorber_weight[i] * squared
            complete_loss += model.absorber_weight[i] * squared**2
            for j in range(len(squared_shortfall)):
                sum_of_squares += squared * model.absorber_overlap[i, j] * squared_shortfall[j]
    effective_pulsars = (loss**2 + TINY_LOSS**2) / (sum_of_squares + TINY_LOSS**2)
    return model.absorption_scale * math.exp(
        model.absorption_slopes[0] * math.log(loss + LEAST_LOSS)
        + model.absorption_slopes[1] * math.log(effective_pulsars)
        + model.absorption_slopes[2] * complete_loss / (loss + TINY_LOSS)
    )


@numba_compiled
def _blend_ln_l(spectra: np.ndarray, model_fields: Fields, blend_fields: Fields) -> np.ndarray:
    """Return ``Blend.from_chain_alone``: (points, bins) -> (points,)."""
    model = AnalyticTables(*model_fields)
    blend = BlendTables(*blend_fields)
    bins = spectra.shape[1]
    ln_l = analytic_ln_l(spectra, model)
    inside = np.empty((1, bins))
    scores = np.empty(bins)
    scratch = np.empty(bins)
    for point in range(len(spectra)):
        is_outside = False
        ln_prior = 0.0
        for i in range(bins):
            inside[0, i] = clip(spectra[point, i], blend.edges[0, i], blend.edges[1, i])
            is_outside |= inside[0, i] != spectra[point, i]
            ln_prior += blend.prior_slope * inside[0, i]
        ln_q = _to_normal_scores(inside[0], blend, scores)
        ln_q += _ln_density_of_scores(scores, blend, scratch)

        analytic = blend.analytic_factor * ln_l[point]
        analytic_inside = analytic
        if is_outside:
            analytic_inside = blend.analytic_factor * analytic_ln_l(inside, model)[0]
        correction = clip(ln_q - ln_prior - analytic_inside, blend.lower_limit, blend.upper_limit)
        ln_l[point] = analytic + blend.weight * correction + blend.constant
    return ln_l


@numba_compiled
def _to_normal_scores(log10_rho: np.ndarray, blend: BlendTables, scores: np.ndarray) -> float:
    """Write one spectrum's normal scores, and return ln of the map's Jacobian.

    The factor √(2π) of each bin is left out here and in ``_ln_density_of_scores``, as they cancel.
    """
    ln_jacobian = 0.0
    slopes = 1.0
    for i in range(len(log10_rho)):
        low = blend.support[0, i]
        width = blend.support[1, i] - low
        value, slope = _spline(blend.cdf, i, clip(2 * (log10_rho[i] - low) / width - 1, -1.0, 1.0))
        scores[i] = _normal_score(clip(value, -_LARGEST_CDF_VALUE, _LARGEST_CDF_VALUE))
        ln_jacobian += scores[i] ** 2 / 2
        slopes *= slope / width
        if not 1e-100 < slopes < 1e100:  # otherwise one logarithm serves for all the bins
            ln_jacobian += math.log(slopes)
            slopes = 1.0
    return ln_jacobian + math.log(slopes)


@numba_compiled
def _ln_density_of_scores(scores: np.ndarray, blend: BlendTables, scratch: np.ndarray) -> float:
    """Return ln of the layers' density at these normal scores, which it overwrites."""
    bins = len(scores)
    has_splines = blend.splines.shape[3] > 2
    ln_density = blend.ln_determinant
    for layer in range(len(blend.matrices)):
        for i in range(bins):
            scratch[i] = scores[i]
            if has_splines:
                scratch[i], ln_slope = _spline_between_tanhs(blend.splines[layer], i, scores[i])
                ln_density += ln_slope
        for i in range(bins):
            total = blend.shifts[layer, i]
            for j in range(bins):
                total += blend.matrices[layer, i, j] * scratch[j]
            scores[i] = total
    for i in range(bins):
        ln_density -= scores[i] ** 2 / 2
    return ln_density


@numba_compiled
def clip(x: float, low: float, high: float) -> float:
    """Return ``x`` within its limits. NaN stays NaN."""
    if x < low:
        return low
    if x > high:
        return high
    return x


@numba_compiled
def fast_logs(values: np.ndarray, ln_values: np.ndarray) -> None:
    """Write ln of each value, by the series of ``_util.fast_log``, which vectorises."""
    bits = values.view(np.int64)
    mantissa_bits = ln_values.view(np.int64)
    for k in range(len(values)):
        mantissa_bits[k] = bits[k] - ((bits[k] - SQRT_HALF_BITS) & -(2**52))
    for k in range(len(values)):
        mantissa = ln_values[k]
        ratio = (mantissa - 1) / (mantissa + 1)
        series = 2 / 19
        for power in range(17, 0, -2):
            series = series * (ratio * ratio) + 2 / power
        ln_values[k] = ratio * series + np.int32((bits[k] - SQRT_HALF_BITS) >> 52) * _LN_2


@numba_compiled
def _spline(tables: np.ndarray, i: int, x: float) -> tuple[float, float]:
    """Return the value and the slope of bin ``i``'s rational-quadratic spline.

    See equations 4 and 5 of Durkan et al., arXiv:1906.04032. Outside [-1, 1] it is the identity.
    """
    if not -1 <= x <= 1:
        return x, 1.0
    k = 0
    last = tables.shape[2] - 2
    while k < last:
        middle = (k + last + 1) // 2
        if x > tables[i, _X_POS, middle]:
            k = middle
        else:
            last = middle - 1
    width = tables[i, _X_POS, k + 1] - tables[i, _X_POS, k]
    height = tables[i, _Y_POS, k + 1] - tables[i, _Y_POS, k]
    left = tables[i, _DERIVATIVE, k]
    right = tables[i, _DERIVATIVE, k + 1]
    mean_slope = height / width
    t = (x - tables[i, _X_POS, k]) / width
    cross = t * (1 - t)
    divisor = mean_slope + (left + right - 2 * mean_slope) * cross
    value = tables[i, _Y_POS, k] + height * (mean_slope * t**2 + left * cross) / divisor
    weighted_slope = right * t**2 + 2 * mean_slope * cross + left * (1 - t) ** 2
    return value, (mean_slope / divisor) ** 2 * weighted_slope


@numba_compiled
def _spline_between_tanhs(tables: np.ndarray, i: int, z: float) -> tuple[float, float]:
    """Return z through the leaky tanh, bin ``i``'s spline and back; and ln of the whole slope."""
    z_in_range = clip(z, -TANH_RANGE, TANH_RANGE)
    squashed = math.tanh(z_in_range)
    slope_in = 1 - squashed**2
    value, slope = _spline(tables, i, squashed + slope_in * (z - z_in_range))
    value_in_range = clip(value, -TANH_END, TANH_END)
    slope_out = 1 - value_in_range**2
    unsquashed = math.atanh(value_in_range) + (value - value_in_range) / slope_out
    return unsquashed, math.log(slope_in * slope / slope_out)


@numba_compiled
def _normal_score(value: float) -> float:
    """Return √2 erfinv: Winitzki's approximation, then the inverse's Taylor series about that."""
    tail = 1 - abs(value)
    ln_gap = math.log(tail * (2 - tail))
    middle = 2 / (math.pi * _WINITZKI_CONSTANT) + ln_gap / 2
    x = math.sqrt(max(math.sqrt(middle**2 - ln_gap / _WINITZKI_CONSTANT) - middle, 0.0))
    for _ in range(2):
        square = x * x
        step = (math.erfc(x) - tail) * math.exp(square) * math.sqrt(math.pi) / 2
        last = x * (12 * square + 7) / 6 + step * ((96 * square + 92) * square + 7) / 30
        x += step * (1 + step * (x + step * ((4 * square + 1) / 3 + step * last)))
        if abs(step) * (1 + x) < 5e-3:  # the next term is below 1e-13; so for all but far tails
            break
    return math.copysign(math.sqrt(2) * x, value)
