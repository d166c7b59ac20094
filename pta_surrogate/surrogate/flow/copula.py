"""The copula flow: a normalised density q(log10 ρ) over the range of the chain.

Each bin's CDF F maps it to a normal score, z = Φ⁻¹(F(log10 ρ)). The layers of a triangular spline
flow then map the scores, which are still correlated, to independent standard normal variables.
"""

# mypy takes the abstract attributes of flowjax's classes for fields that must be passed.
# mypy: disable-error-code="call-arg, misc, override"

import jax
import numpy as np
from flowjax.bijections import AbstractBijection, Chain, Invert
from flowjax.distributions import AbstractDistribution, AbstractTransformed, StandardNormal
from jax import Array
from jax.tree_util import Partial

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate.surrogate.flow.layers import Layers, Splines
from pta_surrogate.surrogate.flow.marginals import Marginals

_COVARIANCE_JITTER = 1e-6  # keeps the scores' covariance invertible if two bins move as one


class CopulaFlow(AbstractTransformed):
    """A flowjax distribution over log10 ρ, of shape (bins,).

    It has flowjax's ``log_prob(log10_rho)`` and ``sample(key, shape)``. Its density is zero outside
    the range of ``marginals``. Every leaf is an array, so it can be an argument of ``jax.jit``.

    Attributes:
        marginals: the bijection from log10 ρ to normal scores.
        layers: the bijections from those scores to the base distribution.
    """

    marginals: Marginals
    layers: Layers

    @property
    def base_dist(self) -> AbstractDistribution:
        """The standard normal distribution that the flow starts from."""
        return StandardNormal(self.marginals.shape)

    @property
    def bijection(self) -> AbstractBijection:
        """The map from the base distribution to log10 ρ."""
        return Invert(Chain([self.marginals, self.layers.in_sequence()]))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return draws of log10 ρ (count, bins), whose random numbers come from NumPy."""
        base = rng.normal(size=(count, *self.marginals.shape))
        return in_batches(Partial(_from_base, self), base)

    def ln_densities(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return ``log_prob`` of NumPy spectra, with one compilation for any number of them."""
        return in_batches(Partial(ln_flow_density, self), log10_rho)


@jax.jit  # so that a likelihood that is traced for many models has its flow traced once
def ln_flow_density(flow: CopulaFlow, log10_rho: Array) -> Array:
    """Return ln q of one spectrum: (bins,) -> ()."""
    ln_density: Array = flow.log_prob(log10_rho)
    return ln_density


def _from_base(flow: CopulaFlow, base: Array) -> Array:
    log10_rho: Array = flow.bijection.transform(base)
    return log10_rho


def fit_gaussian_copula(marginals: Marginals, samples: np.ndarray | None) -> CopulaFlow:
    """Return the flow whose one affine layer whitens the normal scores of these samples.

    With no samples, the bins are independent.
    """
    (bins,) = marginals.shape
    whitening = np.eye(bins)
    if samples is not None:
        scores = marginals.normal_scores(samples)
        covariance = np.cov(scores.T) + _COVARIANCE_JITTER * np.eye(bins)
        whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    ends = np.tile([-1.0, 1.0], (1, bins, 1))
    layers = Layers(
        splines=Splines(*jax.device_put((ends, ends, np.ones_like(ends)))),
        triangular=jax.device_put(np.tril(whitening)[None]),
        shift=jax.device_put(np.zeros((1, bins))),
        permutation=jax.device_put(np.arange(bins)[None]),
    )
    return CopulaFlow(marginals=marginals, layers=layers)
