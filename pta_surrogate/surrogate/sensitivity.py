"""How one model's evidence moves under other plausible surrogates, by reweighting its points."""

from dataclasses import replace

import jax
import numpy as np
from scipy.special import softmax

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.likelihood import Sensitivity, WeightedSpectra
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.ensemble import Ensemble


def sensitivity(
    blend: Blend, ensemble: Ensemble, chain: FreeSpectrumChain, spectra: WeightedSpectra
) -> Sensitivity:
    log10_rho, ln_volume, weights = spectra.log10_rho, spectra.ln_volume, spectra.weights
    if blend.correction is not None:
        # The chain only placed the measurements. Their errors may not average out over a posterior.
        error, beyond = blend.correction.doubt(log10_rho, in_batches(blend.analytic, log10_rho))
        return Sensitivity.independent(
            error=float(weights @ error), bins=chain.bins, extrapolated=float(weights @ beyond)
        )

    other = ensemble.alternatives(blend, chain.log10_rho, log10_rho)

    change = spectra.ln_z_change
    # Under the analytic model's posterior: constant tails hide how far out a spectrum lies.
    posterior, beyond = softmax(ln_volume + other.analytic), np.abs(other.beyond)
    analytic, correlations = change(other.analytic), None
    if chain.marginals_only:
        size = _lost_correlations(other.depth, sum(chain.detections))
        correlations = change(other.analytic[:, None] + size[:, None] * other.errors) - analytic
    found = Sensitivity(
        analytic=float(analytic),
        resampled=change(other.resampled),
        reshaped=change(other.reshaped),
        floor_held=float(change(other.floor_held)),
        below=posterior @ (beyond * (other.side < 0)),
        above=posterior @ (beyond * (other.side > 0)),
        extrapolated=float(posterior @ np.abs(other.extrapolated)),
        correlations=correlations,
    )
    if blend.profiles is None:
        return found
    # The profiles have seen each floor, and any one bin leave the chain, but not several together.
    return replace(
        found,
        floor_held=0.0,
        extrapolated=max(found.extrapolated - float(np.max(found.below + found.above)), 0.0),
        measured=float(
            weights @ np.asarray(jax.vmap(blend.profiles.error)(jax.device_put(log10_rho)))
        ),
    )


def _lost_correlations(depth: np.ndarray, detections: int) -> np.ndarray:
    """The error of ln L from taking the bins as independent, in nats.

    Bins that hold a signal trade power with their neighbours, so it grows with their number. The
    sizes are set on simulated folders, as docs/validation.md describes.
    """
    return np.hypot(0.5 * np.sqrt(1 + detections), 0.2 * depth)
