"""flowjax's rational-quadratic spline, held as its knots alone."""

import equinox as eqx
from flowjax.bijections import AbstractBijection, RationalQuadraticSpline, Vmap
from jax import Array


class Splines(eqx.Module):
    """One monotone spline for each bin, from [-1, 1] onto itself. Each field is (bins, knots)."""

    x: Array
    y: Array
    derivative: Array

    def bijection(self) -> AbstractBijection:
        empty = eqx.filter_eval_shape(RationalQuadraticSpline, knots=1, interval=1)
        splines = eqx.tree_at(
            lambda spline: (spline.x_pos, spline.y_pos, spline.derivatives),
            empty,
            (self.x, self.y, self.derivative),
        )
        return Vmap(splines, in_axes=eqx.if_array(0))
