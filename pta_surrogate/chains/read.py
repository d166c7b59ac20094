"""``read_chain``, which gives every format the same interpretation and the same checks."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.files import expand_path
from pta_surrogate.chains.chain import FreeSpectrumChain
from pta_surrogate.chains.formats.detection import open_source, reading
from pta_surrogate.chains.formats.raw import ChainSource
from pta_surrogate.chains.provenance import NO_CORRELATIONS, dropped_bins_assumption
from pta_surrogate.chains.quality.faults import check_bins, check_samples
from pta_surrogate.chains.quantity import LOG10_RHO, SampledQuantity, is_omega_without_h2
from pta_surrogate.chains.read_ceffyl import read_ceffyl_chain
from pta_surrogate.chains.run import Run
from pta_surrogate.chains.steps import pooling
from pta_surrogate.chains.steps.bin_columns import check_frequency_labels, find_bins
from pta_surrogate.chains.steps.ceffyl_sources import find_ceffyl_source
from pta_surrogate.chains.steps.choose_prior import ChosenPrior, ConvertedSamples, choose_prior
from pta_surrogate.chains.steps.draws import Draws, DrawsDecision, decide_draws
from pta_surrogate.chains.steps.noise_columns import read_noise_moments, read_red_noise_limits
from pta_surrogate.chains.steps.rows import SourceSamples, read_posterior_samples
from pta_surrogate.errors import ChainError, Notice, SettingsError
from pta_surrogate.units import parse_tspan

_ASSUMED_UNIFORM = "The run records no prior, so it is taken as uniform in log10 rho."
_OMEGA_WITH_H2 = (
    "The columns' names say Omega, and they are taken as h^2 Omega. If they lack that factor, "
    "multiply them by the h^2 that they were computed with."
)


@dataclass(frozen=True, kw_only=True)
class _Options:
    """The keywords of ``read_chain``, with ``quantity`` and ``draws`` parsed."""

    tspan: str | float | None
    bins: int | None
    burn: float | None
    process: str | None
    rho_prior: tuple[float, float] | None
    rho_prior_kind: str | None
    n_pulsars: int | None
    orf: str | None
    nmodel: int | None
    weights: str | None
    quantity: SampledQuantity | None
    draws: Draws | None


def read_chain(
    source: ChainSource | Sequence[ChainSource],
    *,
    tspan: str | float | None = None,
    bins: int | None = None,
    burn: float | None = None,
    process: str | None = None,
    rho_prior: tuple[float, float] | None = None,
    rho_prior_kind: str | None = None,
    n_pulsars: int | None = None,
    orf: str | None = None,
    nmodel: int | None = None,
    weights: str | None = None,
    quantity: str | None = None,
    draws: str | None = None,
) -> FreeSpectrumChain:
    """Read the common free spectrum from a chain.

    Args:
        source: the path of a la-forge core, a PTMCMC folder or chain, a table or a Ceffyl folder;
            a ``Core``, a DataFrame, ArviZ's data or a dict of arrays; or a list of these, which are
            runs of one analysis.
        tspan: the array's time span T, such as ``"16.03 yr"``. Only a core or a Ceffyl folder
            records it. It is never guessed: without it a chain can be inspected, but not fitted.
        bins: keep this many of the lowest bins. The rest are integrated over their prior, which
            is not the same as setting their power to zero.
        burn: the fraction (below 1) or the number of rows to drop from each run's start.
        process: which common spectrum to take, such as ``"gw_hd"``, if there are several.
        rho_prior: the bounds on log10 ρ that the run used.
        rho_prior_kind: ``"uniform"`` or ``"linearexp"``, if the run does not record that.
        n_pulsars: the number of pulsars, if the chain does not name them all.
        orf: the run's correlation pattern, if the chain does not show it: ``"curn"``, ``"hd"``,
            ``"monopole"``, ``"dipole"`` or ``"other"``. An enterprise model must have the same.
        nmodel: in a hypermodel run, the index of the model whose rows to take.
        weights: the column of sample weights, or ``"none"``, if the names leave a doubt.
        quantity: what the samples are, if their columns are not named ``log10_rho``: ``"rho"``
            (in s), ``"h2omega"``, ``"strain"`` or ``"psd"`` (in s³), with ``log10_`` in front for
            logarithms. All but ρ need T. ``rho_prior`` stays in log10 ρ.
        draws: ``"joint"`` if each row is one sample of all the bins, or ``"marginal"`` if each bin
            was drawn alone, as from a Ceffyl folder. By default the samples decide.
    """
    given_sources = list_sources(source)
    if tspan is not None:
        parse_tspan(tspan)  # so that a slip is caught before a long read
    options = _Options(
        tspan=tspan,
        bins=bins,
        burn=burn,
        process=process,
        rho_prior=rho_prior,
        rho_prior_kind=rho_prior_kind,
        n_pulsars=n_pulsars,
        orf=orf,
        nmodel=nmodel,
        weights=weights,
        quantity=None if quantity is None else SampledQuantity.parse(quantity),
        draws=None if draws is None else Draws.parse(draws),
    )

    sources: list[SourceSamples] = []
    for given in given_sources:
        with reading(given):
            marginals = _read_if_ceffyl_folder(given, options, is_alone=len(given_sources) == 1)
            if marginals is not None:
                return marginals
            sources.append(_read_source(given, options))
        pooled_rows = sum(one.rows for one in sources)
        limits.check_table("The pool of runs", pooled_rows, 0, _kept_bins(sources[-1], options))

    chain, decision = _pool_sources(sources, options)
    if decision.are_marginals and decision.notice:
        warnings.warn(decision.notice, Notice, stacklevel=2)
    return chain


def list_sources(source: ChainSource | Sequence[ChainSource]) -> list[ChainSource]:
    """Return the runs that the user gave, alone or in a list or tuple, as a list."""
    sources = list(source) if isinstance(source, list | tuple) else [cast(ChainSource, source)]
    if not 0 < len(sources) <= limits.MAX_RUNS:
        raise ChainError(f"There are {len(sources)} runs. Give from 1 to {limits.MAX_RUNS}.")
    return sources


def _read_if_ceffyl_folder(
    source: ChainSource, options: _Options, is_alone: bool
) -> FreeSpectrumChain | None:
    """Return the marginals in a Ceffyl folder, or None if the source is something else."""
    if not isinstance(source, str | os.PathLike):
        return None
    folder = find_ceffyl_source(expand_path(source))
    if folder is None:
        return None
    unusable = (
        options.burn,
        options.process,
        options.nmodel,
        options.weights,
        options.rho_prior_kind,
    )
    if not is_alone or any(option is not None for option in unusable):
        raise SettingsError(
            f"{source} is a Ceffyl folder, with no rows and one spectrum. Give it alone, with no "
            "`burn=`, `process=`, `nmodel=`, `weights=` or `rho_prior_kind=`."
        )
    if options.quantity not in (None, LOG10_RHO) or options.draws is Draws.JOINT:
        raise SettingsError(
            f"{source} is a Ceffyl folder, which holds the marginals of log10 rho. Leave "
            "`quantity=` and `draws=` out."
        )
    return read_ceffyl_chain(
        folder,
        tspan=options.tspan,
        bins=options.bins,
        rho_prior=options.rho_prior,
        n_pulsars=options.n_pulsars,
        orf=options.orf,
    )


def _read_source(source: ChainSource, options: _Options) -> SourceSamples:
    """Open one source, find its spectrum, and read the rows that are posterior samples."""
    raw = open_source(source)
    spectrum = find_bins(raw, options.process, options.quantity)
    bins = spectrum.bins
    if options.bins is not None:
        bins = whole_number("`bins=`", options.bins, 1, spectrum.bins)
    check_bins(bins)
    return read_posterior_samples(
        raw, spectrum, bins=bins, burn=options.burn, nmodel=options.nmodel, weights=options.weights
    )


def _kept_bins(source: SourceSamples, options: _Options) -> int:
    return source.spectrum.bins if options.bins is None else int(options.bins)


def _pool_sources(
    sources: Sequence[SourceSamples], options: _Options
) -> tuple[FreeSpectrumChain, DrawsDecision]:
    """Join the sources' runs into one checked chain, and say how its rows were taken."""
    pooling.check_can_pool(sources)
    first = sources[0]
    bins = _kept_bins(first, options)
    columns = tuple(first.raw.names[position] for position in first.spectrum.positions[:bins])
    runs = [run for source in sources for run in source.runs]
    burn = sum(source.burn for source in sources)
    rows_are_in_place = len(runs) == 1 and not any(source.notes for source in sources)

    tspan = pooling.pool_tspan(sources, options.tspan, bins)
    values = np.concatenate(runs) if runs else np.empty((0, bins))
    samples = ConvertedSamples.convert(values, options.quantity, tspan.value)
    samples.log10_rho.flags.writeable = False
    check_frequency_labels(columns, tspan.value)
    check_samples(samples.log10_rho, columns, burn, rows_are_in_place=rows_are_in_place)
    pooling.check_are_separate(sources, samples.log10_rho)

    run = pooling.pool_run(sources)
    decision = _decide_draws(sources, samples, run, options.draws)
    prior = choose_prior(
        sources,
        samples,
        given_bounds=options.rho_prior,
        given_kind=options.rho_prior_kind,
        are_marginals=decision.are_marginals,
    )
    n_pulsars = pooling.pool_pulsar_count(sources, options.n_pulsars)
    orf = pooling.pool_orf(sources, options.orf)

    provenance = {
        "source": "; ".join(source.raw.origin for source in sources),
        "columns": first.spectrum.reason,
        "burn": _describe_burn(sources, len(runs), is_given=options.burn is not None),
        "tspan": tspan.source,
        "rho_prior": prior.source,
        "n_pulsars": n_pulsars.source,
        "orf": orf.source,
        "draws": decision.reason,
        "assumptions": _describe_assumptions(sources, samples, decision, prior),
    }
    chain = FreeSpectrumChain(
        log10_rho=samples.log10_rho,
        columns=columns,
        rho_prior=prior.prior,
        tspan=tspan.value,
        n_pulsars=n_pulsars.value,
        burn=burn,
        provenance=provenance,
        orf=orf.value,
        run=run,
        marginals_only=decision.are_marginals,
        harmonics=pooling.pool_harmonics(sources, bins),
        run_rows=_count_run_rows(sources, rows_are_in_place),
        marginal_draws=decision.are_marginals and not any(map(_holds_quantiles, sources)),
        red_noise_limits=() if decision.are_marginals else read_red_noise_limits(sources, run),
        noise_moments=() if decision.are_marginals else read_noise_moments(sources, run),
    )
    return chain, decision


def _decide_draws(
    sources: Sequence[SourceSamples],
    samples: ConvertedSamples,
    run: Run | None,
    given: Draws | None,
) -> DrawsDecision:
    """Decide whether the rows are joint samples: by the user's word, a record, or the samples."""
    records = [source.core_record for source in sources if source.core_record is not None]
    recorded_as_marginals = any(record.marginals_only for record in records)
    if recorded_as_marginals and given is Draws.JOINT:
        raise SettingsError(
            "The core records that it holds only each bin's marginal. Leave `draws=` out; or, if "
            "the table that it was made from holds joint samples, read that table."
        )
    if given is not None:
        return DrawsDecision(given, "given by `draws=`")
    if recorded_as_marginals:
        return DrawsDecision(Draws.MARGINAL, "from the run's runtime_info")
    if len(records) == len(sources):
        return DrawsDecision(Draws.JOINT, "from the run's runtime_info")
    return decide_draws(
        samples.log10_values,
        source_bins=sources[0].spectrum.bins,
        has_other_parameters=run is not None and bool(run.sampled),
        has_record=any(source.raw.priors or "lnlike" in source.raw.names for source in sources),
    )


def _holds_quantiles(source: SourceSamples) -> bool:
    """Say whether a source is a core of the quantiles that stand for a Ceffyl folder."""
    record = source.core_record
    return record is not None and record.marginals_only and not record.marginal_draws


def _count_run_rows(sources: Sequence[SourceSamples], rows_are_in_place: bool) -> tuple[int, ...]:
    """Return ``FreeSpectrumChain.run_rows``. A core that was made from a chain keeps its runs."""
    run_rows: list[int] = []
    has_recorded_runs = False
    for source in sources:
        record = source.core_record
        if record is not None and source.burn == 0 and sum(record.run_rows) == source.rows:
            run_rows += record.run_rows
            has_recorded_runs = True
        else:
            run_rows += [len(run) for run in source.runs]
    return () if rows_are_in_place and not has_recorded_runs else tuple(run_rows)


def _describe_burn(sources: Sequence[SourceSamples], runs: int, is_given: bool) -> str:
    """Say where the burn-in came from."""
    if is_given:
        reason = "given by `burn=`"
    else:
        reason = "; ".join(dict.fromkeys(source.raw.burn_reason for source in sources))
    return f"{reason}, in each of {runs} runs" if runs > 1 else reason


def _describe_assumptions(
    sources: Sequence[SourceSamples],
    samples: ConvertedSamples,
    decision: DrawsDecision,
    prior: ChosenPrior,
) -> str:
    """Say what reading the sources took for granted, in sentences."""
    first = sources[0]
    sentences = [note for source in sources for note in source.notes]
    if samples.quantity != LOG10_RHO:
        sentences.append(
            f"The samples are converted from {samples.quantity}, with bin i at the frequency i/T."
        )
    first_column = first.raw.names[first.spectrum.positions[0]]
    if samples.quantity.name == "h2omega" and is_omega_without_h2(first_column):
        sentences.append(_OMEGA_WITH_H2)
    if decision.notice:
        sentences.append(decision.notice)
    if decision.are_marginals:
        sentences.append(NO_CORRELATIONS)
    if samples.bins < first.spectrum.bins:
        sentences.append(dropped_bins_assumption(samples.bins))
    if prior.is_assumed_uniform:
        sentences.append(_ASSUMED_UNIFORM)

    # A core that was made from a chain inherits that chain's assumptions. None is said twice.
    records = [source.core_record for source in sources if source.core_record is not None]
    inherited = " ".join(dict.fromkeys(record.assumptions for record in records))
    added = [sentence for sentence in dict.fromkeys(sentences) if sentence not in inherited]
    return " ".join([inherited, *added]).strip()
