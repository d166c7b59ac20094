"""``validate``: the paper's checks of one surrogate against a chain."""

from dataclasses import replace

import numpy as np

from pta_surrogate._util.arguments import valid_seed
from pta_surrogate._util.progress import progress_stage
from pta_surrogate._util.rows import thin_rows
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.rows import row_keys
from pta_surrogate.errors import ChainError, SettingsError
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.validation.classifier import Fold, accuracy, folds, like
from pta_surrogate.validation.draws import posterior_draws
from pta_surrogate.validation.residuals import Distances, Spearman
from pta_surrogate.validation.verdict import Validation

_FEWEST_ROWS, _MOST_ROWS = 400, 10_000
_DRAWS = 40_000


def validate(
    likelihood: SurrogateLikelihood,
    chain: FreeSpectrumChain | None = None,
    *,
    seed: int = 0,
    progress: bool = False,
) -> Validation:
    """Test whether a surrogate gives back a chain's distribution.

    Args:
        likelihood: from ``SurrogateLikelihood.fit`` or ``load``.
        chain: another run of the same analysis. By default it is the surrogate's own; the fit has
            seen that, so it is also made again without each quarter, and tested on that quarter.
        seed: the same seed gives the same result.
        progress: show progress on stderr.
    """
    if not isinstance(likelihood, SurrogateLikelihood):
        raise SettingsError(
            f"validate needs a SurrogateLikelihood, not a {type(likelihood).__name__}. Fit one."
        )
    rng, tested = np.random.default_rng(valid_seed(seed)), _tested(likelihood.chain, chain)
    rows = thin_rows(tested.log10_rho, _MOST_ROWS)
    own, low, high = folds(rows), rows.min(axis=0), rows.max(axis=0)
    with progress_stage("Drawing from the surrogate", progress):
        draws = posterior_draws(likelihood, _DRAWS, rng)
    with progress_stage("Training the classifiers", progress):
        parts = np.array_split(draws, len(own))
        others = {
            "shuffled": like(own, lambda x: rng.permuted(x, axis=0)),
            "uniform": like(own, lambda x: rng.uniform(low, high, x.shape)),
            "saved": [_divided(part, fold) for part, fold in zip(parts, own, strict=True)],
        }
        found = {name: accuracy(own, other, seed) for name, other in others.items()}
        first, second = map(folds, np.array_split(rows, 2))
        found["halves"] = accuracy(first, second, seed)
    # Measured tails are fitted to the pulsars, and not to the chain's rows.
    if tested is likelihood.chain and likelihood.record.tails != "measured":
        refits = []
        with progress_stage(
            "Fitting again, without each quarter of the chain", progress
        ) as advance:
            for fold in own:
                again = _refitted(likelihood, fold.train)
                refits.append(_divided(posterior_draws(again, len(rows), rng), fold))
                advance(len(refits) / len(own))
            found["refitted"] = accuracy(own, refits, seed)
    return Validation(
        likelihood.record,
        tested,
        draws,
        found,
        Spearman.of(tested.log10_rho, draws),
        Distances.of(tested.log10_rho, draws, tested.effective_samples),
        int(seed),
    )


def _tested(own: FreeSpectrumChain, other: object) -> FreeSpectrumChain:
    """The rows of ``other`` that are not the surrogate's own; failing those, its own."""
    chain = own if other is None else other
    if not isinstance(chain, FreeSpectrumChain):
        raise SettingsError(
            f"validate needs the result of read_chain, not a {type(chain).__name__}."
        )
    if chain.marginals_only and not chain.marginal_draws:
        raise ChainError(
            "A Ceffyl folder has no joint samples to test against. Give a chain of the same "
            "analysis with --chain; or look at each bin's fit in the report of compare."
        )
    if chain.bins != own.bins:
        raise ChainError(
            f"The chain has {chain.bins} bins, and the surrogate {own.bins}. Give a run of the "
            f"same analysis, read with bins={own.bins}."
        )
    ours, theirs = own.rho_prior, chain.rho_prior
    if ours.linear != theirs.linear or np.abs(ours.low - theirs.low).max() > 0.5:
        raise ChainError(
            f"The chain's prior is {theirs}, and the surrogate's {ours}, so their samples must "
            "differ. Give a run under the same prior."
        )
    shared = np.isin(row_keys(chain.log10_rho), row_keys(own.log10_rho))
    if shared.all():
        chain = own
    elif shared.any() and np.sum(~shared) >= _FEWEST_ROWS:
        chain = replace(chain, log10_rho=chain.log10_rho[~shared], run_rows=())
    if (rows := chain.samples if chain is own else int(np.sum(~shared))) < _FEWEST_ROWS:
        raise ChainError(
            f"There are {rows} rows to test on, and {_FEWEST_ROWS} are needed. Give a longer run."
        )
    return chain


def _divided(draws: np.ndarray, fold: Fold) -> Fold:
    return Fold(draws[: len(fold.train)], draws[len(fold.train) :])


def _refitted(likelihood: SurrogateLikelihood, rows: np.ndarray) -> SurrogateLikelihood:
    record = likelihood.record
    tails = "constant" if record.tails == "constant" else "analytic"
    chain = replace(record.chain, log10_rho=rows, run_rows=())
    return SurrogateLikelihood.fit(chain, tails=tails, flow=record.flow, seed=record.seed)
