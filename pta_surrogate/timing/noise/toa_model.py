"""A pulsar's noise model at the level of its TOAs, in which any term may be sampled.

The residuals are r = Mε + Ba + V(θ)b + s(θ) + n. The timing model's ε has a flat prior. The
coefficients a and b are independent Gaussians with variances φ(θ). The delay s is deterministic,
and the white noise n has the covariance N = diag(σ²(θ)) + U diag(J(θ)) Uᵀ, where U says which
ECORR epochs each TOA belongs to.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pta_surrogate.timing.noise.basis_interpolation import PolynomialProducts, fit_basis_polynomial
from pta_surrogate.timing.noise.model import (
    NoiseModel,
    NoiseParameter,
    ReducedPulsar,
    Remainder,
    ValuesFunction,
    absorb_columns,
    collect_points,
)
from pta_surrogate.timing.noise.products import FixedWhiteProducts, SampledWhiteProducts
from pta_surrogate.timing.noise.white_covariance import Epochs, WhiteCovariance

_BLOCK_POINTS = 32
"""The points that share one matrix product. Each may need a Gram matrix of its own in memory."""


@dataclass(frozen=True, kw_only=True)
class DenseCovariance:
    """The prior of a process whose coefficients are correlated, such as one with a time kernel.

    Attributes:
        columns: where the process is among the own columns. ``variance`` must give 1 for them.
        covariance: gives their covariance at ONE point: (parameters,) -> (columns, columns).
    """

    columns: slice
    covariance: Callable[[np.ndarray], np.ndarray]

    def apply(self, gram: np.ndarray, point: np.ndarray, first_own: int) -> np.ndarray:
        """Return the inner products once the process's columns are mixed to have unit variances.

        Args:
            gram: (columns, columns) the inner products before.
            point: (parameters,) the values.
            first_own: the index in ``gram`` of the first own column.
        """
        # The covariance may be singular, and so have no Cholesky factor.
        eigenvalues, eigenvectors = np.linalg.eigh(self.covariance(point))
        root = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
        columns = np.arange(first_own, len(gram))[self.columns]
        mixed = gram.copy()
        mixed[columns] = root.T @ mixed[columns]
        mixed[:, columns] = mixed[:, columns] @ root
        return mixed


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
        return _PreparedToaModel(self, approximate=False).reduce(values)

    def prepared(self) -> NoiseModel:
        return _PreparedToaModel(self, approximate=True)

    @property
    def samples_white_noise(self) -> bool:
        """Whether the white noise depends on the parameters."""
        return callable(self.toa_variance) or callable(self.epoch_variance)

    def white_noise_at(self, values: np.ndarray) -> list[WhiteCovariance]:
        """Return the white noise's covariance at each point: (points, parameters)."""

        def at_points(term: np.ndarray | ValuesFunction) -> np.ndarray:
            if callable(term):
                return term(values)
            return np.broadcast_to(term, (len(values), len(term)))

        toa_variances = at_points(self.toa_variance)
        if self.epochs is None or self.epoch_variance is None or not self.epochs.shape[1]:
            return [WhiteCovariance(variance) for variance in toa_variances]
        epochs = Epochs(self.epochs)
        pairs = zip(toa_variances, at_points(self.epoch_variance), strict=True)
        return [WhiteCovariance(variance, epochs, of_epochs) for variance, of_epochs in pairs]


class _PreparedToaModel(NoiseModel):
    """A ``ToaNoiseModel`` whose fixed columns have been multiplied out.

    The inner products have the columns M (if the white noise is sampled), B, V, the common ones and
    the residuals, in that order. ln L is relative to white noise alone, at its priors' medians.

    Args:
        model: the model.
        approximate: whether to expand sampled white noise, or a varying basis, in a short series.
            That pays over many points.
    """

    def __init__(self, model: ToaNoiseModel, *, approximate: bool) -> None:
        self.parameters = model.parameters
        self._model = model
        medians = model.values_at(np.full((1, len(model.parameters)), 0.5))
        white = model.white_noise_at(medians)[0]
        columns = np.column_stack([model.basis, model.common_basis, model.residuals])
        fixed = FixedWhiteProducts(white, model.timing_model, columns)
        self._ln_l_of_white_noise = -fixed.gram[-1, -1] / 2
        self._products: FixedWhiteProducts | SampledWhiteProducts = fixed
        self._polynomial: PolynomialProducts | None = None
        if model.samples_white_noise:
            toa_variance_at = self._toa_variance_at if approximate else None
            self._products = SampledWhiteProducts(fixed, toa_variance_at, medians.size)
        elif approximate and model.varying_basis is not None:
            series = fit_basis_polynomial(model, model.varying_basis)
            if series is not None:
                self._polynomial = PolynomialProducts(series, fixed)

    @property
    def bins(self) -> int:
        return self._model.bins

    def reduce(self, values: np.ndarray) -> ReducedPulsar:
        remainders: list[Remainder] = []
        for start in range(0, len(values), _BLOCK_POINTS):
            remainders += self._remainders(values[start : start + _BLOCK_POINTS])
        reduced, ln_l = collect_points(remainders)
        return ReducedPulsar(reduced=reduced, ln_l=ln_l - self._ln_l_of_white_noise)

    def _toa_variance_at(self, quantiles: np.ndarray) -> np.ndarray:
        covariances = self._model.white_noise_at(self.values_at(quantiles))
        return np.array([white.toa_variance for white in covariances])

    def _remainders(self, values: np.ndarray) -> Iterator[Remainder]:
        model = self._model
        variances = model.variance(values)
        delays = None if model.delay is None else model.delay(values)
        if isinstance(self._products, SampledWhiteProducts):
            at_points = self._products.at(model.white_noise_at(values), delays)
        else:
            at_points = self._products.at(len(values), delays)

        flat = self._products.flat_columns
        for point, variance, products in zip(values, variances, at_points, strict=True):
            gram = products.gram
            if model.varying_basis is not None:
                if self._polynomial is not None and self._polynomial.series.covers(point):
                    cross, own = self._polynomial.at(point, products.solved_residuals)
                else:
                    cross, own = products.products_with(model.varying_basis(point))
                gram = products.with_columns(cross, own, flat + model.basis.shape[1])
            for dense in model.dense_covariances:
                gram = dense.apply(gram, point, flat)
            remainder = absorb_columns(gram, variance, flat)
            yield remainder._replace(ln_det=remainder.ln_det + products.ln_det)
