"""Finding rows that a chain holds more than once."""

import numpy as np

_MIN_REPLAYED_MOVES = 10
"""This many moves in a row must recur. A swap between temperatures brings back a single point."""
_HASH_MULTIPLIER = 0x9E3779B97F4A7C15
"""2⁶⁴ over the golden ratio, the usual multiplier of a Fibonacci hash."""


def row_keys(values: np.ndarray) -> np.ndarray:
    """Return a 64-bit hash of each row: (rows, columns) -> (rows,)."""
    keys = np.zeros(len(values), np.uint64)
    for column in values.T:
        bits = column.astype(float).view(np.uint64)
        keys = (keys ^ (keys >> 29) ^ bits) * _HASH_MULTIPLIER
    return keys


def find_replayed_rows(values: np.ndarray) -> np.ndarray:
    """Say, for each row, whether it is in a stretch that repeats an earlier one.

    A resumed run may go through its last rows again. Staying at one point, as any MCMC does, is
    no replay.
    """
    keys = row_keys(values)
    is_move = np.r_[True, keys[1:] != keys[:-1]][: len(keys)]
    moves = np.flatnonzero(is_move)

    # A move's lag is the rows since its point was first reached. In a replay it stays the same.
    _, first_move, point = np.unique(keys[moves], return_index=True, return_inverse=True)
    lags = moves - moves[first_move[point]]
    stretch_edges = np.r_[0, np.flatnonzero(np.diff(lags)) + 1, len(lags)]

    is_replayed = np.zeros(len(values), bool)
    for stretch in np.flatnonzero(np.diff(stretch_edges) >= _MIN_REPLAYED_MOVES):
        first = stretch_edges[stretch]
        after_last = stretch_edges[stretch + 1]
        lag = lags[first]
        if lag == 0:
            continue
        # The stretch may start and end within a stay at one point.
        start = max(moves[first - 1], lag)
        end = moves[after_last] if after_last < len(moves) else len(keys)
        is_replayed[start:end] |= keys[start:end] == keys[start - lag : end - lag]
    return is_replayed
