"""How much a model's evidence owes to its priors: the Occam penalty, and posteriors at an edge."""

import enum
import re

import numpy as np
from scipy.special import ndtr

from pta_surrogate.spectra import Model, Prior

_MIN_DENSITY_RATIO = 2.0
"""Where the posterior is under this many times the prior, moving a bound hardly moves Z."""

_MIN_SHARE_OF_PEAK = 0.4
"""A normal posterior is this high, against its peak, at 1.35 standard deviations."""

_TAIL_SCORE = 1.645
"""The normal score at which the prior's outer 5% begins."""


class PriorEdge(enum.StrEnum):
    """Where a posterior lies in its prior. The values are stored in files and in the JSON."""

    LOWER_BOUND = "lower edge"
    UPPER_BOUND = "upper edge"
    BOTH_ENDS = "both edges"
    LOWER_TAIL = "lower tail"
    UPPER_TAIL = "upper tail"

    @property
    def is_a_tail(self) -> bool:
        """Whether the prior has no bound on that side, as a Gaussian has none."""
        return self in (PriorEdge.LOWER_TAIL, PriorEdge.UPPER_TAIL)


def occam_penalty(weights: np.ndarray, ln_volume: np.ndarray) -> float:
    """Return the posterior's Kullback-Leibler divergence from the prior, in nats.

    ln Z is the posterior mean of ln L less this (Hergt et al. 2021, arXiv:2102.11511).
    """
    has_weight = weights > 0
    ln_ratio = np.log(weights[has_weight]) - ln_volume[has_weight]
    return max(float(weights[has_weight] @ ln_ratio), 0.0)


def prior_edges(model: Model, z: np.ndarray, weights: np.ndarray) -> dict[str, str]:
    """Return a ``PriorEdge`` value for each parameter at a bound or in a tail of its prior.

    Args:
        z: (points, parameters) the posterior's points, where the prior is a standard normal.
        weights: (points,) their weights, which sum to 1.
    """
    edges = {}
    for (name, prior), scores in zip(model.priors.items(), model.scores(z).T, strict=True):
        edge = _find_edge(prior, np.asarray(scores), weights)
        if edge is not None:
            edges[name] = edge.value
    return edges


def _find_edge(prior: Prior, scores: np.ndarray, weights: np.ndarray) -> PriorEdge | None:
    """Judge one parameter, from its points' normal scores under its prior."""
    piles_up_below, piles_up_above = _piles_up_at_the_ends(scores, weights)
    in_lower_tail = weights @ (scores < -_TAIL_SCORE) > 0.5
    in_upper_tail = weights @ (scores > _TAIL_SCORE) > 0.5
    if not (piles_up_below or piles_up_above or in_lower_tail or in_upper_tail):
        return None  # asking the prior for its bounds could compile it

    has_lower_bound, has_upper_bound = prior.bounded
    found = []
    if has_lower_bound and piles_up_below:
        found.append(PriorEdge.LOWER_BOUND)
    if not has_lower_bound and in_lower_tail:
        found.append(PriorEdge.LOWER_TAIL)
    if has_upper_bound and piles_up_above:
        found.append(PriorEdge.UPPER_BOUND)
    if not has_upper_bound and in_upper_tail:
        found.append(PriorEdge.UPPER_TAIL)
    if len(found) > 1:
        return PriorEdge.BOTH_ENDS
    return found[0] if found else None


def _piles_up_at_the_ends(scores: np.ndarray, weights: np.ndarray) -> tuple[bool, bool]:
    """Return whether the posterior is high in the first, and the last, cell of the prior's CDF."""
    quantiles = ndtr(scores)
    spread = np.sqrt(weights @ (quantiles - weights @ quantiles) ** 2)
    # The cells follow the posterior's own width, so a narrow peak near a bound is not at it.
    cells = int(np.clip(4 / max(spread, 1e-9), 20, 100_000))
    density = cells * np.histogram(quantiles, cells, (0, 1), weights=weights)[0]
    threshold = max(_MIN_DENSITY_RATIO, _MIN_SHARE_OF_PEAK * density.max())
    return bool(density[0] > threshold), bool(density[-1] > threshold)


def group_vector_elements(edges: dict[str, str]) -> list[tuple[str, str, PriorEdge]]:
    """Return a label, one of its parameters and its edge, with a vector's elements in one label.

    ``log10_rho_3`` and ``log10_rho_4`` at the same edge become ``log10_rho_3,4``.
    """
    groups: dict[tuple[str, str], list[str]] = {}
    for name, edge in edges.items():
        element = re.fullmatch(r"(.*_)\d+", name)
        stem = element[1] if element else name
        groups.setdefault((stem, edge), []).append(name)
    return [
        (stem + ",".join(name.removeprefix(stem) for name in names), names[0], PriorEdge(edge))
        for (stem, edge), names in groups.items()
    ]
