"""The chain's evidence on the analytic model, one bin at a time.

The model's normalisation over all bins cannot be computed, but that of one bin given the others is
not needed: each sampled value is set against a few alternative values of its bin, and the model is
scored on picking the true one (a conditional pseudo-likelihood). ln L is linear in the
coefficients, so the score is a multinomial logistic regression.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pta_surrogate.chains import RhoPrior
from pta_surrogate.chains.quality.diagnostics import peak_mean_and_width
from pta_surrogate.surrogate.analytic.model import MAX_RELATIVE_POWER, noise_fraction
from pta_surrogate.surrogate.analytic.modes import Modes

_ALTERNATIVES = 5  # for each sample
_PROPOSAL_CELLS = 2000


@dataclass(frozen=True, eq=False, kw_only=True)
class Conditional:
    """The logistic regression of one bin, given the others.

    An alternative's ln odds against the sample is ``features @ coefficients + offset``.

    Attributes:
        columns: the positions, among all the coefficients, of those that involve this bin.
        features: (rows, alternatives, columns)
        offset: (rows, alternatives)
        weight: of each row: the bin's effective samples for each one.
    """

    columns: np.ndarray
    features: np.ndarray
    offset: np.ndarray
    weight: float

    @classmethod
    def for_bin(
        cls,
        index: int,
        *,
        samples: np.ndarray,
        modes: Modes,
        prior: RhoPrior,
        rank: int,
        weight: float,
    ) -> "Conditional":
        """Return the regression of the bin ``index``, from the chain's ``samples`` (rows, bins)."""
        values, ln_proposal = _samples_and_alternatives(
            samples[:, index], low=prior.low[index], high=prior.high[index], linear=prior.linear
        )
        power = modes.relative_power(samples)
        own_power = modes.relative_power(values, index)

        own_modes = np.flatnonzero(modes.mixing[:, index])
        other_mixing = np.delete(modes.mixing[own_modes], index, axis=1)
        other_variance = 1 + np.delete(power, index, axis=1) @ other_mixing.T
        own_variance = own_power[:, :, None] * modes.mixing[own_modes, index]
        variance = other_variance[:, None, :] + own_variance

        own_pairs = np.flatnonzero((modes.pairs == index).any(axis=0))
        partner_bins = modes.pairs[:, own_pairs].sum(axis=0) - index
        noise = noise_fraction(power)
        partner_noise = (noise - noise.mean(axis=0))[:, partner_bins]
        coupled = noise_fraction(own_power)[:, :, None] * partner_noise[:, None, :]
        features = np.concatenate([-np.log(variance), -1 / variance, coupled], axis=2)

        ln_ratio = np.log(100) * (values - modes.log10_scale[index]) - np.log(MAX_RELATIVE_POWER)
        limiting_fall = rank * (np.logaddexp(0, ln_ratio) - own_power / MAX_RELATIVE_POWER)
        offset = prior.slope * values - ln_proposal - limiting_fall
        return cls(
            columns=np.r_[own_modes, len(modes) + own_modes, 2 * len(modes) + own_pairs],
            features=features[:, 1:] - features[:, :1],
            offset=offset[:, 1:] - offset[:, :1],
            weight=weight,
        )

    def loss(self, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """Return minus the weighted ln score, and the probability of each row's alternatives."""
        flat = self.features.reshape(-1, len(self.columns)) @ coefficients[self.columns]
        ln_odds = flat.reshape(self.offset.shape) + self.offset
        largest = ln_odds.max(axis=1, keepdims=True).clip(0)
        scaled_odds = np.exp(ln_odds - largest)
        total = np.exp(-largest) + scaled_odds.sum(axis=1, keepdims=True)
        return self.weight * float(np.sum(np.log(total) + largest)), scaled_odds / total

    def derivatives(self, probability: np.ndarray, stride: int) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's gradient of the loss, and its Hessian from every ``stride``-th row."""
        mean = (probability[:, None, :] @ self.features)[:, 0]
        weighted = self.features[::stride] * np.sqrt(probability[::stride, :, None])
        weighted = weighted.reshape(-1, len(self.columns))
        thinned_mean = np.ascontiguousarray(mean[::stride])
        covariance = weighted.T @ weighted - thinned_mean.T @ thinned_mean
        return self.weight * mean, self.weight * stride * covariance


def _samples_and_alternatives(
    column: np.ndarray, *, low: float, high: float, linear: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return each sample and then its alternatives, and ln of the proposal density at them.

    Both have the shape (rows, 1 + alternatives). The alternatives are evenly spaced from the sample
    in the proposal's CDF, wrapping round. Any one of the set would have led to the same set, which
    is what makes the regression exact.
    """
    edges = np.linspace(min(low, column.min()), max(high, column.max()), _PROPOSAL_CELLS + 1)
    mass = _proposal_masses(column, edges, linear)
    cdf = np.r_[0, np.cumsum(mass)]
    steps = np.arange(_ALTERNATIVES + 1) / (_ALTERNATIVES + 1)
    levels = np.interp(column, edges, cdf)[:, None] + steps
    values = np.interp(levels % 1, cdf, edges)
    values[:, 0] = column
    cells = np.clip(np.searchsorted(edges, values) - 1, 0, len(mass) - 1)
    return values, np.log(mass[cells])


def _proposal_masses(column: np.ndarray, edges: np.ndarray, linear: bool) -> np.ndarray:
    """Return the proposal's probability in each cell between ``edges``.

    It mixes the samples' own shape, a wider peak to probe both flanks, and the noise floor,
    whether the chain reaches that or not.
    """
    centre, width = peak_mean_and_width(column, linear)
    grid = (edges[1:] + edges[:-1]) / 2
    cell = edges[1] - edges[0]
    counts, _ = np.histogram(column, edges)
    own_shape = gaussian_filter1d(counts.astype(float), 0.3 * width / cell)
    wider_peak = np.exp(-(((grid - centre) / max(1.7 * width, cell)) ** 2) / 2)
    floor = (grid < centre) + 1e-3
    return np.asarray(
        0.5 * own_shape / own_shape.sum()
        + 0.4 * wider_peak / wider_peak.sum()
        + 0.1 * floor / floor.sum()
    )
