"""Samples that lie on a grid, because they were rounded or drawn from a gridded density."""

import numpy as np

_FINEST_STEP = 2e-4  # dex; the published Ceffyl folders' grids have steps of 6e-4 and more
_FEWEST_GAPS = 20


def grid_step(values: np.ndarray) -> float | None:
    """Return the step of the even grid that all columns of (rows, bins) lie on, or None.

    Each column may have its own offset, and the nodes may have been rounded when they were saved.
    """
    gaps = np.concatenate([np.diff(np.unique(column)) for column in values.T])
    if len(gaps) < _FEWEST_GAPS or gaps.min() < _FINEST_STEP:
        return None
    step = float(np.mean(gaps[gaps < 1.5 * gaps.min()]))
    # Across a long gap the step's own error would add up, so only short ones are tried.
    multiples = gaps[gaps < 3.5 * step] / step
    is_whole = np.abs(multiples - np.rint(multiples)) < 0.25
    if len(multiples) < _FEWEST_GAPS or not is_whole.all():
        return None
    return step


def spread_over_cells(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Move values on a grid to random places in their cells. Others are returned as they are."""
    step = grid_step(values)
    if step is None:
        return values
    return values + step * rng.uniform(-0.5, 0.5, values.shape)
