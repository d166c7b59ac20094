"""Joining the flow, which holds inside the chain, to the analytic model, which holds beyond it.

With P the analytic model, q the flow, π the chain's prior and clip() acting bin by bin:

    ln L(x) = P(x) + weight · [ln q - ln π - P](clip(x)) + constant

At weight 1 this is the flow inside the edges, continued by P outside them. The full likelihood
changes it in one of two ways: a ``Correction`` to P takes the flow's place, or ``Profiles`` take
over outside their own edges.
"""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import logsumexp

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate.chains import RhoPrior
from pta_surrogate.surrogate.analytic import AnalyticModel
from pta_surrogate.surrogate.flow import CopulaFlow
from pta_surrogate.surrogate.measured import Correction, Profiles
from pta_surrogate.surrogate.settings import FlowSettings

DRAWS = 8000
_WEIGHTS = np.arange(21) / 20


class Blend(eqx.Module):
    """Attributes:
    edges: (2, bins) where the tails begin.
    prior_slope: d ln π / d log10 ρ.
    limits: (2,) on the flow's correction to P. Where many bins are at their edges together,
        the flow has seen no sample, and would otherwise say anything.
    analytic_tails: 1, or 0 to leave P out and hold ln L constant outside the edges.
    """

    flow: CopulaFlow
    analytic: AnalyticModel
    edges: Array
    prior_slope: Array
    weight: Array
    limits: Array
    analytic_tails: Array
    constant: Array
    correction: Correction | None = None
    profiles: Profiles | None = None

    def __call__(self, log10_rho: Array) -> Array:
        """(bins,) -> ()"""
        if self.correction is not None:
            cheap = self.analytic(log10_rho)
            return jnp.asarray(cheap + self.correction(log10_rho, cheap))
        if self.profiles is not None:
            inside = jnp.clip(log10_rho, *self.profiles.edges)
            return self._from_the_chain(inside) + self.profiles(log10_rho)
        return self._from_the_chain(log10_rho)

    def _from_the_chain(self, log10_rho: Array) -> Array:
        inside = jnp.clip(log10_rho, *self.edges)
        here, there = (self.analytic_tails * self.analytic(x) for x in (log10_rho, inside))
        correction = self.flow.ln_density(inside) - self.prior_slope * inside.sum() - there
        return here + self.weight * jnp.clip(correction, *self.limits) + self.constant


def fit_blend(
    flow: CopulaFlow,
    analytic: AnalyticModel,
    samples: np.ndarray,
    held: np.ndarray,
    prior: RhoPrior,
    settings: FlowSettings,
    tails: str,
    rng: np.random.Generator,
) -> Blend:
    """Choose the weight on the ``held`` rows, and normalise so that ∫ L π = 1."""
    edge = settings.edge if tails == "analytic" else FlowSettings.paper().edge
    edges = np.quantile(samples, [edge, 1 - edge], axis=0)
    ln_prior_at_zero = prior.ln_density(np.zeros(samples.shape[1]))

    def build(weight: float, limits: np.ndarray, constant: float) -> Blend:
        values = [edges, prior.slope, weight, limits, tails == "analytic", constant]
        return Blend(flow, analytic, *(jax.device_put(np.asarray(v, float)) for v in values))

    if tails == "constant":
        return build(1.0, np.array([-1e300, 1e300]), -float(ln_prior_at_zero))

    points = np.vstack([flow.draw(DRAWS, rng), held])
    both = np.vstack([points, points.clip(*edges)])
    ln_q, ln_q_inside = np.split(flow.ln_densities(both), 2)
    ln_l, ln_l_inside = np.split(in_batches(analytic, both), 2)
    correction = ln_q_inside - prior.slope * points.clip(*edges).sum(axis=1) - ln_l_inside
    centre, seen = correction[DRAWS:].mean(), np.quantile(correction[DRAWS:], [0.002, 0.998])

    ln_prior = prior.ln_density(points)

    def assess(weight: float) -> tuple[float, np.ndarray, float]:
        # The less the held-out rows favour P, the less it restrains the flow.
        limits = centre + (seen - centre) / max(1 - weight, 1e-9)
        ln_posterior = ln_l + weight * correction.clip(*limits) + ln_prior
        ln_mass = logsumexp((ln_posterior - ln_q)[:DRAWS]) - np.log(DRAWS)
        return float(ln_posterior[DRAWS:].mean() - ln_mass), limits, -float(ln_mass)

    weight = settings.weight
    if weight is None:
        weight = float(max(_WEIGHTS, key=lambda candidate: assess(candidate)[0]))
    return build(weight, *assess(weight)[1:])


def normalised(blend: Blend, prior: RhoPrior, rng: np.random.Generator) -> Blend:
    """With the constant of its correction set so that ∫ L π = 1."""
    assert blend.correction is not None
    offset = blend.correction.offset - logsumexp(sum(over_the_prior(blend, prior, rng)[1:]))
    return replace(blend, correction=replace(blend.correction, offset=offset))


def over_the_prior(
    blend: Blend, prior: RhoPrior, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Spectra, their ln L, and ln of each one's share of the prior, for integrals over it."""
    ln_q = blend.flow.ln_densities(draws := blend.flow.draw(DRAWS, rng))
    return draws, in_batches(blend, draws), prior.ln_density(draws) - ln_q - np.log(DRAWS)
