"""What the paper's bin-by-bin tails need from a full likelihood.

Compressed pulsars offer it, and so do the bridges to a user's enterprise or discovery likelihood.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from pta_surrogate._util.progress import Advance


class ConditionalLikelihood(Protocol):
    """A full likelihood that can be evaluated, or sampled, with some of its parameters fixed."""

    def frozen_ln_likelihood(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return ln L with every other parameter at its median: (points, bins) -> (points,)."""

    def clamped_slopes(
        self, clamps: Sequence[tuple[int, float]], rng: np.random.Generator, advance: Advance
    ) -> np.ndarray:
        """Sample everything else with one bin fixed, and return ∂ ln L/∂ log10 ρ in that bin.

        Args:
            clamps: for each run, the index of its bin and the log10 ρ to hold that bin at.
            rng: the source of the runs' random numbers.
            advance: is told the fraction of the work that is done.

        Returns:
            (clamps, draws). By Fisher's identity, a row's mean is the marginal likelihood's slope.
        """
