"""Measured tails: the analytic model, corrected to the pulsars' own likelihood.

The full likelihood, with red noise integrated out, is measured at a few thousand spectra that leave
the chain in many bins at once. ``correction`` interpolates its distance from the analytic model.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.progress import progress_stage
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.likelihood import BatchedLnLikelihood, Sensitivity, WeightedSpectra
from pta_surrogate.surrogate.blend import Blend, float_array
from pta_surrogate.surrogate.ensemble import Ensemble
from pta_surrogate.surrogate.stored_group import StoredGroup
from pta_surrogate.surrogate.tails.base import (
    NOTABLE_LOSS,
    Tails,
    TailsInputs,
    register_tails,
    why_not_curn,
)
from pta_surrogate.surrogate.tails.correction import Correction, Features, measure_correction

FEATURES = StoredGroup(Features, keys=("log10_scale", "mixing", "mean", "axes"))
CORRECTION = StoredGroup(
    Correction,
    keys=("features", "centres", "weights", "rank", "top", "offset", "scatter", "reach"),
    renamed={"top": "best_ln_l", "scatter": "variance_terms", "reach": "max_squared_distance"},
    groups={"features": FEATURES},
)
_STORED_PATH = "blend/correction"


@register_tails
class MeasuredTails(Tails):
    """ln L is the analytic model plus a correction, everywhere. The flow takes no part.

    The chain only placed the measurements, so neither its noise nor its faults enter a result.
    """

    name = "measured"
    description = "measured tails"
    needs_pulsars = True
    depends_on_chain = False
    unseen_region = "spectra unlike any that were measured"

    correction: Correction

    @classmethod
    def unavailable_reason(cls, chain: FreeSpectrumChain) -> str | None:
        return why_not_curn(chain)

    @classmethod
    def fit(cls, blend: Blend, inputs: TailsInputs) -> Blend:
        chain = inputs.chain
        # The analytic model may have been fitted before the number of pulsars was known.
        blend = replace(blend, analytic=replace(blend.analytic, rank=float_array(chain.rank)))
        stage = progress_stage("Measuring the tails", inputs.progress)
        with stage as advance, threadpool_limits(1):
            correction = measure_correction(
                blend.analytic,
                exact=inputs.require_pulsars().marginal,
                samples=chain.log10_rho,
                rng=inputs.rng,
                advance=advance,
            )
        unnormalised = blend.with_tails(cls(correction))
        points = unnormalised.prior_integral_points(chain.rho_prior, inputs.rng)
        ln_mass = logsumexp(points.ln_l + points.ln_volume)
        return blend.with_tails(cls(replace(correction, offset=correction.offset - ln_mass)))

    def ln_likelihood(self, blend: Blend, log10_rho: Array) -> Array:
        analytic = blend.analytic(log10_rho)
        return jnp.asarray(analytic + self.correction(log10_rho, analytic))

    def numba_function(self, blend: Blend) -> BatchedLnLikelihood:
        # On use, since numba is slow to import.
        from pta_surrogate.surrogate.tails.correction.numba_kernel import bind_corrected

        return bind_corrected(jax.device_get(blend.analytic), jax.device_get(self.correction))

    def smooth_part(self, blend: Blend) -> Blend:
        return blend

    def flow_weight(self, blend: Blend) -> float:
        return 0.0

    def sensitivity(
        self, blend: Blend, ensemble: Ensemble, chain: FreeSpectrumChain, posterior: WeightedSpectra
    ) -> Sensitivity:
        analytic = in_batches(blend.analytic, posterior.log10_rho)
        error, extrapolated = self.correction.uncertainty(posterior.log10_rho, analytic)
        # The errors may not average out over a posterior, so their mean size is taken.
        weights = posterior.weights
        return Sensitivity.independent(
            error=float(weights @ error),
            bins=chain.bins,
            extrapolated=float(weights @ extrapolated),
        )

    @classmethod
    def extrapolation_warnings(cls, model_name: str, sensitivity: Sensitivity) -> tuple[str, ...]:
        if sensitivity.extrapolated > NOTABLE_LOSS:
            return (f"The posterior of {model_name} reaches {cls.unseen_region}.",)
        return ()

    def to_arrays(self) -> dict[str, np.ndarray]:
        return CORRECTION.to_arrays(self.correction, _STORED_PATH)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(CORRECTION.from_arrays(arrays, _STORED_PATH))
