"""A surrogate for NumPy arrays, which goes round JAX."""

import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pta_surrogate._util.threads import count_cores
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.measured import correction as measured
from pta_surrogate.surrogate.splines import Splines

Direct = Callable[[np.ndarray], np.ndarray]
"""log10 ρ (points, bins), as contiguous 64-bit floats -> ln L (points,)."""

_SHARE = 500  # points that take several times as long as starting a thread
_MADE: dict[int, Direct | None] = {}


class Number(np.float64):
    """One ln L. It becomes a JAX array only if asked to act as one, which takes 40 µs."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(jnp.asarray(float(self)), name)

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return np.float64, (float(self),)


def direct(blend: Blend) -> Direct | None:
    """None inside a JAX transformation of the surrogate itself, and for frozen tails."""
    if (key := id(blend)) not in _MADE:
        is_traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(blend))
        _MADE[key] = None if is_traced or blend.profiles else _bound(jax.device_get(blend))
        weakref.finalize(blend, _MADE.pop, key, None)
    return _MADE[key]


def shared_out(score: Direct, points: np.ndarray) -> np.ndarray:
    """``score(points)``, on as many cores as that many points repay."""
    if len(points) < 2 * _SHARE or (count := min(count_cores(), len(points) // _SHARE)) == 1:
        return score(points)
    first, *others = np.array_split(points, count)
    with ThreadPoolExecutor(len(others)) as pool:
        later = pool.map(score, others)
        return np.concatenate([score(first), *later])


def _bound(blend: Any) -> Direct:
    from pta_surrogate.surrogate import numba_kernels

    model, best = blend.analytic, blend.analytic.coefficients
    by_mode = [
        best.count,
        best.power / model.typical,
        1 / model.typical,
        model.mixing.T / model.typical,
    ]
    joining = blend.prior_slope, blend.weight, blend.limits, blend.analytic_tails, blend.constant
    cheap = _tables(
        np.vstack([model.log10_scale, model.mean_quiet, best.coupling]),
        np.vstack(by_mode),
        np.hstack([model.rank, best.onset, model.absorption, *joining]),
    )
    if (learned := blend.correction) is not None:
        features = learned.features
        constants = measured.CAP, measured.SWAMPING, measured.KNEE
        more = _tables(
            features.log10_scale,
            features.mixing.T,
            np.vstack([features.axes, features.mean @ features.axes]).T,
            np.vstack([learned.centres.T, learned.weights]),
            np.hstack([learned.rank, learned.top, learned.offset, constants]),
        )
        return lambda points: numba_kernels.corrected(
            points, numba_kernels.analytic(points, *cheap), *more
        )
    marginals, layers = blend.flow.marginals, blend.flow.layers
    ln_diagonal = np.log(np.abs(layers.triangular.diagonal(0, 1, 2)))
    affine = np.dstack([layers.triangular, layers.shift, ln_diagonal])
    every = cheap + _tables(
        np.vstack([blend.edges, marginals.low, marginals.high]),
        _knots(marginals.cdf),
        _knots(layers.splines),
        np.take_along_axis(affine, layers.permutation[..., None], axis=1),
    )
    return lambda points: numba_kernels.blend(points, *every)


def _knots(splines: Splines) -> np.ndarray:
    return np.stack([splines.x, splines.y, splines.derivative], axis=-2)


def _tables(*arrays: np.ndarray) -> tuple[np.ndarray, ...]:
    """All of one type, so that each kernel is compiled once."""
    return tuple(np.array(array, float, order="C") for array in arrays)
