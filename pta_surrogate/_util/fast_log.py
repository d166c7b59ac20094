"""A natural logarithm that XLA can vectorise. On a CPU, its own calls C's for each element.

A float is split as x = m · 2^e, with m between √½ and √2. Then ln x = e ln 2 + ln m, and

    ln m = 2 artanh s = 2 (s + s³/3 + s⁵/5 + ...),   with s = (m - 1) / (m + 1) and |s| < 0.172.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pta_surrogate._util import float64  # noqa: F401

SQRT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
"""The bits of √½. Taking them from a float's bits leaves e in the exponent's place."""

_MANTISSA_BITS = 52
_HIGHEST_POWER = 19  # of s in the series; the next term is below a 64-bit float's rounding


@jax.custom_jvp
def fast_log(x: Array) -> Array:
    """Return ln x, to rounding, for 64-bit floats that are positive, finite and normal.

    NaN stays NaN. The result for zero, a negative number or a subnormal one has no meaning.
    """
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - SQRT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64)

    s = (mantissa - 1) / (mantissa + 1)
    s_squared = s * s
    series = jnp.asarray(2 / _HIGHEST_POWER)
    for power in range(_HIGHEST_POWER - 2, 0, -2):
        series = series * s_squared + 2 / power
    zero_or_nan = x - x
    return s * series + exponent.astype(jnp.int32) * math.log(2) + zero_or_nan


def _tangent_of_log(x_tangent: Array, ln_x: Array, x: Array) -> Array:
    """Return d ln x = dx / x, since JAX cannot differentiate through the bits."""
    return x_tangent / x


fast_log.defjvps(_tangent_of_log)
