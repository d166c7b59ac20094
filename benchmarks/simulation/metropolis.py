"""A plain Metropolis run of one model's full posterior, with each row's ln posterior."""

import numpy as np

import pta_surrogate as ps
from pta_surrogate.timing.kernels import augmented_matrices, by_column, reduce_each

from .evidence import MODELS


def run(
    array: ps.PulsarArray, model: str, bins: int, start: np.ndarray, sweeps: int, seed: int
) -> dict[str, np.ndarray]:
    """A table of the rows. The first tenth tunes the steps, and is dropped."""
    (spectrum, bounds), priors, f = MODELS[model], array.red_priors, array.frequencies
    low, high = np.array(list(bounds.values())).T
    rng, each = np.random.default_rng(seed), augmented_matrices(array.gram, array.projection)

    def ln_l(theta: np.ndarray, red: np.ndarray) -> np.ndarray:
        variance = priors.variance(red, f) + spectrum(f, *theta) * (np.arange(len(f)) < bins)
        return reduce_each(each, by_column(variance), 1)[1]

    theta, red = np.array(start, float), priors.low + 1
    current, step, rows = ln_l(theta, red), np.diag(high - low) / 100, []
    for sweep in range(sweeps):
        sizes = 0.1 * 20 ** rng.random(len(red))
        tilt, shift = sizes * rng.uniform(-1, 1, (2, len(red)))
        local = red + np.column_stack([0.3 * shift - 0.6 * rng.random(len(red)) * tilt, tilt])
        trial = np.where(
            rng.random((len(red), 1)) < 0.5, local, rng.uniform(priors.low, priors.high)
        )
        inside = ((trial > priors.low) & (trial < priors.high)).all(axis=1)
        proposed = ln_l(theta, np.where(inside[:, None], trial, red))
        moves = inside & (np.log(rng.random(len(red))) < proposed - current)
        red, current = np.where(moves[:, None], trial, red), np.where(moves, proposed, current)
        trial = theta + step @ rng.normal(size=len(theta))
        if ((trial > low) & (trial < high)).all():
            proposed = ln_l(trial, red)
            if np.log(rng.random()) < np.sum(proposed - current):
                theta, current = trial, proposed
        rows.append(np.r_[theta, red.ravel(), current.sum()])
        if sweep in (sweeps // 40, sweeps // 20, sweeps // 10 - 1):
            seen = np.atleast_2d(np.cov(np.array(rows)[sweep // 2 :, : len(theta)].T))
            step = 1.3 * np.linalg.cholesky(seen + np.diag(1e-3 * (high - low)) ** 2)
    own = [f"{name}_red_noise_{key}" for name in array.names for key in ("log10_A", "gamma")]
    names = [*(f"gw_{key}" for key in bounds), *own, "lnlike"]
    table = dict(zip(names, np.array(rows[sweeps // 10 :]).T, strict=True))
    ln_prior = -np.log(high - low).sum() - np.log(priors.high - priors.low).sum()
    return table | {"lnpost": table["lnlike"] + ln_prior}
