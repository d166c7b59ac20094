"""A basis that depends smoothly on one parameter, such as a chromatic index, as a polynomial in it.

With V(θ) = Σⱼ Tⱼ(θ) Vⱼ for Chebyshev's polynomials T, the inner products of the Vⱼ are computed
once. Those of V(θ) then need no sum over the TOAs, and no call of the user's function.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from pta_surrogate.timing.noise.model import NoiseModel
from pta_surrogate.timing.noise.products import FixedWhiteProducts

BASIS_TOLERANCE = 1e-7
"""The error allowed in an entry of the basis, relative to the largest entry for the same TOA."""

_TERM_COUNTS = (8, 12, 16, 24)
_MAX_STORED_NUMBERS = 2**26  # 512 MB
_CHECKED_POINTS = 6

_OUTERMOST_QUANTILE = 1e-6
"""The polynomial covers the prior out to here. A point beyond is computed in full."""


class BasisPolynomial(NamedTuple):
    """A basis as a Chebyshev series in one parameter.

    Attributes:
        parameter: that parameter's index.
        low, high: the values that the series holds between.
        terms: (terms, TOAs, columns) each Vⱼ.
    """

    parameter: int
    low: float
    high: float
    terms: np.ndarray

    def covers(self, point: np.ndarray) -> bool:
        """Return whether the series holds at a point (parameters,)."""
        return bool(self.low <= point[self.parameter] <= self.high)

    def coefficients(self, point: np.ndarray) -> np.ndarray:
        """Return each Tⱼ at a point that the series covers: (terms,)."""
        scaled = 2 * (point[self.parameter] - self.low) / (self.high - self.low) - 1
        return np.asarray(np.cos(np.arange(len(self.terms)) * np.arccos(scaled)))


def fit_basis_polynomial(
    model: NoiseModel, basis_at: Callable[[np.ndarray], np.ndarray]
) -> BasisPolynomial | None:
    """Return the shortest series that fits a basis at draws from the prior, or None if none does.

    Args:
        model: it gives the parameters' priors.
        basis_at: maps one point (parameters,) to the basis (TOAs, columns).
    """
    count = len(model.parameters)
    medians = model.values_at(np.full((1, count), 0.5))[0]
    outermost = np.array([[_OUTERMOST_QUANTILE], [1 - _OUTERMOST_QUANTILE]])
    lows, highs = model.values_at(np.repeat(outermost, count, axis=1))

    def along(parameter: int, value: float) -> np.ndarray:
        return basis_at(np.where(np.arange(count) == parameter, value, medians))

    at_medians = basis_at(medians)
    moving = [i for i in range(count) if not np.array_equal(along(i, highs[i]), at_medians)]
    if len(moving) != 1:
        return None
    parameter = moving[0]
    low = float(lows[parameter])
    high = float(highs[parameter])

    # The series is a property of the model, so its check does not follow the integral's seed.
    quantiles = np.random.default_rng(0).uniform(0.01, 0.99, (_CHECKED_POINTS, count))
    quantiles[:, parameter] = np.linspace(0.01, 0.98, _CHECKED_POINTS)
    checked = [(point, basis_at(point)) for point in model.values_at(quantiles)]
    toas, columns = at_medians.shape
    for terms in _TERM_COUNTS:
        if terms * columns * max(toas, terms * columns) > _MAX_STORED_NUMBERS:
            break
        abscissae = chebyshev.chebpts1(terms)
        bases = np.array([along(parameter, low + (high - low) * (x + 1) / 2) for x in abscissae])
        to_series = np.linalg.inv(chebyshev.chebvander(abscissae, terms - 1))
        series = BasisPolynomial(parameter, low, high, np.tensordot(to_series, bases, axes=1))
        if all(_fits(series, point, basis) for point, basis in checked):
            return series
    return None


def _fits(series: BasisPolynomial, point: np.ndarray, basis: np.ndarray) -> bool:
    miss = np.tensordot(series.coefficients(point), series.terms, axes=1) - basis
    return bool((np.abs(miss) <= BASIS_TOLERANCE * np.abs(basis).max(axis=1, keepdims=True)).all())


class PolynomialProducts:
    """The inner products of a ``BasisPolynomial``, under fixed white noise.

    Attributes:
        series: the basis, less the timing model's fit.
    """

    def __init__(self, series: BasisPolynomial, fixed: FixedWhiteProducts) -> None:
        terms = np.array([fixed.less_timing_fit(term) for term in series.terms])
        self.series = series._replace(terms=terms)
        solved = np.array([fixed.white.solve(term) for term in terms])
        self._with_fixed = fixed.columns.T @ solved
        self._with_itself = terms.transpose(0, 2, 1)[:, None] @ solved

    def at(
        self, point: np.ndarray, solved_residuals: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the basis's products with the fixed columns, and with itself.

        Args:
            point: (parameters,) a point that the series covers.
            solved_residuals: (TOAs,) N⁻¹ times the residuals, if a delay has changed them.
        """
        coefficients = self.series.coefficients(point)
        with_fixed = np.tensordot(coefficients, self._with_fixed, axes=1)
        if solved_residuals is not None:
            with_fixed[-1] = coefficients @ (solved_residuals @ self.series.terms)
        pairs = np.outer(coefficients, coefficients)
        return with_fixed, np.tensordot(pairs, self._with_itself, axes=2)
