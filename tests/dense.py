"""The pulsars' likelihood by its textbook formulas, with full matrices, as an oracle for tests.

It shares no code with the package, and is slow: use it on a few pulsars and a few spectra. An
``array`` here is anything with ``gram``, ``projection``, ``positions`` and ``frequencies``.
"""

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp

YEAR = 365.25 * 86400


def powerlaw(f, log10_A, gamma):
    """Return a power law's variance in the bins at 1/T, 2/T, ..., in s²."""
    return 10.0 ** (2 * log10_A) / (12 * np.pi**2) * YEAR**3 * (f * YEAR) ** -gamma * f[0]


def orf_matrix(positions, orf):
    cosines = positions @ positions.T
    x = np.clip((1 - cosines) / 2, 1e-12, None)
    matrix = {
        "curn": np.zeros_like(cosines),
        "hd": 1.5 * x * np.log(x) - x / 4 + 0.5,
        "monopole": np.ones_like(cosines),
        "dipole": cosines,
    }[orf]
    np.fill_diagonal(matrix, 1.0)
    return matrix


def common_variance(array, log10_rho):
    """Return ρ² in every bin of the array, with zero above the spectrum's own."""
    return np.pad(100.0**log10_rho, (0, len(array.frequencies) - len(log10_rho)))


def coefficient_covariance(array, log10_rho, red, orf):
    """Return Φ, the covariance of the Fourier coefficients, one pulsar after another."""
    common = np.diag(common_variance(array, log10_rho).repeat(2))
    own = powerlaw(array.frequencies, red[:, :1], red[:, 1:]).repeat(2)
    return np.kron(orf_matrix(array.positions, orf), common) + np.diag(own)


def gaussian_ln_likelihood(gram, projection, covariance):
    """Return ½ dᵀ(I + ΦG)⁻¹Φd − ½ ln det(I + ΦG), for one Φ or for a stack of them."""
    matrix = np.eye(len(projection)) + covariance @ gram
    solved = np.linalg.solve(matrix, (covariance @ projection)[..., None])[..., 0]
    return (solved @ projection - np.linalg.slogdet(matrix).logabsdet) / 2


def ln_likelihood(array, log10_rho, red, orf="curn"):
    """Return ln L over white noise alone. ``red`` is each pulsar's log10 A and γ."""
    covariance = coefficient_covariance(array, log10_rho, red, orf)
    return gaussian_ln_likelihood(block_diag(*array.gram), array.projection.ravel(), covariance)


def ln_marginal(array, spectra, gamma_nodes=20, amplitude_nodes=120):
    """Return the CURN ln L over white noise alone, with red noise integrated out: (spectra,).

    Each pulsar's prior is log10 A in U(-20, -11) and γ in U(0, 7). The rule is Gauss-Legendre's in
    both, and no node is merged or skipped.
    """
    gamma, gamma_weights = np.polynomial.legendre.leggauss(gamma_nodes)
    log10_A, amplitude_weights = np.polynomial.legendre.leggauss(amplitude_nodes)
    log10_A, gamma = np.meshgrid(-15.5 + 4.5 * log10_A, 3.5 + 3.5 * gamma)
    red_variance = powerlaw(array.frequencies, log10_A.reshape(-1, 1), gamma.reshape(-1, 1))
    weights = np.outer(gamma_weights, amplitude_weights).ravel() / 4

    ln_l = np.zeros(len(spectra))
    for i, log10_rho in enumerate(spectra):
        variance = (red_variance + common_variance(array, log10_rho)).repeat(2, axis=1)
        covariance = variance[:, :, None] * np.eye(variance.shape[1])
        for gram, projection in zip(array.gram, array.projection, strict=True):
            ln_l[i] += logsumexp(gaussian_ln_likelihood(gram, projection, covariance), b=weights)
    return ln_l
