"""The full likelihood less an approximate one, interpolated between spectra where both are known.

It is a kernel regression. Spectra are near one another if they give the analytic model's modes
similar variances, so all that lies under the noise floor is one point. What is regressed is the
difference in the compressed depth below the best fit: an absolute error near it, and a relative one
far down, so that the deepest spectra cannot disturb the rest.

Every function here works in NumPy or in JAX, like its input.
"""

from typing import Any, NamedTuple

import equinox as eqx
import numpy as np

NumpyOrJax = Any
"""An array of either library. Neither declares a type for ``__array_namespace__``."""

MAX_FEATURE_POWER = 3000.0
"""Above this relative power, a bin's features stand still."""
LIMITING_POWER = 1e8
"""Above this relative power, ln L has its limiting slope."""
RELATIVE_ERROR_DEPTH = 10.0
"""In nats. Deeper than this below the best fit, the regression's error is a relative one."""

NO_POWER_DEX = 5.0
"""This far below a bin's typical log10 ρ stands for no power."""

# These limits only keep the arithmetic finite at absurd spectra.
MAX_FEATURE_DEX = 30.0
MAX_DEX = 1e100
MIN_DEPTH = -1e3
MAX_DEPTH = 1e6
MAX_SINH_ARGUMENT = 50.0

_MAX_MEASURED_DEPTH = 600.0  # nats below the best fit; few measurements lie deeper


class Features(eqx.Module):
    """A linear map of the logarithms of the modes' variances.

    Attributes:
        log10_scale: (bins,) as in ``AnalyticModel``.
        mixing: (modes, bins) likewise.
        mean: (modes,) of those logarithms, over the measured spectra.
        axes: (modes, features) their principal axes, in units of the kernel's length.
    """

    log10_scale: NumpyOrJax
    mixing: NumpyOrJax
    mean: NumpyOrJax
    axes: NumpyOrJax

    def __call__(self, log10_rho: NumpyOrJax) -> NumpyOrJax:
        """Return the features of spectra: (..., bins) -> (..., features)."""
        return (ln_variances(log10_rho, self.log10_scale, self.mixing) - self.mean) @ self.axes


class ErrorVariance(NamedTuple):
    """The variance of the regression's error in compressed depth.

    Attributes:
        at_centre: its value at a centre.
        slope: its rise with the squared distance from the nearest centre.
        ceiling: its largest value, which it has where nothing was measured.
    """

    at_centre: float
    slope: float
    ceiling: float


class Correction(eqx.Module):
    """The fitted regression. Each method takes spectra (..., bins), and their approximate ln L.

    Attributes:
        features: the space in which distances are taken.
        centres: (centres, features) the kernels' places.
        weights: (centres,) the kernels' coefficients.
        rank: as in ``AnalyticModel``.
        best_ln_l: the approximate ln L of the best fit, from which depths are measured.
        offset: the full ln L less the approximate one, at the best fit.
        variance_terms: (3,) the fields of an ``ErrorVariance``.
        max_squared_distance: from the nearest centre; past it, a spectrum is unlike any measured.
    """

    features: Features
    centres: NumpyOrJax
    weights: NumpyOrJax
    rank: NumpyOrJax
    best_ln_l: NumpyOrJax
    offset: NumpyOrJax
    variance_terms: NumpyOrJax
    max_squared_distance: NumpyOrJax

    def __call__(self, log10_rho: NumpyOrJax, approximate: NumpyOrJax) -> NumpyOrJax:
        """Return the nats to add to the approximate ln L."""
        distances = squared_distances(self.features(log10_rho), self.centres)
        change = kernel(distances) @ self.weights
        depth = depth_without_limiting_fall(
            self.best_ln_l - approximate, log10_rho - self.features.log10_scale, self.rank
        )
        return self.offset + depth - _expand_depth(compress_depth(depth) + change)

    def has_power(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return whether each spectrum has power in any bin. With none, ln L is known exactly."""
        lowest = np.asarray(self.features.log10_scale) - NO_POWER_DEX
        return np.asarray((log10_rho > lowest).any(axis=-1))

    def uncertainty(
        self, log10_rho: np.ndarray, approximate: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each spectrum's standard error, and the nats of its ln L that are extrapolated.

        The second is the whole depth of a spectrum unlike any that was measured, and otherwise 0.
        """
        distances = squared_distances(self.features(log10_rho), self.centres)
        nearest = np.asarray(distances).min(axis=-1)
        depth = np.maximum(float(self.best_ln_l) - approximate, 0)
        is_unlike = (nearest > float(self.max_squared_distance)) | (depth > _MAX_MEASURED_DEPTH)
        terms = ErrorVariance(*np.asarray(self.variance_terms))
        variance = np.minimum(terms.at_centre + terms.slope * nearest, terms.ceiling)
        variance = np.where(is_unlike, terms.ceiling, variance)
        return np.hypot(1, depth / RELATIVE_ERROR_DEPTH) * np.sqrt(variance), depth * is_unlike


def ln_variances(log10_rho: NumpyOrJax, log10_scale: NumpyOrJax, mixing: NumpyOrJax) -> NumpyOrJax:
    """Return ln of each mode's variance: (..., bins) -> (..., modes)."""
    xp = log10_rho.__array_namespace__()
    dex_below = (log10_scale - log10_rho).clip(-MAX_FEATURE_DEX, MAX_FEATURE_DEX)
    power = 1 / (100.0**dex_below + 1 / MAX_FEATURE_POWER)
    return xp.log1p(power @ mixing.T)


def depth_without_limiting_fall(
    depth: NumpyOrJax, dex_above_typical: NumpyOrJax, rank: NumpyOrJax
) -> NumpyOrJax:
    """Return a depth less the fall along the limiting slope, which is to be left as it is."""
    xp = depth.__array_namespace__()
    ln_power = np.log(100) * dex_above_typical.clip(-MAX_FEATURE_DEX, MAX_DEX)
    limiting_fall = rank * xp.logaddexp(0.0, ln_power - np.log(LIMITING_POWER)).sum(axis=-1)
    # Rounding is all that is left of the difference at absurd power.
    return (depth - limiting_fall).clip(MIN_DEPTH, MAX_DEPTH)


def squared_distances(points: NumpyOrJax, centres: NumpyOrJax) -> NumpyOrJax:
    """Return the squared distance of each point from each centre: (..., centres)."""
    norms = (points**2).sum(axis=-1)[..., None] + (centres**2).sum(axis=-1)
    return (norms - 2 * points @ centres.T).clip(0)


def kernel(squared_distance: NumpyOrJax) -> NumpyOrJax:
    """Return the inverse multiquadric, whose slow decay carries trends between sparse points."""
    xp = squared_distance.__array_namespace__()
    return 1 / xp.sqrt(1 + squared_distance)


def compress_depth(depth: NumpyOrJax) -> NumpyOrJax:
    """Return a depth on a scale that is linear near the best fit, and logarithmic far below."""
    xp = depth.__array_namespace__()
    return xp.where(depth > 0, RELATIVE_ERROR_DEPTH * xp.asinh(depth / RELATIVE_ERROR_DEPTH), depth)


def _expand_depth(compressed: NumpyOrJax) -> NumpyOrJax:
    xp = compressed.__array_namespace__()
    argument = compressed.clip(0, MAX_SINH_ARGUMENT * RELATIVE_ERROR_DEPTH) / RELATIVE_ERROR_DEPTH
    return xp.where(compressed > 0, RELATIVE_ERROR_DEPTH * xp.sinh(argument), compressed)
