"""From thousands of weighted draws to a few hundred nodes that give the same integrals.

By Carathéodory's theorem, the weighted sums of n functions over any number of draws are matched
exactly by n of those draws, with new positive weights. The functions here are the leading principal
components of the draws' likelihoods under several hundred trial spectra. The nodes are then tested
on other spectra, and what they miss there is counted as error.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, qr

from pta_surrogate._util.mixture import ln_sum
from pta_surrogate.timing.integral.draws import Draws, NoisePoints, error_of_differences, leniency
from pta_surrogate.timing.integral.spectra import TrialSpectra

_NODE_COUNTS = (64, 96, 144, 216, 320)
"""The sizes that are tried, until one is accurate enough."""

# The numbers of trial spectra with no mean, and of means, that the nodes are fitted and tested on.
_FITTED_SPECTRA = 192
_FITTED_MEANS = 8
_TESTED_SPECTRA = 64
_TESTED_MEANS = 4

_NEGLIGIBLE_SHARE = 1e-5
"""The lightest draws are left out first, up to this share of the integral under a typical trial."""

_BLOCK_DRAWS = 4096


class RecombinedNodes(NamedTuple):
    """The draws that were kept.

    Attributes:
        points: the pulsar at each.
        ln_weight: (nodes,) ln of the prior's share times the likelihood at zero common power.
        error: how far they miss all the draws' differences in ln L, in nats.
    """

    points: NoisePoints
    ln_weight: np.ndarray
    error: float


def recombine(draws: Draws, tolerance: float, rng: np.random.Generator) -> RecombinedNodes:
    """Return the fewest nodes that match the draws within a tolerance, or else the closest ones."""
    fitted = TrialSpectra.draw(draws.scale, rng, spectra=_FITTED_SPECTRA, means=_FITTED_MEANS)
    tested = TrialSpectra.draw(draws.scale, rng, spectra=_TESTED_SPECTRA, means=_TESTED_MEANS)
    points, ln_weight = _draws_that_matter(draws, rng)
    starts = range(0, len(ln_weight), _BLOCK_DRAWS)
    blocks = [slice(start, start + _BLOCK_DRAWS) for start in starts]
    ln_sums = [ln_sum(ln_weight[b, None] + tested.ln_ratios(points.packed[b])) for b in blocks]
    tested_ln_z = ln_sum(np.array(ln_sums))

    features = np.empty((len(ln_weight), fitted.count))
    for block in blocks:
        features[block] = ln_weight[block, None] + fitted.ln_ratios(points.packed[block])
    mass = _to_principal_components(features, blocks)

    candidates = []
    for count in _NODE_COUNTS:
        kept, new_mass = reduce_support(features[:, :count], mass)
        kept_ln_weight = ln_weight[kept] + np.log(new_mass / mass[kept])
        ln_z = ln_sum(kept_ln_weight[:, None] + tested.ln_ratios(points.packed[kept]))
        nodes = RecombinedNodes(
            points=points.take(kept),
            ln_weight=kept_ln_weight,
            error=error_of_differences((ln_z - tested_ln_z)[None], tested_ln_z),
        )
        if nodes.error <= tolerance:
            return nodes
        candidates.append(nodes)
    return min(candidates, key=lambda nodes: nodes.error)


def reduce_support(features: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return at most as many points as there are features, with masses that keep each one's sum.

    The points are put in twice that many groups, and half of the groups are removed, until few
    enough are left (Litterer and Lyons's recombination).

    Args:
        features: (points, features)
        mass: (points,) positive.

    Returns:
        The indices of the points that are kept, and their new masses.
    """
    count = features.shape[1]
    kept = np.arange(len(mass))
    while len(kept) > count:
        groups = min(2 * count, len(kept))
        starts = np.arange(groups) * len(kept) // groups
        group_mass = np.add.reduceat(mass, starts)
        means = np.add.reduceat(features[kept] * mass[:, None], starts) / group_mass[:, None]
        growth = _remove_points(means, group_mass) / group_mass
        mass = mass * np.repeat(growth, np.diff(starts, append=len(kept)))
        kept = kept[mass > 0]
        mass = mass[mass > 0]
    return kept, mass


def _remove_points(features: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Return masses with the same sums of the features, no more positive than there are features.

    Each step moves the masses along a vector that changes no sum, until one of them reaches zero.
    """
    count = features.shape[1]
    orthogonal = qr(features * mass[:, None] ** 0.5, check_finite=False)[0]
    null_vectors = np.asfortranarray(orthogonal[:, count:] * mass[:, None] ** 0.5)
    mass = mass.copy()
    for step in range(null_vectors.shape[1]):
        vector = null_vectors[:, step].copy()
        rate = np.divide(vector, mass, out=np.zeros_like(mass), where=mass > 0)
        # Of the two directions, the one that reaches a zero sooner changes the masses less.
        removed = np.abs(rate).argmax()
        if rate[removed] == 0:
            continue
        mass = np.maximum(mass - vector / rate[removed], 0)
        mass[removed] = 0
        later = null_vectors[:, step + 1 :]
        if later.size:
            blas.dger(-1 / vector[removed], vector, later[removed], a=later, overwrite_a=True)
            later[removed] = 0
    return mass


def _draws_that_matter(draws: Draws, rng: np.random.Generator) -> tuple[NoisePoints, np.ndarray]:
    """Return all but the lightest draws, in random order, with weights that give the integrals."""
    ln_total = draws.ln_z + np.log(draws.count)
    share = np.concatenate([np.exp(terms - ln_total).mean(axis=1) for terms in draws.ln_terms])
    lightest_first = np.argsort(share)
    matters = np.cumsum(share[lightest_first]) > _NEGLIGIBLE_SHARE
    kept = rng.permutation(lightest_first[matters])
    points = NoisePoints.join(batch.points for batch in draws.batches).take(kept)
    ln_weight = np.concatenate([batch.ln_weight for batch in draws.batches])
    return points, ln_weight[kept] - np.log(draws.count)


def _to_principal_components(terms: np.ndarray, blocks: list[slice]) -> np.ndarray:
    """Turn the draws' ln terms into features, in place, and return the draws' masses.

    A draw's mass is its mean share of the trials' integrals. Its features are the principal
    components of its shares over that mass, the largest first.

    Args:
        terms: (draws, trials) ln of each draw's weight times its likelihood.
        blocks: the rows to work on at a time, so that no second copy of the whole is needed.
    """
    ln_z = ln_sum(np.array([ln_sum(terms[block]) for block in blocks]))
    terms -= ln_z
    np.exp(terms, out=terms)
    terms /= leniency(ln_z)
    mass = terms.sum(axis=1) + np.finfo(float).tiny
    terms /= mass[:, None]
    second_moments = np.zeros((terms.shape[1], terms.shape[1]))
    for block in blocks:
        scaled = terms[block] * np.sqrt(mass[block, None])
        second_moments += scaled.T @ scaled
    components = np.linalg.eigh(second_moments)[1][:, ::-1]
    for block in blocks:
        terms[block] = terms[block] @ components
    # The total mass is matched too, which keeps every node's mass bounded.
    terms[:, 1:] = terms[:, :-1]
    terms[:, 0] = 1.0
    return np.asarray(mass)
