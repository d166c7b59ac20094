"""Other surrogates that the chain makes plausible. Their spread is the error of a result."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .analytic import AnalyticFit, AnalyticModel, Coefficients
from .blend import Blend

_MEMBERS = 100
_REACH = 0.001  # the chain has been between this quantile of a bin and one minus it
_MISFIT = (0.5, 0.12)
"""The error of the analytic form itself: nats, and nats for each nat below the chain's top.

Set on simulated arrays so that about 95% of exact Bayes factors lie within two errors.
"""


class Alternatives(NamedTuple):
    """ln L at one spectrum under other surrogates, and how far that spectrum is from the chain.

    Attributes:
        analytic: the analytic model alone. The next three are variations of it.
        resampled: (members,) refitted to resampled blocks of the chain.
        reshaped: (members,) with other tails, and an error of the form itself.
        floor_held: the surrogate, with no further fall below each bin's lowest samples.
        beyond: (bins,) the nats that each bin loses by lying outside the chain's reach.
        side: (bins,) -1 below that reach, 1 above it, 0 within.
        extrapolated: the nats lost outside it, or below the chain's lowest ln L if that is more.
    """

    analytic: Array
    resampled: Array
    reshaped: Array
    floor_held: Array
    beyond: Array
    side: Array
    extrapolated: Array


class Ensemble(eqx.Module):
    """Attributes:
    resampled, reshaped: the members' coefficients.
    reach: (2, bins) the range that the chain has explored.
    ln_l_range: (2,) the lowest and the highest analytic ln L that is usual in the chain.
    level: (2, bins) the chain's mean and standard deviation of ``_level``.
    misfit: (2,) as ``_MISFIT``.
    misfit_draws: (members, 2 bins) standard normal, for each bin's deficit and excess.
    """

    resampled: Coefficients
    reshaped: Coefficients
    reach: Array
    ln_l_range: Array
    level: Array
    misfit: Array
    misfit_draws: Array

    def alternatives(self, blend: Blend, log10_rho: Array) -> Alternatives:
        """(bins,) -> one ``Alternatives``."""
        model = blend.analytic

        def under(members: Coefficients) -> Array:
            return jax.vmap(lambda member: model.with_coefficients(member)(log10_rho))(members)

        analytic, inside = model(log10_rho), jnp.clip(log10_rho, *self.reach)
        one_inside = jnp.where(jnp.eye(len(inside), dtype=bool), inside, log10_rho)
        return Alternatives(
            analytic=analytic,
            resampled=under(self.resampled),
            reshaped=under(self.reshaped) + self._misfit(model, log10_rho, analytic),
            floor_held=blend(jnp.maximum(log10_rho, self.reach[0])),
            beyond=jax.vmap(model)(one_inside) - analytic,
            side=jnp.sign(log10_rho - inside),
            extrapolated=jnp.maximum(model(inside), self.ln_l_range[0]) - analytic,
        )

    def _misfit(self, model: AnalyticModel, log10_rho: Array, analytic: Array) -> Array:
        """A random error in ln L for each member. It grows with the depth of the spectrum, and two
        spectra share it as far as they miss the chain in the same bins, on the same side."""
        score = (_level(model.power(log10_rho)) - self.level[0]) / self.level[1]
        direction = jnp.concatenate([score, -score]).clip(0)
        direction /= jnp.sqrt(direction @ direction + 1e-12)
        depth = jnp.maximum(self.ln_l_range[1] - analytic, 0.0)
        return jnp.hypot(self.misfit[0], self.misfit[1] * depth) * (self.misfit_draws @ direction)


def build_ensemble(fit: AnalyticFit, samples: np.ndarray, rng: np.random.Generator) -> Ensemble:
    ln_l, level = jax.device_get(_on_chain(fit.model, samples))
    arrays = [
        np.quantile(samples, [_REACH, 1 - _REACH], axis=0),
        np.quantile(ln_l, [_REACH, 0.9]),
        np.array([level.mean(axis=0), level.std(axis=0) + 1e-6]),
        np.array(_MISFIT),
        rng.normal(size=(_MEMBERS, 2 * samples.shape[1])),
    ]
    members = fit.resampled(_MEMBERS, rng), fit.other_shapes(_MEMBERS, rng)
    return Ensemble(*members, *map(jax.device_put, arrays))


def _level(power: Array) -> Array:
    """ln of a bin's power plus a little noise: unlike log10 ρ, it is constant along the floor."""
    return jnp.log(power + 0.2)


@jax.jit
def _on_chain(model: AnalyticModel, samples: Array) -> tuple[Array, Array]:
    return jax.vmap(model)(samples), _level(model.power(samples))
