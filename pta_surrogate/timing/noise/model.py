"""What the integral needs to know of one pulsar's noise model, and its simplest form.

A noise model has parameters with independent priors. At any of their values it gives the pulsar's
ln L with no common process, and its [Q | y] in the common process's bins (see ``kernels``).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

ValuesFunction = Callable[[np.ndarray], np.ndarray]
"""A function of many points at once: (points, parameters) -> (points, ...)."""

# The bounds on a coefficient's variance times its diagonal entry of the Gram matrix. Below the
# first, the variance changes nothing. Above the second, the Gram matrix's rounding errors would
# outweigh the prior; noise so loud is far from any posterior.
_MIN_VARIANCE_TIMES_GRAM = 1e-30
_MAX_VARIANCE_TIMES_GRAM = 1e13

_LEAST_PIVOT = 0.5
"""Each pivot of I + φG is at least 1, so one below this shows that rounding has taken over."""


@dataclass(frozen=True, kw_only=True)
class NoiseParameter:
    """One sampled number of a pulsar's noise. A vector parameter is one of these for each element.

    Attributes:
        name: its full name, as enterprise gives it.
        prior: its prior, as enterprise writes it.
        inverse_cdf: maps an array of quantiles of the prior, each in (0, 1), to values.
    """

    name: str
    prior: str
    inverse_cdf: Callable[[np.ndarray], np.ndarray]

    @classmethod
    def uniform(cls, name: str, low: float, high: float) -> "NoiseParameter":
        """Return a parameter with a uniform prior between two bounds."""
        return cls(
            name=name,
            prior=f"Uniform(pmin={low:.10g}, pmax={high:.10g})",
            inverse_cdf=lambda quantile: low + (high - low) * quantile,
        )


class ReducedPulsar(NamedTuple):
    """One pulsar at some values of its noise parameters, with no common process.

    Attributes:
        reduced: (points, 2 bins, 2 bins + 1) its [Q | y], from the highest frequency down.
        ln_l: (points,) its ln L, up to a constant that all points share; -inf where it is zero.
    """

    reduced: np.ndarray
    ln_l: np.ndarray


class NoiseModel(ABC):
    """One pulsar's data and noise model. cloudpickle must be able to send it to another process.

    Attributes:
        parameters: the sampled parameters. There may be none.
    """

    parameters: tuple[NoiseParameter, ...]

    @property
    @abstractmethod
    def bins(self) -> int:
        """The most bins that a common process can have."""

    @abstractmethod
    def reduce(self, values: np.ndarray) -> ReducedPulsar:
        """Return [Q | y] and ln L at values of the parameters, of shape (points, parameters)."""

    def prepared(self) -> "NoiseModel":
        """Return the model in the form that is quickest over thousands of points.

        Its ln L may differ from this one's, by far less than any integral's error.
        """
        return self

    def values_at(self, quantiles: np.ndarray) -> np.ndarray:
        """Return the parameters' values at quantiles of their priors: (points, parameters)."""
        values = np.empty(quantiles.shape)
        for column, parameter in enumerate(self.parameters):
            values[:, column] = parameter.inverse_cdf(quantiles[:, column])
        return values


@dataclass(frozen=True, eq=False, kw_only=True)
class GramNoiseModel(NoiseModel):
    """Gaussian processes on fixed bases, with white noise fixed, given as plain matrices.

    The columns B are those of all the pulsar's own processes, and then the common process's: the
    sine and the cosine of each bin, from the lowest frequency up. A column may appear in both. K is
    the white noise with the timing model integrated out, and ln L is relative to K alone.

    Attributes:
        parameters: the sampled parameters.
        gram: (columns, columns) BᵀK⁻¹B.
        projection: (columns,) BᵀK⁻¹r.
        common_bins: the number of bins that the last columns hold.
        variance: gives the variance of each own column's coefficient: (points, own columns).
    """

    parameters: tuple[NoiseParameter, ...]
    gram: np.ndarray
    projection: np.ndarray
    common_bins: int
    variance: ValuesFunction

    @property
    def bins(self) -> int:
        return self.common_bins

    def reduce(self, values: np.ndarray) -> ReducedPulsar:
        products = np.zeros((len(self.gram) + 1, len(self.gram) + 1))
        products[:-1, :-1] = self.gram
        products[-1, :-1] = self.projection
        products[:-1, -1] = self.projection
        remainders = [absorb_columns(products, variance) for variance in self.variance(values)]
        return collect_points(remainders)


class Remainder(NamedTuple):
    """What is left of a pulsar's inner products once its own processes are in the covariance C.

    Attributes:
        products: (2 bins + 1, 2 bins + 1) XᵀC⁻¹X, with X the common columns and then the residuals.
        ln_det: ln det C, up to a constant. It is inf if rounding ruined the result, and NaN if the
            model gave a variance that is negative or NaN.
    """

    products: np.ndarray
    ln_det: float


def absorb_columns(products: np.ndarray, variance: np.ndarray, flat: int = 0) -> Remainder:
    """Integrate out the coefficients of the first columns, and return the others' inner products.

    Args:
        products: (columns, columns) XᵀK⁻¹X for some columns X.
        variance: the variance of each coefficient that has a Gaussian prior. It may be zero.
        flat: the number of columns before those, whose coefficients have a flat prior.
    """
    own = flat + len(variance)
    others = products[own:, own:]
    if own == 0:
        return Remainder(products=others.copy(), ln_det=0.0)
    if not (variance >= 0).all():
        return Remainder(products=np.zeros_like(others), ln_det=np.nan)

    # The floor is for a column that the timing model absorbs whole.
    scale = np.maximum(products.diagonal()[flat:own], 1e-100)
    precision = scale / (variance * scale).clip(_MIN_VARIANCE_TIMES_GRAM, _MAX_VARIANCE_TIMES_GRAM)
    matrix = products[:own, :own].copy()
    matrix.ravel()[flat * (own + 1) :: own + 1] += precision
    # The transpose of a symmetric matrix is itself, in the order that LAPACK needs.
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    pivots = factor.diagonal() ** 2
    pivots[flat:] /= precision
    if failed or (pivots[flat:] < _LEAST_PIVOT).any():
        return Remainder(products=np.zeros_like(others), ln_det=np.inf)
    solved = blas.dtrsm(1.0, factor, products[:own, own:].T, side=1, lower=True, trans_a=True)
    return Remainder(products=others - solved @ solved.T, ln_det=float(np.log(pivots).sum()))


def collect_points(remainders: list[Remainder]) -> ReducedPulsar:
    """Return the points' [Q | y] in the order of ``kernels``, and their ln L."""
    products = np.array([remainder.products for remainder in remainders])
    ln_det = np.array([remainder.ln_det for remainder in remainders])
    columns = products.shape[1] - 1
    order = np.r_[np.arange(columns)[::-1], columns]
    return ReducedPulsar(
        reduced=products[:, order[:-1, None], order], ln_l=-(products[:, -1, -1] + ln_det) / 2
    )
