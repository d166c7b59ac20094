"""How one model's evidence moves under other plausible surrogates, by reweighting its points."""

from dataclasses import dataclass

import jax
import numpy as np
from jax import Array
from scipy.special import logsumexp, softmax

from ..spectra.spectrum import BATCH, Spectrum
from ..surrogate.blend import Blend
from ..surrogate.ensemble import Alternatives, Ensemble
from .nested import Integral

_TEMPERINGS = {1.0: 0.5, 0.3: 0.35, 0.05: 0.15}
"""Powers of the likelihood that points are drawn under, and each one's share. The low powers keep
points outside the posterior, where another surrogate may move it."""
_CHUNK = 250


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Changes in ln Z, and the posterior's distance from the chain; all in nats.

    Attributes:
        analytic: the change under the analytic model alone, up to a constant shared by all models.
        resampled, reshaped: (members,) the change under each of those members, likewise.
        floor_held: the gain if the likelihood fell no further below each bin's lowest samples.
        below, above: (bins,) the posterior mean of what each bin loses outside the chain's reach.
        extrapolated: the posterior mean of all that is lost where the chain never went.
    """

    analytic: float
    resampled: np.ndarray
    reshaped: np.ndarray
    floor_held: float
    below: np.ndarray
    above: np.ndarray
    extrapolated: float


def sensitivity(
    blend: Blend,
    ensemble: Ensemble,
    spectrum: Spectrum,
    integral: Integral,
    rng: np.random.Generator,
) -> Sensitivity:
    chance = np.sum(
        [
            share * softmax(integral.ln_volume + power * integral.ln_l)
            for power, share in _TEMPERINGS.items()
        ],
        axis=0,
    )
    chosen = resample(chance, BATCH, rng)
    ln_volume, ln_l = integral.ln_volume[chosen] - np.log(chance[chosen]), integral.ln_l[chosen]
    log10_rho, _ = spectrum.evaluate(integral.z[chosen])
    chunks = [_alternatives(blend, ensemble, x) for x in np.split(log10_rho, BATCH // _CHUNK)]
    other: Alternatives = jax.tree.map(lambda *a: np.concatenate(a), *chunks)

    def change(values: Array) -> np.ndarray:
        return np.asarray(logsumexp(ln_volume + values.T, axis=-1) - logsumexp(ln_volume + ln_l))

    # Under the analytic model's posterior: constant tails hide how far out a spectrum lies.
    posterior, beyond = softmax(ln_volume + other.analytic), np.abs(other.beyond)
    return Sensitivity(
        analytic=float(change(other.analytic)),
        resampled=change(other.resampled),
        reshaped=change(other.reshaped),
        floor_held=float(change(other.floor_held)),
        below=posterior @ (beyond * (other.side < 0)),
        above=posterior @ (beyond * (other.side > 0)),
        extrapolated=float(posterior @ np.abs(other.extrapolated)),
    )


def resample(chance: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Indices in proportion to ``chance``, by systematic resampling, in rising order."""
    positions = (np.arange(count) + rng.random()) / count
    return np.asarray(np.searchsorted(np.cumsum(chance), positions).clip(max=len(chance) - 1))


@jax.jit
def _alternatives(blend: Blend, ensemble: Ensemble, log10_rho: Array) -> Alternatives:
    return jax.vmap(lambda x: ensemble.alternatives(blend, x))(log10_rho)
