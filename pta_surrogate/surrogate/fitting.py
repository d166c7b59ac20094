"""A surrogate's parts, from a chain alone."""

import numpy as np
from threadpoolctl import threadpool_limits

from pta_surrogate._util.progress import progress_stage
from pta_surrogate._util.rows import hold_out, thin_rows
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.faults import MIN_EFFECTIVE_SAMPLES, name_bins
from pta_surrogate.chains.grids import spread_over_cells
from pta_surrogate.errors import ChainError
from pta_surrogate.surrogate.analytic import fit_analytic
from pta_surrogate.surrogate.blend import Blend, fit_blend
from pta_surrogate.surrogate.ensemble import Ensemble, build_ensemble
from pta_surrogate.surrogate.flow import gaussian_copula
from pta_surrogate.surrogate.marginals import fit_marginals
from pta_surrogate.surrogate.settings import FlowSettings

_WORTH_TRAINING = 0.4
"""Of the Gaussian copula's weight. Below this, the analytic model knows the dependence better."""


def from_chain(
    chain: FreeSpectrumChain,
    settings: FlowSettings,
    tails: str,
    rng: np.random.Generator,
    progress: bool,
) -> tuple[Blend, Ensemble]:
    prior = chain.rho_prior
    samples = thin_rows(chain.log10_rho, settings.max_rows)
    if chain.marginal_draws:  # on a grid, their quantiles would be steps
        samples = spread_over_cells(samples, rng).clip(prior.low, prior.high)
    train, held = hold_out(samples, settings.held_out)
    # BLAS's own threads gain nothing on such small matrices, and would change the rounding.
    with progress_stage("Fitting the analytic tails", progress) as advance, threadpool_limits(1):
        analytic = fit_analytic(chain, advance=advance)
        ensemble = build_ensemble(analytic, samples, rng)
    with progress_stage("Fitting the flow", progress) as advance, threadpool_limits(1):
        is_a_folder = chain.marginals_only and not chain.marginal_draws
        quantiles = "density" if is_a_folder else settings.quantiles
        marginals = fit_marginals(train, held, prior.low, prior.high, quantiles)
        start = gaussian_copula(marginals, None if chain.marginals_only else train)
        rest = analytic.model, samples, held, prior, settings, tails, rng
        blend = fit_blend(start, *rest)
        if chain.marginals_only or (
            settings.gaussian_start and float(blend.weight) < _WORTH_TRAINING
        ):
            return blend, ensemble
        from pta_surrogate.surrogate.training import fit_flow

        flow = fit_flow(start, train, held, settings, rng, advance)
        return blend if flow is start else fit_blend(flow, *rest), ensemble


def check_fittable(chain: FreeSpectrumChain) -> None:
    if (few := chain.effective_samples < MIN_EFFECTIVE_SAMPLES).any():
        raise ChainError(
            f"Too few samples: {name_bins(np.flatnonzero(few))} of the chain hardly moved "
            f"({chain.effective_samples.min():.0f} effective samples, and at least "
            f"{MIN_EFFECTIVE_SAMPLES} are needed). Run it for longer, or drop more with --burn."
        )
