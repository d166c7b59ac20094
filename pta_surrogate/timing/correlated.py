"""The likelihood under any ORF, as a ratio to the uncorrelated one.

Take Z = sQs and w = sy for each pulsar, under its CURN covariance, with s the common ρ. With Δ the
ORF matrix less its diagonal, and Z = RRᵀ:

    ln(L / L_CURN) = ½ wᵀ(Δ − ΔR M⁻¹ RᵀΔ)w − ½ ln det M,    M = I + RᵀΔR

This holds for a singular ORF too. R needs only the directions that a pulsar is sensitive to.
"""

import numpy as np
from scipy import linalg

from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.orfs import orf_correlation, parse_orf
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.kernels import by_column, fold_each, tables

NEGLIGIBLE = 3e-4
"""For reweighting, eigenvalues of Z below this are left out of R."""


def ln_likelihood(array: PulsarArray, log10_rho: np.ndarray, red: np.ndarray, orf: str) -> float:
    """``red`` is (pulsars, bins of the array): each pulsar's own variances."""
    folded, ln_l = _under_curn(tables(array), log10_rho, red)
    if parse_orf(orf) == "curn":
        return ln_l
    return ln_l + _ln_ratio(folded, log10_rho, _off_diagonal(array, orf), 0.0)


def ln_ratios(array: PulsarArray, log10_rho: np.ndarray, red: np.ndarray, orf: str) -> np.ndarray:
    """ln(L / L_CURN) for each row of ``log10_rho`` and of ``red``."""
    each, delta = tables(array), _off_diagonal(array, orf)

    def one(i: int) -> float:
        folded, _ = _under_curn(each, log10_rho[i], red[i])
        return _ln_ratio(folded, log10_rho[i], delta, NEGLIGIBLE)

    return np.array(map_on_all_cores(one, range(len(log10_rho))))


def optimal_snr(array: PulsarArray, log10_rho: np.ndarray, red: np.ndarray) -> float:
    """The S/N of the Hellings-Downs optimal statistic, with this spectrum as its template and as
    the common part of each pulsar's noise. It is the slope of ln(L / L_CURN) in the size of Δ, over
    that slope's standard deviation."""
    folded, s = _under_curn(tables(array), log10_rho, red)[0], by_column(10**log10_rho)
    w, z = folded[..., -1] * s, (folded[..., :-1] * np.outer(s, s)).reshape(len(folded), -1)
    delta = _off_diagonal(array, "hd")
    variance = np.sum(delta**2 * (z @ z.T)) / 2
    return float(np.sum(w * (delta @ w)) / 2 / np.sqrt(variance)) if variance > 0 else 0.0


def _off_diagonal(array: PulsarArray, orf: str) -> np.ndarray:
    cosines = array.positions @ array.positions.T
    return np.asarray(orf_correlation(parse_orf(orf), cosines) * (1 - np.eye(len(cosines))))


def _under_curn(
    each: np.ndarray, log10_rho: np.ndarray, red: np.ndarray
) -> tuple[np.ndarray, float]:
    total = red + np.pad(10 ** (2 * log10_rho), (0, red.shape[1] - len(log10_rho)))
    folded, ln_l = fold_each(each, by_column(total), len(log10_rho))
    return folded, float(ln_l.sum())


def _ln_ratio(folded: np.ndarray, log10_rho: np.ndarray, delta: np.ndarray, least: float) -> float:
    s = by_column(10**log10_rho)
    w = folded[..., -1] * s
    values, vectors = np.linalg.eigh(folded[..., :-1] * np.outer(s, s))
    pulsar, direction = np.nonzero(values > least)
    roots = vectors[pulsar, :, direction] * np.sqrt(values[pulsar, direction])[:, None]
    pushed = delta @ w
    if not len(roots):
        return float(np.sum(w * pushed) / 2)
    matrix = roots @ roots.T
    matrix *= delta[pulsar][:, pulsar]
    matrix.flat[:: len(matrix) + 1] = 1.0
    factor = np.linalg.cholesky(matrix)  # unlike SciPy's, it lets other threads run
    projected = np.sum(roots * pushed[pulsar], axis=1)
    solved = linalg.solve_triangular(factor, projected, lower=True, check_finite=False)
    return float((np.sum(w * pushed) - solved @ solved) / 2 - np.log(factor.diagonal()).sum())
