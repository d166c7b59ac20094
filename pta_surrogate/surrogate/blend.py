"""Joining the flow, which holds inside the chain, to the analytic model, which holds beyond it.

With P the analytic model, q the flow, π the chain's prior and clip() acting bin by bin:

    ln L(x) = P(x) + weight · [ln q - ln π - P](clip(x)) + constant

At weight 1 this is the flow inside the edges, continued by P outside them. That is what the chain
alone gives. The surrogate's tails have the last word, and may change it.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate.chains import RhoPrior
from pta_surrogate.likelihood import WeightedSpectra
from pta_surrogate.surrogate.analytic import AnalyticModel
from pta_surrogate.surrogate.flow import CopulaFlow, FlowSettings
from pta_surrogate.surrogate.flow.copula import ln_flow_density

_INTEGRAL_DRAWS = 8000  # from the flow, for an integral over the chain's prior
_TRIAL_WEIGHTS = np.arange(21) / 20
_LIMIT_QUANTILES = (0.002, 0.998)  # of the flow's correction at the held-out rows


class TailsFunction(eqx.Module):
    """The part of ``Tails`` that a ``Blend`` calls. On its own it changes nothing."""

    def ln_likelihood(self, blend: "Blend", log10_rho: Array) -> Array:
        """Return ln L of one spectrum, in JAX: (bins,) -> ().

        It must be finite at any finite spectrum, and where log10 ρ is -inf.
        """
        return blend.from_chain_alone(log10_rho)


class Blend(eqx.Module):
    """A surrogate's ln L of one spectrum, as a callable pytree whose leaves are all arrays.

    Attributes:
        flow: the density q.
        analytic: the model P.
        edges: (2, bins) the log10 ρ below and above which the tails begin.
        prior_slope: d ln π / d log10 ρ.
        weight: the flow's share inside the edges, from 0 to 1.
        limits: (2,) on the flow's correction to P. Where many bins are at their edges together,
            the flow has seen no sample, and could otherwise take any value.
        analytic_factor: 1, or 0 to leave P out and hold ln L constant outside the edges.
        constant: the term that normalises L.
        tails: what turns all this into the surrogate's value.
    """

    flow: CopulaFlow
    analytic: AnalyticModel
    edges: Array
    prior_slope: Array
    weight: Array
    limits: Array
    analytic_factor: Array
    constant: Array
    tails: TailsFunction = dataclasses.field(default_factory=TailsFunction)

    def __call__(self, log10_rho: Array) -> Array:
        """Return the surrogate's ln L: (bins,) -> ()."""
        return self.tails.ln_likelihood(self, log10_rho)

    def from_chain_alone(self, log10_rho: Array) -> Array:
        """Return ln L by the formula at the top of this module: (bins,) -> ()."""
        inside = jnp.clip(log10_rho, *self.edges)
        analytic = self.analytic_factor * self.analytic(log10_rho)
        analytic_inside = self.analytic_factor * self.analytic(inside)
        ln_q = ln_flow_density(self.flow, inside)
        correction = ln_q - self.prior_slope * inside.sum() - analytic_inside
        return analytic + self.weight * jnp.clip(correction, *self.limits) + self.constant

    def with_tails(self, tails: TailsFunction) -> "Blend":
        """Return a copy that has these tails in place of its own."""
        return dataclasses.replace(self, tails=tails)

    def prior_integral_points(self, prior: RhoPrior, rng: np.random.Generator) -> WeightedSpectra:
        """Return draws from the flow, weighted for the integral of L over the chain's prior."""
        draws = self.flow.draw(_INTEGRAL_DRAWS, rng)
        ln_q = self.flow.ln_densities(draws)
        return WeightedSpectra(
            log10_rho=draws,
            ln_volume=prior.ln_density(draws) - ln_q - np.log(_INTEGRAL_DRAWS),
            ln_l=in_batches(self, draws),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class BlendInputs:
    """What a flow is joined to, and the rows that decide how.

    Attributes:
        analytic: the fitted analytic model.
        samples: (rows, bins) the chain's log10 ρ.
        held_out: (rows, bins) those of them that the flow was not trained on.
        prior: the chain's prior.
        settings: the flow's settings.
        rng: the fit's source of random numbers.
    """

    analytic: AnalyticModel
    samples: np.ndarray
    held_out: np.ndarray
    prior: RhoPrior
    settings: FlowSettings
    rng: np.random.Generator

    def edges(self, quantile: float) -> np.ndarray:
        """Return each bin's log10 ρ at this quantile and at one minus it: (2, bins)."""
        return np.quantile(self.samples, [quantile, 1 - quantile], axis=0)


class _Trial(NamedTuple):
    """One weight of the flow, with what follows from it."""

    weight: float
    limits: np.ndarray
    constant: float
    held_out_ln_density: float


def fit_blend(flow: CopulaFlow, inputs: BlendInputs) -> Blend:
    """Choose the flow's weight on the held-out rows, and normalise so that ∫ L dπ = 1."""
    edges = inputs.edges(inputs.settings.edge)
    points = np.vstack([flow.draw(_INTEGRAL_DRAWS, inputs.rng), inputs.held_out])
    drawn = slice(None, _INTEGRAL_DRAWS)
    held_out = slice(_INTEGRAL_DRAWS, None)

    inside = points.clip(*edges)
    both = np.vstack([points, inside])
    ln_q, ln_q_inside = np.split(flow.ln_densities(both), 2)
    analytic, analytic_inside = np.split(in_batches(inputs.analytic, both), 2)
    ln_prior = inputs.prior.ln_density(points)
    correction = ln_q_inside - inputs.prior.slope * inside.sum(axis=1) - analytic_inside
    mean_correction = correction[held_out].mean()
    usual_range = np.quantile(correction[held_out], _LIMIT_QUANTILES)

    def try_weight(weight: float) -> _Trial:
        # The less the held-out rows favour P, the less it restrains the flow.
        limits = mean_correction + (usual_range - mean_correction) / max(1 - weight, 1e-9)
        ln_posterior = analytic + weight * correction.clip(*limits) + ln_prior
        ln_mass = logsumexp((ln_posterior - ln_q)[drawn]) - np.log(_INTEGRAL_DRAWS)
        return _Trial(
            weight=weight,
            limits=limits,
            constant=-float(ln_mass),
            held_out_ln_density=float(ln_posterior[held_out].mean() - ln_mass),
        )

    if inputs.settings.weight is None:
        best = max(map(try_weight, _TRIAL_WEIGHTS), key=lambda trial: trial.held_out_ln_density)
    else:
        best = try_weight(inputs.settings.weight)
    return Blend(
        flow=flow,
        analytic=inputs.analytic,
        edges=float_array(edges),
        prior_slope=float_array(inputs.prior.slope),
        weight=float_array(best.weight),
        limits=float_array(best.limits),
        analytic_factor=float_array(1),
        constant=float_array(best.constant),
    )


def float_array(values: ArrayLike) -> Array:
    """Return values as a JAX array of 64-bit floats, without compiling anything."""
    array: Array = jax.device_put(np.asarray(values, float))
    return array
