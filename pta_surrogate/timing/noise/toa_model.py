"""A pulsar's noise model at the level of its TOAs, in which any term may be sampled.

The residuals are r = Mε + Ba + V(θ)b + s(θ) + n. The timing model's ε has a flat prior. The
coefficients a and b are independent Gaussians with variances φ(θ). The delay s is deterministic,
and the white noise n has the covariance N = diag(σ²(θ)) + U diag(J(θ)) Uᵀ, where U says which
ECORR epochs each TOA belongs to.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pta_surrogate.timing.noise.model import (
    NoiseModel,
    NoiseParameter,
    ReducedPulsar,
    Remainder,
    ValuesFunction,
    absorb_columns,
    collect_points,
)


@dataclass(frozen=True, kw_only=True)
class DenseCovariance:
    """The prior of a process whose coefficients are correlated, such as one with a time kernel.

    Attributes:
        columns: where the process is among the own columns. ``variance`` must give 1 for them.
        covariance: gives their covariance at ONE point: (parameters,) -> (columns, columns).
    """

    columns: slice
    covariance: Callable[[np.ndarray], np.ndarray]

    def root(self, point: np.ndarray) -> np.ndarray:
        """Return a matrix R whose RRᵀ is the covariance, which may be singular."""
        eigenvalues, eigenvectors = np.linalg.eigh(self.covariance(point))
        return np.asarray(eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)))


@dataclass(frozen=True, eq=False, kw_only=True)
class ToaNoiseModel(NoiseModel):
    """One pulsar's TOAs and its noise model. Give whatever is fixed as an array, for speed.

    Attributes:
        parameters: the sampled parameters.
        residuals: (TOAs,) in s, less any fixed delay.
        timing_model: (TOAs, columns) the design matrix M. It may be of any scale and rank.
        common_basis: (TOAs, 2 bins) the sine and cosine of each bin, from the lowest frequency up.
        basis: (TOAs, columns) the fixed bases B of the pulsar's own processes, side by side.
        variance: gives φ for the columns of ``basis`` and then those of ``varying_basis``:
            (points, columns).
        toa_variance: σ² in s², as (TOAs,) or as a function that gives (points, TOAs).
        epochs: (TOAs, epochs) U, of zeros and ones, or None if there is no ECORR. Epochs may
            overlap.
        epoch_variance: J in s², as (epochs,) or as a function that gives (points, epochs).
        delay: gives s, in s: (points, TOAs). None if no delay is sampled.
        varying_basis: gives V at ONE point: (parameters,) -> (TOAs, columns). None if no basis
            depends on a parameter.
        dense_covariances: the processes whose coefficients are not independent.
    """

    parameters: tuple[NoiseParameter, ...]
    residuals: np.ndarray
    timing_model: np.ndarray
    common_basis: np.ndarray
    basis: np.ndarray
    variance: ValuesFunction
    toa_variance: np.ndarray | ValuesFunction
    epochs: sparse.sparray | None = None
    epoch_variance: np.ndarray | ValuesFunction | None = None
    delay: ValuesFunction | None = None
    varying_basis: Callable[[np.ndarray], np.ndarray] | None = None
    dense_covariances: tuple[DenseCovariance, ...] = ()

    @property
    def bins(self) -> int:
        return int(self.common_basis.shape[1] // 2)

    def reduce(self, values: np.ndarray) -> ReducedPulsar:
        return collect_points([self._remainder(point[None]) for point in values])

    def _remainder(self, point: np.ndarray) -> Remainder:
        def at_point(term: np.ndarray | ValuesFunction) -> np.ndarray:
            return term(point)[0] if callable(term) else term

        scaled = self.timing_model / (np.linalg.norm(self.timing_model, axis=0) + 1e-300)
        vectors, singular, _ = np.linalg.svd(scaled, full_matrices=False)
        timing = vectors[:, singular > 1e-14 * singular.max(initial=0)]
        residuals = self.residuals - (0 if self.delay is None else at_point(self.delay))
        varying = [] if self.varying_basis is None else [self.varying_basis(point[0])]
        columns = np.column_stack([timing, self.basis, *varying, self.common_basis, residuals])
        toa_variance = at_point(self.toa_variance)
        weighted = columns / toa_variance[:, None]
        products = columns.T @ weighted
        ln_det = np.log(toa_variance).sum()
        if self.epochs is not None and self.epoch_variance is not None:
            roots = self.epochs.toarray() * np.sqrt(at_point(self.epoch_variance))
            inner = np.eye(roots.shape[1]) + roots.T @ (roots / toa_variance[:, None])
            products -= weighted.T @ roots @ np.linalg.solve(inner, roots.T @ weighted)
            ln_det += np.linalg.slogdet(inner).logabsdet
        m = timing.shape[1]
        ln_det += np.linalg.slogdet(products[:m, :m]).logabsdet
        products = products[m:, m:] - products[m:, :m] @ np.linalg.solve(
            products[:m, :m], products[:m, m:]
        )
        for dense in self.dense_covariances:
            root = dense.root(point[0])
            products[dense.columns] = root.T @ products[dense.columns]
            products[:, dense.columns] = products[:, dense.columns] @ root
        remainder = absorb_columns(products, at_point(self.variance))
        return Remainder(products=remainder.products, ln_det=remainder.ln_det + ln_det)
