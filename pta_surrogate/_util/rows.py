"""Choosing rows of a Markov chain. Neighbouring rows are correlated, so they stay together."""

import numpy as np

_HOLD_OUT_BLOCKS = 4


def thin_rows(samples: np.ndarray, rows: int) -> np.ndarray:
    """Return at most ``rows`` rows of ``samples``, evenly spaced from the first to the last."""
    count = min(rows, len(samples))
    return samples[np.linspace(0, len(samples) - 1, count).astype(int)]


def block_starts(rows: int, blocks: int) -> np.ndarray:
    """Return the first row of each of ``blocks`` consecutive blocks of nearly equal length."""
    return np.arange(blocks) * rows // blocks


def hold_out(samples: np.ndarray, fraction: float) -> tuple[np.ndarray, np.ndarray]:
    """Split a chain into training rows and held-out rows, and return them in that order.

    Args:
        samples: the chain, with one row for each step.
        fraction: the share to hold out. It is taken from the end of each quarter of the chain, so
            that few held-out rows have a neighbour among the training rows.
    """
    position_in_block = (np.arange(len(samples)) * _HOLD_OUT_BLOCKS / len(samples)) % 1
    is_held_out = position_in_block >= 1 - fraction
    return samples[~is_held_out], samples[is_held_out]
