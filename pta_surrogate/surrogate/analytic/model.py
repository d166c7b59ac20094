"""Evaluating the analytic model.

A Gaussian mode of the data, with variance v and measured power s, adds -ln v - s/v to ln L. A
pulsar with a short baseline cannot tell neighbouring bins apart, so its modes see a mixture:
v = σ² + Σ w_i ρ_i². A sum of such terms levels off at the noise floor, steepens at high power, and
knows that neighbours can cover for one fallen bin but not when all fall together.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util.fast_log import fast_log

CAP = 300.0
"""Above this many times its typical power, a bin swamps the noise of every pulsar."""
KNEE = 0.5
"""The relative power at which a bin counts as half quiet."""

_LN_100 = float(np.log(100))
FARTHEST = 1e100  # dex; a finite input must not overflow


class Coefficients(eqx.Module):
    """What the chain determines. Other plausible values are stacked on a first axis.

    Attributes:
        count: (modes,) the number of pulsars behind each mode.
        power: (modes,) count times measured power, in units of the mode's noise.
        coupling: (bins, bins) between quiet bins, for correlations that the modes miss.
        onset: the deficit, in nats, up to which the chain has seen the likelihood.
    """

    count: Array
    power: Array
    coupling: Array
    onset: Array


class AnalyticModel(eqx.Module):
    """ln L(log10 ρ), up to a constant.

    Attributes:
        log10_scale: (bins,) each bin's typical ρ; powers are relative to its square.
        mixing: (modes, bins) each mode's variance is 1 + mixing @ relative power.
        typical: (modes,) those variances at the chain's mean power.
        mean_quiet: (bins,) the chain's mean of each bin's quietness.
        rank: the rank of the ORF; ln L falls as -2 rank ln ρ in the limit.
        absorption: the scale in nats and the exponent of red noise's relief.
    """

    log10_scale: Array
    mixing: Array
    typical: Array
    mean_quiet: Array
    rank: Array
    absorption: Array
    coefficients: Coefficients

    def __call__(self, log10_rho: Array) -> Array:
        """(bins,) -> (); or (members,), with stacked coefficients."""
        ln_ratio = self._ln_ratio(log10_rho)
        power = CAP * jax.nn.sigmoid(ln_ratio)
        modes, deficit = self._modes(power)
        quiet = quietness(power) - self.mean_quiet
        # Past the cap the modes stand still, and one term carries the limiting slope.
        swamped = self.rank * jnp.sum(
            jnp.maximum(ln_ratio, 0) + fast_log(1 + jnp.exp(-jnp.abs(ln_ratio))) - power / CAP
        )
        return modes + self.coefficients.coupling @ quiet @ quiet + self._relief(deficit) - swamped

    def power(self, log10_rho: Array) -> Array:
        """Each bin's relative power, softly capped."""
        return CAP * jax.nn.sigmoid(self._ln_ratio(log10_rho))

    def deficit(self, log10_rho: Array) -> Array:
        """The nats lost by the modes that have less power than is typical of the chain."""
        return self._modes(self.power(log10_rho))[1]

    def with_coefficients(self, coefficients: Coefficients) -> "AnalyticModel":
        changed: AnalyticModel = eqx.tree_at(lambda model: model.coefficients, self, coefficients)
        return changed

    def _ln_ratio(self, log10_rho: Array) -> Array:
        return _LN_100 * jnp.clip(log10_rho - self.log10_scale, -FARTHEST, FARTHEST) - np.log(CAP)

    def _modes(self, power: Array) -> tuple[Array, Array]:
        ratio = (self.mixing / self.typical[:, None]) @ power + 1 / self.typical
        ln_term, inverse_term = fast_log(ratio), 1 / ratio - 1
        count, measured = self.coefficients.count, self.coefficients.power / self.typical
        if count.ndim > 1:
            short = ratio < 1
            loss = count @ ln_term + measured @ inverse_term
            return -loss, count @ (short * ln_term) + measured @ (short * inverse_term)
        loss = count * ln_term + measured * inverse_term
        every = jnp.ones_like(loss)  # XLA's products are four times as fast as its sums
        return -(loss @ every), jnp.where(ratio < 1, loss, 0.0) @ every

    def _relief(self, deficit: Array) -> Array:
        """What the pulsars' red noise wins back by rising to absorb missing power.

        A pulsar pays once to raise its red noise, however many bins that covers, so a deep
        deficit costs less than the sum over modes.
        """
        scale, exponent = self.absorption
        beyond = jnp.maximum(deficit - self.coefficients.onset, 0.0)
        return beyond - scale * (jnp.exp(exponent * fast_log(1 + beyond / scale)) - 1) / exponent


def quietness(power: Array | np.ndarray) -> Array | np.ndarray:
    """1 on the noise floor, falling to 0 at high power."""
    return 1 / (1 + power / KNEE)
