"""The correction from an approximate likelihood to the full one, learned from measured spectra.

Measured tails are made of it, and an exact evidence uses it to place its importance samples.
"""

from pta_surrogate.surrogate.tails.correction.fitting import (
    correct_function,
    measure_correction,
)
from pta_surrogate.surrogate.tails.correction.regression import Correction, Features

__all__ = ["Correction", "Features", "correct_function", "measure_correction"]
