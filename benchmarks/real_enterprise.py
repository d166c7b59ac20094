"""enterprise's own likelihood, with the work-rounds that it needs in order to be a reference."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from enterprise.pulsar import FeatherPulsar
from enterprise.signals import parameter, signal_base


def mend_enterprise() -> None:
    """Work round two faults, for the whole process. Call it before building any model.

    enterprise 3.5.0 returns a stale φ unless the cache of its priors holds one entry. The proposals
    of enterprise_extensions 3.0.3 crash on NumPy 2.4 unless a prior's density is a scalar.
    """
    original_cache_call = signal_base.cache_call
    original_get_logpdf = parameter.Parameter.get_logpdf

    def cache_call(attrs: str | list[str], limit: int = 2) -> Callable[..., Any]:
        return original_cache_call(attrs, 1 if attrs == "prior_params" else limit)

    @functools.wraps(original_get_logpdf)
    def get_logpdf(*args: Any, **kwargs: Any) -> np.float64:
        with np.errstate(divide="ignore"):
            return np.sum(original_get_logpdf(*args, **kwargs))  # Ceffyl needs NumPy's own scalar

    signal_base.cache_call = cache_call
    parameter.Parameter.get_logpdf = get_logpdf


def read_pulsars(
    folder: Path, names: list[str] | None = None
) -> tuple[list[FeatherPulsar], dict[str, float]]:
    """Return the Feather pulsars in a folder, or the named ones, and their noise dictionary."""
    paths = [folder / f"{name}.feather" for name in names] if names else folder.glob("*.feather")
    pulsars = [FeatherPulsar.read_feather(str(path)) for path in sorted(paths)]
    noise = {}
    for pulsar in pulsars:
        noise |= pulsar.noisedict
    return pulsars, noise
