"""Exact evidences, by adaptive importance sampling of the exact likelihood."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import logsumexp, softmax

from .arrays import lognormal, powerlaw

Bounds = dict[str, tuple[float, float]]
MODELS: dict[str, tuple[Callable[..., np.ndarray], Bounds]] = {
    "powerlaw": (powerlaw, {"log10_A": (-18, -11), "gamma": (0, 7)}),
    "lognormal": (
        lognormal,
        {"log10_A": (-17, -10), "log10_f_peak": (-8.55, -8.0), "sigma": (0.3, 1.0)},
    ),
    "powerlaw(gamma=13/3)": (lambda f, a: powerlaw(f, a, 13 / 3), {"log10_A": (-18, -11)}),
}


def integrate(
    ln_likelihood: Callable[[np.ndarray], np.ndarray],
    model: str,
    frequencies: np.ndarray,
    rng: np.random.Generator,
) -> tuple[dict[str, Any], np.ndarray]:
    """The model's evidence and moments, and 200 posterior points: log10 ρ, then ln L."""
    spectrum, bounds = MODELS[model]
    low, high = np.array(list(bounds.values())).T
    size = 64 * len(low)

    def evaluate(unit: np.ndarray) -> np.ndarray:
        theta = low + unit * (high - low)
        log10_rho = np.log10(spectrum(frequencies, *theta.T[:, :, None])) / 2
        return np.column_stack([log10_rho, ln_likelihood(log10_rho)])

    # Every round's draws are kept, and weighted against the mixture of all the proposals.
    unit = stats.qmc.LatinHypercube(len(low), seed=rng).random(size)
    points, proposals = evaluate(unit), []
    while True:
        density = size + sum(count * proposal.pdf(unit) for count, proposal in proposals)
        ln_weight = points[:, -1] - np.log(density)
        weight = softmax(ln_weight)
        effective = 1 / np.sum(weight**2)
        if (effective > 250 and len(proposals) >= 3) or len(proposals) == 25:
            break
        tempered, power = weight, 1.0
        while 1 / np.sum(tempered**2) < 4 * len(low):
            power *= 0.8
            tempered = softmax(power * ln_weight)
        shape = 1.3 * np.cov(unit.T, aweights=tempered)
        proposal = stats.multivariate_t(tempered @ unit, shape, df=4, seed=rng)
        draws = proposal.rvs(20 * size).reshape(20 * size, -1)
        inside = np.flatnonzero(((draws > 0) & (draws < 1)).all(axis=1))[:size]
        proposals.append((inside[-1] + 1, proposal))
        unit, points = (
            np.vstack([unit, draws[inside]]),
            np.vstack([points, evaluate(draws[inside])]),
        )

    theta = low + unit * (high - low)
    mean = weight @ theta
    sd = np.sqrt(weight @ (theta - mean) ** 2)
    answer = {
        "ln_z": float(logsumexp(ln_weight)),
        "ln_z_error": float(np.sqrt(1 / effective - 1 / len(unit))),
        "parameters": {name: {"mean": mean[i], "sd": sd[i]} for i, name in enumerate(bounds)},
    }
    return answer, points[rng.choice(len(points), 200, p=weight)]
