"""Evaluating the analytic model.

A Gaussian mode of the data, with variance v and measured power s, adds -ln v - s/v to ln L. A
pulsar with a short baseline cannot tell neighbouring bins apart, so its modes see a mixture:
v = σ² + Σ w_i ρ_i². A sum of such terms levels off at the noise floor, steepens at high power, and
knows that neighbours can cover for one fallen bin but not when all fall together.

Throughout, a bin's *relative power* is its ρ² over its typical ρ² in the chain. The *deficit* of a
spectrum is the ln L lost by those modes that have less variance than is typical of the chain.
"""

import dataclasses
from typing import TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util.fast_log import fast_log
from pta_surrogate.surrogate.analytic.absorption import Absorbers, absorbed

MAX_RELATIVE_POWER = 300.0
"""Above this relative power, a bin swamps the noise of every pulsar."""
NOISE_POWER = 0.5
"""The relative power at which a bin counts as half noise."""
MAX_DEX = 1e100
"""The distance from a bin's typical log10 ρ is cut to this, so that no finite input overflows."""

_LN_100 = float(np.log(100))
_AnyArray = TypeVar("_AnyArray", Array, np.ndarray)


class Coefficients(eqx.Module):
    """The part of the model that is fitted. Other plausible values are stacked on a first axis.

    Attributes:
        count: (modes,) the number of pulsars behind each mode.
        power: (modes,) count times measured power, in units of the mode's noise.
        coupling: (bins, bins) between the bins' noise fractions, for correlations that the modes
            miss.
        onset: the deficit, in nats, up to which the chain has sampled the likelihood.
    """

    count: Array
    power: Array
    coupling: Array
    onset: Array


class AnalyticModel(eqx.Module):
    """ln L(log10 ρ) as a sum over Gaussian modes, up to a constant.

    Attributes:
        log10_scale: (bins,) log10 of each bin's typical ρ.
        mixing: (modes, bins) each mode's variance is 1 + mixing @ relative power.
        typical_variance: (modes,) those variances at the chain's mean power.
        mean_noise_fraction: (bins,) the chain's mean of each bin's ``noise_fraction``.
        rank: the rank of the ORF; ln L falls as -2 rank ln ρ in the limit.
        absorption: (2,) the scale in nats and the exponent of ``absorption.py``.
        absorbers: how that scale depends on the spectrum.
        coefficients: the fitted part.
    """

    log10_scale: Array
    mixing: Array
    typical_variance: Array
    mean_noise_fraction: Array
    rank: Array
    absorption: Array
    absorbers: Absorbers
    coefficients: Coefficients

    def __call__(self, log10_rho: Array) -> Array:
        """Return ln L: (bins,) -> (); or (members,), with stacked coefficients."""
        ln_ratio = self._ln_power_over_max(log10_rho)
        power = MAX_RELATIVE_POWER * jax.nn.sigmoid(ln_ratio)
        ln_l_of_modes, deficit = self._ln_l_and_deficit(power)
        excess_noise = noise_fraction(power) - self.mean_noise_fraction
        coupled = self.coefficients.coupling @ excess_noise @ excess_noise
        # Past the largest relative power the modes stand still, and one term carries the limiting
        # slope.
        softplus = jnp.maximum(ln_ratio, 0) + fast_log(1 + jnp.exp(-jnp.abs(ln_ratio)))
        limiting_fall = self.rank * jnp.sum(softplus - power / MAX_RELATIVE_POWER)
        return ln_l_of_modes + coupled + self._absorbed(deficit, power) - limiting_fall

    def relative_power(self, log10_rho: Array) -> Array:
        """Return each bin's relative power, which levels off at ``MAX_RELATIVE_POWER``."""
        return MAX_RELATIVE_POWER * jax.nn.sigmoid(self._ln_power_over_max(log10_rho))

    def deficit(self, log10_rho: Array) -> Array:
        """Return the nats lost by the modes that have less power than is typical of the chain."""
        _, deficit = self._ln_l_and_deficit(self.relative_power(log10_rho))
        return deficit

    def absorbed(self, log10_rho: Array) -> Array:
        """Return the nats of that deficit which the pulsars' red noise wins back."""
        return self._absorbed(self.deficit(log10_rho), self.relative_power(log10_rho))

    def with_coefficients(self, coefficients: Coefficients) -> "AnalyticModel":
        """Return a copy with other coefficients."""
        return dataclasses.replace(self, coefficients=coefficients)

    def _ln_power_over_max(self, log10_rho: Array) -> Array:
        dex = jnp.clip(log10_rho - self.log10_scale, -MAX_DEX, MAX_DEX)
        return _LN_100 * dex - np.log(MAX_RELATIVE_POWER)

    def _ln_l_and_deficit(self, power: Array) -> tuple[Array, Array]:
        """Return the modes' ln L, which is 0 at their typical variances, and the deficit."""
        typical = self.typical_variance
        variance_ratio = (self.mixing / typical[:, None]) @ power + 1 / typical
        is_short = variance_ratio < 1
        ln_term = fast_log(variance_ratio)
        inverse_term = 1 / variance_ratio - 1
        count = self.coefficients.count
        measured = self.coefficients.power / typical
        if count.ndim > 1:
            loss = count @ ln_term + measured @ inverse_term
            return -loss, count @ (is_short * ln_term) + measured @ (is_short * inverse_term)
        loss = count * ln_term + measured * inverse_term
        ones = jnp.ones_like(loss)  # XLA's products are four times as fast as its sums
        return -(loss @ ones), jnp.where(is_short, loss, 0.0) @ ones

    def _absorbed(self, deficit: Array, power: Array) -> Array:
        """Return the nats that the pulsars' red noise wins back by absorbing missing power."""
        scale, exponent = self.absorption
        absorbers = self.absorbers
        return absorbed(
            jnp.maximum(deficit - self.coefficients.onset, 0.0),
            scale=scale * jnp.exp(absorbers.slopes @ absorbers.shortfall_traits(power)),
            exponent=exponent,
            share=absorbers.share,
        )


def noise_fraction(relative_power: _AnyArray) -> _AnyArray:
    """Return the share of a bin's variance that is noise: 1 on the floor, and 0 at high power."""
    return 1 / (1 + relative_power / NOISE_POWER)
