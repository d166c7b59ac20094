"""Which of a source's rows are equal draws from the free spectrum's posterior, run by run."""

from dataclasses import dataclass

import numpy as np

from pta_surrogate.chains import active_model
from pta_surrogate.chains.columns import Spectrum
from pta_surrogate.chains.formats.raw import STARTS, RawChain
from pta_surrogate.chains.weights import Weights, are_repeats, resampled
from pta_surrogate.errors import ChainError, SettingsError

_REPLAYED = 10  # moves in a row that must recur; a swap between temperatures brings back one
_SHORTEST_CHAIN = 50  # rows; with fewer on average, a column named chain is something else


@dataclass(frozen=True, eq=False)
class Rows:
    """Attributes:
    raw: the source; of a hypermodel run, only what is on record of the model that was taken.
    runs: each (rows, bins).
    burn: the rows that were dropped from their starts, in all.
    notes: what else was done to them, in sentences.
    """

    raw: RawChain
    runs: list[np.ndarray]
    burn: int
    notes: list[str]


def posterior_rows(
    raw: RawChain,
    spectrum: Spectrum,
    bins: int,
    burn: float | None,
    nmodel: int | None,
    weights: str | None,
) -> Rows:
    """The arguments are those of ``read_chain``."""
    rows_to_burn(burn := raw.burn if burn is None else burn, 0)
    weighted, index_at = (
        Weights.among(raw.names, weights),
        active_model.position_of_index(raw, nmodel),
    )
    model = None if index_at is None else active_model.recorded_model(raw, spectrum.stem, nmodel)
    lower = [name.lower() for name in raw.names]
    wanted = {name: lower.index(name) for name in (STARTS, "chain", "nmodel") if name in lower}
    wanted |= {"weights": list(raw.names).index(weighted.name)} if weighted else {}
    log10_rho, extra = _read(raw, spectrum.positions[:bins], wanted)

    notes, is_repeat = list(raw.notes), replayed(log10_rho)
    if is_repeat.any():
        notes.append(f"{is_repeat.sum()} rows repeat earlier ones, and are left out.")
    runs = _split(np.flatnonzero(~is_repeat), extra)
    if len(runs) > 1:
        notes.append(f"It holds {len(runs)} runs.")
    shares = weighted.linear(extra["weights"]) if weighted else None
    if weighted and shares is not None and are_repeats(shares):
        runs, shares = [np.repeat(run, shares[run].astype(int)) for run in runs], None
        notes.append(f"Each row is repeated as often as {weighted.name} says.")
    dropped = [_start_of(run, log10_rho, burn) for run in runs]
    runs = [run[start:] for run, start in zip(runs, dropped, strict=True)]

    if index_at is not None:
        index, every = np.rint(extra["nmodel"]), np.concatenate(runs)
        judged = ", as the samples show" * (model is None)
        if model is None:
            model = active_model.evident_model(index[every], log10_rho[every])
        runs, raw = [run[index[run] == model] for run in runs], active_model.only_model(raw, model)
        notes.append(
            f"Of this hypermodel run, only the {sum(map(len, runs))} rows in model {model} are "
            f"used, which has the free spectrum{judged}."
        )
    if weighted and shares is not None and np.ptp(shares) > 0:
        runs = [run[resampled(shares[run])] for run in runs]
        notes.append(f"The rows are resampled by {weighted.name}.")
    return Rows(raw, [log10_rho[run] for run in runs if len(run)], sum(dropped), notes)


def rows_to_burn(burn: float, rows: int, flag: str = "--burn") -> int:
    if not isinstance(burn, int | float | np.number) or not (
        0 <= burn < 1 or (burn >= 1 and float(burn).is_integer())
    ):
        raise SettingsError(
            f"The burn-in is {burn!r}. Give {flag} a fraction below 1, or a whole number of rows."
        )
    return int(burn * rows) if burn < 1 else int(burn)


def replayed(values: np.ndarray) -> np.ndarray:
    """Which rows go through an earlier stretch again, as a resumed run's may."""
    key, found = row_keys(values), np.zeros(len(values), bool)
    moves = np.flatnonzero(np.r_[True, key[1:] != key[:-1]][: len(key)])
    _, first, which = np.unique(key[moves], return_index=True, return_inverse=True)
    lags = moves - moves[first[which]]
    edges = np.r_[0, np.flatnonzero(np.diff(lags)) + 1, len(lags)]
    for i in np.flatnonzero(np.diff(edges) >= _REPLAYED):
        if lag := lags[edges[i]]:
            # The stretch may start and end within a stay at one point.
            start = max(moves[edges[i] - 1], lag)
            end = moves[edges[i + 1]] if edges[i + 1] < len(moves) else len(key)
            found[start:end] |= key[start:end] == key[start - lag : end - lag]
    return found


def row_keys(values: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row."""
    key = np.zeros(len(values), np.uint64)
    for column in values.T:
        key = (key ^ (key >> 29) ^ column.astype(float).view(np.uint64)) * 0x9E3779B97F4A7C15
    return key


def _read(
    raw: RawChain, positions: list[int], wanted: dict[str, int]
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """In one pass, since a live run may grow between two."""
    try:
        values = np.asarray(raw.read([*positions, *wanted.values()]), float)
    except (ValueError, TypeError):
        if "chain" not in wanted:
            raise
        return _read(raw, positions, {k: v for k, v in wanted.items() if k != "chain"})
    if not len(values):
        raise ChainError(f"The {raw.origin} has no rows. Give a chain with samples.")
    extra = dict(zip(wanted, values.T[len(positions) :], strict=True))
    return values[:, : len(positions)], extra


def _split(rows: np.ndarray, extra: dict[str, np.ndarray]) -> list[np.ndarray]:
    files = np.cumsum(extra[STARTS][rows]) if STARTS in extra else np.zeros(len(rows))
    chains = np.nan_to_num(extra["chain"][rows]) if "chain" in extra else np.zeros(len(rows))
    if len(np.unique(chains)) * _SHORTEST_CHAIN > len(rows):
        chains = np.zeros(len(rows))
    order = np.lexsort((chains, files))
    changes = (np.diff(files[order]) != 0) | (np.diff(chains[order]) != 0)
    return np.split(rows[order], np.flatnonzero(changes) + 1)


def _start_of(run: np.ndarray, log10_rho: np.ndarray, burn: float) -> int:
    """A sampler's first row is only its starting point, and may be infinite."""
    unusable = len(run) > 0 and bool(np.isinf(log10_rho[run[0]]).any())
    return min(max(rows_to_burn(burn, len(run)), int(unusable)), len(run))
