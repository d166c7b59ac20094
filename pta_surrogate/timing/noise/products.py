"""The inner products of a pulsar's columns under its white noise, at many values of the noise.

The fixed columns X end with the residuals. Each has the timing model's best fit taken out of it
first. That changes no likelihood, since the timing model's prior is flat, and it keeps the rounding
errors small next to what the timing model leaves.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from pta_surrogate.timing.noise.model import ValuesFunction
from pta_surrogate.timing.noise.weight_expansion import WeightExpansion
from pta_surrogate.timing.noise.white_covariance import WhiteCovariance

_RANK_TOLERANCE = 1e-14
"""A direction of the timing model with a smaller relative singular value is rounding error."""


class PointProducts(NamedTuple):
    """The inner products at one value of the noise parameters.

    Attributes:
        gram: (columns, columns) those of the fixed columns, with any delay out of the residuals.
        ln_det: the rise in ln det of the white noise, from its reference value.
        solved_residuals: (TOAs,) N⁻¹ times the residuals, if a delay has changed them.
        products_with: for more columns V (TOAs, more), gives their products with the fixed ones
            (columns, more), and with themselves (more, more).
    """

    gram: np.ndarray
    ln_det: float
    solved_residuals: np.ndarray | None
    products_with: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

    def with_columns(self, cross: np.ndarray, own: np.ndarray, position: int) -> np.ndarray:
        """Return ``gram`` with more columns inserted at a position, given their two products."""
        before = slice(None, position)
        after = slice(position, None)
        return np.block(
            [
                [self.gram[before, before], cross[before], self.gram[before, after]],
                [cross[before].T, own, cross[after].T],
                [self.gram[after, before], cross[after], self.gram[after, after]],
            ]
        )


class FixedWhiteProducts:
    """Inner products under fixed white noise, with the timing model integrated out.

    Args:
        white: the white noise N.
        timing_model: (TOAs, any) the design matrix.
        columns: (TOAs, columns) X.

    Attributes:
        timing: (TOAs, rank) a basis M of the timing model, for which MᵀN⁻¹M = I.
        columns: X, less the timing model's fit.
        gram: XᵀN⁻¹X of those.
    """

    flat_columns = 0

    def __init__(
        self, white: WhiteCovariance, timing_model: np.ndarray, columns: np.ndarray
    ) -> None:
        self.white = white
        self.timing = _orthonormal_basis(np.asarray(timing_model, float), white)
        self._solved_timing = white.solve(self.timing)
        # The second pass removes the rounding error of the first.
        self.columns = self.less_timing_fit(self.less_timing_fit(np.asarray(columns, float)))
        self._solved_columns = white.solve(self.columns)
        gram = self.columns.T @ self._solved_columns
        self.gram = (gram + gram.T) / 2

    def less_timing_fit(self, columns: np.ndarray) -> np.ndarray:
        """Return columns (TOAs, any) with the timing model's best fit taken out of each."""
        return np.asarray(columns - self.timing @ (self._solved_timing.T @ columns))

    def at(self, points: int, delays: np.ndarray | None) -> Iterator[PointProducts]:
        """Yield the products at each of some points, which may have delays (points, TOAs)."""
        if delays is None:
            for _ in range(points):
                yield self._point(self.gram, None)
            return

        residuals = self.columns[:, -1:] - self.less_timing_fit(delays.T)
        solved_residuals = self.white.solve(residuals)
        last_rows = residuals.T @ self._solved_columns
        last_rows[:, -1] = np.einsum("tp,tp->p", residuals, solved_residuals)
        for point in range(points):
            gram = _with_last_row(self.gram.copy(), last_rows[point])
            yield self._point(gram, solved_residuals[:, point])

    def _point(self, gram: np.ndarray, solved_residuals: np.ndarray | None) -> PointProducts:
        def products_with(more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            more = self.less_timing_fit(more)
            cross = self._solved_columns.T @ more
            if solved_residuals is not None:
                cross[-1] = solved_residuals @ more
            return cross, more.T @ self.white.solve(more)

        return PointProducts(
            gram=gram, ln_det=0.0, solved_residuals=solved_residuals, products_with=products_with
        )


class SampledWhiteProducts:
    """Inner products under sampled white noise. The timing model's columns come first in them.

    Args:
        reference: the columns under one typical value of the white noise.
        toa_variance_at, parameters: as ``WeightExpansion`` takes them.
    """

    def __init__(
        self,
        reference: FixedWhiteProducts,
        toa_variance_at: ValuesFunction | None,
        parameters: int,
    ) -> None:
        self.flat_columns = reference.timing.shape[1]
        self._reference = reference
        self._columns = np.hstack([reference.timing, reference.columns])
        self._expansion = WeightExpansion(self._columns, toa_variance_at, parameters)

    def at(
        self, covariances: list[WhiteCovariance], delays: np.ndarray | None
    ) -> Iterator[PointProducts]:
        """Yield the products under each white noise, with its delay (points, TOAs) if any."""
        toa_variances = np.array([white.toa_variance for white in covariances])
        weights, grams = self._expansion.products(1 / toa_variances)
        for point, (exact, gram) in enumerate(zip(covariances, grams, strict=True)):
            # Every term must use the same weights as the Gram matrix, to the last digit.
            white = WhiteCovariance(1 / weights[point], exact.epochs, exact.epoch_variance)
            yield self._point(white, gram, None if delays is None else delays[point])

    def _point(
        self, white: WhiteCovariance, gram: np.ndarray, delay: np.ndarray | None
    ) -> PointProducts:
        if white.epochs is not None:
            gram -= white.epoch_products(self._columns)
        residuals = self._columns[:, -1]
        solved_residuals = None
        if delay is not None:
            residuals = residuals - self._reference.less_timing_fit(delay)
            solved_residuals = white.solve(residuals[:, None])[:, 0]
            last_row = solved_residuals @ self._columns
            last_row[-1] = solved_residuals @ residuals
            gram = _with_last_row(gram, last_row)

        def products_with(more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            more = self._reference.less_timing_fit(more)
            solved = white.solve(more)
            cross = self._columns.T @ solved
            cross[-1] = residuals @ solved
            return cross, more.T @ solved

        ln_det = white.ln_det - self._reference.white.ln_det
        return PointProducts(
            gram=gram, ln_det=ln_det, solved_residuals=solved_residuals, products_with=products_with
        )


def _with_last_row(gram: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Set the last row and the last column of a symmetric matrix, in place, and return it."""
    gram[-1] = row
    gram[:, -1] = row
    return gram


def _orthonormal_basis(design: np.ndarray, white: WhiteCovariance) -> np.ndarray:
    """Return a basis M of the design matrix's columns, for which MᵀN⁻¹M = I."""
    norms = np.linalg.norm(design, axis=0)
    if not norms.any():
        return design[:, :0]
    unit_columns = design[:, norms > 0] / norms[norms > 0]
    vectors, singular_values, _ = np.linalg.svd(unit_columns, full_matrices=False)
    basis = vectors[:, singular_values > _RANK_TOLERANCE * singular_values[0]]
    # TOA errors of very different sizes leave an error after one pass, which the second removes.
    for _ in range(2):
        factor = np.linalg.cholesky(basis.T @ white.solve(basis))
        basis = solve_triangular(factor, basis.T, lower=True).T
    return np.ascontiguousarray(basis)
