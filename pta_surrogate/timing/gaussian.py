"""ln(L / L_CURN) of pulsars whose likelihoods are Gaussian, without the full Cholesky factor.

Let pulsar p's Fourier coefficients, in units of ρ, have the posterior N(wₚ, I − Zₚ) under CURN.
With Δ = Γ − I and K = Γ⁻¹ − I, which act across the pulsars:

    ln(L / L_CURN) = −½ wᵀKμ − ½ ln det(I + ΔZ),    (I + (I − Z)K) μ = w

Here μ is the posterior mean under Γ, which conjugate gradients find in about 20 steps.

The determinant has the order pulsars × 2 bins, but most of Z's eigenvalues are small: few pulsars
are sensitive in most bins. The large ones are factorised exactly. What the rest add is taken from
a series about the case in which Z couples no two bins, so that each bin is a small problem of its
own. The same series gives the *cavities*: each pulsar's prior, given the data of all the others.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pta_surrogate._util.linear_algebra import eigh_each
from pta_surrogate._util.numba_compile import numba_compiled

MIN_EXACT_EIGENVALUE = 0.1
"""Eigenvalues of Z that are smaller than this in size are left to the series. On NANOGrav's array
that moves ln L by under 0.01 nats, from no power to the loudest."""

MIN_ORF_EIGENVALUE = 0.01
"""An ORF counts as having full rank if its least eigenvalue is this share of its mean, or more."""

_SOLVER_TOLERANCE = 1e-9  # nats that a step of conjugate gradients must still gain


class ImproperPosteriorError(ArithmeticError):
    """The Gaussians have no integral under the ORF. That needs a Z with a negative eigenvalue."""


class Cavities(NamedTuple):
    """Each pulsar's prior given the others' data, as the factor exp(hᵀa − ½ aᵀEa) on N(a; 0, I).

    Attributes:
        extra_precision: (pulsars, columns, columns) E.
        shift: (pulsars, columns) h.
    """

    extra_precision: np.ndarray
    shift: np.ndarray

    @classmethod
    def uncorrelated(cls, pulsars: int, columns: int) -> "Cavities":
        """Return the cavities under CURN, where the other pulsars say nothing."""
        return cls(np.zeros((pulsars, columns, columns)), np.zeros((pulsars, columns)))


def has_full_rank(orf_matrix: np.ndarray) -> bool:
    """Return whether Γ is far enough from singular for the formulae here."""
    eigenvalues = np.linalg.eigvalsh(orf_matrix)
    return bool(eigenvalues[0] > MIN_ORF_EIGENVALUE * eigenvalues.mean())


class OrfMatrices:
    """The forms of an ORF of full rank that the formulae use, from Γ (pulsars, pulsars).

    Attributes:
        delta: Δ = Γ − I.
        extra_precision: K = Γ⁻¹ − I.
        least_eigenvalue: that of Γ. No cavity has a smaller variance.
    """

    def __init__(self, orf_matrix: np.ndarray) -> None:
        identity = np.eye(len(orf_matrix))
        self.delta = orf_matrix - identity
        self.extra_precision = np.linalg.inv(orf_matrix) - identity
        self.least_eigenvalue = float(np.linalg.eigvalsh(orf_matrix)[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class GaussianPulsars:
    """Pulsars with Gaussian likelihoods, at one spectrum and under one ORF.

    Attributes:
        eigenvalues: (pulsars, columns) those of Z. None exceeds 1.
        eigenvectors: (pulsars, columns, columns) those of Z, as columns.
        w: (pulsars, columns) w.
        orf: the ORF.
    """

    eigenvalues: np.ndarray
    eigenvectors: np.ndarray
    w: np.ndarray
    orf: OrfMatrices

    @classmethod
    def from_posteriors(
        cls, mean: np.ndarray, covariance: np.ndarray, orf: OrfMatrices
    ) -> "GaussianPulsars":
        """Return the pulsars that have these posteriors under CURN."""
        variances, axes = eigh_each(covariance)
        return cls(eigenvalues=1 - variances, eigenvectors=axes, w=mean, orf=orf)

    def ln_ratio(self, min_eigenvalue: float = MIN_EXACT_EIGENVALUE) -> float:
        """Return ln(L / L_CURN). It is exact if ``min_eigenvalue`` is zero."""
        quadratic = -np.sum(self.w * (self.orf.extra_precision @ self._posterior_mean))
        return float(quadratic - self._ln_determinant(min_eigenvalue)) / 2

    def cavities(self) -> Cavities:
        """Return the cavities. With its own pulsar, each gives the exact posterior mean."""
        identity = np.eye(self.w.shape[1])
        covariance = identity + self._series.cavity_covariance_change()
        precision = np.linalg.inv(_with_least_eigenvalue(covariance, self.orf.least_eigenvalue))
        mean = self._posterior_mean
        pull = self.orf.extra_precision @ mean
        extra_precision = precision - identity
        shift = np.einsum("pij,pj->pi", extra_precision, mean) - pull
        return Cavities(extra_precision=extra_precision, shift=shift)

    def ln_mean_factors(self, cavities: Cavities) -> np.ndarray:
        """Return ln of the mean of each cavity's factor over N(w, I − Z): (pulsars,)."""
        extra_precision, shift = cavities
        identity = np.eye(self.w.shape[1])
        covariance = identity - self._z
        slope = shift - np.einsum("pij,pj->pi", extra_precision, self.w)
        matrix = identity + extra_precision @ covariance
        sign, ln_determinant = np.linalg.slogdet(matrix)
        if (sign <= 0).any():
            raise ImproperPosteriorError
        solved = np.linalg.solve(matrix, slope[..., None])
        quadratic = (slope[:, None, :] @ covariance @ solved)[:, 0, 0]
        at_mean = np.sum((shift + slope) * self.w, axis=1)
        return np.asarray(at_mean + quadratic - ln_determinant) / 2

    def _with_eigenvalues(self, eigenvalues: np.ndarray) -> np.ndarray:
        return np.asarray((self.eigenvectors * eigenvalues[:, None, :]) @ self.eigenvectors.mT)

    @cached_property
    def _z(self) -> np.ndarray:
        return self._with_eigenvalues(self.eigenvalues)

    @cached_property
    def _posterior_mean(self) -> np.ndarray:
        return _solve_for_mean(self._z, self.w, self.orf.extra_precision)

    @cached_property
    def _series(self) -> "_BinSeries":
        return _BinSeries(self._z, self.orf.delta)

    def _ln_determinant(self, min_eigenvalue: float) -> float:
        """Return ln det(I + ΔZ): exactly for Z's large part, and by the series for the rest."""
        is_large = np.abs(self.eigenvalues) > min_eigenvalue
        large_part = self._with_eigenvalues(self.eigenvalues * is_large)
        of_small_part = (
            self._series.ln_determinant() - _BinSeries(large_part, self.orf.delta).ln_determinant()
        )

        # With the large part as R J Rᵀ, where J holds the signs, det(I + ΔZ) = |det(J + RᵀΔR)|.
        pulsar, direction = np.nonzero(is_large)
        values = self.eigenvalues[pulsar, direction]
        r_columns = self.eigenvectors[pulsar, :, direction] * np.sqrt(np.abs(values))[:, None]
        matrix = r_columns @ r_columns.T
        matrix *= self.orf.delta[pulsar][:, pulsar]
        matrix[np.diag_indices_from(matrix)] += np.sign(values)
        return _ln_signed_determinant(matrix, is_positive=values > 0) + of_small_part


def _with_least_eigenvalue(covariance: np.ndarray, least: float) -> np.ndarray:
    """Return the cavities' covariances, raised wherever the series has overshot their bound."""
    try:
        np.linalg.cholesky(covariance - least * np.eye(covariance.shape[-1]))
    except np.linalg.LinAlgError:
        variances, axes = eigh_each(covariance)
        return np.asarray((axes * np.maximum(variances, least)[:, None, :]) @ axes.mT)
    return covariance


def _ln_signed_determinant(matrix: np.ndarray, is_positive: np.ndarray) -> float:
    """Return ln |det| of a symmetric matrix whose pivots must have the signs that are given."""
    sign, ln_determinant = np.linalg.slogdet(matrix)
    if sign != (-1) ** np.sum(~is_positive):
        raise ImproperPosteriorError
    return float(ln_determinant)


class _BinSeries:
    """The series in O, where Z = diag(each bin's mean diagonal entry) + O.

    Without O, bin i has the matrix Bᵢ = (I + Δ zᵢ)⁻¹Δ across the pulsars. O first changes the
    cavities at first order, and the determinant at second order.
    """

    def __init__(self, z: np.ndarray, delta: np.ndarray) -> None:
        pulsars, columns, _ = z.shape
        diagonal = z.diagonal(axis1=1, axis2=2)
        self._by_bin = (diagonal[:, ::2] + diagonal[:, 1::2]).T / 2  # (bins, pulsars)
        remainder = z - self._by_bin.T.repeat(2, axis=1)[:, None, :] * np.eye(columns)
        self._remainder = np.ascontiguousarray(remainder.transpose(1, 2, 0))
        self._matrices = np.eye(pulsars) + delta * self._by_bin[:, None, :]
        self._b = np.linalg.solve(self._matrices, delta)

    def ln_determinant(self) -> float:
        """Return ln det(I + ΔZ), to second order."""
        sign, by_bin = np.linalg.slogdet(self._matrices)
        if (sign <= 0).any():
            raise ImproperPosteriorError
        return float(2 * by_bin.sum() - np.sum(self._remainder * self._coupled) / 2)

    def cavity_covariance_change(self) -> np.ndarray:
        """Return each cavity's covariance less I, to first order: (pulsars, columns, columns)."""
        own = self._b.diagonal(axis1=1, axis2=2).repeat(2, axis=0)  # (columns, pulsars)
        # Taking a pulsar's own data out of B scales its row by this.
        scale = 1 / (1 - own * self._by_bin.repeat(2, axis=0))
        from_others = self._coupled - own[:, None] * own * self._remainder
        change = np.eye(len(own))[..., None] * own * scale - scale[:, None] * scale * from_others
        return np.asarray(change.transpose(2, 0, 1))

    @cached_property
    def _coupled(self) -> np.ndarray:
        return _couple_remainders(self._b, self._remainder)


@numba_compiled
def _couple_remainders(b: np.ndarray, remainder: np.ndarray) -> np.ndarray:
    """Return Σ_q Bᵢ[p, q] Bⱼ[p, q] O_q[i, j], for each pair of columns and each pulsar p.

    Args:
        b: (bins, pulsars, pulsars) B.
        remainder: (columns, columns, pulsars) O. The result has the same shape.
    """
    bins, pulsars, _ = b.shape
    coupled = np.empty_like(remainder)
    for first in range(bins):
        for second in range(first + 1):
            for i in range(2 * first, 2 * first + 2):
                j = 2 * second
                for p in range(pulsars):
                    with_cosine = 0.0
                    with_sine = 0.0
                    for q in range(pulsars):
                        product = b[first, p, q] * b[second, p, q]
                        with_cosine += product * remainder[i, j, q]
                        with_sine += product * remainder[i, j + 1, q]
                    coupled[i, j, p] = with_cosine
                    coupled[j, i, p] = with_cosine
                    coupled[i, j + 1, p] = with_sine
                    coupled[j + 1, i, p] = with_sine
    return coupled


def _solve_for_mean(z: np.ndarray, w: np.ndarray, extra_precision: np.ndarray) -> np.ndarray:
    """Return μ, the posterior mean under the ORF: (pulsars, columns).

    This is conjugate gradients on (Σ⁻¹ + K) μ = Σ⁻¹w, preconditioned by Σ = I − Z. Σ can be
    singular to rounding, so Σ⁻¹ times the search direction is carried along and never computed.
    """
    mean = w.copy()
    residual = -extra_precision @ w
    direction = np.zeros_like(w)
    direction_over_covariance = np.zeros_like(w)
    last_norm = np.inf
    for _ in range(w.size):
        preconditioned = residual - (z @ residual[..., None])[..., 0]
        norm = np.vdot(residual, preconditioned)
        if norm < _SOLVER_TOLERANCE:
            break
        direction = preconditioned + norm / last_norm * direction
        direction_over_covariance = residual + norm / last_norm * direction_over_covariance
        last_norm = norm
        product = direction_over_covariance + extra_precision @ direction
        curvature = np.vdot(direction, product)
        if not curvature > 0:
            raise ImproperPosteriorError
        mean += norm / curvature * direction
        residual = residual - norm / curvature * product
    return mean
