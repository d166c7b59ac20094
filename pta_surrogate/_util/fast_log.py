"""A logarithm that XLA can vectorise. On a CPU its own calls the C library for each element."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

HALF_ROOT_2 = np.float64(math.sqrt(0.5)).view(np.int64)


@jax.custom_jvp
def fast_log(x: Array) -> Array:
    """Of positive, finite and normal 64-bit floats, to their rounding. NaN stays NaN."""
    bits = jax.lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - HALF_ROOT_2) >> 52
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64)
    s = (mantissa - 1) / (mantissa + 1)  # ln mantissa = 2 artanh s, and |s| < 0.172
    square, series = s * s, jnp.asarray(2 / 19)
    for power in range(17, 0, -2):
        series = series * square + 2 / power
    return s * series + exponent.astype(jnp.int32) * math.log(2) + (x - x)


fast_log.defjvps(lambda tangent, _, x: tangent / x)
