"""What makes a chain unusable, which raises, and what leaves its results untrusted, which warns."""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains.quality import diagnostics
from pta_surrogate.chains.quality.cuts import find_abrupt_ends, find_clipped_bins
from pta_surrogate.chains.rho_prior import USUAL_UPPER_BOUND, RhoPrior
from pta_surrogate.errors import ChainError

MIN_SAMPLES = 200
"""A chain with fewer rows after its burn-in is refused."""
MIN_EFFECTIVE_SAMPLES = 10
"""Below this in any bin, no surrogate is fitted."""
FEW_EFFECTIVE_SAMPLES = 50
"""Below this in any bin, no result is trusted: the chain's own noise cannot be measured."""

_MAX_ABS_LOG10_RHO = 100
# A bin is stuck if it has fewer distinct values, or a smaller range in dex, than these.
_MIN_DISTINCT_VALUES = 20
_MIN_RANGE = 0.01

_MAX_Z_SCORE = 5.0
"""Runs, or halves, that are more standard errors apart than this disagree."""
_MIN_ROWS_TO_COMPARE = 50
"""A shorter run is not compared with the others."""

_NEAR_A_BOUND = 0.05  # dex
_MAX_SHARE_NEAR_UPPER_BOUND = 0.005
_MAX_TYPICAL_LOG10_RHO = -6.3
"""This is 0.5 µs. The published arrays' middle bins stay below 0.2 µs."""


def name_bins(indices: Iterable[int]) -> str:
    """Return ``bins 1, 4`` for the indices 0 and 3. Messages count from 1, as harmonics of 1/T."""
    numbers = [str(index + 1) for index in indices]
    noun = "bins" if len(numbers) > 1 else "bin"
    return f"{noun} {', '.join(numbers)}"


def check_bins(bins: int) -> None:
    """Refuse a spectrum with more bins than the package's limit."""
    if bins > limits.MAX_BINS:
        raise ChainError(
            f"The spectrum has {bins} bins, over the limit of {limits.MAX_BINS}. "
            "Keep the lowest ones with `bins=`."
        )


def check_samples(
    log10_rho: np.ndarray, columns: tuple[str, ...], burn: int, *, rows_are_in_place: bool = True
) -> None:
    """Refuse samples that are too few, not finite, not log10 ρ, stuck, or copied between bins.

    Args:
        log10_rho: (rows, bins) the samples after the burn-in.
        columns: the bins' names.
        burn: the number of rows that were dropped.
        rows_are_in_place: whether the rows follow the burn-in just as they do in the source, so
            that a message can give a row's number.
    """
    if log10_rho.ndim != 2 or log10_rho.shape[1] != len(columns):
        raise ChainError(f"Give samples of shape (rows, {len(columns)}), not {log10_rho.shape}.")
    check_bins(len(columns))
    if len(log10_rho) < MIN_SAMPLES:
        fix = "Run the chain for longer, or lower `burn=`." if burn else "Run the chain for longer."
        raise ChainError(
            f"Too few samples: {len(log10_rho)} after a burn-in of {burn} rows, and at least "
            f"{MIN_SAMPLES} are needed. {fix}"
        )
    name_by_digest: dict[bytes, str] = {}
    for name, column in zip(columns, log10_rho.T, strict=True):
        _check_column(name, column, first_row_number=burn + 1 if rows_are_in_place else None)
        original = name_by_digest.setdefault(hashlib.sha256(column.tobytes()).digest(), name)
        if original != name:
            raise ChainError(f"{name} is a copy of {original}. Give each bin its own samples.")


def _check_column(name: str, column: np.ndarray, first_row_number: int | None) -> None:
    not_finite = np.flatnonzero(~np.isfinite(column))
    if not_finite.size:
        where = ""
        if first_row_number is not None:
            where = f", first in row {first_row_number + not_finite[0]}"
        raise ChainError(
            f"{name} is NaN or infinite in {not_finite.size} of its rows{where}. Remove those "
            "rows, or skip them with `burn=`."
        )
    if column.min() >= 0 or np.abs(column).max() > _MAX_ABS_LOG10_RHO:
        raise ChainError(
            f"{name} runs from {column.min():.3g} to {column.max():.3g}, which is not log10 of a "
            "time in seconds. If it holds h2omega, strain or psd, say which with `quantity=`. If "
            'it holds rho itself, give `quantity="rho"` or take its log10; if rho squared, half of '
            "that."
        )
    distinct = np.unique(column).size
    if distinct < _MIN_DISTINCT_VALUES or np.ptp(column) < _MIN_RANGE:
        noun = "values" if distinct > 1 else "value"
        raise ChainError(
            f"{name} is stuck: it takes {distinct} distinct {noun} within {np.ptp(column):.2g} "
            "dex. Sample it again, or keep the bins below it with `bins=`."
        )


def dropped_noise_warning(names: Sequence[str]) -> str:
    """Say that a chain was sampled without the named noise processes."""
    return (
        f"The chain was sampled without noise that its pulsars' files name: {', '.join(names)}. "
        "That noise can pass for a common signal, so results may be far off. Use a chain from an "
        "analysis that models it."
    )


def psd_warnings(log10_rho: np.ndarray) -> list[str]:
    """Warn of samples that are as high as log10 of an array's PSD.

    This is for a chain that records no prior. Any other would be outside its bounds.
    """
    typical = np.median(np.quantile(log10_rho, 0.9, axis=0))
    if log10_rho.max() <= USUAL_UPPER_BOUND or typical <= _MAX_TYPICAL_LOG10_RHO:
        return []
    return [
        f"The samples reach {log10_rho.max():.1f}, which is higher than any real array's log10 "
        'rho, and like log10 of its PSD. If they are that, give `quantity="log10_psd"`. If they '
        "are rho, give the run's bounds with `rho_prior=`."
    ]


def convergence_warnings(
    log10_rho: np.ndarray, *, effective_samples: np.ndarray, burn: int, run_rows: Sequence[int]
) -> list[str]:
    """Warn of too little burn-in, runs or halves that disagree, and too few effective samples.

    The arguments are those of a ``FreeSpectrumChain``.
    """
    runs = np.split(log10_rho, np.cumsum(run_rows)[:-1]) if run_rows else [log10_rho]
    # Each run is halved, since runs that all drift alike would agree with one another.
    halves = [np.array_split(run, 2) for run in runs]
    early = np.concatenate([first for first, _ in halves])
    late = np.concatenate([second for _, second in halves])
    warnings = [
        _stray_rows_warning(log10_rho, late, first_row_number=None if run_rows else burn + 1),
        _disagreeing_runs_warning(runs),
        _few_samples_warning(effective_samples),
        _drift_warning(early, late),
    ]
    return [warning for warning in warnings if warning is not None]


def _stray_rows_warning(
    log10_rho: np.ndarray, settled: np.ndarray, first_row_number: int | None
) -> str | None:
    stray = diagnostics.find_stray_rows(log10_rho, settled)
    if not stray.size:
        return None
    fix = "Drop more with `burn=`."
    if first_row_number is not None:
        fix = f"The last is row {first_row_number + stray[-1]}: give `burn=` well past it."
    return (
        f"{stray.size} of the chain's rows have far more power than the rest, as at the start of "
        f"a run. {fix}"
    )


def _disagreeing_runs_warning(runs: list[np.ndarray]) -> str | None:
    long_enough = [i for i, run in enumerate(runs) if len(run) >= _MIN_ROWS_TO_COMPARE]
    if len(long_enough) < 2:
        return None
    z_scores = diagnostics.disagreement_z_scores([runs[i] for i in long_enough])
    disagreeing = np.flatnonzero(z_scores.max(axis=0) > _MAX_Z_SCORE)
    if not disagreeing.size:
        return None
    where = name_bins(disagreeing)
    if len(long_enough) > 2:
        worst = long_enough[z_scores.max(axis=1).argmax()]
        where += f", run {worst + 1} most of all"
    return (
        f"The runs disagree in {where}, so they have not converged, or are not of one analysis. "
        "Drop more with `burn=`, run them for longer, or leave one out."
    )


def _few_samples_warning(effective_samples: np.ndarray) -> str | None:
    few = np.flatnonzero(effective_samples < FEW_EFFECTIVE_SAMPLES)
    if not few.size:
        return None
    return (
        f"The chain has under {FEW_EFFECTIVE_SAMPLES} effective samples in {name_bins(few)} "
        f"({effective_samples.min():.0f} at worst), too few to measure its own noise. Run it for "
        "longer, or drop more with `burn=`."
    )


def _drift_warning(early: np.ndarray, late: np.ndarray) -> str | None:
    drifting = np.flatnonzero(diagnostics.location_z_scores([early, late])[0] > _MAX_Z_SCORE)
    if not drifting.size:
        return None
    return (
        f"The chain's two halves disagree in {name_bins(drifting)}, so it has not converged. Drop "
        "more of its start with `burn=`, or run it for longer."
    )


def bound_warnings(
    log10_rho: np.ndarray, prior: RhoPrior, effective_samples: np.ndarray
) -> list[str]:
    """Warn of a bound that cuts the samples off, whether or not it is the prior's own."""
    warnings = []
    clipped = np.flatnonzero(find_clipped_bins(log10_rho))
    if clipped.size:
        warnings.append(
            f"Many samples lie exactly on the highest or lowest value of {name_bins(clipped)}, as "
            "when they were clipped to a bound, so the likelihood there is unknown. Give the "
            "samples as they were before the clipping."
        )
    abrupt = find_abrupt_ends(log10_rho, effective_samples)
    warnings += _upper_bound_warnings(log10_rho, prior, abrupt.upper)

    ends_early = abrupt.lower & (log10_rho.min(axis=0) > prior.low + _NEAR_A_BOUND)
    if not prior.linear:
        for i, column in enumerate(log10_rho.T):
            ends_early[i] |= diagnostics.floor_ends_above_bound(
                column, prior_low=prior.low[i], effective_samples=effective_samples[i]
            )
    if ends_early.any():
        warnings.append(
            "The samples stop abruptly above the prior's lower bound in "
            f"{name_bins(np.flatnonzero(ends_early))}, so another bound cuts them off there. Give "
            "the bounds that the run used with `rho_prior=`, or the uncut chain."
        )
    return warnings


def _upper_bound_warnings(
    log10_rho: np.ndarray, prior: RhoPrior, ends_abruptly: np.ndarray
) -> list[str]:
    warnings = []
    share_near_bound = (log10_rho > prior.high - _NEAR_A_BOUND).mean(axis=0)
    reaches_bound = share_near_bound > _MAX_SHARE_NEAR_UPPER_BOUND
    if reaches_bound.any():
        warnings.append(
            "The prior's upper bound cuts the chain off in "
            f"{name_bins(np.flatnonzero(reaches_bound))}. Sample it again with a higher bound."
        )
    cut = np.flatnonzero(ends_abruptly & ~reaches_bound)
    if cut.size:
        tops = ", ".join(f"{top:.2f}" for top in log10_rho[:, cut].max(axis=0))
        warnings.append(
            f"An upper bound that the run does not record cuts the chain off in {name_bins(cut)}: "
            f"the samples stop abruptly at log10 rho = {tops}, so the likelihood above is unknown. "
            "Give the uncut chain, or a run with a higher bound."
        )
    return warnings
