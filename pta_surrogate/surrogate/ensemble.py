"""Other surrogates that the chain makes plausible. Their spread is the error of a result."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.likelihood import ENSEMBLE_MEMBERS
from pta_surrogate.surrogate.analytic import AnalyticFit, AnalyticModel, Coefficients
from pta_surrogate.surrogate.analytic.model import quietness
from pta_surrogate.surrogate.blend import Blend

SMALLEST_CALIBRATED_RANK = 4
_REACH = 0.001  # the chain has been between this quantile of a bin and one minus it
_NOISE = 0.2  # with this added, ln of a bin's power is constant along the floor, unlike log10 ρ
_TRADED = 2.5
"""In nats: the error of a bin's rise from its floor, for each unit of its correlation with the
others. Set on simulations in which many pulsars have red noise; see docs/validation.md."""
_ROWS = 4000


class Alternatives(NamedTuple):
    """ln L under other surrogates, and the distance from the chain; for each of many spectra.

    Attributes:
        analytic: the analytic model alone. The next two are variations of it.
        resampled: (members,) refitted to resampled blocks of the chain.
        reshaped: (members,) with other tails, and an error of the form itself.
        errors: (members,) random errors of unit size.
        depth: the nats below the top of the chain.
        floor_held: the surrogate, with no further fall below each bin's lowest samples.
        beyond: (bins,) the nats that each bin loses by lying outside the chain's reach.
        side: (bins,) -1 below that reach, 1 above it, 0 within.
        extrapolated: the nats lost outside it, or below the chain's lowest ln L if that is more.
    """

    analytic: np.ndarray
    resampled: np.ndarray
    reshaped: np.ndarray
    errors: np.ndarray
    depth: np.ndarray
    floor_held: np.ndarray
    beyond: np.ndarray
    side: np.ndarray
    extrapolated: np.ndarray


class Ensemble(eqx.Module):
    """Attributes:
    resampled, reshaped: the members' coefficients.
    reach: (2, bins) the range that the chain has explored.
    ln_l_range: (2,) the lowest and the highest analytic ln L that is usual in the chain.
    level: (2, bins) the chain's mean and standard deviation of ln(power + ``_NOISE``).
    misfit: (3,) from ``_misfit_sizes``.
    misfit_draws: (members, 2 bins) standard normal, for each bin's deficit and excess.
    """

    resampled: Coefficients
    reshaped: Coefficients
    reach: Array
    ln_l_range: Array
    level: Array
    misfit: Array
    misfit_draws: Array

    def alternatives(
        self, blend: Blend, samples: np.ndarray, log10_rho: np.ndarray
    ) -> Alternatives:
        """At spectra (points, bins). ``samples`` are the chain's."""
        model, (lowest, highest) = blend.analytic, np.asarray(self.ln_l_range)
        analytic, inside = in_batches(model, log10_rho), log10_rho.clip(*np.asarray(self.reach))
        point, outer = np.nonzero(inside != log10_rho)
        one_inside, beyond = log10_rho[point], np.zeros_like(log10_rho)
        one_inside[np.arange(len(point)), outer] = inside[point, outer]
        beyond[point, outer] = in_batches(model, one_inside) - analytic[point]

        # Two spectra share a random error as far as they miss the chain in the same bins, on the
        # same side. It grows with their depth.
        deficit, *power = in_batches(Partial(_deficit_and_power, model), log10_rho).T
        mean, sd = np.asarray(self.level)
        score = (np.log(np.transpose(power) + _NOISE) - mean) / sd
        direction = np.hstack([score, -score]).clip(0)
        direction /= np.sqrt(np.sum(direction**2, axis=1, keepdims=True) + 1e-12)
        errors, depth = direction @ np.asarray(self.misfit_draws).T, (highest - analytic).clip(0)
        unseen = (deficit - float(model.coefficients.onset)).clip(0)
        scale = np.linalg.norm(
            np.c_[np.ones_like(depth), depth, unseen] * np.asarray(self.misfit), axis=1
        )
        # Each member takes its neighbour's draws, which are independent of its own.
        draws = np.roll(np.asarray(self.misfit_draws), 1, axis=0)[:, : len(mean)]
        traded = quietness(np.transpose(power)) @ (_TRADED * _trading(model, samples) * draws).T
        return Alternatives(
            analytic=analytic,
            resampled=in_batches(model.with_coefficients(self.resampled), log10_rho),
            reshaped=in_batches(model.with_coefficients(self.reshaped), log10_rho)
            + scale[:, None] * errors
            + traded,
            errors=errors,
            depth=depth,
            floor_held=in_batches(blend, np.maximum(log10_rho, np.asarray(self.reach)[0])),
            beyond=beyond,
            side=np.sign(log10_rho - inside),
            extrapolated=np.maximum(in_batches(model, inside), lowest) - analytic,
        )


def _deficit_and_power(model: AnalyticModel, log10_rho: Array) -> Array:
    return jnp.hstack([model.deficit(log10_rho), model.power(log10_rho)])


def _trading(model: AnalyticModel, samples: np.ndarray) -> np.ndarray:
    """(bins,) the root sum of squares of each bin's correlations with the others, in quietness.

    Bins that trade power take turns in the chain, while a smooth spectrum fills them all at once.
    The form is fitted to their pairs, and errs there even though no bin has left the chain's reach.
    """
    power = in_batches(Partial(_deficit_and_power, model), thin_rows(samples, _ROWS))[:, 1:]
    quiet = np.asarray(quietness(power))
    score = (quiet - quiet.mean(axis=0)) / (quiet.std(axis=0) + 1e-12)
    correlation = score.T @ score / len(score)
    np.fill_diagonal(correlation, 0)
    return np.asarray(np.linalg.norm(correlation, axis=1))


def build_ensemble(fit: AnalyticFit, samples: np.ndarray, rng: np.random.Generator) -> Ensemble:
    ln_l, level = in_batches(fit.model, samples), np.log(fit.modes.power(samples) + _NOISE)
    arrays = [
        np.quantile(samples, [_REACH, 1 - _REACH], axis=0),
        np.quantile(ln_l, [_REACH, 0.9]),
        np.array([level.mean(axis=0), level.std(axis=0) + 1e-6]),
        _misfit_sizes(fit.rank),
        rng.normal(size=(ENSEMBLE_MEMBERS, 2 * samples.shape[1])),
    ]
    members = fit.resampled(ENSEMBLE_MEMBERS, rng), fit.other_shapes(ENSEMBLE_MEMBERS, rng)
    return Ensemble(*members, *map(jax.device_put, arrays))


def _misfit_sizes(rank: int) -> np.ndarray:
    """The error of the analytic form itself: in nats everywhere, for each nat below the chain's
    top, and for each nat of deficit that the chain has not seen.

    Set on the calibration's simulated arrays, so that 95% of exact Bayes factors lie within two
    errors. In a small array one pulsar's red noise can stand in for the whole common process,
    which the form does not describe.
    """
    return np.array([0.5 * (60 / np.clip(rank, SMALLEST_CALIBRATED_RANK, 60)) ** 0.9, 0.11, 0.12])
