"""``Blend`` again, as loops that numba compiles. Calling JAX at all takes longer than these do.

``direct.py`` lays out their tables, and the tests hold the two forms to each other.
"""

import math

import numpy as np

from pta_surrogate._util.fast_log import HALF_ROOT_2
from pta_surrogate._util.numba_compile import numba_compiled
from pta_surrogate.surrogate.analytic.model import CAP, FARTHEST, KNEE
from pta_surrogate.surrogate.flow import TANH_END, TANH_RANGE
from pta_surrogate.surrogate.marginals import TINY

Table = np.ndarray
_LN_100, _LN_CAP, _LN_2 = math.log(100), math.log(CAP), math.log(2)


@numba_compiled
def analytic(points: Table, by_bin: Table, by_mode: Table, numbers: Table) -> Table:
    """(points, bins) -> (points,)

    Args:
        by_bin: log10_scale, mean_quiet, and then the coupling's rows.
        by_mode: count, power / typical, 1 / typical, and then mixing / typical for each bin.
        numbers: rank, onset, and the absorption's scale and exponent.
    """
    bins, modes = points.shape[1], by_mode.shape[1]
    rank, onset, scale, exponent = numbers[0], numbers[1], numbers[2], numbers[3]
    found, quiet = np.empty(len(points)), np.empty(bins)
    ratio, logs = np.empty(modes), np.empty(modes)
    for n in range(len(points)):
        total, deficit = 0.0, 0.0
        for k in range(modes):
            ratio[k] = by_mode[2, k]
        for i in range(bins):
            ln_ratio = (
                _LN_100 * _clipped(points[n, i] - by_bin[0, i], -FARTHEST, FARTHEST) - _LN_CAP
            )
            small = math.exp(-abs(ln_ratio))
            share = (1.0 if ln_ratio > 0 else small) / (1 + small)
            total -= rank * (max(ln_ratio, 0.0) + math.log(1 + small) - share)
            quiet[i] = 1 / (1 + CAP * share / KNEE) - by_bin[1, i]
            for k in range(modes):
                ratio[k] += by_mode[3 + i, k] * (CAP * share)
        _logs(ratio, logs)
        for k in range(modes):
            loss = by_mode[0, k] * logs[k] + by_mode[1, k] * (1 / ratio[k] - 1)
            total -= loss
            deficit += loss if ratio[k] < 1 else 0.0
        for i in range(bins):
            for j in range(bins):
                total += quiet[i] * by_bin[2 + i, j] * quiet[j]
        beyond = deficit - onset
        if beyond > 0:
            total += beyond - scale * ((1 + beyond / scale) ** exponent - 1) / exponent
        found[n] = total
    return found


@numba_compiled
def blend(
    points: Table,
    by_bin: Table,
    by_mode: Table,
    numbers: Table,
    ranges: Table,
    cdf: Table,
    splines: Table,
    affine: Table,
) -> Table:
    """The first four are as for ``analytic``.

    Args:
        numbers: then prior_slope, weight, the two limits, analytic_tails and constant.
        ranges: the two edges, and the marginals' two ends.
        cdf: (bins, 3, knots) x, y and derivative.
        splines: (layers, bins, 3, knots)
        affine: (layers, bins, bins + 2) each row of the matrix, its shift, and ln of its diagonal
            entry; already permuted.
    """
    bins = points.shape[1]
    found, inside = analytic(points, by_bin, by_mode, numbers), np.empty((1, bins))
    z, bent = np.empty(bins), np.empty(bins)
    for n in range(len(points)):
        ln_q, slopes, is_outside = 0.0, 1.0, False
        for i in range(bins):
            x = _clipped(points[n, i], ranges[0, i], ranges[1, i])
            inside[0, i] = x
            is_outside |= x != points[n, i]
            width = ranges[3, i] - ranges[2, i]
            value, slope = _spline(cdf, i, _clipped(2 * (x - ranges[2, i]) / width - 1, -1.0, 1.0))
            z[i] = _normal_score(_clipped(value, 2 * TINY - 1, 1 - 2 * TINY))
            ln_q += z[i] ** 2 / 2 - numbers[4] * x
            slopes *= slope / width
            if i == bins - 1 or not 1e-100 < slopes < 1e100:  # one logarithm for many bins
                ln_q, slopes = ln_q + math.log(slopes), 1.0
        for layer in range(len(affine)):
            for i in range(bins):
                bent[i] = z[i]
                if splines.shape[3] > 2:
                    bent[i], ln_slope = _bent(splines[layer], i, z[i])
                    ln_q += ln_slope
            for i in range(bins):
                total = affine[layer, i, bins]
                for j in range(bins):
                    total += affine[layer, i, j] * bent[j]
                z[i] = total
                ln_q += affine[layer, i, bins + 1]
        for i in range(bins):
            ln_q -= z[i] ** 2 / 2
        there = analytic(inside, by_bin, by_mode, numbers)[0] if is_outside else found[n]
        correction = _clipped(ln_q - numbers[8] * there, numbers[6], numbers[7])
        found[n] = numbers[8] * found[n] + numbers[5] * correction + numbers[9]
    return found


@numba_compiled
def corrected(
    points: Table,
    cheap: Table,
    scale: Table,
    mixing: Table,
    axes: Table,
    centres: Table,
    numbers: Table,
) -> Table:
    """``cheap`` plus a ``Correction``.

    Args:
        scale: (bins,) log10_scale.
        mixing: (bins, modes)
        axes: (features, modes + 1) each axis, and last its product with the mean.
        centres: (features + 1, centres) with the weights last.
        numbers: rank, top, offset, and that module's cap, swamping power and knee.
    """
    rank, top, offset, cap, swamping, knee = (
        numbers[0],
        numbers[1],
        numbers[2],
        numbers[3],
        numbers[4],
        numbers[5],
    )
    modes, count = mixing.shape[1], centres.shape[1]
    found, logs = np.empty(len(points)), np.empty(modes)
    for n in range(len(points)):
        variance, distance, depth = np.ones(modes), np.ones(count), top - cheap[n]
        for i in range(len(scale)):
            above = points[n, i] - scale[i]
            power = 1 / (math.exp(-_LN_100 * _clipped(above, -30.0, 30.0)) + 1 / cap)
            for k in range(modes):
                variance[k] += power * mixing[i, k]
            ln_ratio = _LN_100 * _clipped(above, -30.0, 1e100) - math.log(swamping)
            depth -= rank * (max(ln_ratio, 0.0) + math.log1p(math.exp(-abs(ln_ratio))))
        _logs(variance, logs)
        for j in range(len(axes)):
            feature = -axes[j, modes]
            for k in range(modes):
                feature += axes[j, k] * logs[k]
            for c in range(count):
                distance[c] += (feature - centres[j, c]) ** 2
        depth = _clipped(depth, -1e3, 1e6)
        value = knee * math.asinh(depth / knee) if depth > 0 else depth
        for c in range(count):
            value += centres[len(axes), c] / math.sqrt(distance[c])
        value = knee * math.sinh(min(value / knee, 50.0)) if value > 0 else value
        found[n] = cheap[n] + (offset + depth - value)
    return found


@numba_compiled
def log10_roots(variance: Table) -> Table:
    """ρ² (bins,) -> log10 ρ (1, bins); NaN for power that is negative or infinite."""
    found = np.empty((1, len(variance)))
    for i in range(len(variance)):
        found[0, i] = np.log10(variance[i]) / 2 if variance[i] < np.inf else np.nan
    return found


@numba_compiled
def _clipped(x: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    return low if x < low else high if x > high else x


@numba_compiled
def _logs(values: Table, found: Table) -> None:
    """As ``fast_log``."""
    bits, mantissas = values.view(np.int64), found.view(np.int64)
    for k in range(len(values)):
        mantissas[k] = bits[k] - ((bits[k] - HALF_ROOT_2) & -(2**52))
    for k in range(len(values)):
        s, series = (found[k] - 1) / (found[k] + 1), 2 / 19
        for power in range(17, 0, -2):
            series = series * (s * s) + 2 / power
        found[k] = s * series + np.int32((bits[k] - HALF_ROOT_2) >> 52) * _LN_2


@numba_compiled
def _spline(knots: Table, i: int, at: float) -> tuple[float, float]:
    if not -1 <= at <= 1:
        return at, 1.0
    k, last = 0, knots.shape[2] - 2
    while k < last:
        middle = (k + last + 1) // 2
        k, last = (middle, last) if at > knots[i, 0, middle] else (k, middle - 1)
    width, height = knots[i, 0, k + 1] - knots[i, 0, k], knots[i, 1, k + 1] - knots[i, 1, k]
    t, mean = (at - knots[i, 0, k]) / width, height / width
    first, second, both = knots[i, 2, k], knots[i, 2, k + 1], t * (1 - t)
    divisor = mean + (first + second - 2 * mean) * both
    slope = (mean / divisor) ** 2 * (second * t**2 + 2 * mean * both + first * (1 - t) ** 2)
    return knots[i, 1, k] + height * (mean * t**2 + first * both) / divisor, slope


@numba_compiled
def _bent(knots: Table, i: int, z: float) -> tuple[float, float]:
    near = _clipped(z, -TANH_RANGE, TANH_RANGE)
    squashed = math.tanh(near)
    slope_in = 1 - squashed**2
    bent, slope = _spline(knots, i, squashed + slope_in * (z - near))
    near = _clipped(bent, -TANH_END, TANH_END)
    slope_out = 1 - near**2
    return math.atanh(near) + (bent - near) / slope_out, math.log(slope_in * slope / slope_out)


@numba_compiled
def _normal_score(value: float) -> float:
    """√2 erfinv: Winitzki's approximation, and then the inverse's Taylor series about that."""
    rest = 1 - abs(value)
    ln_gap = math.log(rest * (2 - rest))
    middle = 2 / (math.pi * 0.147) + ln_gap / 2
    x = math.sqrt(max(math.sqrt(middle**2 - ln_gap / 0.147) - middle, 0.0))
    for _ in range(2):
        square = x * x
        step = (math.erfc(x) - rest) * math.exp(square) * math.sqrt(math.pi) / 2
        last = x * (12 * square + 7) / 6 + step * ((96 * square + 92) * square + 7) / 30
        x += step * (1 + step * (x + step * ((4 * square + 1) / 3 + step * last)))
        if abs(step) * (1 + x) < 5e-3:  # the next term is below 1e-13; so for all but far tails
            break
    return math.copysign(math.sqrt(2) * x, value)
