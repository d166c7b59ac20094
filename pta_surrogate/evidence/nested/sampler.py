"""One run of nested sampling, by either engine."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from jax import Array

from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.nested import batched_engine

_MAX_DEPTH = 200.0  # nats of prior volume; a posterior narrower than this is a mistake


@dataclass(frozen=True)
class SamplerSettings:
    """Settings of nested sampling, and of the importance sampling that refines its evidence.

    Attributes:
        live_points: half of them are replaced at each step. More of them find smaller modes.
        inner_steps: slice steps for each new point; by default 1, and 1 for each parameter.
        target_error: importance sampling aims for this error of ln Z, in nats.
        max_runs: the most runs of nested sampling. It runs again if importance sampling fails.
        engine: ``"batched"`` is ours, which compiles nothing for a new model but its spectrum.
            ``"blackjax"`` is that library's ``nss``.
    """

    live_points: int = 2000
    inner_steps: int | None = None
    target_error: float = 0.01
    max_runs: int = 4
    engine: str = "batched"

    def __post_init__(self) -> None:
        whole_number("live_points", self.live_points, 100, 100_000)
        whole_number("max_runs", self.max_runs, 1)
        if self.inner_steps is not None:
            whole_number("inner_steps", self.inner_steps, 1)
        if self.engine not in ("batched", "blackjax"):
            raise SettingsError(f"Unknown engine {self.engine!r}. Use 'batched' or 'blackjax'.")
        if not self.target_error > 0:
            raise SettingsError(f"target_error is {self.target_error}. Give a positive number.")

    @classmethod
    def paper(cls) -> "SamplerSettings":
        """The settings of Wright, Johnson, Hazboun and Lamb."""
        return cls(live_points=2000, inner_steps=20, max_runs=1, engine="blackjax")


class Points(NamedTuple):
    """Every point of a run, dead or still live at its end.

    ``z`` is (points, dimensions). ``ln_birth`` is the contour that a point was drawn inside, and
    NaN for a draw from the whole prior.
    """

    z: np.ndarray
    ln_l: np.ndarray
    ln_birth: np.ndarray


class NotFiniteError(Exception):
    """The likelihood is NaN or +inf at ``z``."""

    def __init__(self, z: np.ndarray) -> None:
        super().__init__(f"The likelihood is NaN or infinite at {z}.")
        self.z = z


def run(
    ln_likelihood: Callable[[Array], Array],
    dimensions: int,
    settings: SamplerSettings,
    rng: np.random.Generator,
    advance: Advance = no_progress,
    batched: batched_engine.Batched | None = None,
) -> Points:
    """One run, under a standard normal prior.

    ``ln_likelihood`` must be a callable pytree, such as an equinox module or a
    ``jax.tree_util.Partial``. ``batched`` is the same function of many points, if there is one.
    """
    batched = batched or partial(in_batches, ln_likelihood)
    start = rng.normal(size=(settings.live_points, dimensions))
    job = start, settings.inner_steps or 1 + dimensions, rng
    if settings.engine == "blackjax":
        from pta_surrogate.evidence.nested import blackjax_engine

        steps = blackjax_engine.steps(ln_likelihood, *job)
    else:
        steps = batched_engine.steps(partial(finite_values, batched), *job)
    batches = []
    for count, (z, ln_l, ln_birth, remaining) in enumerate(steps, 1):
        if count * np.log(2) > _MAX_DEPTH:
            raise SettingsError(
                f"Nested sampling has not converged after {_MAX_DEPTH:.0f} nats of compression. "
                "Narrow the priors, or fix some parameters."
            )
        batches.append((z, _finite(z, ln_l), ln_birth))
        advance(count / (count + 1 + np.clip(remaining, 0, 12) / np.log(2)))
    return Points(*map(np.concatenate, zip(*batches, strict=True)))


def finite_values(ln_likelihood: batched_engine.Batched, z: np.ndarray) -> np.ndarray:
    """Return ln L at these points, or raise ``NotFiniteError`` if one is NaN or +inf."""
    return _finite(z, np.array(ln_likelihood(z)))


def _finite(z: np.ndarray, ln_l: np.ndarray) -> np.ndarray:
    if not (valid := ln_l < np.inf).all():
        raise NotFiniteError(z[np.argmin(valid)])
    return ln_l
