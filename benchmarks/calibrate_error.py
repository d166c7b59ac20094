"""Fitting the constants of the error, by maximum likelihood on the misses of Bayes factors.

Each case gets a whole surrogate, under constants of the value that were fitted without it. Its
models' evidences come from the case's quadrature points. The error of each Bayes factor is then
the function of the constants that ``evidence/error_budget.py`` computes, for all cases at once.
"""

import tempfile
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from cases import Arrays, Case, stack, thin_quadrature
from ceffyl_folders import make_folder
from scipy.optimize import minimize
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

import pta_surrogate as ps
from pta_surrogate.likelihood import WeightedSpectra
from pta_surrogate.surrogate.analytic import AnalyticFit, fit_analytic
from pta_surrogate.surrogate.calibration import (
    Calibration,
    ChainTraits,
    ErrorConstants,
    MarginalsConstants,
)
from pta_surrogate.surrogate.ensemble import RandomErrors
from pta_surrogate.surrogate.fitting import complete_fit
from pta_surrogate.surrogate.tails import tails_kind

POINTS_PER_MODEL = 64

# Where the fit starts. The logarithm of each constant has a normal prior round that of this value.
NEUTRAL_ERROR = ErrorConstants(
    constant=0.3,
    per_depth=0.1,
    per_unseen_deficit=0.03,
    per_unseen_cost=0.1,
    other_tails=1.0,
    correlated_bins=1.0,
    rank_exponent=0.5,
    depth_rank_exponent=0.2,
    factor_if_correlated=1.0,
    dropped_bins=0.3,
    dropped_bins_per_depth=0.05,
    unseen_floor_share=0.2,
)
NEUTRAL_MARGINALS = MarginalsConstants(independence=0.5, independence_per_depth=0.1, roughness=1.0)
PRIOR_SD = 0.7

TRIAL_FACTORS = [tenths / 10 for tenths in range(10, 41)]
SMALL_ARRAY_COVERAGE = 0.95  # within two errors
TOLERATED_MISS = 0.2 * np.log(10)  # nats beyond three errors

_Constants = TypeVar("_Constants", ErrorConstants, MarginalsConstants)


def score_chain(case: Case, calibration: Calibration) -> Arrays:
    """Return ``score`` of a case's chain, with a first axis of ``VARIANTS``."""
    chain = case.read_chain()
    with threadpool_limits(1):
        fit = fit_analytic(chain, calibration)
    # The red-noise limits do not enter the analytic fit itself, so both variants share it.
    variants = (fit, replace(fit, chain=replace(chain, red_noise_limits=())))
    return stack([score(_surrogate_of(variant), case) for variant in variants])


def score_marginals(case: Case, calibration: Calibration) -> Arrays:
    """Return ``score`` of a Ceffyl folder that is made from a case's chain."""
    chain = case.read_chain()
    with tempfile.TemporaryDirectory() as folder:
        make_folder(chain, Path(folder))
        marginals = ps.read_chain(folder, n_pulsars=chain.n_pulsars, orf=chain.orf)
    with threadpool_limits(1):
        fit = fit_analytic(marginals, calibration)
    return score(_surrogate_of(fit), case)


def _surrogate_of(fit: AnalyticFit) -> ps.SurrogateLikelihood:
    settings = ps.FlowSettings.named("default")
    parts = complete_fit(
        fit, kind=tails_kind("analytic"), settings=settings, seed=0, progress=False
    )
    return ps.SurrogateLikelihood(*parts)


def score(likelihood: ps.SurrogateLikelihood, case: Case) -> Arrays:
    """Return each model's miss in ln Z and the makings of its error, with a first axis of models.

    The keys ``traits`` and ``signal_bins`` are the chain's, and have no such axis.
    """
    quadratures = case.read_points("far_points.npz")
    models = [
        _score_model(likelihood, quadratures[name], answer["ln_z"])
        | {"exact_error": answer["ln_z_error"]}
        for name, answer in case.answers.items()
    ]
    return {
        **{key: np.array([model[key] for model in models], np.float32) for key in models[0]},
        "traits": np.array(ChainTraits.of(likelihood.chain), float),
        "signal_bins": np.array(sum(likelihood.chain.detections)),
    }


def _score_model(likelihood: ps.SurrogateLikelihood, quadrature: np.ndarray, ln_z: float) -> dict:
    log10_rho = quadrature[:, :-1]
    ln_volume = quadrature[:, -1]
    posterior = WeightedSpectra(
        log10_rho=log10_rho, ln_volume=ln_volume, ln_l=likelihood.batched(log10_rho)
    )
    other = likelihood.ensemble.alternatives(
        likelihood.blend, likelihood.chain.log10_rho, log10_rho
    )
    chosen, chosen_ln_volume = thin_quadrature(ln_volume, other.analytic, POINTS_PER_MODEL)
    ln_weight = chosen_ln_volume + other.analytic[chosen]
    return {
        "miss": logsumexp(ln_volume + posterior.ln_l) - ln_z,
        "analytic": posterior.ln_z_change(other.analytic),
        "resampled": posterior.ln_z_change(other.resampled),
        "floor_held": posterior.ln_z_change(other.floor_held),
        "ln_weight": ln_weight - logsumexp(ln_weight),
        **{name: values[chosen] for name, values in other.errors._asdict().items()},
    }


def against_first(values: np.ndarray) -> np.ndarray:
    """Return each model's value less the first model's: (cases, models, ...)."""
    return values[:, 1:] - values[:, :1]


def standard_errors(
    cases: Arrays,
    calibration: Calibration,
    constants: ErrorConstants,
    *,
    are_marginals: bool = False,
) -> jax.Array:
    """Return the stated errors of ln BF, (cases, models - 1), from stacked results of ``score``."""
    traits = ChainTraits(*cases["traits"].T[..., None, None, None])
    sizes = calibration.error_sizes(traits, constants)
    errors = RandomErrors(*(jnp.asarray(cases[name]) for name in RandomErrors._fields))

    def mean_square(ln_l_errors: jax.Array) -> jax.Array:
        changes = jax.nn.logsumexp(cases["ln_weight"][..., None] + ln_l_errors, axis=2)
        return jnp.mean(against_first(changes) ** 2, axis=-1)

    variance = (
        np.var(against_first(cases["resampled"]), axis=-1, ddof=1)
        + against_first(cases["analytic"]) ** 2
        + mean_square(errors.of_the_form(sizes))
        + (constants.unseen_floor_share * against_first(cases["floor_held"])) ** 2
    )
    if are_marginals:
        signal_bins = cases["signal_bins"][:, None, None, None]
        smooth = mean_square(errors.of_independent_bins(sizes, signal_bins))
        variance += smooth + calibration.marginals.roughness * smooth**0.5
    return variance**0.5


def fit_error(cases: Arrays, calibration: Calibration) -> ErrorConstants:
    """Return the most probable constants, for stacked results of a chain's ``score``."""
    return _most_probable(
        NEUTRAL_ERROR, cases, lambda constants: standard_errors(cases, calibration, constants)
    )


def fit_marginals_error(cases: Arrays, calibration: Calibration) -> MarginalsConstants:
    """Return the most probable constants, for stacked results of ``score_marginals``."""

    def errors_under(constants: MarginalsConstants) -> jax.Array:
        trial = replace(calibration, marginals=constants)
        return standard_errors(cases, trial, trial.without_red_noise.error, are_marginals=True)

    return _most_probable(NEUTRAL_MARGINALS, cases, errors_under)


def fit_small_array_factor(cases: Arrays, calibration: Calibration) -> float:
    """Return the least factor that covers the misses of these small arrays.

    Their misses are too far from normal for maximum likelihood to do that.
    """
    miss = np.abs(against_first(cases["miss"]))
    for factor in TRIAL_FACTORS:
        trial = replace(calibration, small_array_factor=factor)
        errors = standard_errors(cases, trial, trial.with_red_noise.error)
        is_covered = np.mean(miss <= 2 * errors) >= SMALL_ARRAY_COVERAGE
        if is_covered and np.all(miss <= 3 * errors + TOLERATED_MISS):
            return factor
    raise RuntimeError(f"No factor up to {TRIAL_FACTORS[-1]} covers the small arrays' misses.")


def _most_probable(
    neutral: _Constants, cases: Arrays, errors_under: Callable[[_Constants], jax.Array]
) -> _Constants:
    """Return the constants under which the misses are likeliest, as normal deviates."""
    names, values = zip(*asdict(neutral).items(), strict=True)
    miss = against_first(cases["miss"])
    exact_variance = cases["exact_error"][:, 1:] ** 2 + cases["exact_error"][:, :1] ** 2

    def loss(ln_factors: jax.Array) -> jax.Array:
        trial = replace(
            neutral, **dict(zip(names, np.array(values) * jnp.exp(ln_factors), strict=True))
        )
        variance = errors_under(trial) ** 2 + exact_variance
        of_prior = jnp.sum((ln_factors / PRIOR_SD) ** 2)
        return (jnp.sum(miss**2 / variance + jnp.log(variance)) + of_prior) / 2

    best = minimize(
        jax.value_and_grad(loss), np.zeros(len(names)), jac=True, method="L-BFGS-B", tol=1e-5
    )
    return replace(neutral, **dict(zip(names, (values * np.exp(best.x)).tolist(), strict=True)))
