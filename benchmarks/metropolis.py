"""A plain Metropolis run of one model's full CURN posterior, with each row's ln posterior.

It stands in for a user's own full-likelihood run, which the learned harmonic mean needs.
"""

import numpy as np
from reference_models import MODELS

import pta_surrogate as ps
from pta_surrogate.timing import RedPriors
from pta_surrogate.timing.kernels import augmented_matrices, by_column, reduce_each


def run(
    array: ps.PulsarArray, model: str, bins: int, start: np.ndarray, sweeps: int, seed: int
) -> dict[str, np.ndarray]:
    """Return the run as a table, with enterprise's names and the columns lnlike and lnpost.

    Args:
        array: the pulsars.
        model: one of ``reference_models.MODELS``.
        bins: the number of bins that the model has power in.
        start: the model's parameters at the first step.
        sweeps: the steps in all. The first tenth tune the model's proposal, and are dropped.
        seed: of the random numbers.
    """
    spectrum = MODELS[model]
    widths = spectrum.high - spectrum.low
    red_priors = array.red_priors
    frequencies = array.frequencies
    has_power = np.arange(array.bins) < bins
    augmented = augmented_matrices(array.gram, array.projection)
    rng = np.random.default_rng(seed)

    def ln_l_by_pulsar(parameters: np.ndarray, red: np.ndarray) -> np.ndarray:
        common_variance = spectrum.variance(frequencies, *parameters) * has_power
        variance = red_priors.variance(red, frequencies) + common_variance
        _, ln_l = reduce_each(augmented, by_column(variance), 1)
        return ln_l

    parameters = np.array(start, float)
    red = red_priors.low + 1
    ln_l = ln_l_by_pulsar(parameters, red)
    step = np.diag(widths) / 100
    burn = sweeps // 10
    rows = []
    for sweep in range(sweeps):
        # Given the spectrum the pulsars are independent, so each accepts its own move.
        trial = _propose_red_noise(red, red_priors, rng)
        inside = ((trial > red_priors.low) & (trial < red_priors.high)).all(axis=1)
        trial_ln_l = ln_l_by_pulsar(parameters, np.where(inside[:, None], trial, red))
        accepted = inside & (np.log(rng.random(len(red))) < trial_ln_l - ln_l)
        red = np.where(accepted[:, None], trial, red)
        ln_l = np.where(accepted, trial_ln_l, ln_l)

        trial = parameters + step @ rng.normal(size=len(parameters))
        if ((trial > spectrum.low) & (trial < spectrum.high)).all():
            trial_ln_l = ln_l_by_pulsar(trial, red)
            if np.log(rng.random()) < np.sum(trial_ln_l - ln_l):
                parameters = trial
                ln_l = trial_ln_l

        rows.append(np.r_[parameters, red.ravel(), ln_l.sum()])
        if sweep in (sweeps // 40, sweeps // 20, burn - 1):
            step = _tuned_step(np.array(rows)[sweep // 2 :, : len(parameters)], widths)

    names = [f"gw_{name}" for name in spectrum.bounds]
    for pulsar in array.names:
        names += [f"{pulsar}_red_noise_log10_A", f"{pulsar}_red_noise_gamma"]
    table = dict(zip([*names, "lnlike"], np.array(rows[burn:]).T, strict=True))
    ln_prior = -np.log(widths).sum() - np.log(red_priors.high - red_priors.low).sum()
    table["lnpost"] = table["lnlike"] + ln_prior
    return table


def _propose_red_noise(red: np.ndarray, priors: RedPriors, rng: np.random.Generator) -> np.ndarray:
    """Return, for each pulsar with even odds, a draw from its prior or a local move.

    The local move is that of ``timing.gibbs``: of any size, and along the ridge in (log10 A, γ).
    """
    pulsars = len(red)
    sizes = 0.1 * 20 ** rng.random(pulsars)
    gamma_move, free_move = sizes * rng.uniform(-1, 1, (2, pulsars))
    log10_A_move = 0.3 * free_move - 0.6 * rng.random(pulsars) * gamma_move
    local = red + np.column_stack([log10_A_move, gamma_move])
    is_local = rng.random((pulsars, 1)) < 0.5
    return np.where(is_local, local, rng.uniform(priors.low, priors.high))


def _tuned_step(samples: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return the Cholesky factor of a proposal shaped like the samples (rows, parameters)."""
    covariance = np.atleast_2d(np.cov(samples.T))
    floor = np.diag(1e-3 * widths) ** 2  # in case the chain has not yet moved
    return 1.3 * np.linalg.cholesky(covariance + floor)
