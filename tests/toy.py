"""A toy array whose likelihood is a formula, and exact draws from its free spectrum."""

import numpy as np

YEAR = 365.25 * 86400
TSPAN = 15 * YEAR
BINS = 5
PULSARS = 20
FREQUENCIES = np.arange(1, BINS + 1) / TSPAN
NOISE = 10 ** (2 * np.linspace(-7.2, -6.2, PULSARS))  # each pulsar's variance, in every bin


def powerlaw_rho2(log10_A, gamma):
    """(...), (...) -> (..., bins), from the published formula."""
    amplitude, slope = np.asarray(log10_A, float)[..., None], np.asarray(gamma, float)[..., None]
    return (
        10 ** (2 * amplitude) / (12 * np.pi**2) * YEAR**3 * (FREQUENCIES * YEAR) ** -slope / TSPAN
    )


MEASURED = powerlaw_rho2(-14.3, 4.0)[:, None] + NOISE  # (bins, pulsars)


def by_bin(log10_rho):
    variance = 10 ** (2 * log10_rho)[..., None] + NOISE
    return -np.sum(np.log(variance) + MEASURED / variance, axis=-1)


def ln_likelihood(log10_rho):
    return by_bin(log10_rho).sum(axis=-1)


def draw(rows, seed=0, prior=(-10, -4), linear=False):
    """(rows, bins) independent posterior draws."""
    grid = np.linspace(*prior, 6001)
    ln_density = by_bin(np.tile(grid[:, None], BINS)) + linear * np.log(10) * grid[:, None]
    cdf = np.cumsum(np.exp(ln_density - ln_density.max(axis=0)), axis=0)
    levels = np.random.default_rng(seed).random((BINS, rows))
    return np.column_stack(
        [np.interp(u, c / c[-1], grid) for u, c in zip(levels, cdf.T, strict=True)]
    )


def columns(samples, pattern="gw_log10_rho_{}"):
    return {pattern.format(i): column for i, column in enumerate(samples.T)}
