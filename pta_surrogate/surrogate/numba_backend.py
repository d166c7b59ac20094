"""Evaluating a surrogate at NumPy arrays, without the cost of calling JAX."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pta_surrogate._util.threads import count_cores
from pta_surrogate.likelihood import BatchedLnLikelihood
from pta_surrogate.surrogate.blend import Blend

_MIN_POINTS_PER_THREAD = 500  # these take several times as long as starting a thread


class Scalar(np.float64):
    """One ln L. It becomes a JAX array only if asked to act as one, which takes 40 µs."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(jnp.asarray(float(self)), name)

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return np.float64, (float(self),)


def compile_blend(blend: Blend) -> BatchedLnLikelihood:
    """Return ``blend.from_chain_alone`` as a numba function of many spectra."""
    from pta_surrogate.surrogate.numba_kernels import bind_blend  # numba is slow to import

    return bind_blend(jax.device_get(blend))


def evaluate_on_all_cores(ln_l: BatchedLnLikelihood, spectra: np.ndarray) -> np.ndarray:
    """Return ``ln_l(spectra)``, using as many cores as that many spectra repay."""
    if len(spectra) < 2 * _MIN_POINTS_PER_THREAD:
        return ln_l(spectra)
    threads = min(count_cores(), len(spectra) // _MIN_POINTS_PER_THREAD)
    if threads == 1:
        return ln_l(spectra)
    first, *others = np.array_split(spectra, threads)
    with ThreadPoolExecutor(len(others)) as pool:
        other_values = pool.map(ln_l, others)
        return np.concatenate([ln_l(first), *other_values])
