"""What makes a chain unusable, and what leaves its results untrusted."""

from collections.abc import Iterable

import numpy as np

from ..errors import ChainError
from . import diagnostics
from .rho_prior import RhoPrior

MIN_SAMPLES = 200
MAX_BINS = 100
MIN_EFFECTIVE_SAMPLES = 10
"""Below this in any bin, no surrogate is fitted."""
FEW_EFFECTIVE_SAMPLES = 50
"""Below this in any bin, no result is trusted: the chain's own noise cannot be measured."""
_MIN_DISTINCT_VALUES = 20
_DRIFT_LIMIT = 5.0


def name_bins(indices: Iterable[int]) -> str:
    """``bins 1, 4`` for the indices 0 and 3: messages count bins from 1, as harmonics of 1/T."""
    numbers = [str(index + 1) for index in indices]
    return f"bin{'s' if len(numbers) > 1 else ''} {', '.join(numbers)}"


def check_samples(log10_rho: np.ndarray, columns: tuple[str, ...], burn: int) -> None:
    if log10_rho.ndim != 2 or log10_rho.shape[1] != len(columns):
        raise ChainError(f"Give samples of shape (rows, {len(columns)}), not {log10_rho.shape}.")
    if len(columns) > MAX_BINS:
        raise ChainError(
            f"The spectrum has {len(columns)} bins, over the limit of {MAX_BINS}. "
            "Keep the lowest ones with --bins."
        )
    if len(log10_rho) < MIN_SAMPLES:
        raise ChainError(
            f"Too few samples: {len(log10_rho)} after a burn-in of {burn} rows, and at least "
            f"{MIN_SAMPLES} are needed. Run the chain for longer{', or lower --burn' * bool(burn)}."
        )
    seen: dict[bytes, str] = {}
    for name, column in zip(columns, log10_rho.T, strict=True):
        if (bad := np.flatnonzero(~np.isfinite(column))).size:
            raise ChainError(
                f"{name} is NaN or infinite in {bad.size} of its rows, first in row "
                f"{burn + bad[0] + 1}. Remove those rows, or skip them with --burn."
            )
        if column.min() > 0 or np.abs(column).max() > 100:
            raise ChainError(
                f"{name} runs from {column.min():.3g} to {column.max():.3g}, which is not log10 "
                "of a time in seconds. If it holds rho itself, take its log10 first."
            )
        if (distinct := np.unique(column).size) < _MIN_DISTINCT_VALUES or np.ptp(column) < 0.01:
            raise ChainError(
                f"{name} is stuck: it takes {distinct} distinct value{'s' * (distinct > 1)} within "
                f"{np.ptp(column):.2g} dex. Sample it again, or keep the bins below it with --bins."
            )
        if (twin := seen.setdefault(column.tobytes(), name)) != name:
            raise ChainError(f"{name} is a copy of {twin}. Give each bin its own samples.")


def find_warnings(
    log10_rho: np.ndarray, prior: RhoPrior, effective: np.ndarray, burn: int
) -> tuple[str, ...]:
    found = []
    if (stray := diagnostics.stray_rows(log10_rho)).size:
        found.append(
            f"{stray.size} of the chain's rows have far more power than the rest, as at the start "
            f"of a run. The last is row {burn + stray[-1] + 1}: give --burn well past it."
        )
    if (few := effective < FEW_EFFECTIVE_SAMPLES).any():
        found.append(
            f"The chain has under {FEW_EFFECTIVE_SAMPLES} effective samples in "
            f"{name_bins(np.flatnonzero(few))} ({effective.min():.0f} at worst), "
            "too few to measure its own noise. Run it for longer, or drop more with --burn."
        )
    if (drifts := diagnostics.drift(log10_rho) > _DRIFT_LIMIT).any():
        found.append(
            f"The chain's two halves disagree in {name_bins(np.flatnonzero(drifts))}, so it "
            "has not converged. Drop more of its start with --burn, or run it for longer."
        )
    if (cut := (log10_rho > prior.high - 0.05).mean(axis=0) > 0.005).any():
        found.append(
            f"The prior's upper bound cuts the chain off in {name_bins(np.flatnonzero(cut))}. "
            "A run with a higher bound would settle it."
        )
    short = [
        diagnostics.stops_short(*bin_)
        for bin_ in zip(log10_rho.T, prior.low, effective, strict=True)
    ]
    if any(short) and not prior.linear:
        found.append(
            f"The samples stop abruptly above the prior's lower bound in "
            f"{name_bins(np.flatnonzero(short))}, where a noise floor would be level. Give the "
            "bounds that the run used with --rho-prior."
        )
    return tuple(found)
