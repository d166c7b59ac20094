"""The copula flow: a normalised density q(log10 ρ) over the range of the chain.

The layers are those of flowjax's ``triangular_spline_flow``, held as plain arrays and put together
from flowjax's bijections on use. flowjax's own object holds closures and Python numbers, so it
cannot be an argument of ``jax.jit``, compiles anew for each fit, and cannot be stored as data.
"""

import equinox as eqx
import jax
import jax.numpy as jnp
from flowjax.bijections import AbstractBijection, Chain, LeakyTanh, Sandwich, TriangularAffine
from jax import Array
from jax.scipy.stats import norm

from .marginals import Marginals
from .splines import Splines

_TANH_RANGE = 3.0


class Layers(eqx.Module):
    """The flow's layers, stacked on a first axis: splines, an affine map, then a permutation."""

    splines: Splines
    triangular: Array
    shift: Array
    permutation: Array

    def _bijection(self) -> AbstractBijection:
        """Of one layer, without its permutation."""
        bins = len(self.shift)
        affine = eqx.tree_at(
            lambda empty: (empty.loc, empty.triangular),
            eqx.filter_eval_shape(TriangularAffine, self.shift, self.triangular),
            (self.shift, self.triangular),
        )
        with jax.ensure_compile_time_eval():  # its constructor needs concrete values
            squash = LeakyTanh(_TANH_RANGE, (bins,))
        return Chain([Sandwich(self.splines.bijection(), squash), affine])

    def ln_density(self, z: Array) -> Array:
        def forward(z: Array, layer: Layers) -> tuple[Array, Array]:
            z, ln_jacobian = layer._bijection().transform_and_log_det(z)
            return z[layer.permutation], ln_jacobian

        base, ln_jacobians = jax.lax.scan(forward, z, self)
        return ln_jacobians.sum() + norm.logpdf(base).sum()

    def from_base(self, base: Array) -> Array:
        def backward(z: Array, layer: Layers) -> tuple[Array, None]:
            return layer._bijection().inverse(z[jnp.argsort(layer.permutation)]), None

        return jax.lax.scan(backward, base, self, reverse=True)[0]


class CopulaFlow(eqx.Module):
    marginals: Marginals
    layers: Layers

    def ln_density(self, log10_rho: Array) -> Array:
        """(bins,) -> ()"""
        z, ln_jacobian = self.marginals.to_normal(log10_rho)
        return self.layers.ln_density(z) + ln_jacobian

    def from_base(self, base: Array) -> Array:
        """Standard normal variables (bins,) -> a draw of log10 ρ."""
        return self.marginals.from_normal(self.layers.from_base(base))
