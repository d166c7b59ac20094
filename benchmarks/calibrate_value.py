"""Fitting the constants that shape a surrogate's value: the modes' prior, and the absorption.

Each *pass* fits the analytic model to every chain, and finds how its ln L at the case's exact
points responds to the prior's constants. With that response taken as linear, and the absorption
as it is, robust least squares then gives better constants. The next pass starts from those.

What is fitted are differences, as in a Bayes factor: the miss in a model's ln Z, or in ln L at one
far spectrum, less the miss in ln Z of the case's best model.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from cases import Arrays, Case, thin_quadrature
from threadpoolctl import threadpool_limits

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.surrogate.analytic import AnalyticFit, AnalyticModel, fit_analytic
from pta_surrogate.surrogate.analytic.absorption import absorbed
from pta_surrogate.surrogate.analytic.prior import ModePrior
from pta_surrogate.surrogate.calibration import (
    AbsorptionConstants,
    Calibration,
    ChainTraits,
    ModeConstants,
)

ROWS = 1000  # of each chain: enough to show the prior's effect, in a third of the time
POINTS_PER_MODEL = 40
DIFFERENCE_STEP = 1e-3
ITERATIONS = 12  # of Gauss-Newton, in each pass
MAX_PASS_STEP = 1.0  # in any of the prior's constants; its response is linear only so far
DECIMALS = 3

# The loss is Student's t, of each error over its expected size.
STUDENT_DEGREES = 4
EXPECTED_ERROR = 0.4  # nats
EXPECTED_ERROR_PER_DEPTH = 0.08
FAR_SPECTRUM_WEIGHT = 0.35  # it is one point; a model's posterior is what results depend on

# Where the fit starts. A ridge holds each constant near this value, with the given strength.
COUNT_SLOPES = 25
POWER_SLOPES = 9
RANK_SLOPES = (20, 21)  # at a half each, the noisiest modes' counts follow the number of pulsars
NEUTRAL_MODES = ModeConstants(
    slopes=tuple(0.5 * (index in RANK_SLOPES) for index in range(COUNT_SLOPES + POWER_SLOPES)),
    count_sd=1.0,
    power_variance=1.0,
    coupling_sd=2.0,
    shared_coupling_sd=0.2,
)
NEUTRAL_ABSORPTION = AbsorptionConstants(
    ln_scale=3.0,
    per_ln_rank=0.0,
    if_correlated=0.0,
    per_share_without_red_noise=0.0,
    per_shortfall_trait=(0.0, 0.0, 0.0),
    exponent=0.5,
    share_if_correlated=1.0,
)
MODES_RIDGE = np.r_[np.full(COUNT_SLOPES, 10.0), np.full(POWER_SLOPES, 120.0), np.full(4, 20.0)]
ABSORPTION_RIDGE = np.array([0.3, 10, 10, 10, 30, 10, 3, 10, 100])

VARIANTS = ("with_red_noise", "without_red_noise")
_MODE_CONSTANTS = len(MODES_RIDGE)


def _modes_as_vector(modes: ModeConstants) -> np.ndarray:
    widths = [modes.count_sd, modes.power_variance, modes.coupling_sd, modes.shared_coupling_sd]
    return np.r_[modes.slopes, np.log(widths)]


def _modes_from_vector(vector: np.ndarray) -> ModeConstants:
    count_sd, power_variance, coupling_sd, shared_coupling_sd = np.exp(vector[-4:]).tolist()
    return ModeConstants(
        slopes=tuple(vector[:-4].tolist()),
        count_sd=count_sd,
        power_variance=power_variance,
        coupling_sd=coupling_sd,
        shared_coupling_sd=shared_coupling_sd,
    )


def _absorption_as_vector(constants: AbsorptionConstants) -> np.ndarray:
    return np.hstack(list(vars(constants).values()))


def _absorption_from_vector(vector: np.ndarray) -> AbsorptionConstants:
    return AbsorptionConstants(
        ln_scale=vector[0],
        per_ln_rank=vector[1],
        if_correlated=vector[2],
        per_share_without_red_noise=vector[3],
        per_shortfall_trait=tuple(vector[4:7]),
        exponent=vector[7],
        share_if_correlated=vector[8],
    )


def linearise(case: Case, calibration: Calibration) -> Arrays:
    """Return a case's fitted and exact ln L at its points, and the response to the prior.

    The keys ``shortfall`` and ``traits`` have a first axis of ``VARIANTS``.
    """
    chain = case.read_chain()
    chain = replace(chain, log10_rho=thin_rows(chain.log10_rho, ROWS), run_rows=())
    with threadpool_limits(1):
        fit = fit_analytic(chain, calibration)
        nudged = fit.perturbed_coefficients(_prior_gradients(fit))
    points = case.read_points("far_points.npz")
    far = points["far"]
    posteriors = np.array([_posterior_points(points[name], fit.model) for name in case.answers])
    log10_rho = np.vstack([*posteriors, far])[:, :-1]
    parts = np.asarray(_unabsorbed_and_beyond(fit.model.with_coefficients(nudged), log10_rho))
    variants = (fit, replace(fit, chain=replace(chain, red_noise_limits=())))
    return {
        "exact": np.r_[[answer["ln_z"] for answer in case.answers.values()], far[:, -1]],
        "contrasts": _contrasts(case, far[:, -1]),
        "ln_volume": posteriors[..., -1],
        "parts": parts[..., 0],
        "response": (parts[..., 1:] - parts[..., :1]) / DIFFERENCE_STEP,
        "shortfall": np.array([_shortfall_traits(one.model, log10_rho) for one in variants]),
        "traits": np.array([ChainTraits.of(one.chain) for one in variants], float),
    }


def _posterior_points(quadrature: np.ndarray, model: AnalyticModel) -> np.ndarray:
    """Return a few of a model's quadrature points, whose volumes give the same evidence."""
    ln_l = in_batches(model, quadrature[:, :-1])
    chosen, ln_volume = thin_quadrature(quadrature[:, -1], ln_l, POINTS_PER_MODEL)
    return np.column_stack([quadrature[chosen, :-1], ln_volume])


def _contrasts(case: Case, far_ln_l: np.ndarray) -> np.ndarray:
    """Return the matrix that takes the best model's miss from each miss, and weights the result.

    The misses are those of the models, and then of the far spectra.
    """
    posteriors = case.read_points("exact_points.npz")
    of_models = [posteriors[name][:, -1].mean() for name in case.answers]
    depth = (posteriors["chain"][:, -1].mean() - np.r_[of_models, far_ln_l]).clip(0)
    best = int(np.argmax(of_models))
    expected_error = EXPECTED_ERROR + EXPECTED_ERROR_PER_DEPTH * np.hypot(depth, depth[best])
    weight = np.r_[np.ones(len(of_models)), np.full(len(far_ln_l), FAR_SPECTRUM_WEIGHT)]
    identity = np.eye(len(depth))
    return np.asarray((weight / expected_error)[:, None] * (identity - identity[best]))


def _prior_gradients(fit: AnalyticFit) -> np.ndarray:
    """Return no change, and then the change in the slope of ln prior as each constant rises."""
    vector = _modes_as_vector(fit.calibration.modes)
    slopes = []
    for nudge in DIFFERENCE_STEP * np.eye(_MODE_CONSTANTS + 1, _MODE_CONSTANTS, k=-1):
        prior = ModePrior.from_modes(fit.modes, fit.chain.rank, _modes_from_vector(vector + nudge))
        slopes.append(prior.precision @ (prior.mean - fit.parameters))
    return np.array(slopes) - slopes[0]


@jax.jit
def _unabsorbed_and_beyond(model: AnalyticModel, log10_rho: jax.Array) -> jax.Array:
    """Return ln L with no absorption, and the deficit beyond the onset: (2, points, members)."""
    unabsorbed = jax.vmap(lambda one: model(one) - model.absorbed(one))(log10_rho)
    return jnp.array([unabsorbed, jax.vmap(model.deficit)(log10_rho) - model.coefficients.onset])


@jax.jit
def _shortfall_traits(model: AnalyticModel, log10_rho: jax.Array) -> jax.Array:
    return jax.vmap(model.absorbers.shortfall_traits)(jax.vmap(model.relative_power)(log10_rho))


class ValueFit:
    """One pass's least squares.

    Args:
        cases: the stacked results of ``linearise``.
        start: the calibration that they were made under.
    """

    def __init__(self, cases: Arrays, start: Calibration) -> None:
        self._cases = cases
        self._start = start
        absorptions = [getattr(start, variant).absorption for variant in VARIANTS]
        self._first = np.hstack(
            [_modes_as_vector(start.modes), *map(_absorption_as_vector, absorptions)]
        )
        neutral = _absorption_as_vector(NEUTRAL_ABSORPTION)
        self._neutral = np.r_[_modes_as_vector(NEUTRAL_MODES), neutral, neutral]
        self._ridge = np.r_[MODES_RIDGE, ABSORPTION_RIDGE, ABSORPTION_RIDGE]
        self._errors = jax.jit(self._scaled_errors)
        self._jacobian = jax.jit(jax.jacfwd(self._scaled_errors))

    def solve(self, is_used: np.ndarray) -> tuple[Calibration, np.ndarray]:
        """Fit the cases that are marked. Return the result, and every case's loss (cases, 2)."""
        vector = self._first
        for _ in range(ITERATIONS):
            errors = np.asarray(self._errors(vector))[is_used].ravel()
            jacobian = np.asarray(self._jacobian(vector))[is_used].reshape(len(errors), -1)
            robust = jacobian.T / (1 + errors**2 / STUDENT_DEGREES)
            curvature = robust @ jacobian + np.diag(self._ridge)
            slope = robust @ errors + self._ridge * (vector - self._neutral)
            step = -np.linalg.solve(curvature, slope)
            vector = vector + step / max(1, np.abs(step).max())
            change = (vector - self._first)[:_MODE_CONSTANTS]
            shortened = change / max(1, np.abs(change).max() / MAX_PASS_STEP)
            vector[:_MODE_CONSTANTS] += shortened - change
        errors = np.asarray(self._errors(vector))
        loss = STUDENT_DEGREES * np.log1p(errors**2 / STUDENT_DEGREES).mean(axis=2)
        return self._as_calibration(vector), loss

    def _scaled_errors(self, vector: jax.Array) -> jax.Array:
        """Return the errors over their expected sizes: (cases, variants, groups)."""
        cases = self._cases
        change = (vector - self._first)[:_MODE_CONSTANTS]
        unabsorbed, beyond = (cases["parts"] + cases["response"] @ change).swapaxes(0, 1)
        errors = []
        for index, own in enumerate(jnp.split(vector[_MODE_CONSTANTS:], len(VARIANTS))):
            constants = _absorption_from_vector(own)
            traits = ChainTraits(*cases["traits"][:, index].T[..., None])
            of_spectrum = cases["shortfall"][:, index] @ jnp.array(constants.per_shortfall_trait)
            ln_l = unabsorbed + absorbed(
                jnp.maximum(beyond, 0),
                scale=jnp.exp(constants.ln_scale_of(traits) + of_spectrum),
                exponent=constants.exponent,
                share=constants.share_of(traits),
            )
            # A chain with red noise in too few pulsars says nothing of the first variant.
            is_of_variant = (traits.share_with_red_noise > 0) == (index == 0)
            ln_volume = cases["ln_volume"]
            of_models, of_far = jnp.split(ln_l, [ln_volume[0].size], axis=1)
            ln_z = jax.nn.logsumexp(ln_volume + of_models.reshape(ln_volume.shape), axis=2)
            misses = jnp.hstack([ln_z, of_far]) - cases["exact"]
            errors.append(is_of_variant * jnp.einsum("cgm,cm->cg", cases["contrasts"], misses))
        return jnp.stack(errors, axis=1)

    def _as_calibration(self, vector: np.ndarray) -> Calibration:
        calibration = replace(self._start, modes=_modes_from_vector(vector[:_MODE_CONSTANTS]))
        absorptions = np.split(vector[_MODE_CONSTANTS:], len(VARIANTS))
        for variant, own in zip(VARIANTS, absorptions, strict=True):
            absorption = _absorption_from_vector(own.tolist())
            constants = replace(getattr(calibration, variant), absorption=absorption)
            calibration = replace(calibration, **{variant: constants})
        return rounded(calibration)


def rounded(calibration: Calibration) -> Calibration:
    """Return it to a few decimals, so that the last bits of the arithmetic do not matter."""

    def round_float(value: float | int | str) -> float | int | str:
        return round(value, DECIMALS) if isinstance(value, float) else value

    return Calibration.from_dict(jax.tree.map(round_float, calibration.to_dict()))
