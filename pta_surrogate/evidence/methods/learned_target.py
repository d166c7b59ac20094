"""A normalised density that is learned from a posterior's samples, and lies a little inside it.

One Gaussian in 120 dimensions would put most of its mass outside the priors' bounds, where no
sample can count it. So each parameter is mapped from its sampled range to a normal score. The
common parameters then get a Gaussian mixture, and each pulsar's own get one given those.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri

from pta_surrogate._util.rows import hold_out, thin_rows
from pta_surrogate._util.threads import map_on_all_cores

TEMPERATURE = 0.9
"""Scales each covariance. A target that is wider than the posterior has an infinite variance."""
_ROWS = 3000
_CONTEXT = 3  # principal components of the common parameters


class Shape(NamedTuple):
    """Of one block's density. With no components, its parameters are independent."""

    components: int
    conditional: bool


_SHAPES = [Shape(0, False), *(Shape(k, given) for k in (1, 3, 6) for given in (False, True))]


@dataclass(frozen=True, eq=False)
class Scores:
    """Piecewise linear CDFs: ``knots`` is (levels, parameters)."""

    knots: np.ndarray
    levels: np.ndarray

    @classmethod
    def fit(cls, samples: np.ndarray, effective: float) -> "Scores":
        count = int(np.clip(effective ** (1 / 3), 4, 20))
        levels = (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
        apart = 1e-9 * np.outer(levels, np.abs(samples).max(axis=0) + 1e-200)  # of repeated rows
        return cls(np.quantile(samples, levels, axis=0) + apart, levels)

    def __call__(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The normal scores; and ln of the marginals' product, which is -inf outside them."""
        z, ln_density = np.empty_like(samples), np.zeros(len(samples))
        for i, (x, knots) in enumerate(zip(samples.T, self.knots.T, strict=True)):
            z[:, i] = ndtri(np.interp(x, knots, self.levels).clip(1e-6, 1 - 1e-6))
            cells = np.r_[-np.inf, np.log(np.diff(self.levels) / np.diff(knots)), -np.inf]
            ln_density += cells[np.searchsorted(knots, x)]
        return z, ln_density


def chosen_shapes(
    samples: np.ndarray, effective: float, common: list[int], pulsars: Sequence[list[int]]
) -> list[Shape]:
    """For the common block and then each pulsar's, by held-out density."""
    z = Scores.fit(samples, effective)(thin_rows(samples, _ROWS))[0]
    train, held = hold_out(z, 0.3)

    def best(block: list[int]) -> Shape:
        shapes = [s for s in _SHAPES if not s.conditional or (common and block is not common)]
        gains = [_ln_copula(train, held, block, common, shape, 1.0).mean() for shape in shapes]
        return shapes[int(np.argmax(gains))]

    return map_on_all_cores(best, [common, *pulsars])


def ln_target(
    train: np.ndarray,
    test: np.ndarray,
    effective: float,
    common: list[int],
    pulsars: Sequence[list[int]],
    shapes: Sequence[Shape],
) -> np.ndarray:
    """Learned from ``train``, at the rows of ``test``."""
    scores = Scores.fit(train, effective)
    known, (asked, ln_marginals) = scores(thin_rows(train, _ROWS))[0], scores(test)

    def part(job: tuple[list[int], Shape]) -> np.ndarray:
        return _ln_copula(known, asked, job[0], common, job[1], TEMPERATURE)

    parts = map_on_all_cores(part, zip([common, *pulsars], shapes, strict=True))
    return np.asarray(ln_marginals + np.sum(parts, axis=0))


def _ln_copula(
    train: np.ndarray,
    test: np.ndarray,
    block: list[int],
    common: list[int],
    shape: Shape,
    temperature: float,
) -> np.ndarray:
    """The density of a block's scores, over that of independent ones."""
    from sklearn.mixture import GaussianMixture

    if not shape.components or not block:
        return np.zeros(len(test))
    axes = np.zeros((len(common), 0))
    if shape.conditional:
        axes = np.linalg.svd(train[:, common], full_matrices=False)[2][:_CONTEXT].T
    known, asked = (np.hstack([z[:, common] @ axes, z[:, block]]) for z in (train, test))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # any fit is a density; a poor one shows in the error
        mixture = GaussianMixture(
            shape.components, reg_covar=1e-4, max_iter=40, init_params="k-means++", random_state=0
        ).fit(known)
    # Under a Cholesky factor the first terms are the context's density, and the rest the block's.
    given, shares, densities = axes.shape[1], [], []
    for weight, mean, covariance in zip(
        mixture.weights_, mixture.means_, mixture.covariances_, strict=True
    ):
        factor = np.linalg.cholesky(covariance)
        factor[:, given:] *= np.sqrt(temperature)
        terms = -(np.linalg.solve(factor, (asked - mean).T).T ** 2) / 2 - np.log(factor.diagonal())
        shares.append(np.log(weight) + terms[:, :given].sum(axis=1))
        densities.append(terms[:, given:].sum(axis=1))
    joint = logsumexp(np.add(shares, densities), axis=0) - logsumexp(shares, axis=0)
    return np.asarray(joint + np.sum(test[:, block] ** 2, axis=1) / 2)
