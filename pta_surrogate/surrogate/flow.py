"""The copula flow: a normalised density q(log10 ρ) over the range of the chain.

The layers are those of flowjax's ``triangular_spline_flow``, held as plain arrays. flowjax's own
object holds closures and Python numbers, so it cannot be an argument of ``jax.jit``, compiles anew
for each fit, and cannot be stored as data. Its bijections draw samples. The density, which every
sampler calls, is written out here for speed, and the tests hold it to flowjax's.
"""

import math
from typing import TYPE_CHECKING

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from pta_surrogate._util.fast_log import fast_log
from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate.surrogate.marginals import Marginals
from pta_surrogate.surrogate.splines import Splines

if TYPE_CHECKING:
    from flowjax.bijections import AbstractBijection

TANH_RANGE = 3.0
"""A layer's splines act on tanh z, which goes on as a straight line past this."""
TANH_END = math.tanh(TANH_RANGE)


class Layers(eqx.Module):
    """The flow's layers, stacked on a first axis: splines, an affine map, then a permutation."""

    splines: Splines
    triangular: Array
    shift: Array
    permutation: Array

    @property
    def is_affine(self) -> bool:
        """As ``gaussian_copula`` makes it: one layer, whose splines are the identity."""
        return self.splines.x.shape[-1] == 2

    def _bijection(self) -> "AbstractBijection":
        """Of one layer, without its permutation."""
        from flowjax.bijections import Chain, LeakyTanh, Sandwich, TriangularAffine

        bins = len(self.shift)
        affine = eqx.tree_at(
            lambda empty: (empty.loc, empty.triangular),
            eqx.filter_eval_shape(TriangularAffine, self.shift, self.triangular),
            (self.shift, self.triangular),
        )
        with jax.ensure_compile_time_eval():  # its constructor needs concrete values
            squash = LeakyTanh(TANH_RANGE, (bins,))
        return Chain([Sandwich(self.splines.bijection(), squash), affine])

    def ln_density(self, z: Array) -> Array:
        def forward(z: Array, layer: Layers) -> tuple[Array, Array]:
            z, ln_slopes = _bent(layer.splines, z)
            ordered = layer.triangular[layer.permutation] @ z + layer.shift[layer.permutation]
            return ordered, ln_slopes + fast_log(jnp.abs(jnp.diag(layer.triangular)))

        if self.is_affine:
            base, ln_slopes = self.triangular[0] @ z, jnp.log(self.triangular.diagonal(0, 1, 2))
        else:
            base, ln_slopes = jax.lax.scan(forward, z, self)
        return jnp.sum(ln_slopes.sum(axis=0) - base**2 / 2 - math.log(2 * math.pi) / 2)

    def from_base(self, base: Array) -> Array:
        def backward(z: Array, layer: Layers) -> tuple[Array, None]:
            return layer._bijection().inverse(z[jnp.argsort(layer.permutation)]), None

        return jax.lax.scan(backward, base, self, reverse=True)[0]


def _bent(splines: Splines, z: Array) -> tuple[Array, Array]:
    """Through tanh, the splines and back; and ln of the slopes."""
    near = jnp.clip(z, -TANH_RANGE, TANH_RANGE)
    slope_in = 1 - (squashed := jnp.tanh(near)) ** 2
    bent, slope = splines(squashed + slope_in * (z - near))
    slope_out = 1 - (near := jnp.clip(bent, -TANH_END, TANH_END)) ** 2
    back = fast_log((1 + near) / (1 - near)) / 2 + (bent - near) / slope_out
    return back, fast_log(slope_in * slope / slope_out)


class CopulaFlow(eqx.Module):
    marginals: Marginals
    layers: Layers

    def ln_density(self, log10_rho: Array) -> Array:
        """(bins,) -> ()"""
        z, ln_jacobian = self.marginals.to_normal(log10_rho)
        return self.layers.ln_density(z) + ln_jacobian

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, bins) draws of log10 ρ."""
        base, layers = rng.normal(size=(count, len(self.marginals.low))), self.layers
        if layers.is_affine:
            z = np.linalg.solve(np.asarray(layers.triangular)[0], base.T).T
        else:
            z = in_batches(Partial(Layers.from_base, layers), base)
        return self.marginals.from_normal(z)

    def ln_densities(self, log10_rho: np.ndarray) -> np.ndarray:
        """(points, bins) -> (points,)"""
        return in_batches(Partial(CopulaFlow.ln_density, self), log10_rho)

    def scores(self, log10_rho: np.ndarray) -> np.ndarray:
        """Each bin's place in its marginal, as a standard normal variable."""
        return in_batches(Partial(Marginals.scores, self.marginals), log10_rho)


def gaussian_copula(marginals: Marginals, samples: np.ndarray | None) -> CopulaFlow:
    """One affine layer that whitens these samples' normal scores; with none, independent bins."""
    bins = len(marginals.low)
    whiten = np.eye(bins)
    if samples is not None:
        z = gaussian_copula(marginals, None).scores(samples)
        whiten = np.linalg.inv(np.linalg.cholesky(np.cov(z.T) + 1e-6 * whiten))
    ends = np.tile([-1.0, 1.0], (1, bins, 1))
    splines = Splines(*map(jax.device_put, (ends, ends, np.abs(ends))))
    affine = np.tril(whiten)[None], np.zeros((1, bins)), np.arange(bins)[None]
    return CopulaFlow(marginals, Layers(splines, *map(jax.device_put, affine)))
