"""The steps that make a surrogate: the fit to a chain, and then its tails."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pta_surrogate._util.jax_batches import in_batches
from pta_surrogate._util.progress import Advance, progress_stage
from pta_surrogate._util.rows import hold_out, thin_rows
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.quality.diagnostics import spread_over_cells
from pta_surrogate.chains.quality.faults import MIN_EFFECTIVE_SAMPLES, name_bins
from pta_surrogate.errors import ChainError
from pta_surrogate.surrogate.analytic import AnalyticFit, fit_analytic
from pta_surrogate.surrogate.blend import Blend, BlendInputs
from pta_surrogate.surrogate.calibration import Calibration
from pta_surrogate.surrogate.ensemble import Ensemble, build_ensemble
from pta_surrogate.surrogate.flow import FlowSettings, KnotRule, fit_gaussian_copula, fit_marginals
from pta_surrogate.surrogate.record import FitRecord
from pta_surrogate.surrogate.tails import Tails, TailsInputs

_MIN_WEIGHT_TO_TRAIN = 0.4
"""If the Gaussian copula gets less weight than this, the analytic model describes the bins'
dependence better than a flow would, and the flow's layers are not trained."""
_MAX_DISAGREEMENT = 4.5
"""Unless the two differ by more than this over the held-out rows, in nats for each root of the
number of bins. Then both may be poor, and the weight says little."""

_PROBES = 2000  # draws from the chain's prior
_FALSE_PEAK_HEIGHT = 10.0  # nats above the chain's best sample


class SurrogateParts(NamedTuple):
    """The three fields of a ``SurrogateLikelihood``."""

    blend: Blend
    ensemble: Ensemble
    record: FitRecord


def check_enough_samples(chain: FreeSpectrumChain) -> None:
    """Raise if any bin has too few effective samples to fit."""
    short_bins = np.flatnonzero(chain.effective_samples < MIN_EFFECTIVE_SAMPLES)
    if short_bins.size:
        raise ChainError(
            f"Too few samples: {name_bins(short_bins)} of the chain hardly moved "
            f"({chain.effective_samples.min():.0f} effective samples, and at least "
            f"{MIN_EFFECTIVE_SAMPLES} are needed). Run it for longer, or drop more with `burn=`."
        )


def tails_rng(seed: int) -> np.random.Generator:
    """Return the tails' own stream, so that they are the same if they are measured later."""
    return np.random.default_rng([seed, 1])


def fit_to_chain(
    chain: FreeSpectrumChain,
    *,
    kind: type[Tails],
    settings: FlowSettings,
    seed: int,
    progress: bool,
) -> SurrogateParts:
    """Fit the analytic model, the flow, and tails of a kind that needs no pulsars."""
    chain.require_tspan()
    # BLAS's own threads gain nothing on such small matrices, and would change the rounding.
    with progress_stage("Fitting the analytic tails", progress) as advance, threadpool_limits(1):
        analytic_fit = fit_analytic(chain, advance=advance)
        if _has_false_peak(analytic_fit):
            # The chain is unlike all that were simulated. The first calibration has other priors on
            # the modes, and the wider errors.
            analytic_fit = fit_analytic(chain, Calibration.first(), advance=advance)
    return complete_fit(analytic_fit, kind=kind, settings=settings, seed=seed, progress=progress)


def _has_false_peak(fit: AnalyticFit) -> bool:
    """Return whether the model has a peak so high that the chain would have found it."""
    chain = fit.chain
    prior = chain.rho_prior
    probes = np.random.default_rng(0).uniform(prior.low, prior.high, (_PROBES, chain.bins))
    top_of_chain = in_batches(fit.model, thin_rows(chain.log10_rho, _PROBES)).max()
    return bool(in_batches(fit.model, probes).max() > top_of_chain + _FALSE_PEAK_HEIGHT)


def complete_fit(
    analytic_fit: AnalyticFit,
    *,
    kind: type[Tails],
    settings: FlowSettings,
    seed: int,
    progress: bool,
) -> SurrogateParts:
    """Add the ensemble, the flow and the tails to the analytic fit of a chain."""
    chain = analytic_fit.chain
    settings = _settings_for(chain, settings)
    rng = np.random.default_rng(seed)
    prior = chain.rho_prior
    samples = thin_rows(chain.log10_rho, settings.max_rows)
    if chain.marginal_draws:  # on a grid, their quantiles would be steps
        samples = spread_over_cells(samples, rng).clip(prior.low, prior.high)
    train, held_out = hold_out(samples, settings.held_out)

    with progress_stage("Fitting the flow", progress) as advance, threadpool_limits(1):
        ensemble = build_ensemble(analytic_fit, samples, rng)
        inputs = BlendInputs(
            analytic=analytic_fit.model,
            samples=samples,
            held_out=held_out,
            prior=prior,
            settings=settings,
            rng=rng,
        )
        blend = _fit_and_join_flow(chain, kind=kind, train=train, inputs=inputs, advance=advance)
    blend = kind.fit(blend, TailsInputs(chain=chain, rng=tails_rng(seed), progress=progress))
    record = FitRecord(
        chain=chain, tails=kind.name, flow=settings, seed=seed, calibration=analytic_fit.calibration
    )
    return SurrogateParts(blend=blend, ensemble=ensemble, record=record)


def _holds_exact_quantiles(chain: FreeSpectrumChain) -> bool:
    """Return whether the rows are the quantiles of a Ceffyl folder's densities, and not draws."""
    return chain.marginals_only and not chain.marginal_draws


def _settings_for(chain: FreeSpectrumChain, settings: FlowSettings) -> FlowSettings:
    if chain.marginals_only:  # there is no copula to learn, or to weigh the analytic one by
        settings = replace(settings, weight=1.0)
    if _holds_exact_quantiles(chain):  # every one of them counts
        settings = replace(settings, max_rows=chain.samples)
    return settings


def _analytic_model_suffices(blend: Blend) -> bool:
    """Return whether a blend with the Gaussian copula leaves nothing for the layers to learn."""
    weight = float(blend.weight)
    usual_range = np.ptp(np.asarray(blend.limits)) * (1 - weight)  # as ``fit_blend`` widened it
    bins = blend.edges.shape[1]
    return weight < _MIN_WEIGHT_TO_TRAIN and bool(usual_range < _MAX_DISAGREEMENT * bins**0.5)


def _fit_and_join_flow(
    chain: FreeSpectrumChain,
    *,
    kind: type[Tails],
    train: np.ndarray,
    inputs: BlendInputs,
    advance: Advance,
) -> Blend:
    """Join a Gaussian copula to the analytic model; then train the layers, if they may help."""
    settings = inputs.settings
    rule = KnotRule.DENSITY if _holds_exact_quantiles(chain) else KnotRule(settings.quantiles)
    marginals = fit_marginals(train, inputs.held_out, inputs.prior, rule)
    if chain.marginals_only:
        return kind.join_flow(fit_gaussian_copula(marginals, samples=None), inputs)

    gaussian_copula = fit_gaussian_copula(marginals, samples=train)
    blend = kind.join_flow(gaussian_copula, inputs)
    if settings.gaussian_start and _analytic_model_suffices(blend):
        return blend

    from pta_surrogate.surrogate.flow.training import train_flow  # optax is slow to import

    flow = train_flow(
        gaussian_copula,
        train=train,
        held_out=inputs.held_out,
        settings=settings,
        rng=inputs.rng,
        advance=advance,
    )
    if flow is gaussian_copula:
        return blend
    return kind.join_flow(flow, inputs)
