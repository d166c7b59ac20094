"""A PTMCMC proposal that moves between models.

While a model is switched off, its parameters roam its prior. ``HyperModel``'s own proposal changes
the index alone, and so succeeds only if they happen to lie in that model's posterior: once in
thousands of tries. This one also draws the new model's parameters from about its posterior, and the
old one's from about its prior. The Metropolis-Hastings ratio corrects for both approximations.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pta_surrogate.bridges.enterprise.density import Density

_FROM_PRIOR = 0.05
"""The share of a new model's draws that come from its prior, to reach what the posterior's draws
may have missed."""
_STOCK = 2000


@dataclass(frozen=True, eq=False)
class Guide:
    """Where one model's parameters are, in the hypermodel's vector and in their own space."""

    columns: np.ndarray
    posterior: Density
    prior: Density

    def ln_entering(self, x: np.ndarray) -> np.ndarray:
        """The density that the parameters of a model that is switched on are drawn from."""
        near = math.log1p(-_FROM_PRIOR) + self.posterior.ln_density(x)
        return np.asarray(np.logaddexp(near, math.log(_FROM_PRIOR) + self.prior.ln_density(x)))

    def entering(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
        while True:
            wide = rng.random((_STOCK, 1)) < _FROM_PRIOR
            x = np.where(wide, self.prior.draw(_STOCK, rng), self.posterior.draw(_STOCK, rng))
            yield from zip(x, self.ln_entering(x).tolist(), strict=True)

    def leaving(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
        while True:
            x = self.prior.draw(_STOCK, rng)
            yield from zip(x, self.prior.ln_density(x).tolist(), strict=True)


class ModelJump:
    """For a vector whose last element is the model's index."""

    def __init__(self, guides: Sequence[Guide], rng: np.random.Generator) -> None:
        self._guides, self._rng = guides, rng
        self._entering = [guide.entering(rng) for guide in guides]
        self._leaving = [guide.leaving(rng) for guide in guides]

    def __call__(self, x: np.ndarray, iteration: int, beta: float) -> tuple[np.ndarray, float]:
        """The proposed vector y, and ln q(x | y) - ln q(y | x)."""
        count, y = len(self._guides), x.copy()
        old = round(x[-1])
        new = (old + 1 + int(self._rng.random() * (count - 1))) % count
        here, there = self._guides[old], self._guides[new]
        y[here.columns], ln_left = next(self._leaving[old])
        y[there.columns], ln_entered = next(self._entering[new])
        y[-1] = new + self._rng.random() - 0.5
        back = here.ln_entering(x[here.columns]) + there.prior.ln_density(x[there.columns])
        forth = ln_left + ln_entered
        return y, float(back) - forth if math.isfinite(forth) else -math.inf
