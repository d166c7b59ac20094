"""How the pulsars' red noise rises to absorb missing common power.

A pulsar pays once to raise its red noise, however many bins that covers. So a deficit of d nats,
beyond any that the chain has sampled, costs only

    scale · ((1 + d/scale)^exponent − 1) / exponent.

The scale grows with the number of pulsars that must pay, and that depends on which bins are short
of power. A bin's *shortfall* s is the share of its mean power in the chain that a spectrum lacks.
Pulsar p then loses about Σᵢ wₚᵢ sᵢ², where its *weight* wₚᵢ is near 1 if the common process is most
of its variance in bin i. The chain's red-noise limits give those weights. Without them, each bin
stands for its own pulsars, and its sharpness for their number.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util.fast_log import fast_log
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.red_noise import log10_rho_limits
from pta_surrogate.surrogate.calibration import ChainTraits

SHORTFALL_TRAITS = 3
"""The number of traits of a spectrum that the scale depends on."""
LEAST_LOSS = 0.3
"""With this added to the pulsars' summed loss, its logarithm levels off near the chain."""
TINY_LOSS = 1e-4
"""It keeps the ratios of losses finite where there is no shortfall."""

_NOISE_OVER_LIMIT = 10.0
"""A pulsar's noise in one bin, over its limit on red noise there. The limit is the lower, since a
power law is seen in many bins at once."""


class Absorbers(eqx.Module):
    """The pulsars that could absorb missing power, summed so that their number sets no shape.

    Attributes:
        mean_power: (bins,) the chain's mean relative power.
        weight: (bins,) the sum of the weights over the pulsars.
        overlap: (bins, bins) the sum of the products of two bins' weights.
        slopes: (3,) of ln scale, along each of ``shortfall_traits``.
        share: of the absorption that the chain's ORF allows.
    """

    mean_power: Array
    weight: Array
    overlap: Array
    slopes: Array
    share: Array

    @classmethod
    def from_weights(
        cls, weights: np.ndarray, *, mean_power: np.ndarray, slopes: np.ndarray, share: float
    ) -> "Absorbers":
        """Return the absorbers that have these weights, (pulsars, bins)."""
        return cls(
            mean_power=jax.device_put(mean_power),
            weight=jax.device_put(weights.sum(axis=0)),
            overlap=jax.device_put(weights.T @ weights),
            slopes=jax.device_put(slopes),
            share=jax.device_put(np.array(float(share))),
        )

    @classmethod
    def with_fixed_scale(cls, bins: int) -> "Absorbers":
        """Return absorbers that leave the scale the same at every spectrum."""
        slopes = np.zeros(SHORTFALL_TRAITS)
        return cls.from_weights(np.eye(bins), mean_power=np.ones(bins), slopes=slopes, share=1.0)

    def shortfall_traits(self, relative_power: Array) -> Array:
        """Return three traits of a spectrum's missing power: (bins,) -> (3,).

        They are ln of the pulsars' summed loss; ln of the effective number of pulsars that share
        it; and a measure, from 0 to 1, of how completely the power is gone from the bins that
        matter.
        """
        squared = jnp.maximum(1 - relative_power / self.mean_power, 0.0) ** 2
        loss = self.weight @ squared
        sum_of_squares = self.overlap @ squared @ squared
        ratios = jnp.array(
            [loss + LEAST_LOSS, (loss**2 + TINY_LOSS**2) / (sum_of_squares + TINY_LOSS**2)]
        )
        return jnp.append(fast_log(ratios), self.weight @ squared**2 / (loss + TINY_LOSS))


def absorbed(beyond: Any, *, scale: Any, exponent: Any, share: Any) -> Array:
    """Return the nats that are won back, of a deficit that is ``beyond`` the chain's own."""
    cost = scale * (jnp.exp(exponent * fast_log(1 + beyond / scale)) - 1) / exponent
    return jnp.asarray(share * (beyond - cost))


def absorber_weights(
    chain: FreeSpectrumChain, *, log10_rho: np.ndarray, sharpness: np.ndarray
) -> np.ndarray:
    """Return the weights, (pulsars, bins); or (bins, bins), for a chain with no red-noise limits.

    Args:
        chain: the chain.
        log10_rho: (bins,) that of its mean power.
        sharpness: (bins,) one over the variance of ln(power) in each bin.
    """
    if not ChainTraits.of(chain).share_with_red_noise:
        return np.diag(sharpness)
    limits = log10_rho_limits(chain.red_noise_limits, chain.frequencies, chain.require_tspan())
    noise = _NOISE_OVER_LIMIT * 10 ** (2 * np.clip(limits - log10_rho, -50, 50))
    return np.asarray(1 / (1 + noise) ** 2)
