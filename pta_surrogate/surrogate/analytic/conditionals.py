"""The chain's evidence on the analytic model, one bin at a time.

The model's normalisation over all bins is out of reach, but that of one bin given the others is
not needed: each sampled value is set against a few rival values of its bin, and the model is
scored on picking the true one (a conditional pseudo-likelihood). ln L is linear in the
coefficients, so the score is a multinomial logistic regression.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pta_surrogate.chains import RhoPrior
from pta_surrogate.chains.diagnostics import peak
from pta_surrogate.surrogate.analytic.model import CAP, quietness
from pta_surrogate.surrogate.analytic.modes import Modes

_RIVALS = 5


@dataclass(frozen=True, eq=False)
class Conditional:
    """One bin's contest. A rival's log odds against the sample is features @ coefficients + offset.

    Attributes:
        columns: the positions, among all the coefficients, of those that involve this bin.
        features: (rows, rivals, columns)
        offset: (rows, rivals)
        weight: of each row: the bin's effective samples for each one.
    """

    columns: np.ndarray
    features: np.ndarray
    offset: np.ndarray
    weight: float

    @classmethod
    def of(
        cls, i: int, samples: np.ndarray, modes: Modes, prior: RhoPrior, rank: int, weight: float
    ) -> "Conditional":
        values, ln_proposal = _candidates(samples[:, i], prior.low[i], prior.high[i], prior.linear)
        power, own = modes.power(samples), modes.power(values, i)

        touched = np.flatnonzero(modes.mixing[:, i])
        others = 1 + np.delete(power, i, axis=1) @ np.delete(modes.mixing[touched], i, axis=1).T
        variance = others[:, None, :] + own[:, :, None] * modes.mixing[touched, i]
        paired = np.flatnonzero((modes.pairs == i).any(axis=0))
        quiet = np.asarray(quietness(power))
        partners = (quiet - quiet.mean(axis=0))[:, modes.pairs[:, paired].sum(axis=0) - i]
        coupled = quietness(own)[:, :, None] * partners[:, None, :]
        features = np.concatenate([-np.log(variance), -1 / variance, coupled], axis=2)

        ln_ratio = np.log(100) * (values - modes.log10_scale[i]) - np.log(CAP)
        offset = prior.slope * values - ln_proposal - rank * (np.logaddexp(0, ln_ratio) - own / CAP)
        columns = np.r_[touched, len(modes) + touched, 2 * len(modes) + paired]
        return cls(
            columns, features[:, 1:] - features[:, :1], offset[:, 1:] - offset[:, :1], weight
        )

    def loss(self, coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the weighted log score, and each rival's probability (rows, rivals)."""
        flat = self.features.reshape(-1, len(self.columns)) @ coefficients[self.columns]
        odds = flat.reshape(self.offset.shape) + self.offset
        top = odds.max(axis=1, keepdims=True).clip(0)
        scaled = np.exp(odds - top)
        total = np.exp(-top) + scaled.sum(axis=1, keepdims=True)
        return self.weight * float(np.sum(np.log(total) + top)), scaled / total

    def derivatives(self, probability: np.ndarray, stride: int) -> tuple[np.ndarray, np.ndarray]:
        """Each row's gradient of the loss, and its Hessian from every ``stride``-th row."""
        mean = (probability[:, None, :] @ self.features)[:, 0]
        spread = self.features[::stride] * np.sqrt(probability[::stride, :, None])
        spread, some = spread.reshape(-1, len(self.columns)), np.ascontiguousarray(mean[::stride])
        return self.weight * mean, self.weight * stride * (spread.T @ spread - some.T @ some)


def _candidates(
    column: np.ndarray, low: float, high: float, linear: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each sample, then its rivals, as (rows, 1 + rivals); and ln of the proposal density there.

    The rivals are evenly spaced from the sample in the proposal's CDF, wrapping round. Any one
    of the set would have led to the same set, which is what makes the contest exact.
    """
    centre, spread = peak(column, linear)
    edges = np.linspace(min(low, column.min()), max(high, column.max()), 2001)
    grid, step = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    # The samples' own shape, a wider peak to probe both flanks, and the floor, seen or not.
    parts = (
        (0.5, gaussian_filter1d(np.histogram(column, edges)[0] * 1.0, 0.3 * spread / step)),
        (0.4, np.exp(-(((grid - centre) / max(1.7 * spread, step)) ** 2) / 2)),
        (0.1, (grid < centre) + 1e-3),
    )
    mass = np.sum([share * part / part.sum() for share, part in parts], axis=0)
    cdf = np.r_[0, np.cumsum(mass)]
    levels = np.interp(column, edges, cdf)[:, None] + np.arange(_RIVALS + 1) / (_RIVALS + 1)
    values = np.interp(levels % 1, cdf, edges)
    values[:, 0] = column
    return values, np.log(mass[np.clip(np.searchsorted(edges, values) - 1, 0, len(mass) - 1)])
