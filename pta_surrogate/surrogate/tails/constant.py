"""Constant tails, as earlier work had them. They are kept to show what they cost."""

import numpy as np

from pta_surrogate.likelihood import BatchedLnLikelihood
from pta_surrogate.surrogate.blend import Blend, BlendInputs, float_array
from pta_surrogate.surrogate.flow import CopulaFlow, FlowSettings
from pta_surrogate.surrogate.numba_backend import compile_blend
from pta_surrogate.surrogate.tails.base import Tails, register_tails

_NO_LIMITS = (-1e300, 1e300)


@register_tails
class ConstantTails(Tails):
    """ln L is the flow's alone, and stays level outside the paper's edges of each bin."""

    name = "constant"
    description = "constant tails"
    is_normalised = False  # level tails fill the whole prior
    only_bounds_warning = (
        "Constant tails under-penalise a model outside the chain's samples, so this is at best a "
        "bound. Fit with analytic tails for an estimate."
    )

    @classmethod
    def join_flow(cls, flow: CopulaFlow, inputs: BlendInputs) -> Blend:
        ln_prior_at_zero = inputs.prior.ln_density(np.zeros(flow.shape))
        return Blend(
            flow=flow,
            analytic=inputs.analytic,
            edges=float_array(inputs.edges(FlowSettings.paper().edge)),
            prior_slope=float_array(inputs.prior.slope),
            weight=float_array(1),
            limits=float_array(_NO_LIMITS),
            analytic_factor=float_array(0),
            constant=float_array(-ln_prior_at_zero),
        )

    def numba_function(self, blend: Blend) -> BatchedLnLikelihood:
        return compile_blend(blend)
