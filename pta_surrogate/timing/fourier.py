"""The Fourier basis that red noise and the common process are expanded in."""

import numpy as np


def fourier_basis(times: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return the design matrix F: the sine and then the cosine of each bin, as in enterprise.

    Args:
        times: (TOAs,) in seconds. They may be in extended precision, as enterprise's can be.
        frequencies: (bins,) in Hz.

    Returns:
        (TOAs, 2 bins), as 64-bit floats.
    """
    phases = 2 * np.pi * np.outer(times, frequencies).astype(float)
    return np.stack([np.sin(phases), np.cos(phases)], axis=-1).reshape(len(phases), -1)
