"""Choosing rows of a chain. Neighbouring rows are correlated, so they stay together."""

import numpy as np


def thin_rows(samples: np.ndarray, rows: int) -> np.ndarray:
    """At most ``rows`` rows, evenly spaced."""
    return samples[np.linspace(0, len(samples) - 1, min(rows, len(samples))).astype(int)]


def block_starts(rows: int, blocks: int) -> np.ndarray:
    return np.arange(blocks) * rows // blocks


def hold_out(samples: np.ndarray, fraction: float) -> tuple[np.ndarray, np.ndarray]:
    """Training rows, and held-out rows: the end of each quarter of the chain."""
    held = (np.arange(len(samples)) * 4 / len(samples)) % 1 >= 1 - fraction
    return samples[~held], samples[held]
