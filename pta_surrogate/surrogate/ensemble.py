"""Other surrogates that the chain makes plausible. Their spread is the error of a result."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from scipy.special import softmax

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.likelihood import ENSEMBLE_MEMBERS, Sensitivity, WeightedSpectra
from pta_surrogate.surrogate.analytic import AnalyticFit, AnalyticModel, Coefficients
from pta_surrogate.surrogate.analytic.model import noise_fraction
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.calibration import ChainTraits, ErrorSizes

_EDGE_QUANTILE = 0.001  # a bin counts as sampled between this quantile and one minus it
_TOP_QUANTILE = 0.9  # of ln L in the chain; depths are measured from there
_CORRELATION_ROWS = 4000
_RISE_HEADROOM = 10.0  # nats added to the depth, so that the limit on a rise is idle near the chain
FORM_ERROR_SIZES = 3
"""A file keeps this many of the ``ErrorSizes`` in one array, and the rest in another."""
_POWER_OFFSET = 0.2
"""With this added, ln of a bin's relative power is constant along the floor, unlike log10 ρ."""


class RandomErrors(NamedTuple):
    """The errors of ln L at many spectra, before the calibration gives each kind its size.

    Every field has the spectra's axes, before the shape that is given.

    Attributes:
        other_tails: (members,) the change in a fit under other draws of the modes' prior.
        unit: (members,) random errors of unit size, which similar spectra share.
        correlated_bins: (members,) random errors of filling bins that the chain fills in turns.
        depth: (1,) the nats below the top of the chain.
        unseen_deficit: (1,) the deficit beyond any that the chain has sampled.
        unseen_cost: (1,) the part of that which is not absorbed.
    """

    other_tails: np.ndarray
    unit: np.ndarray
    correlated_bins: np.ndarray
    depth: np.ndarray
    unseen_deficit: np.ndarray
    unseen_cost: np.ndarray

    def of_the_form(self, sizes: ErrorSizes) -> Any:
        """Return each member's error of the analytic model, in nats: (..., members)."""
        variance = (
            sizes.constant**2
            + (sizes.per_depth * self.depth) ** 2
            + (sizes.per_unseen_deficit * self.unseen_deficit) ** 2
            + (sizes.per_unseen_cost * self.unseen_cost) ** 2
        )
        # A refit is one linear step, which can make a count negative. Far out it may then lift a
        # spectrum above the chain's own samples, and that one member would set the whole error.
        other_tails = sizes.other_tails * self.other_tails
        excess = (other_tails - sizes.max_rise * (self.depth + _RISE_HEADROOM)).clip(0)
        return (
            other_tails
            - excess
            + variance**0.5 * self.unit
            + sizes.correlated_bins * self.correlated_bins
        )

    def of_independent_bins(self, sizes: ErrorSizes, signal_bins: Any) -> Any:
        """Return each member's error of taking the bins as independent, likewise.

        A bin that holds a signal is correlated with its neighbours, so the error grows with the
        number of those bins.
        """
        variance = sizes.independence**2 * (1 + signal_bins)
        return (variance + (sizes.independence_per_depth * self.depth) ** 2) ** 0.5 * self.unit


class Alternatives(NamedTuple):
    """ln L of many spectra under other surrogates, and their distance from the chain.

    Every field has a first axis of spectra, before the shape that is given.

    Attributes:
        analytic: under the analytic model alone. The next two are variations of it.
        resampled: (members,) refitted to resampled blocks of the chain.
        reshaped: (members,) with other tails, and an error of the form itself.
        errors: what that is made of.
        floor_held: under the surrogate, with no further fall below each bin's lowest samples.
        loss_outside: (bins,) the nats that each bin loses by lying outside its sampled range.
        side: (bins,) -1 below that range, 1 above it, 0 within.
        extrapolated: the nats lost outside it, or below the chain's lowest ln L if that is more.
    """

    analytic: np.ndarray
    resampled: np.ndarray
    reshaped: np.ndarray
    errors: RandomErrors
    floor_held: np.ndarray
    loss_outside: np.ndarray
    side: np.ndarray
    extrapolated: np.ndarray


class Ensemble(eqx.Module):
    """The alternative fits of the analytic model, and what the chain is known to have sampled.

    Attributes:
        resampled: the members' coefficients, from block-bootstrap resamples of the chain.
        reshaped: the members' coefficients, under other draws of the modes' prior.
        sampled_range: (2, bins) the lowest and the highest log10 ρ that the chain has explored.
        ln_l_range: (2,) the lowest and the highest analytic ln L that is usual in the chain.
        ln_power_moments: (2, bins) the chain's mean and standard deviation of
            ln(relative power + ``_POWER_OFFSET``).
        form_error_sizes: (3,) the first of ``error_sizes``.
        other_error_sizes: (6,) the rest of them.
        form_error_draws: (members, 2 bins) standard normal, for each bin's excess and shortfall.
    """

    resampled: Coefficients
    reshaped: Coefficients
    sampled_range: Array
    ln_l_range: Array
    ln_power_moments: Array
    form_error_sizes: Array
    other_error_sizes: Array
    form_error_draws: Array

    @property
    def error_sizes(self) -> ErrorSizes:
        """The sizes of the random errors, as they were calibrated when the surrogate was fitted."""
        return ErrorSizes(*np.asarray(self.form_error_sizes), *np.asarray(self.other_error_sizes))

    def sensitivity(
        self, blend: Blend, chain: FreeSpectrumChain, posterior: WeightedSpectra
    ) -> Sensitivity:
        """Return how one model's ln Z moves under the members, by reweighting its points."""
        other = self.alternatives(blend, chain.log10_rho, posterior.log10_rho)
        analytic_change = posterior.ln_z_change(other.analytic)
        correlations = None
        if chain.marginals_only:
            errors = other.errors.of_independent_bins(self.error_sizes, sum(chain.detections))
            correlations = posterior.ln_z_change(other.analytic[:, None] + errors) - analytic_change

        # Under the analytic model's posterior: constant tails hide how far out a spectrum lies.
        weights = softmax(posterior.ln_volume + other.analytic)
        loss_outside = np.abs(other.loss_outside)
        return Sensitivity(
            analytic=float(analytic_change),
            resampled=posterior.ln_z_change(other.resampled),
            reshaped=posterior.ln_z_change(other.reshaped),
            floor_held=float(posterior.ln_z_change(other.floor_held)),
            below=weights @ (loss_outside * (other.side < 0)),
            above=weights @ (loss_outside * (other.side > 0)),
            extrapolated=float(weights @ np.abs(other.extrapolated)),
            correlations=correlations,
        )

    def alternatives(
        self, blend: Blend, samples: np.ndarray, log10_rho: np.ndarray
    ) -> Alternatives:
        """Evaluate the members at the spectra ``log10_rho``. ``samples`` are the chain's."""
        model = blend.analytic
        lowest_sampled, highest_sampled = np.asarray(self.sampled_range)
        lowest_ln_l, highest_ln_l = np.asarray(self.ln_l_range)
        inside = log10_rho.clip(lowest_sampled, highest_sampled)
        analytic = in_batches(model, log10_rho)
        parts = _model_parts(model, log10_rho)
        unseen_deficit = (parts.deficit - float(model.coefficients.onset)).clip(0)
        other_tails = in_batches(model.with_coefficients(self.reshaped), log10_rho)
        errors = RandomErrors(
            other_tails=other_tails - analytic[:, None],
            unit=self._unit_errors(parts.power),
            correlated_bins=self._correlated_bin_errors(model, samples, parts.power),
            depth=(highest_ln_l - analytic).clip(0)[:, None],
            unseen_deficit=unseen_deficit[:, None],
            unseen_cost=(unseen_deficit - parts.absorbed)[:, None],
        )
        return Alternatives(
            analytic=analytic,
            resampled=in_batches(model.with_coefficients(self.resampled), log10_rho),
            reshaped=analytic[:, None] + errors.of_the_form(self.error_sizes),
            errors=errors,
            floor_held=in_batches(blend, np.maximum(log10_rho, lowest_sampled)),
            loss_outside=_loss_by_bin(model, log10_rho, inside=inside, ln_l=analytic),
            side=np.sign(log10_rho - inside),
            extrapolated=np.maximum(in_batches(model, inside), lowest_ln_l) - analytic,
        )

    def _unit_errors(self, power: np.ndarray) -> np.ndarray:
        """Return random errors of unit size (points, members), from the spectra's relative power.

        Two spectra share their error as far as they miss the chain in the same bins, on the same
        side.
        """
        mean, sd = np.asarray(self.ln_power_moments)
        score = (np.log(power + _POWER_OFFSET) - mean) / sd
        direction = np.hstack([score, -score]).clip(0)
        direction /= np.sqrt(np.sum(direction**2, axis=1, keepdims=True) + 1e-12)
        return np.asarray(direction @ np.asarray(self.form_error_draws).T)

    def _correlated_bin_errors(
        self, model: AnalyticModel, samples: np.ndarray, power: np.ndarray
    ) -> np.ndarray:
        """Return random errors (points, members) of filling bins that the chain fills in turns.

        Anticorrelated bins take turns to hold the power in the chain, while a smooth spectrum fills
        them all at once. The form is fitted to their pairs, and errs there even though no bin has
        left its sampled range.
        """
        # Each member takes its neighbour's draws, which are independent of its own.
        draws = np.roll(np.asarray(self.form_error_draws), 1, axis=0)[:, : power.shape[1]]
        sizes = _correlation_with_other_bins(model, samples)
        return np.asarray(noise_fraction(power) @ (sizes * draws).T)


def build_ensemble(fit: AnalyticFit, samples: np.ndarray, rng: np.random.Generator) -> Ensemble:
    """Draw the members round an analytic fit. ``samples`` are the chain's log10 ρ."""
    ln_l = in_batches(fit.model, samples)
    ln_power = np.log(fit.modes.relative_power(samples) + _POWER_OFFSET)
    sampled_range = np.quantile(samples, [_EDGE_QUANTILE, 1 - _EDGE_QUANTILE], axis=0)
    ln_power_moments = np.array([ln_power.mean(axis=0), ln_power.std(axis=0) + 1e-6])
    form_error_draws = rng.normal(size=(ENSEMBLE_MEMBERS, 2 * samples.shape[1]))
    traits = ChainTraits.of(fit.chain)
    constants = fit.calibration.constants_for(traits).error
    error_sizes = np.array(fit.calibration.error_sizes(traits, constants))
    return Ensemble(
        resampled=fit.draw_bootstrap_fits(ENSEMBLE_MEMBERS, rng),
        reshaped=fit.draw_other_tails(ENSEMBLE_MEMBERS, rng),
        sampled_range=jax.device_put(sampled_range),
        ln_l_range=jax.device_put(np.quantile(ln_l, [_EDGE_QUANTILE, _TOP_QUANTILE])),
        ln_power_moments=jax.device_put(ln_power_moments),
        form_error_sizes=jax.device_put(error_sizes[:FORM_ERROR_SIZES]),
        other_error_sizes=jax.device_put(error_sizes[FORM_ERROR_SIZES:]),
        form_error_draws=jax.device_put(form_error_draws),
    )


def _loss_by_bin(
    model: AnalyticModel, log10_rho: np.ndarray, *, inside: np.ndarray, ln_l: np.ndarray
) -> np.ndarray:
    """Return the gain in ln L (points, bins) from moving each bin alone to its value ``inside``."""
    points, bins = np.nonzero(inside != log10_rho)
    one_bin_moved = log10_rho[points]
    one_bin_moved[np.arange(len(points)), bins] = inside[points, bins]
    loss = np.zeros_like(log10_rho)
    loss[points, bins] = in_batches(model, one_bin_moved) - ln_l[points]
    return loss


def _correlation_with_other_bins(model: AnalyticModel, samples: np.ndarray) -> np.ndarray:
    """Return the root sum of squares of each bin's correlations, in noise fraction: (bins,)."""
    power = _model_parts(model, thin_rows(samples, _CORRELATION_ROWS)).power
    noise = noise_fraction(power)
    score = (noise - noise.mean(axis=0)) / (noise.std(axis=0) + 1e-12)
    correlation = score.T @ score / len(score)
    np.fill_diagonal(correlation, 0)
    return np.asarray(np.linalg.norm(correlation, axis=1))


class _ModelParts(NamedTuple):
    """The deficit (points,), the nats of it that are absorbed, and the power (points, bins)."""

    deficit: np.ndarray
    absorbed: np.ndarray
    power: np.ndarray


def _model_parts(model: AnalyticModel, log10_rho: np.ndarray) -> _ModelParts:
    joined = in_batches(Partial(_joined_parts, model), log10_rho)
    return _ModelParts(deficit=joined[:, 0], absorbed=joined[:, 1], power=joined[:, 2:])


def _joined_parts(model: AnalyticModel, log10_rho: Array) -> Array:
    parts = (model.deficit, model.absorbed, model.relative_power)
    return jnp.hstack([part(log10_rho) for part in parts])
