"""Copies of enterprise's parameters that enterprise_extensions' proposals work with.

Those proposals are added by ``setup_sampler``, which the user's script calls unmodified. So the
parameter objects are the only place where their faults can be made good.
"""

import copy
import inspect
from typing import Any

import numpy as np
from enterprise.signals import parameter

from .priors import uniform_bounds
from .randomness import seeded

_UNIFORM_PROPOSAL = "draw_from_gwb_log_uniform_distribution"


class _ScalarDensity:
    """The proposals pass one-element arrays, and call ``float`` on the result: NumPy 2.4 raises."""

    def get_logpdf(self, value: Any = None, **kwargs: Any) -> float:
        with np.errstate(divide="ignore"):
            return float(np.sum(super().get_logpdf(value, **kwargs)))  # type: ignore[misc]


class _UniformlyProposed(_ScalarDensity):
    """An amplitude whose prior is not uniform, under a name that holds gw and log10_A.

    Such a name switches on a proposal that draws uniformly between the prior's pmin and pmax, and
    then takes ``get_logpdf`` for the density that it drew from. That biases the chain, unless this
    one caller is given the uniform density. Nothing but the caller tells it from a prior draw.
    """

    proposed: tuple[float, float]

    def get_logpdf(self, value: Any = None, **kwargs: Any) -> float:
        frame = inspect.currentframe()
        if frame and frame.f_back and frame.f_back.f_code.co_name == _UNIFORM_PROPOSAL:
            return (
                0.0
                if np.all((self.proposed[0] <= value) & (value <= self.proposed[1]))
                else -np.inf
            )
        return super().get_logpdf(value, **kwargs)


def for_proposals(original: Any, name: str) -> Any:
    """A copy of an enterprise parameter, with the same prior, under ``name``."""
    new, mended = copy.copy(original), _ScalarDensity
    new.name = name
    is_amplitude = "gw" in name and "log10_A" in name
    if is_amplitude and hasattr(original, "prior") and uniform_bounds(original) is None:
        mended, new.prior = _UniformlyProposed, copy.copy(original.prior)
        new.prior._defaults = {**_range_of_draws(original), **new.prior._defaults}
        new.proposed = new.prior._defaults["pmin"], new.prior._defaults["pmax"]
    new.__class__ = type(type(original).__name__, (mended, type(original)), {})
    return new


def _range_of_draws(p: Any) -> dict[str, float]:
    """Bounds for that proposal, which crashes on a prior that has none, as ``Normal``."""
    with seeded(0):
        draws = [parameter.sample(p)[p.name] for _ in range(200)]
    return {"pmin": float(np.min(draws)), "pmax": float(np.max(draws))}
