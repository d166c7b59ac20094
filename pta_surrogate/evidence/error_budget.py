"""A Bayes factor's error, and whether to trust it."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from pta_surrogate.chains.chain import NO_CORRELATIONS
from pta_surrogate.chains.faults import name_bins
from pta_surrogate.evidence.results import BayesFactor, ModelResult, faults_of
from pta_surrogate.likelihood import Sensitivity
from pta_surrogate.surrogate.ensemble import SMALLEST_CALIBRATED_RANK
from pta_surrogate.surrogate.record import FitRecord

_LN_10 = math.log(10)
_NAMED = 0.3  # nats that a bin must lose outside the chain to be named
_MATTERS = 1.0  # nats; a floor or a corner that costs less than this is passed over
_FAR = _LN_10  # nats; nearer than this to a bin's edge, a chain still has its last few samples
_ROUGH = 4.0
"""In nats. On simulated folders, two like posteriors shared less of the error of the lost
correlations than smooth random errors do: a small difference counts by its square root."""
_UNSEEN_FLOOR = 1 / 3
"""The doubt of what a model loses below the chain's lowest samples, as a share of it. The members
alone gave half of the scatter that simulated bounds showed."""
_SETTLE = "The full likelihood would settle it: give --pulsars and --verify."
_ONLY_WITH_ALL_NOISE = "Only an analysis with all of the pulsars' noise would settle it."
_ONLY_FULL = "Only an analysis of the pulsars themselves would settle it."


def bayes_factor(numerator: ModelResult, denominator: ModelResult) -> BayesFactor:
    top, bottom = numerator.sensitivity, denominator.sensitivity
    ln_bf = numerator.ln_z - denominator.ln_z
    # Each member reweights both models, so whatever they share cancels.
    disagreement = top.analytic - bottom.analytic
    other_tails = top.reshaped - bottom.reshaped - disagreement
    measured = (top.measured, bottom.measured) if numerator is not denominator else ()
    parts = {
        "sampler": math.hypot(numerator.ln_z_error, denominator.ln_z_error),
        "chain": float(np.std(top.resampled - bottom.resampled, ddof=1)),
        "tails": math.hypot(disagreement, math.sqrt(np.mean(other_tails**2)), *measured),
    }
    if steps := numerator.orf_errors.items() ^ denominator.orf_errors.items():
        parts["orf"] = math.hypot(*sorted(step for _, step in steps))
    if top.correlations is not None and bottom.correlations is not None:
        smooth = math.sqrt(np.mean((top.correlations - bottom.correlations) ** 2))
        parts["correlations"] = math.sqrt(smooth**2 + _ROUGH * smooth)
    # A floor that the chain has not seen matters once its shallowest case lies outside the rest.
    tolerated = max(2 * math.hypot(*parts.values()), _MATTERS)
    on_floor = [part.floor_held > tolerated for part in (top, bottom)]
    parts["tails"] = math.hypot(
        parts["tails"], _UNSEEN_FLOOR * (top.floor_held - bottom.floor_held)
    )
    error = math.hypot(*parts.values())

    records = dict.fromkeys(filter(None, [numerator.surrogate, denominator.surrogate]))
    faults = list(faults_of([numerator, denominator]))
    faults += [fault for record in records for fault in _chain_faults(record)]
    faults += noise_fault(numerator, denominator)
    settle = _ONLY_FULL if "correlations" in parts else _SETTLE
    if any(record.dropped_noise for record in records):
        settle = _ONLY_WITH_ALL_NOISE
    bound = limit = None
    extrapolated = _unshared_extrapolation(top, bottom)
    if (
        "constant" in (record.tails for record in records)
        and top.extrapolated + bottom.extrapolated > _MATTERS
    ):
        if min(top.extrapolated, bottom.extrapolated) < _MATTERS / 2:
            bound, limit = ("upper" if top.extrapolated > bottom.extrapolated else "lower"), ln_bf
        faults.append(
            "Constant tails under-penalise a model outside the chain, so this is at best a bound. "
            "Fit with analytic tails for an estimate."
        )
    elif all(on_floor):
        faults.append(
            "Both models reach down to a noise floor that the chain has not seen, so it bounds "
            f"this value on neither side. {settle}"
        )
    elif any(on_floor):
        bound = "upper" if on_floor[0] else "lower"
        limit = ln_bf + (top.floor_held if on_floor[0] else -bottom.floor_held)
        faults.append(
            "The chain gives only a bound, as it has not seen how deep the noise floor lies: "
            f"log10 BF is {'below' if on_floor[0] else 'above'} about {limit / _LN_10:.1f}. "
            f"The value shown is the analytic tails' estimate. {settle}"
        )
    elif extrapolated > max(abs(ln_bf) / 2, _FAR):
        faults.append(
            f"The value is not a bound, but rests mostly on extrapolation: "
            f"{extrapolated / _LN_10:.1f} in log10 comes from {_unseen(records)}. {settle}"
        )

    outside = numerator.warnings + denominator.warnings
    covered = (f"The value is not a bound, and its error allows for this. {settle}",)
    named = np.maximum.reduce([top.below, top.above, bottom.below, bottom.above]) > _NAMED
    lacking = (NO_CORRELATIONS,) * ("correlations" in parts)
    return BayesFactor(
        numerator=numerator.name,
        denominator=denominator.name,
        method="nested",
        log10_bf=ln_bf / _LN_10,
        error=error / _LN_10,
        error_parts={name: part / _LN_10 for name, part in parts.items()},
        trusted=not faults,
        bound=bound,
        limit=None if limit is None else limit / _LN_10,
        extrapolated_bins=tuple(int(i) + 1 for i in np.flatnonzero(named)),
        warnings=outside + (tuple(faults) or (covered if outside else ())) + lacking,
        **owed_to_priors(numerator, denominator),
    )


def owed_to_priors(numerator: ModelResult, denominator: ModelResult) -> dict[str, Any]:
    """The fields of a ``BayesFactor`` that say how much the priors matter."""
    top, bottom = numerator.occam, denominator.occam
    pair = dict.fromkeys([numerator, denominator])
    return {
        "log10_occam": None if top is None or bottom is None else (bottom - top) / _LN_10,
        "prior_edges": tuple((r.name, *edge) for r in pair for edge in r.prior_edges.items()),
    }


def noise_fault(numerator: ModelResult, denominator: ModelResult) -> list[str]:
    origins = (result.model.origin for result in (numerator, denominator))
    if len({origin.noise for origin in origins if origin} - {None}) < 2:
        return []
    return [
        "The two models differ in their pulsars' noise too, and a free spectrum cannot score "
        "that. The value compares their spectra alone, under the chain's own noise model."
    ]


def _chain_faults(record: FitRecord) -> list[str]:
    if record.tails == "measured":  # the chain only placed the measurements
        return []
    uncalibrated = (
        f"The error is not calibrated for a monopole, a dipole or under "
        f"{SMALLEST_CALIBRATED_RANK} pulsars. If the array has more, give --n-pulsars."
    )
    return [
        *record.chain.warnings,
        *[uncalibrated] * (record.chain.rank < SMALLEST_CALIBRATED_RANK),
    ]


def _unshared_extrapolation(top: Sensitivity, bottom: Sensitivity) -> float:
    """The nats lost outside the chain, less what both models lose on the same side of a bin."""
    shared = np.minimum([top.below, top.above], [bottom.below, bottom.above]).sum()
    return float(top.extrapolated + bottom.extrapolated - 2 * shared)


def _unseen(records: Iterable[FitRecord]) -> str:
    if all(record.tails == "measured" for record in records):
        return "spectra unlike any that were measured"
    return "where the chain never went"


def outside_chain(name: str, sensitivity: Sensitivity, record: FitRecord) -> tuple[str, ...]:
    """A warning that names the bins where a model's posterior leaves the chain, if it does."""
    if record.tails == "measured":
        unlike = f"The posterior of {name} reaches {_unseen([record])}."
        return (unlike,) if sensitivity.extrapolated > _MATTERS else ()
    places = [
        f"{side} its samples in {name_bins(np.flatnonzero(lost > _NAMED))}"
        for side, lost in (("below", sensitivity.below), ("above", sensitivity.above))
        if (lost > _NAMED).any()
    ]
    if not places and sensitivity.extrapolated > _MATTERS:
        places = ["near the edge of its samples in many bins at once"]
    where = ", and ".join(places)
    return (f"The posterior of {name} lies where the chain never went: {where}.",) if where else ()
