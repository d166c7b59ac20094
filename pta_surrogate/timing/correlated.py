"""The likelihood under any ORF at fixed noise, as a ratio to the uncorrelated one.

Take Z = sQs and w = sy for each pulsar, under its CURN covariance, with s the common ρ and with Q
and y as in ``kernels``. With Δ the ORF matrix less its diagonal, and Z = RRᵀ:

    ln(L / L_CURN) = ½ wᵀ(Δ − ΔR M⁻¹ RᵀΔ)w − ½ ln det M,    M = I + RᵀΔR

This holds for a singular ORF too. R needs only the directions that a pulsar is sensitive to.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from pta_surrogate._util.linear_algebra import eigh_each
from pta_surrogate.orfs import orf_correlation, parse_orf
from pta_surrogate.timing.gaussian import GaussianPulsars, OrfMatrices, has_full_rank
from pta_surrogate.timing.kernels import augmented_matrices, by_column, reduce_each

_MIN_EIGENVALUE = 3e-4
"""For reweighting, the eigenvalues of Z below this are left out of R, which saves time."""


class _CurnTerms(NamedTuple):
    """What the pulsars give under CURN, in the common process's columns.

    Attributes:
        ln_l: ln L_CURN, over white noise alone.
        z: (pulsars, 2 bins, 2 bins) Z.
        w: (pulsars, 2 bins) w.
    """

    ln_l: float
    z: np.ndarray
    w: np.ndarray


class CorrelatedLikelihood:
    """The likelihood under one ORF, at given values of the spectrum and the red noise.

    In every method ``log10_rho`` is the common process, which has no power above its own bins, and
    ``red_variance`` is each pulsar's red noise in every bin of the array, in s².

    Args:
        gram, projection, positions: as in ``PulsarArray``.
        orf: ``curn``, ``hd``, ``monopole`` or ``dipole``.
    """

    def __init__(
        self, gram: np.ndarray, projection: np.ndarray, positions: np.ndarray, orf: str
    ) -> None:
        self._augmented = augmented_matrices(gram, projection)
        self._orf = parse_orf(orf)
        correlations = orf_correlation(self._orf, positions @ positions.T)
        self._delta = correlations * (1 - np.eye(len(positions)))

    def ln_likelihood(self, log10_rho: np.ndarray, red_variance: np.ndarray) -> float:
        """Return ln L over white noise alone: (bins,), (pulsars, array bins) -> a number."""
        curn = self._curn_terms(log10_rho, red_variance)
        if self._orf == "curn":
            return curn.ln_l
        return curn.ln_l + _ln_ratio(curn, self._delta, min_eigenvalue=0.0)

    def optimal_snr(self, log10_rho: np.ndarray, red_variance: np.ndarray) -> float:
        """Return the S/N of the optimal statistic for this ORF.

        The spectrum is both its template and the common part of each pulsar's noise. The S/N is the
        slope of ln(L / L_CURN) in the size of Δ, over that slope's standard deviation.
        """
        curn = self._curn_terms(log10_rho, red_variance)
        variance = self._slope_variance(curn)
        if not variance > 0:
            return 0.0
        slope = np.sum(curn.w * (self._delta @ curn.w)) / 2
        return float(slope / np.sqrt(variance))

    def expected_snr(self, log10_rho: np.ndarray, red_variance: np.ndarray) -> float:
        """Return the mean of ``optimal_snr`` over data that hold this signal and this noise."""
        # The slope's mean under the signal equals its variance under CURN.
        return float(np.sqrt(self._slope_variance(self._curn_terms(log10_rho, red_variance))))

    def _curn_terms(self, log10_rho: np.ndarray, red_variance: np.ndarray) -> _CurnTerms:
        common_variance = 10 ** (2 * log10_rho)
        padded = np.pad(common_variance, (0, red_variance.shape[1] - len(log10_rho)))
        return _add_common_process(self._augmented, log10_rho, total_variance=red_variance + padded)

    def _slope_variance(self, curn: _CurnTerms) -> float:
        """Return the sum over pairs of pulsars of Δ² tr(Z₁Z₂)."""
        flat_z = curn.z.reshape(len(curn.z), -1)
        return float(np.sum(self._delta**2 * (flat_z @ flat_z.T)) / 2)


def ln_gaussian_ratio(reduced: np.ndarray, log10_rho: np.ndarray, orf_matrix: np.ndarray) -> float:
    """Return ln(L / L_CURN) at fixed noise of any kind, to about 0.01 nats.

    Args:
        reduced: (pulsars, 2 bins, 2 bins + 1) each one's [Q | y], under its own noise alone.
        log10_rho: (bins,) the common process.
        orf_matrix: (pulsars, pulsars) Γ, which may be singular.
    """
    variance = np.tile(10 ** (2 * log10_rho), (len(reduced), 1))
    curn = _add_common_process(reduced, log10_rho, total_variance=variance)
    if not has_full_rank(orf_matrix):
        delta = orf_matrix - np.eye(len(orf_matrix))
        return _ln_ratio(curn, delta, min_eigenvalue=_MIN_EIGENVALUE)
    covariance = np.eye(curn.w.shape[1]) - curn.z
    return GaussianPulsars.from_posteriors(curn.w, covariance, OrfMatrices(orf_matrix)).ln_ratio()


def _add_common_process(
    augmented: np.ndarray, log10_rho: np.ndarray, total_variance: np.ndarray
) -> _CurnTerms:
    """Return the terms under ``total_variance`` (pulsars, all bins), which includes ρ²."""
    reduced, ln_l = reduce_each(augmented, by_column(total_variance), len(log10_rho))
    rho = by_column(10**log10_rho)
    return _CurnTerms(
        ln_l=float(ln_l.sum()),
        z=reduced[..., :-1] * np.outer(rho, rho),
        w=reduced[..., -1] * rho,
    )


def _ln_ratio(curn: _CurnTerms, delta: np.ndarray, min_eigenvalue: float) -> float:
    """Return the module's formula, with the eigenvectors of Z above a cut as R's columns."""
    eigenvalues, eigenvectors = eigh_each(curn.z)
    pulsar, direction = np.nonzero(eigenvalues > min_eigenvalue)
    lengths = np.sqrt(eigenvalues[pulsar, direction])
    r_columns = eigenvectors[pulsar, :, direction] * lengths[:, None]
    delta_w = delta @ curn.w
    w_delta_w = np.sum(curn.w * delta_w)
    if not len(r_columns):
        return float(w_delta_w / 2)

    m = r_columns @ r_columns.T
    m *= delta[pulsar][:, pulsar]
    np.fill_diagonal(m, 1.0)  # Δ's own diagonal is zero
    factor = np.linalg.cholesky(m)  # unlike SciPy's, it lets other threads run
    r_delta_w = np.sum(r_columns * delta_w[pulsar], axis=1)
    solved = linalg.solve_triangular(factor, r_delta_w, lower=True, check_finite=False)
    return float((w_delta_w - solved @ solved) / 2 - np.log(factor.diagonal()).sum())
