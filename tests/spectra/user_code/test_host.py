"""Functions that JAX cannot trace, called from compiled code."""

import math

import jax
import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.spectra.user_code.host import HostFunction
from tests import toy


@pytest.mark.parametrize(
    "function",
    [
        lambda f, a: np.exp(a) * f,
        lambda f, a: math.exp(a) * f if a > 0 else 0.0,
        lambda f, a: np.exp(a) * f / np.sum(np.exp(a) * f),  # takes columns, and is wrong on them
        lambda f, a: np.multiply(f, a, out=f),
    ],
)
def test_a_batch_is_the_single_calls(function):
    f = np.arange(1.0, 4)
    values = np.linspace(-1, 1, 400)
    host = HostFunction(function)
    batched = jax.jit(jax.vmap(lambda a: host(f, a=a)))
    for a in (values, np.where(values > 0.5, values + 1, values), values):
        expected = [np.broadcast_to(function(f.copy(), value), f.shape) for value in a]
        np.testing.assert_allclose(batched(a), expected, rtol=1e-12)


def test_a_numpy_model_against_quadrature(likelihood):
    def binaries(f, log10_A):
        return np.power(10.0, 2 * log10_A) * (f * toy.YEAR) ** (-4 / 3) / (12 * np.pi**2 * f**3)

    model = ps.Model.from_psd(binaries, log10_A=ps.Uniform(-18, -11))
    result = ps.compare(likelihood, model).models["binaries"]
    ln_z = toy.powerlaw_evidence(likelihood, gamma=13 / 3)[0]
    assert abs(result.ln_z - ln_z) < 3 * result.ln_z_error
