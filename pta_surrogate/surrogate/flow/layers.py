"""The layers of flowjax's ``triangular_spline_flow``, in a form that holds only arrays.

flowjax's own objects also hold closures and Python numbers. They cannot be arguments of
``jax.jit``, would compile anew for each fit, and cannot be stored as data. The subclasses here
replace only flowjax's constructors, to take finished arrays. All the arithmetic is flowjax's.
"""

# mypy takes the abstract attributes of flowjax's classes for fields that must be passed.
# mypy: disable-error-code="assignment, misc, override"

import math
from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from flowjax.bijections import (
    AbstractBijection,
    Chain,
    LeakyTanh,
    Permute,
    RationalQuadraticSpline,
    Sandwich,
    Scan,
    TriangularAffine,
    Vmap,
)
from jax import Array

TANH_RANGE = 3.0
"""A layer's splines act on tanh z, which continues as a straight line beyond this |z|."""
TANH_END = math.tanh(TANH_RANGE)


class Splines(RationalQuadraticSpline):
    """A stack of flowjax's monotone splines from [-1, 1] onto itself, one for each bin.

    Attributes:
        x_pos: (bins, knots) the knots' inputs, with both ends.
        y_pos: (bins, knots) the knots' outputs.
        derivatives: (bins, knots) the slope at each knot.
    """

    # These are fields in flowjax. As class variables they are not leaves of the pytree.
    interval: ClassVar[tuple[int, int]] = (-1, 1)
    knots: ClassVar[None] = None  # only flowjax's constructor reads it

    def __init__(self, x_pos: Array, y_pos: Array, derivatives: Array) -> None:
        self.x_pos = x_pos
        self.y_pos = y_pos
        self.derivatives = derivatives

    def bin_by_bin(self) -> AbstractBijection:
        """Return the bijection of shape (bins,) that applies each bin's own spline."""
        return Vmap(self, in_axes=eqx.if_array(0))


class Layers(AbstractBijection):
    """The flow's layers, each of which applies splines, an affine map and then a permutation.

    The layers are stacked on the first axis of every array, as flowjax's ``Scan`` takes them.
    Use ``in_sequence`` to apply them all; ``transform`` is for one layer, inside that scan.

    Attributes:
        splines: with arrays of shape (layers, bins, knots).
        triangular: (layers, bins, bins) the lower-triangular matrix of the affine map.
        shift: (layers, bins) its constant term.
        permutation: (layers, bins) the order in which the bins leave the layer.
    """

    splines: Splines
    triangular: Array
    shift: Array
    permutation: Array
    cond_shape: ClassVar[None] = None

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.shift.shape[-1],)

    @property
    def is_affine(self) -> bool:
        """Whether this is a Gaussian copula: one layer, whose splines have no inner knots."""
        return bool(self.splines.x_pos.shape[-1] == 2)

    def in_sequence(self) -> AbstractBijection:
        """Return the bijection through all the layers, from normal scores to the flow's base."""
        if self.is_affine:  # its splines and its permutation are the identity
            return _TriangularAffine(loc=self.shift[0], triangular=self.triangular[0])
        return Scan(self)

    def transform_and_log_det(self, x: Array, condition: None = None) -> tuple[Array, Array]:
        y, ln_det = self._one_layer().transform_and_log_det(x)
        return y, ln_det

    def inverse_and_log_det(self, y: Array, condition: None = None) -> tuple[Array, Array]:
        x, ln_det = self._one_layer().inverse_and_log_det(y)
        return x, ln_det

    def _one_layer(self) -> AbstractBijection:
        return Chain(
            [
                Sandwich(inner=self.splines.bin_by_bin(), outer=_LeakyTanh(self.shape)),
                _TriangularAffine(loc=self.shift, triangular=self.triangular),
                _Permute(self.permutation),
            ]
        )


class _TriangularAffine(TriangularAffine):
    """flowjax's affine map, with a given lower-triangular matrix."""

    def __init__(self, loc: Array, triangular: Array) -> None:
        self.loc = loc
        self.triangular = triangular
        self.lower = True
        self.shape = loc.shape


class _LeakyTanh(LeakyTanh):
    """flowjax's leaky tanh, which can be built while JAX is tracing."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.max_val = TANH_RANGE
        self.linear_grad = 1 - TANH_END**2
        self.intercept = TANH_END - self.linear_grad * TANH_RANGE
        self.shape = shape


class _Permute(Permute):
    """flowjax's permutation, without a run-time check that would keep JAX from caching code."""

    def __init__(self, permutation: Array) -> None:
        self.shape = permutation.shape
        self.permutation = (permutation,)
        self.inverse_permutation = (jnp.argsort(permutation),)
