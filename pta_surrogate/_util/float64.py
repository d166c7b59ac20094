"""Importing this switches JAX to 64-bit floats for the process.

Spectra span more decades than 32 bits hold (A² alone is about 1e-36), and nested sampling has to
order likelihoods that differ in their last digits.
"""

import jax

jax.config.update("jax_enable_x64", True)
