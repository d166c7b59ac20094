"""A few pulsars that are close in the sky and strongly correlated, and their dense likelihood."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

import pta_surrogate as ps
from pta_surrogate.chains import RhoPrior
from pta_surrogate.timing import RedPriors
from pta_surrogate.timing.noise.sampled import SampledNoise
from tests import dense

TSPAN = 10 * dense.YEAR
GAMMA = 2.0
RHO_EDGES = np.linspace(-8, -5.5, 26)
AMPLITUDE_EDGES = np.linspace(-14.6, -12.6, 11)
PRIOR = RhoPrior(np.full(2, RHO_EDGES[0]), np.full(2, RHO_EDGES[-1]))


def middles(edges):
    return (edges[1:] + edges[:-1]) / 2


def strong_orf(pulsars):
    return 0.85 + 0.15 * np.eye(pulsars)


def simulate(pulsars):
    """Three bins, whose columns overlap. Only the first pulsar's red-noise amplitude is free."""
    rng = np.random.default_rng(3)
    positions = np.array([0, 0, 1]) + 0.08 * rng.normal(size=(pulsars, 3))
    basis = 1.5e6 * rng.normal(size=(pulsars, 9, 6))
    common = np.linalg.cholesky(strong_orf(pulsars)) @ rng.normal(size=(pulsars, 6))
    common *= np.repeat([8e-7, 2e-7, 0], 2)
    residuals = basis @ common[..., None] + rng.normal(size=(pulsars, 9, 1))
    low = np.tile([-14.3, GAMMA], (pulsars, 1))
    high = low.copy()
    low[0, 0], high[0, 0] = AMPLITUDE_EDGES[[0, -1]]
    return ps.PulsarArray(
        names=tuple(f"J{i:04d}+0000" for i in range(pulsars)),
        positions=positions / np.linalg.norm(positions, axis=1, keepdims=True),
        tspan=TSPAN,
        gram=basis.transpose(0, 2, 1) @ basis,
        projection=(basis.transpose(0, 2, 1) @ residuals)[..., 0],
        red=RedPriors(low=low, high=high, linear=np.zeros(pulsars, bool), bins=3),
    )


def as_nodes(close):
    """Return the same pulsars, with a node for each amplitude of the quadrature."""
    noise = []
    for p, (gram, projection) in enumerate(zip(close.gram, close.projection, strict=True)):
        amplitudes = middles(AMPLITUDE_EDGES) if p == 0 else close.red.low[p, :1]
        packed, ln_weight = [], []
        for log10_A in amplitudes:
            red = np.diag(dense.powerlaw(close.frequencies, log10_A, GAMMA).repeat(2))
            solved = np.linalg.solve(np.eye(6) + gram @ red, np.c_[gram, projection])
            packed.append(np.r_[solved[::-1, 5::-1][np.tril_indices(6)], solved[::-1, 6]])
            ln_weight.append(dense.gaussian_ln_likelihood(gram, projection, red))
        noise.append(
            SampledNoise(
                parameters=() if p else ("J0000+0000_dm_gp_log10_A",),
                priors=() if p else ("Uniform(pmin=-14.6, pmax=-12.6)",),
                values=amplitudes[:, None][:, : int(p == 0)],
                packed=np.array(packed),
                ln_weight=np.array(ln_weight),
                error=0.0,
                converged=True,
            )
        )
    return replace(close, red=None, noise=tuple(noise))


def ln_l_on_grid(array, orf, first_bin):
    """Return the dense ln L: (values of the first bin, of the second, amplitudes)."""
    matrix = dense.orf_matrix(array.positions, orf) if isinstance(orf, str) else orf
    in_bin = [np.kron(matrix, np.diag(np.repeat(np.arange(3) == i, 2))) for i in range(2)]
    red = np.tile(array.red.low, (len(AMPLITUDE_EDGES) - 1, 1, 1))
    red[:, 0, 0] = middles(AMPLITUDE_EDGES)
    own = dense.powerlaw(array.frequencies, red[..., :1], red[..., 1:]).repeat(2, axis=-1)
    others = own.reshape(len(red), -1, 1) * np.eye(6 * len(array.names))
    others = others + 100 ** middles(RHO_EDGES)[:, None, None, None] * in_bin[1]
    gram, projection = block_diag(*array.gram), array.projection.ravel()
    covariances = (others + 100.0**log10_rho * in_bin[0] for log10_rho in first_bin)
    return np.array([dense.gaussian_ln_likelihood(gram, projection, c) for c in covariances])
