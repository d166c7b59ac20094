"""One run of nested sampling (Skilling 2006), by any engine, and its settings.

An engine makes one step: it replaces the lower half of the live points. This module draws the first
live points, and decides when to stop.
"""

import importlib
import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.nested.batched_engine import BatchedEngine, numpy_slice_sample
from pta_surrogate.evidence.nested.integral import NestedPoints
from pta_surrogate.evidence.nested.integrand import (
    Integrand,
    ZeroLikelihoodError,
)

ENGINE_NAMES = ("blackjax", "blackjax-nss", "batched")
SAMPLER_NAMES = ("blackjax", "batched", "paper")
"""The names that ``SamplerSettings.named`` takes."""

_MAX_LN_DEPTH = 200.0  # nats of prior volume; a posterior narrower than this is a mistake
_LN_LIVE_SHARE_AT_END = -3.0
"""A run ends when the live points can hold at most this share of the dead points' evidence."""
_MAX_PRIOR_DRAWS = 200_000
"""The search for a first point whose likelihood is not zero gives up after this many draws."""
_MAX_SHOWN_LN_DEPTH = 12.0  # nats still to go; early in a run the estimate is far too large


@dataclass(frozen=True)
class SamplerSettings:
    """Settings of nested sampling, and of the importance sampling that refines its evidence.

    Attributes:
        live_points: half of them are replaced at each step. More of them find smaller modes.
        inner_steps: slice steps for each new point; by default 1, and 1 for each parameter.
        target_error: importance sampling aims for this error of ln Z, in nats.
        max_runs: the most runs of nested sampling. It runs again if importance sampling fails.
        engine: what makes the slice steps. ``"blackjax"`` is that library's slice kernel, compiled
            once for all models, and ``"batched"`` is one in NumPy. ``"blackjax-nss"`` is the whole
            of ``blackjax.nss``, which takes seconds to compile for each model; for a model or a
            likelihood that JAX cannot trace, it is the same as ``"blackjax"``.
    """

    live_points: int = 2000
    inner_steps: int | None = None
    target_error: float = 0.01
    max_runs: int = 4
    engine: str = "blackjax"

    def __post_init__(self) -> None:
        whole_number("live_points", self.live_points, 100, 100_000)
        whole_number("max_runs", self.max_runs, 1)
        if self.inner_steps is not None:
            whole_number("inner_steps", self.inner_steps, 1)
        if self.engine not in ENGINE_NAMES:
            raise SettingsError(
                f"Unknown engine {self.engine!r}. Use one of: {', '.join(ENGINE_NAMES)}."
            )
        if not self.target_error > 0:
            raise SettingsError(f"target_error is {self.target_error}. Give a positive number.")

    @classmethod
    def paper(cls) -> "SamplerSettings":
        """Return the settings of Wright, Johnson, Hazboun and Lamb.

        They are one run of ``blackjax.nss``, with 2000 live points, of which 1000 are replaced at
        each step, and 20 inner steps. As under any settings, the run stops by its highest live
        point, where the paper's stops by their mean, and importance sampling refines its evidence.
        """
        return cls(live_points=2000, inner_steps=20, max_runs=1, engine="blackjax-nss")

    @classmethod
    def named(cls, name: str) -> "SamplerSettings":
        """Return the settings called ``"blackjax"``, ``"batched"`` or ``"paper"``."""
        if name not in SAMPLER_NAMES:
            raise SettingsError(
                f"Unknown sampler {name!r}. Give `sampler=` one of: {', '.join(SAMPLER_NAMES)}."
            )
        if name == "paper":
            return cls.paper()
        return cls(engine=name)


class Engine(Protocol):
    """A way to make one step of nested sampling, under a standard normal prior."""

    def step(self, live: NestedPoints) -> tuple[NestedPoints, NestedPoints]:
        """Return the lower half of the points, and the live points once those are replaced.

        The dead points are in order of rising ln L. An invalid ln L raises ``NotFiniteError``.
        """


def run_nested_sampling(
    integrand: Integrand,
    settings: SamplerSettings,
    rng: np.random.Generator,
    advance: Advance = no_progress,
) -> NestedPoints:
    """Return every point of one run: the dead ones, and those that are still live at its end.

    Raises:
        NotFiniteError: ln L is NaN or +inf at a point.
        ZeroLikelihoodError: ln L is -inf wherever it was tried.
    """
    dead, live = _draw_first_points(integrand, settings.live_points, rng)
    engine = _make_engine(integrand, settings, rng)
    running_sum = _RunningSum(settings.live_points)
    steps = 0
    while _has_a_point_above_the_lower_half(live):
        newly_dead, live = engine.step(live)
        dead.append(newly_dead)
        steps += 1
        if steps * math.log(2) > _MAX_LN_DEPTH:
            raise SettingsError(
                f"Nested sampling has not converged after {_MAX_LN_DEPTH:.0f} nats of compression. "
                "Narrow the priors, or fix some parameters."
            )
        running_sum.add(newly_dead)
        ln_depth_left = running_sum.ln_depth_left(live)
        steps_left = np.clip(ln_depth_left, 0, _MAX_SHOWN_LN_DEPTH) / math.log(2)
        advance(steps / (steps + 1 + steps_left))
        if ln_depth_left <= 0:
            break
    return NestedPoints.concatenate([*dead, live])


def _draw_first_points(
    integrand: Integrand, count: int, rng: np.random.Generator
) -> tuple[list[NestedPoints], NestedPoints]:
    """Draw sets of points from the prior, until one has a point whose likelihood is not zero.

    That set is returned as the live points. The earlier ones are returned as dead points, since
    they show how little of the prior is allowed.
    """
    ruled_out: list[NestedPoints] = []
    while len(ruled_out) * count < _MAX_PRIOR_DRAWS:
        z = rng.normal(size=(count, integrand.dimensions))
        points = NestedPoints.from_prior(z, integrand.evaluate_or_raise(z))
        if np.isfinite(points.ln_l).any():
            return ruled_out, points
        ruled_out.append(points)
    raise ZeroLikelihoodError(len(ruled_out) * count)


def import_engine(settings: SamplerSettings) -> None:
    """Import the libraries that this engine needs, before any thread starts to sample.

    A model file's function changes ``sys.path`` and ``sys.modules`` while it runs, which would
    disturb an import in another thread.
    """
    if settings.engine != "batched":
        importlib.import_module("pta_surrogate.evidence.nested.blackjax_nss")
        importlib.import_module("pta_surrogate.evidence.nested.blackjax_slice")


def _make_engine(
    integrand: Integrand, settings: SamplerSettings, rng: np.random.Generator
) -> Engine:
    inner_steps = settings.inner_steps or 1 + integrand.dimensions
    ln_likelihood = integrand.evaluate_or_raise
    if settings.engine == "batched":
        return BatchedEngine(ln_likelihood, numpy_slice_sample, inner_steps, rng)

    # These are imported on use, since blackjax takes 0.3 s to import.
    from pta_surrogate.evidence.nested.blackjax_nss import BlackjaxNssEngine
    from pta_surrogate.evidence.nested.blackjax_slice import blackjax_slice_sample

    if settings.engine == "blackjax-nss" and integrand.jax_function is not None:
        return BlackjaxNssEngine(integrand.jax_function, inner_steps, rng)
    return BatchedEngine(ln_likelihood, blackjax_slice_sample, inner_steps, rng)


def _has_a_point_above_the_lower_half(live: NestedPoints) -> bool:
    """Return whether a survivor can start a chain. If none can, nothing is left to find."""
    ln_l = np.sort(live.ln_l)
    return bool(ln_l[len(ln_l) // 2 - 1] < ln_l[-1])


class _RunningSum:
    """The evidence of the dead points so far. It is wrong on a plateau, so it only ends the run."""

    def __init__(self, live_points: int) -> None:
        deaths = np.arange(live_points // 2)
        ln_shrinkage = -np.cumsum(1 / (live_points - deaths))
        self._ln_shrinkage_of_a_step = ln_shrinkage[-1]
        self._ln_shell_shares = np.log(-np.diff(np.exp(ln_shrinkage), prepend=1))
        self._ln_volume = 0.0
        self._ln_z = -np.inf

    def add(self, dead: NestedPoints) -> None:
        """Count the points that died in one step."""
        ln_added = logsumexp(self._ln_volume + self._ln_shell_shares + dead.ln_l)
        self._ln_z = np.logaddexp(self._ln_z, ln_added)
        self._ln_volume += self._ln_shrinkage_of_a_step

    def ln_depth_left(self, live: NestedPoints) -> float:
        """Return the nats by which the live points' volume must still shrink."""
        # The highest live point, not the mean, keeps a run going that has just touched a peak.
        return float(live.ln_l.max() + self._ln_volume - self._ln_z - _LN_LIVE_SHARE_AT_END)
