"""Measured tails: the analytic model, corrected to the pulsars' own likelihood.

The full likelihood, with the pulsars' noise integrated out, is measured at a few thousand spectra
that leave the chain in many bins at once. ``correction`` interpolates its distance from the
analytic model.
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
    why_not_measurable,
)
from pta_surrogate.surrogate.tails.correction import Correction, Features, measure_correction
from pta_surrogate.surrogate.tails.measured_pulsars import MEASURED_PULSARS, MeasuredPulsars

FEATURES = StoredGroup(Features, keys=("log10_scale", "mixing", "mean", "axes"))
CORRECTION = StoredGroup(
    Correction,
    keys=("features", "centres", "weights", "rank", "top", "offset", "scatter", "reach"),
    renamed={"top": "best_ln_l", "scatter": "variance_terms", "reach": "max_squared_distance"},
    groups={"features": FEATURES},
)
_STORED_PATH = "blend/correction"
_PULSARS_PATH = "blend/pulsars"


@register_tails
class MeasuredTails(Tails):
    """ln L is the analytic model plus a correction, everywhere. The flow takes no part.

    The chain only placed the measurements, so neither its noise nor its faults enter a result.

    Attributes:
        correction: what is added to the analytic model.
        pulsars: what is kept of the full likelihood. Files before version 5 have none.
    """

    name = "measured"
    description = "measured tails"
    needs_pulsars = True
    depends_on_chain = False
    unseen_region = "spectra unlike any that were measured"

    correction: Correction
    pulsars: MeasuredPulsars | None = None

    @classmethod
    def unavailable_reason(cls, chain: FreeSpectrumChain) -> str | None:
        return why_not_measurable(chain)

    @classmethod
    def fit(cls, blend: Blend, inputs: TailsInputs) -> Blend:
        chain = inputs.chain
        # The analytic model may have been fitted before the number of pulsars was known.
        blend = replace(blend, analytic=replace(blend.analytic, rank=float_array(chain.rank)))
        marginal = inputs.require_pulsars().marginal
        stage = progress_stage("Measuring the tails", inputs.progress)
        with stage as advance, threadpool_limits(1):
            correction = measure_correction(
                blend.analytic,
                exact=marginal,
                samples=chain.log10_rho,
                rng=inputs.rng,
                advance=advance,
            )
        points = blend.with_tails(cls(correction)).prior_integral_points(
            chain.rho_prior, inputs.rng
        )
        ln_mass = float(logsumexp(points.ln_l + points.ln_volume))
        tails = cls(correction, MeasuredPulsars.measure(marginal, chain.log10_rho, inputs.rng))
        return blend.with_tails(tails.with_no_signal_at(-ln_mass))

    def with_no_signal_at(self, ln_l: float) -> Self:
        """Return a copy whose constant gives this ln L to the model with no common process."""
        assert self.pulsars is not None
        shift = ln_l - float(self.pulsars.no_signal_ln_l)
        return replace(
            self,
            correction=replace(self.correction, offset=self.correction.offset + shift),
            pulsars=replace(self.pulsars, no_signal_ln_l=float_array(ln_l)),
        )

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
        if self.pulsars is not None:
            has_power = self.correction.has_power(posterior.log10_rho)
            error = has_power * np.hypot(error, float(self.pulsars.error))
            extrapolated = has_power * extrapolated
        return Sensitivity.independent(
            error=float(weights @ error),
            bins=chain.bins,
            extrapolated=float(weights @ extrapolated),
        )

    @property
    def faults(self) -> tuple[str, ...]:
        return () if self.pulsars is None else self.pulsars.faults

    @classmethod
    def extrapolation_warnings(cls, model_name: str, sensitivity: Sensitivity) -> tuple[str, ...]:
        if sensitivity.extrapolated > NOTABLE_LOSS:
            return (f"The posterior of {model_name} reaches {cls.unseen_region}.",)
        return ()

    def to_arrays(self) -> dict[str, np.ndarray]:
        arrays = CORRECTION.to_arrays(self.correction, _STORED_PATH)
        if self.pulsars is not None:
            arrays |= MEASURED_PULSARS.to_arrays(self.pulsars, _PULSARS_PATH)
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        pulsars = None
        if any(path.startswith(_PULSARS_PATH) for path in arrays):
            pulsars = MEASURED_PULSARS.from_arrays(arrays, _PULSARS_PATH)
        return cls(CORRECTION.from_arrays(arrays, _STORED_PATH), pulsars)
