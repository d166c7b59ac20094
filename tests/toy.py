"""A toy array whose likelihood is a formula, and exact draws from its free spectrum."""

import numpy as np
from scipy.special import logsumexp, softmax

YEAR = 365.25 * 86400
TSPAN = 15 * YEAR
BINS = 5
PULSARS = 20
FREQUENCIES = np.arange(1, BINS + 1) / TSPAN
NOISE = 10 ** (2 * np.linspace(-7.2, -6.2, PULSARS))  # each pulsar's variance, in every bin


def powerlaw_rho2(log10_A, gamma):
    """Return ρ² of a power law, from the published formula: (...), (...) -> (..., bins)."""
    amplitude = np.asarray(log10_A, float)[..., None]
    slope = np.asarray(gamma, float)[..., None]
    return (
        10 ** (2 * amplitude) / (12 * np.pi**2) * YEAR**3 * (FREQUENCIES * YEAR) ** -slope / TSPAN
    )


MEASURED = powerlaw_rho2(-14.3, 4.0)[:, None] + NOISE  # (bins, pulsars)


def by_bin(log10_rho):
    """Return each bin's term of ln L: (..., bins) -> (..., bins)."""
    variance = 10 ** (2 * log10_rho)[..., None] + NOISE
    return -np.sum(np.log(variance) + MEASURED / variance, axis=-1)


def ln_likelihood(log10_rho):
    """Return the exact ln L: (..., bins) -> (...)."""
    return by_bin(log10_rho).sum(axis=-1)


def draw(rows, seed=0, prior=(-10, -4), linear=False):
    """Return independent draws (rows, bins) of log10 ρ. ``linear`` makes the prior uniform in ρ."""
    grid = np.linspace(*prior, 6001)
    ln_density = by_bin(np.tile(grid[:, None], BINS))
    if linear:
        ln_density += np.log(10) * grid[:, None]
    cdf = np.cumsum(np.exp(ln_density - ln_density.max(axis=0)), axis=0)
    levels = np.random.default_rng(seed).random((BINS, rows))
    return np.column_stack(
        [np.interp(u, c / c[-1], grid) for u, c in zip(levels, cdf.T, strict=True)]
    )


def powerlaw_evidence(ln_l, amplitude_density=None, gamma=None):
    """Return ln Z of a power law, and the posterior's means and sds, by a sum over a grid.

    The priors are U(-18, -11), or the given density, and U(0, 7), or the given value.
    """
    amplitudes = -18 + 7 * (np.arange(700) + 0.5) / 700
    slopes = 7 * (np.arange(140) + 0.5) / 140 if gamma is None else [gamma]
    grid = np.stack(np.meshgrid(amplitudes, slopes), axis=-1).reshape(-1, 2)
    log10_rho = np.log10(powerlaw_rho2(*grid.T)) / 2
    terms = np.concatenate([ln_l(part) for part in np.split(log10_rho, len(slopes))])
    if amplitude_density is not None:
        terms = terms + np.log(7 * amplitude_density(grid[:, 0]) + 1e-300)
    weights = softmax(terms)
    mean = weights @ grid
    return logsumexp(terms) - np.log(len(grid)), mean, np.sqrt(weights @ (grid - mean) ** 2)


def columns(samples, pattern="gw_log10_rho_{}"):
    """Return samples as a dict of named columns, which ``read_chain`` takes."""
    return {pattern.format(i): column for i, column in enumerate(samples.T)}
