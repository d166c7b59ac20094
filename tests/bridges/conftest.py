import pytest

import pta_surrogate as ps
from tests import toy


@pytest.fixture(scope="session")
def exact():
    """The toy array's own formula: a NumPy function, which JAX cannot trace."""
    return ps.CustomLikelihood(toy.ln_likelihood, tspan=toy.TSPAN, bins=toy.BINS, vectorized=True)
