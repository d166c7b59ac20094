"""What a chain keeps of its red-noise columns: each pulsar's upper limit on its own red noise.

A pulsar with a low limit is sensitive, and is quiet. So the limits show which pulsars carry the
signal at each frequency, and how many could take it for red noise of their own.
"""

from collections.abc import Sequence

import numpy as np

from pta_surrogate.units import YEAR

RedNoiseLimits = tuple[tuple[float, ...], ...]
"""A row for each pulsar that has power-law red noise. At each of ``LIMIT_FREQUENCIES``, it holds
the ``LIMIT_QUANTILE`` of log10 of the noise's power spectral density, in s³."""

# Users' files hold limits at these frequencies and this quantile, so neither may change.
LIMIT_FREQUENCIES = 2.0 ** np.arange(-5, 2) / YEAR
LIMIT_QUANTILE = 0.97

_DECIMALS = 3


def limits_of_samples(log10_A: np.ndarray, gamma: np.ndarray) -> RedNoiseLimits:
    """Return the limits from posterior samples, each of shape (rows, pulsars)."""
    at_one_per_year = 2 * log10_A + np.log10(YEAR**3 / (12 * np.pi**2))
    log10_psd = at_one_per_year[..., None] - gamma[..., None] * np.log10(LIMIT_FREQUENCIES * YEAR)
    return as_limits(np.quantile(log10_psd, LIMIT_QUANTILE, axis=0).round(_DECIMALS).tolist())


def as_limits(rows: Sequence[Sequence[float]]) -> RedNoiseLimits:
    """Return limits from their rows, as JSON holds them. Others raise a ``ValueError``."""
    limits = tuple(tuple(float(value) for value in row) for row in rows)
    if any(len(row) != len(LIMIT_FREQUENCIES) for row in limits) or not np.isfinite(limits).all():
        raise ValueError("a row of red-noise limits is not one finite number for each frequency")
    return limits


def log10_rho_limits(limits: RedNoiseLimits, frequencies: np.ndarray, tspan: float) -> np.ndarray:
    """Return the limits as log10 ρ in bins of width 1/T at these frequencies: (pulsars, bins).

    Between the tabulated frequencies, and beyond them, they are straight in log10 of the frequency.
    """
    table = np.array(limits)
    steps = np.log2(frequencies / LIMIT_FREQUENCIES[0])  # the table has one row for each octave
    left = np.floor(steps).astype(int).clip(0, len(LIMIT_FREQUENCIES) - 2)
    log10_psd = table[:, left] + (steps - left) * (table[:, left + 1] - table[:, left])
    return np.asarray((log10_psd - np.log10(tspan)) / 2)
