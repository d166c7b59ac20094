"""ln p(data | ρ, Γ) − ln p(data | ρ, CURN), with every pulsar's noise integrated out.

With its noise integrated out, a pulsar's likelihood is a mixture of Gaussians, one for each node.
Expectation propagation (Minka 2001) replaces each mixture by a *site*: the one Gaussian that gives
the same mean and covariance under the pulsar's cavity. With t a cavity's factor, and with means
taken over the CURN posterior:

    ln ratio = [that of the sites] + Σ over pulsars [ln ⟨t⟩ of the mixture − ln ⟨t⟩ of the site]

This is stationary in the sites and in the cavities, so rough ones serve. Only the mixtures' ⟨t⟩
needs many nodes.

The approximation has an unbiased check. Draw a node for each pulsar from its tilted weights: the
Gaussian ratio at those nodes, over their chance, has the exact ratio as its mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pta_surrogate._util.linear_algebra import eigh_each
from pta_surrogate.timing.correlations.tilted import choose_nodes, ln_integrals, tilted_moments
from pta_surrogate.timing.gaussian import (
    Cavities,
    GaussianPulsars,
    ImproperPosteriorError,
    OrfMatrices,
)
from pta_surrogate.timing.nodes import NoiseNodes

_ROUNDS = 2
_NODES_FOR_MOMENTS = 16
_FEW_NODES_FOR_INTEGRAL = 32
_NODES_FOR_INTEGRAL = 128
_MAX_SCATTER_OF_FEW_NODES = 0.1
"""If the cavity's factor varies by less than this among a few nodes, in nats, they are enough."""

_MAX_SITE_VARIANCES = (2.0, 1.4, 1.0)
"""A mixture with distant modes can be so wide that the sites have no integral. So a site's variance
under CURN is held to the first of these that gives them one. With the last, they always have."""

_ROUNDING = 1e-4
"""A site's variance that is negative by more than this has passed through infinity."""


class _Moments(NamedTuple):
    """The outputs of ``tilted_moments``, with a first axis of pulsars."""

    mean: np.ndarray
    covariance: np.ndarray


class _TiltedNodes(NamedTuple):
    """Some of one pulsar's nodes, and their weights: each field is (chosen,).

    Attributes:
        chosen: their indices.
        ln_curn_weight: normalised, under CURN.
        ln_tilted_weight: that, times each one's mean of the cavity's factor.
    """

    chosen: np.ndarray
    ln_curn_weight: np.ndarray
    ln_tilted_weight: np.ndarray


class _Solution(NamedTuple):
    """The cavities, and all of ln ratio but the mixtures' own terms."""

    cavities: Cavities
    ln_ratio_of_sites: float


@dataclass(frozen=True, eq=False, kw_only=True)
class MixturePulsars:
    """Pulsars with their noise integrated out, at one spectrum and under one ORF.

    Attributes:
        nodes: each pulsar's.
        ln_terms: for each pulsar, (nodes,) from ``NoiseNodes.ln_terms`` at this spectrum.
        rho: (columns,) the spectrum, in seconds.
        orf: the ORF.
    """

    nodes: Sequence[NoiseNodes]
    ln_terms: Sequence[np.ndarray]
    rho: np.ndarray
    orf: OrfMatrices

    def ln_curn(self) -> float:
        """Return ln L under CURN, over white noise alone."""
        return sum(_ln_sum(ln_terms) for ln_terms in self.ln_terms)

    def ln_ratio(self) -> float:
        """Return the estimate of expectation propagation. It involves no random number."""
        if np.isnan(self.rho).any():
            return np.nan
        of_mixtures = sum(map(self._ln_mean_factor, range(len(self.nodes))))
        return self._solution.ln_ratio_of_sites + of_mixtures

    def draw_ln_ratios(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Return ln of ``count`` independent and unbiased estimates of the ratio."""
        drawn = np.empty((count, len(self.nodes)), int)
        ln_weights = np.zeros(count)
        for pulsar, ln_terms in enumerate(self.ln_terms):
            tilted = self._tilted_nodes(pulsar, len(ln_terms))
            ln_chance = tilted.ln_tilted_weight - _ln_sum(tilted.ln_tilted_weight)
            picks = rng.choice(len(ln_chance), count, p=np.exp(ln_chance))
            drawn[:, pulsar] = tilted.chosen[picks]
            ln_weights += tilted.ln_curn_weight[picks] - ln_chance[picks]

        under_curn = Cavities.uncorrelated(len(self.nodes), len(self.rho))
        for draw in range(count):
            one_node_each = [(np.array([node]), np.zeros(1)) for node in drawn[draw]]
            moments = self._moments(one_node_each, under_curn)
            gaussians = GaussianPulsars.from_posteriors(moments.mean, moments.covariance, self.orf)
            ln_weights[draw] += gaussians.ln_ratio()
        return ln_weights

    @cached_property
    def _solution(self) -> _Solution:
        few_nodes = [choose_nodes(ln_terms, _NODES_FOR_MOMENTS) for ln_terms in self.ln_terms]
        for max_variance in _MAX_SITE_VARIANCES[:-1]:
            try:
                return self._propagate(few_nodes, max_variance)
            except ImproperPosteriorError:
                continue
        return self._propagate(few_nodes, _MAX_SITE_VARIANCES[-1])

    def _propagate(
        self, few_nodes: Sequence[tuple[np.ndarray, np.ndarray]], max_variance: float
    ) -> _Solution:
        """Update all the sites and then all the cavities, starting from CURN's prior."""
        cavities = Cavities.uncorrelated(len(self.nodes), len(self.rho))
        for _ in range(_ROUNDS):
            moments = self._moments(few_nodes, cavities)
            sites = self._matching_sites(moments, cavities, max_variance)
            cavities = sites.cavities()
        return _Solution(
            cavities=cavities,
            ln_ratio_of_sites=sites.ln_ratio() - float(sites.ln_mean_factors(cavities).sum()),
        )

    def _moments(
        self, few_nodes: Sequence[tuple[np.ndarray, np.ndarray]], cavities: Cavities
    ) -> _Moments:
        """Return the tilted moments, from each pulsar's result of ``choose_nodes``."""
        moments = _Moments(
            mean=np.empty_like(cavities.shift),
            covariance=np.empty_like(cavities.extra_precision),
        )
        for pulsar, (chosen, ln_chance) in enumerate(few_nodes):
            nodes = self.nodes[pulsar]
            tilted_moments(
                packed=nodes.packed,
                chosen=chosen,
                ln_weight=nodes.ln_weight[chosen] - ln_chance,
                rho=self.rho,
                extra_precision=cavities.extra_precision[pulsar],
                shift=cavities.shift[pulsar],
                mean=moments.mean[pulsar],
                covariance=moments.covariance[pulsar],
            )
        return moments

    def _matching_sites(
        self, moments: _Moments, cavities: Cavities, max_variance: float
    ) -> GaussianPulsars:
        """Return the Gaussians that have these moments under these cavities."""
        identity = np.eye(len(self.rho))
        covariance = np.linalg.solve(
            identity - moments.covariance @ cavities.extra_precision, moments.covariance
        )
        variances, axes = eigh_each(covariance)
        variances[(variances > max_variance) | (variances < -_ROUNDING)] = max_variance
        covariance = (axes * variances[:, None, :]) @ axes.mT

        pull = cavities.extra_precision @ moments.mean[..., None] - cavities.shift[..., None]
        w = moments.mean + (covariance @ pull)[..., 0]
        return GaussianPulsars(eigenvalues=1 - variances, eigenvectors=axes, w=w, orf=self.orf)

    def _ln_mean_factor(self, pulsar: int) -> float:
        """Return ln ⟨t⟩ of one mixture. Most pulsars are too insensitive to need many nodes."""
        tilted = self._tilted_nodes(pulsar, _FEW_NODES_FOR_INTEGRAL)
        ln_mean = _ln_sum(tilted.ln_tilted_weight)
        deviations = tilted.ln_tilted_weight - tilted.ln_curn_weight - ln_mean
        if np.exp(tilted.ln_curn_weight) @ deviations**2 < _MAX_SCATTER_OF_FEW_NODES**2:
            return ln_mean
        return _ln_sum(self._tilted_nodes(pulsar, _NODES_FOR_INTEGRAL).ln_tilted_weight)

    def _tilted_nodes(self, pulsar: int, count: int) -> _TiltedNodes:
        """Weigh up to ``count`` nodes. Rescaled, they give the exact sum if the ORF is CURN."""
        nodes = self.nodes[pulsar]
        cavities = self._solution.cavities
        chosen, ln_chance = choose_nodes(self.ln_terms[pulsar], count)
        ln_integral = ln_integrals(
            packed=nodes.packed,
            chosen=chosen,
            rho=self.rho,
            extra_precision=cavities.extra_precision[pulsar],
            shift=cavities.shift[pulsar],
        )
        ln_curn_terms = self.ln_terms[pulsar][chosen] - ln_chance
        ln_curn_sum = _ln_sum(ln_curn_terms)
        return _TiltedNodes(
            chosen=chosen,
            ln_curn_weight=ln_curn_terms - ln_curn_sum,
            ln_tilted_weight=nodes.ln_weight[chosen] + ln_integral - ln_chance - ln_curn_sum,
        )


def _ln_sum(ln_values: np.ndarray) -> float:
    """Return ln of the sum. SciPy's logsumexp is slow on arrays this small."""
    largest = ln_values.max()
    return float(largest + np.log(np.exp(ln_values - largest).sum()))
