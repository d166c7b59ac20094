"""``validate`` runs the paper's checks of one surrogate against a chain.

It draws from the surrogate's posterior, and compares the draws with the chain in three ways: a
classifier two-sample test, the rank correlations between bins, and each bin's marginal.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from pta_surrogate._util.arguments import valid_seed
from pta_surrogate._util.progress import Advance, progress_stage
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.analysis import Analysis, Aspect, describe_differences, find_differences
from pta_surrogate.chains.quality.repeats import row_keys
from pta_surrogate.errors import ChainError, SettingsError
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.validation.classifier import (
    Accuracy,
    Fold,
    classifier_accuracy,
    control_folds,
    split_into_folds,
)
from pta_surrogate.validation.residuals import compare_marginals, compare_rank_correlations
from pta_surrogate.validation.result import Validation

_MIN_TEST_ROWS = 400
_MAX_CLASSIFIER_ROWS = 10_000
_SURROGATE_DRAWS = 40_000
_PROPOSALS_PER_DRAW = 4
_METROPOLIS_SWEEPS = 3


def validate(
    likelihood: SurrogateLikelihood,
    chain: FreeSpectrumChain | None = None,
    *,
    seed: int = 0,
    progress: bool = False,
) -> Validation:
    """Test whether a surrogate reproduces the distribution of a chain.

    Args:
        likelihood: the surrogate, from ``SurrogateLikelihood.fit`` or ``load``.
        chain: another run of the same analysis. By default it is the surrogate's own chain. The
            fit has seen that one, so it is also repeated with each quarter left out, and tested on
            that quarter.
        seed: the same seed gives the same result.
        progress: show progress on stderr.
    """
    if not isinstance(likelihood, SurrogateLikelihood):
        raise SettingsError(
            f"validate needs a SurrogateLikelihood, not a {type(likelihood).__name__}. Make one "
            "with SurrogateLikelihood.fit."
        )
    rng = np.random.default_rng(valid_seed(seed))
    test_chain = _select_test_chain(likelihood.chain, chain)
    rows = thin_rows(test_chain.log10_rho, _MAX_CLASSIFIER_ROWS)
    folds = split_into_folds(rows)

    with progress_stage("Drawing from the surrogate", progress):
        draws = draw_from_posterior(likelihood, _SURROGATE_DRAWS, rng)
    with progress_stage("Training the classifiers", progress):
        accuracies = _run_classifier_tests(rows, folds, draws, seed=seed, rng=rng)
    # Tails that were fitted to the pulsars alone cannot have memorised the chain's rows.
    if test_chain is likelihood.chain and likelihood.record.tails_kind.depends_on_chain:
        with progress_stage("Refitting with each quarter of the chain left out", progress) as step:
            refit_folds = _draw_from_refits(likelihood, folds, len(rows), rng=rng, advance=step)
            accuracies["refitted"] = classifier_accuracy(folds, refit_folds, seed)

    return Validation(
        surrogate=likelihood.record,
        chain=test_chain,
        draws=draws,
        accuracies=accuracies,
        spearman=compare_rank_correlations(test_chain.log10_rho, draws),
        marginals=compare_marginals(test_chain.log10_rho, draws, test_chain.effective_samples),
        seed=int(seed),
    )


def draw_from_posterior(
    likelihood: SurrogateLikelihood, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return independent draws of log10 ρ, (count, bins), from a surrogate's posterior.

    The prior is that of the surrogate's chain. The flow is only one part of the likelihood, so its
    draws are resampled by importance weights. Metropolis steps, one bin at a time, then separate
    the draws that were picked more than once.
    """
    flow = likelihood.flow
    prior = likelihood.chain.rho_prior
    if not likelihood.record.tails_kind.is_normalised:  # level tails would fill the whole prior
        return flow.draw(count, rng)

    def ln_posterior(log10_rho: np.ndarray) -> np.ndarray:
        is_inside = ((log10_rho >= prior.low) & (log10_rho <= prior.high)).all(axis=1)
        ln_density = np.asarray(likelihood(log10_rho)) + prior.ln_density(log10_rho)
        return np.where(is_inside, ln_density, -np.inf)

    proposals = flow.draw(_PROPOSALS_PER_DRAW * count, rng)
    proposal_ln_p = ln_posterior(proposals)
    weights = softmax(proposal_ln_p - flow.ln_densities(proposals))
    picked = rng.choice(len(proposals), count, p=weights)
    draws = proposals[picked]
    ln_p = proposal_ln_p[picked]

    for bin_index in np.tile(np.arange(likelihood.bins), _METROPOLIS_SWEEPS):
        # The difference of two draws is a symmetric step, of the bin's own size.
        first, second = rng.choice(proposals[:, bin_index], (2, count))
        trials = draws.copy()
        trials[:, bin_index] += first - second
        trial_ln_p = ln_posterior(trials)
        is_accepted = np.log(rng.random(count)) < trial_ln_p - ln_p
        draws[is_accepted] = trials[is_accepted]
        ln_p[is_accepted] = trial_ln_p[is_accepted]
    return draws


def _select_test_chain(
    fitted: FreeSpectrumChain, given: FreeSpectrumChain | None
) -> FreeSpectrumChain:
    """Return the rows of ``given`` that the fit has not seen; if there are none, ``fitted``."""
    chain = fitted if given is None else given
    _check_can_be_tested(fitted, chain)

    was_fitted = np.isin(row_keys(chain.log10_rho), row_keys(fitted.log10_rho))
    rows = fitted.samples if was_fitted.all() else int(np.sum(~was_fitted))
    if rows < _MIN_TEST_ROWS:
        raise ChainError(
            f"There are {rows} rows to test on, and {_MIN_TEST_ROWS} are needed. Give a longer run."
        )
    if was_fitted.all():
        return fitted
    if was_fitted.any():
        return replace(chain, log10_rho=chain.log10_rho[~was_fitted], run_rows=())
    return chain


def _check_can_be_tested(fitted: FreeSpectrumChain, chain: FreeSpectrumChain) -> None:
    """Raise unless ``chain`` holds samples of the distribution that the surrogate was fitted to."""
    if not isinstance(chain, FreeSpectrumChain):
        raise SettingsError(
            f"validate needs the result of read_chain, not a {type(chain).__name__}."
        )
    if chain.marginals_only and not chain.marginal_draws:
        raise ChainError(
            "A Ceffyl folder has no joint samples to test against. Give a chain of the same "
            "analysis with `validate(chain=)`; or look at each bin's fit in the report of compare."
        )
    differences = find_differences(
        Analysis.from_chain(chain),
        Analysis.from_chain(fitted, label="the surrogate"),
        [Aspect.BINS, Aspect.RHO_PRIOR_FLOOR],
    )
    if differences:
        raise ChainError(
            f"The chain is not of the surrogate's analysis. {describe_differences(differences)} "
            f"Give a run under the same prior, read in {fitted.bins} bins."
        )


def _run_classifier_tests(
    rows: np.ndarray, folds: list[Fold], draws: np.ndarray, *, seed: int, rng: np.random.Generator
) -> dict[str, Accuracy]:
    """Return the classifier's accuracy between the chain and the surrogate, and in 3 controls."""
    low = rows.min(axis=0)
    high = rows.max(axis=0)
    draws_by_fold = np.array_split(draws, len(folds))
    other_sets = {
        "shuffled": control_folds(folds, lambda part: rng.permuted(part, axis=0)),
        "uniform": control_folds(folds, lambda part: rng.uniform(low, high, part.shape)),
        "saved": [_split_like(fold, part) for fold, part in zip(folds, draws_by_fold, strict=True)],
    }
    accuracies = {
        name: classifier_accuracy(folds, other, seed) for name, other in other_sets.items()
    }
    first_half, second_half = np.array_split(rows, 2)
    accuracies["halves"] = classifier_accuracy(
        split_into_folds(first_half), split_into_folds(second_half), seed
    )
    return accuracies


def _draw_from_refits(
    likelihood: SurrogateLikelihood,
    folds: list[Fold],
    count: int,
    *,
    rng: np.random.Generator,
    advance: Advance,
) -> list[Fold]:
    """For each fold, fit the surrogate again to its training rows, and make ``count`` draws."""
    record = likelihood.record
    refit_folds = []
    for fold in folds:
        refit = SurrogateLikelihood.fit(
            replace(record.chain, log10_rho=fold.train, run_rows=()),
            tails=record.tails_kind.name_without_pulsars(),
            flow=record.flow,
            seed=record.seed,
        )
        refit_folds.append(_split_like(fold, draw_from_posterior(refit, count, rng)))
        advance(len(refit_folds) / len(folds))
    return refit_folds


def _split_like(fold: Fold, draws: np.ndarray) -> Fold:
    """Split independent draws into as many training rows as ``fold`` has, and the rest."""
    training_rows = len(fold.train)
    return Fold(train=draws[:training_rows], test=draws[training_rows:])
