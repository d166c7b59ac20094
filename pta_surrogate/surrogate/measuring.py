"""Giving a fitted surrogate tails that were measured on the full likelihood."""

from dataclasses import replace
from typing import TYPE_CHECKING

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from pta_surrogate._util.progress import progress_stage
from pta_surrogate.surrogate.blend import Blend, normalised
from pta_surrogate.surrogate.measured import Probe, measure_correction, measure_profiles
from pta_surrogate.surrogate.record import FitRecord

if TYPE_CHECKING:
    from pta_surrogate.timing.full import FullLikelihood


def from_pulsars(
    blend: Blend, record: FitRecord, full: "FullLikelihood", tails: str, seed: int, progress: bool
) -> tuple[Blend, FitRecord]:
    """``tails`` is ``measured`` or ``frozen``."""
    from pta_surrogate.timing.probe import ArrayProbe

    record, notes = replace(record, chain=full.chain), (full.description, *full.notes)
    if tails == "frozen":
        return from_probe(blend, record, ArrayProbe(full), full.chain.rank, notes, seed, progress)
    chain, rng = full.chain, np.random.default_rng([seed, 1])
    analytic = replace(blend.analytic, rank=jax.device_put(np.float64(chain.rank)))
    with progress_stage("Measuring the tails", progress) as advance, threadpool_limits(1):
        correction = measure_correction(analytic, full.marginal, chain.log10_rho, rng, advance)
    blend = replace(blend, analytic=analytic, correction=correction, profiles=None)
    return normalised(blend, chain.rho_prior, rng), replace(record, tails=tails, notes=notes)


def from_probe(
    blend: Blend,
    record: FitRecord,
    probe: Probe,
    rank: int,
    notes: tuple[str, ...],
    seed: int,
    progress: bool,
) -> tuple[Blend, FitRecord]:
    with progress_stage("Measuring each bin's profile", progress) as advance:
        rng = np.random.default_rng([seed, 1])
        profiles = measure_profiles(probe, record.chain, rank, rng, advance)
    blend = replace(blend, correction=None, profiles=profiles)
    return blend, replace(record, tails="frozen", notes=notes)
