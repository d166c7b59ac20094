"""What makes a chain unusable, and what leaves its results untrusted."""

import hashlib
from collections.abc import Iterable, Sequence

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate.chains import diagnostics
from pta_surrogate.chains.cuts import abrupt_ends, clipped_bins
from pta_surrogate.chains.rho_prior import RhoPrior
from pta_surrogate.errors import ChainError

MIN_SAMPLES = 200
MIN_EFFECTIVE_SAMPLES = 10
"""Below this in any bin, no surrogate is fitted."""
FEW_EFFECTIVE_SAMPLES = 50
"""Below this in any bin, no result is trusted: the chain's own noise cannot be measured."""
_MIN_DISTINCT_VALUES = 20
_DRIFT_LIMIT = 5.0
_JUDGED_ROWS = 50
_NEAR_A_BOUND = 0.05  # dex
_USUAL_UPPER_BOUND = -4.0
_LOUDEST_TYPICAL_BIN = -6.3  # 0.5 µs; the published arrays' middle bins stay below 0.2 µs


def name_bins(indices: Iterable[int]) -> str:
    """``bins 1, 4`` for the indices 0 and 3: messages count bins from 1, as harmonics of 1/T."""
    numbers = [str(index + 1) for index in indices]
    return f"bin{'s' if len(numbers) > 1 else ''} {', '.join(numbers)}"


def check_bins(bins: int) -> None:
    if bins > limits.BINS:
        raise ChainError(
            f"The spectrum has {bins} bins, over the limit of {limits.BINS}. "
            "Keep the lowest ones with --bins."
        )


def check_samples(
    log10_rho: np.ndarray, columns: tuple[str, ...], burn: int, numbered: bool = True
) -> None:
    """``numbered``: the rows follow the burn-in as they do in the source."""
    if log10_rho.ndim != 2 or log10_rho.shape[1] != len(columns):
        raise ChainError(f"Give samples of shape (rows, {len(columns)}), not {log10_rho.shape}.")
    check_bins(len(columns))
    if len(log10_rho) < MIN_SAMPLES:
        raise ChainError(
            f"Too few samples: {len(log10_rho)} after a burn-in of {burn} rows, and at least "
            f"{MIN_SAMPLES} are needed. Run the chain for longer{', or lower --burn' * bool(burn)}."
        )
    seen: dict[bytes, str] = {}
    for name, column in zip(columns, log10_rho.T, strict=True):
        if (bad := np.flatnonzero(~np.isfinite(column))).size:
            where = f", first in row {burn + bad[0] + 1}" * numbered
            raise ChainError(
                f"{name} is NaN or infinite in {bad.size} of its rows{where}. Remove those rows, "
                "or skip them with --burn."
            )
        if column.min() >= 0 or np.abs(column).max() > 100:
            raise ChainError(
                f"{name} runs from {column.min():.3g} to {column.max():.3g}, which is not log10 "
                "of a time in seconds. If it holds h2omega, strain or psd, say which with "
                "--quantity. If it holds rho itself, give --quantity rho or take its log10; if rho "
                "squared, half of that."
            )
        if (distinct := np.unique(column).size) < _MIN_DISTINCT_VALUES or np.ptp(column) < 0.01:
            raise ChainError(
                f"{name} is stuck: it takes {distinct} distinct value{'s' * (distinct > 1)} within "
                f"{np.ptp(column):.2g} dex. Sample it again, or keep the bins below it with --bins."
            )
        if (twin := seen.setdefault(hashlib.sha256(column.tobytes()).digest(), name)) != name:
            raise ChainError(f"{name} is a copy of {twin}. Give each bin its own samples.")


def dropped_noise_warning(names: Sequence[str]) -> str:
    """Say that a chain was sampled without the named noise processes."""
    return (
        f"The chain was sampled without noise that its pulsars' files name: {', '.join(names)}. "
        "That noise can pass for a common signal, so results may be far off. Use a chain from an "
        "analysis that models it."
    )


def psd_warnings(log10_rho: np.ndarray) -> tuple[str, ...]:
    """Warn of samples, with no prior on record, that are as loud as log10 of an array's PSD."""
    typical = np.median(np.quantile(log10_rho, 0.9, axis=0))
    if log10_rho.max() <= _USUAL_UPPER_BOUND or typical <= _LOUDEST_TYPICAL_BIN:
        return ()
    return (
        f"The samples reach {log10_rho.max():.1f}, which is louder than any real array's log10 "
        "rho, and like log10 of its PSD. If they are that, give --quantity log10_psd. If they are "
        "rho, give the run's bounds with --rho-prior.",
    )


def find_warnings(
    log10_rho: np.ndarray, prior: RhoPrior, effective: np.ndarray, burn: int, runs: Sequence[int]
) -> tuple[str, ...]:
    """``runs`` is as a chain's ``run_rows``."""
    found, parts = [], np.split(log10_rho, np.cumsum(runs)[:-1]) if runs else [log10_rho]
    # Runs that all drift alike would hide it from a test of the first runs against the last.
    halves = zip(*(np.array_split(part, 2) for part in parts), strict=True)
    early, late = map(np.concatenate, halves)
    if (stray := diagnostics.stray_rows(log10_rho, late)).size:
        fix = f"The last is row {burn + stray[-1] + 1}: give --burn well past it."
        found.append(
            f"{stray.size} of the chain's rows have far more power than the rest, as at the start "
            f"of a run. {'Drop more with --burn.' if runs else fix}"
        )
    long = {i: part for i, part in enumerate(parts, 1) if len(part) >= _JUDGED_ROWS}
    if len(long) > 1 and (apart := diagnostics.discord(list(long.values()))).max() > _DRIFT_LIMIT:
        bins = name_bins(np.flatnonzero(apart.max(axis=0) > _DRIFT_LIMIT))
        odd = f", run {list(long)[apart.max(axis=1).argmax()]} most of all" * (len(long) > 2)
        found.append(
            f"The runs disagree in {bins}{odd}, so they have not converged, or are not of one "
            "analysis. Drop more with --burn, run them for longer, or leave one out."
        )
    if (few := effective < FEW_EFFECTIVE_SAMPLES).any():
        found.append(
            f"The chain has under {FEW_EFFECTIVE_SAMPLES} effective samples in "
            f"{name_bins(np.flatnonzero(few))} ({effective.min():.0f} at worst), "
            "too few to measure its own noise. Run it for longer, or drop more with --burn."
        )
    if (drifts := diagnostics.gaps([early, late])[0] > _DRIFT_LIMIT).any():
        found.append(
            f"The chain's two halves disagree in {name_bins(np.flatnonzero(drifts))}, so it "
            "has not converged. Drop more of its start with --burn, or run it for longer."
        )
    return (*found, *_bound_warnings(log10_rho, prior, effective))


def _bound_warnings(log10_rho: np.ndarray, prior: RhoPrior, effective: np.ndarray) -> list[str]:
    """Warn of a bound that cuts the samples off, whether or not it is the prior's on record."""
    found = []
    clipped = np.flatnonzero(clipped_bins(log10_rho))
    if clipped.size:
        found.append(
            f"Many samples lie exactly on the highest or lowest value of {name_bins(clipped)}, as "
            "when they were clipped to a bound, so the likelihood there is unknown. Give the "
            "samples as they were before the clipping."
        )
    ends_below, ends_above = abrupt_ends(log10_rho, effective)
    at_upper_bound = (log10_rho > prior.high - _NEAR_A_BOUND).mean(axis=0) > 0.005
    if at_upper_bound.any():
        found.append(
            "The prior's upper bound cuts the chain off in "
            f"{name_bins(np.flatnonzero(at_upper_bound))}. A run with a higher bound would settle "
            "it."
        )
    cut = np.flatnonzero(ends_above & ~at_upper_bound)
    if cut.size:
        tops = ", ".join(f"{top:.2f}" for top in log10_rho[:, cut].max(axis=0))
        found.append(
            f"An upper bound that is not on record cuts the chain off in {name_bins(cut)}: the "
            f"samples stop abruptly at log10 rho = {tops}, so the likelihood above is unknown. "
            "Give the uncut chain, or a run with a higher bound."
        )
    short = ends_below & (log10_rho.min(axis=0) > prior.low + _NEAR_A_BOUND)
    if not prior.linear:
        for i, column in enumerate(log10_rho.T):
            short[i] |= diagnostics.stops_short(column, prior.low[i], effective[i])
    if short.any():
        found.append(
            "The samples stop abruptly above the prior's lower bound in "
            f"{name_bins(np.flatnonzero(short))}, so another bound cuts them off there. Give the "
            "bounds that the run used with --rho-prior, or the uncut chain."
        )
    return found
