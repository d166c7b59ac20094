"""``read_chain``: the same interpretation and checks for every format."""

import os
import warnings

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.files import expand_path
from pta_surrogate.chains.bin_labels import check_frequency_labels
from pta_surrogate.chains.chain import DROPPED_BINS, FAR_TAILS, NO_CORRELATIONS, FreeSpectrumChain
from pta_surrogate.chains.choose_prior import Samples, choose_prior
from pta_surrogate.chains.columns import Spectrum
from pta_surrogate.chains.draws import Draws, judge_draws
from pta_surrogate.chains.faults import check_bins, check_samples
from pta_surrogate.chains.formats.ceffyl_marginals import from_folder
from pta_surrogate.chains.formats.ceffyl_sources import find_source
from pta_surrogate.chains.formats.detection import open_source, reading
from pta_surrogate.chains.metadata import INFERRED, find_pulsars, find_tspan
from pta_surrogate.chains.orf import find_orf
from pta_surrogate.chains.pooling import agreed, check_are_separate, fullest_record
from pta_surrogate.chains.quantity import LOG10_RHO, SampledQuantity, lacks_h2
from pta_surrogate.chains.quantity_columns import find_bins
from pta_surrogate.chains.rows import Rows, posterior_rows
from pta_surrogate.chains.run import Run
from pta_surrogate.errors import ChainError, Notice, SettingsError
from pta_surrogate.orfs import CORRELATED_ORF
from pta_surrogate.units import TSPAN_TOLERANCE, YEAR, parse_tspan

_UNRECORDED = "With no prior on record, it is taken as uniform in log10 rho."
_OMEGA_WITH_H2 = (
    "The columns' names say Omega, and they are taken as h^2 Omega. If they lack that factor, "
    "multiply them by the h^2 that they were computed with."
)


def read_chain(
    source: object,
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
        rho_prior_kind: ``"uniform"`` or ``"linearexp"``, if that is not on record.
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
    given = sources_in(source)
    if tspan is not None:
        parse_tspan(tspan)  # before a long read
    named_quantity = None if quantity is None else SampledQuantity.named(quantity)
    named_draws = Draws.named(draws)
    sources, spectra = [], []
    for one in given:
        with reading(one):
            folder = find_source(expand_path(one)) if isinstance(one, str | os.PathLike) else None
            if folder is not None:
                if (
                    len(given) > 1
                    or (burn, process, nmodel, weights, rho_prior_kind) != (None,) * 5
                ):
                    raise SettingsError(
                        f"{one} is a Ceffyl folder, with no rows and one spectrum. Give it "
                        "alone, with no --burn, --process, --nmodel, --weights or --rho-prior-kind."
                    )
                if named_quantity not in (None, LOG10_RHO) or named_draws is Draws.JOINT:
                    raise SettingsError(
                        f"{one} is a Ceffyl folder, which holds the marginals of log10 rho. Leave "
                        "--quantity and --draws out."
                    )
                return from_folder(folder, tspan, bins, rho_prior, n_pulsars, orf)
            raw = open_source(one)
            spectra.append(spectrum := find_bins(raw, process, named_quantity))
            held = len(spectrum.positions)
            check_bins(kept := held if bins is None else whole_number("--bins", bins, 1, held))
            sources.append(posterior_rows(raw, spectrum, kept, burn, nmodel, weights))
        limits.check_table(
            "The pool of runs", sum(len(r) for s in sources for r in s.runs), 0, kept
        )

    agreed(sources, "their bins", [len(spectrum.positions) for spectrum in spectra])
    runs, first = [run for rows in sources for run in rows.runs], sources[0].raw
    for rows in sources if len(sources) > 1 else ():
        if not rows.runs:
            raise ChainError(
                f"The {rows.raw.origin} has no rows left. Leave it out, or lower --burn."
            )
    seconds, tspan_reason = _tspan(sources, tspan, kept)
    samples = _converted(np.concatenate(runs or [np.empty((0, kept))]), named_quantity, seconds)
    log10_rho = samples.log10_rho
    log10_rho.flags.writeable = False
    columns = tuple(first.names[position] for position in spectra[0].positions[:kept])
    check_frequency_labels(columns, seconds)
    dropped = sum(rows.burn for rows in sources)
    notes = [note for rows in sources for note in rows.notes]
    check_samples(log10_rho, columns, dropped, numbered=len(runs) == 1 and not notes)
    check_are_separate(sources, log10_rho)

    record = fullest_record(sources, [*map(Run.of, (rows.raw for rows in sources), spectra)])
    verdict = judge_draws(
        samples.logarithms,
        named_draws,
        held_bins=held,
        has_other_parameters=bool(record.sampled),
        has_record=any(rows.raw.priors or "lnlike" in rows.raw.names for rows in sources),
    )
    are_marginals = verdict.draws is Draws.MARGINAL
    prior, prior_reason = choose_prior(
        sources,
        spectra,
        samples,
        bounds=rho_prior,
        kind=rho_prior_kind,
        are_marginals=are_marginals,
    )
    counts = [find_pulsars(rows.raw.runtime_info, rows.raw.names, n_pulsars) for rows in sources]
    pulsars, pulsars_reason = counts[agreed(sources, "their pulsars", [n for n, _ in counts])]
    pattern, pattern_reason = _orf(sources, spectra, orf)
    assumptions = {
        **dict.fromkeys(notes, True),
        f"The samples are converted from {samples.quantity}, with bin i at the frequency i/T.": (
            samples.quantity != LOG10_RHO
        ),
        _OMEGA_WITH_H2: samples.quantity.name == "h2omega" and lacks_h2(columns[0]),
        verdict.notice: bool(verdict.notice),
        NO_CORRELATIONS: are_marginals,
        DROPPED_BINS.format(kept): kept < held,
        _UNRECORDED: prior_reason == INFERRED and rho_prior_kind is None,
        FAR_TAILS: not pulsars,
    }
    reasons = dict.fromkeys(rows.raw.burn_reason for rows in sources)
    provenance = {
        "source": "; ".join(rows.raw.origin for rows in sources),
        "columns": spectra[0].reason,
        "burn": ("; ".join(reasons) if burn is None else "given by --burn")
        + f", in each of {len(runs)} runs" * (len(runs) > 1),
        "tspan": tspan_reason,
        "rho_prior": prior_reason,
        "n_pulsars": pulsars_reason,
        "orf": pattern_reason,
        "draws": verdict.reason,
        "assumptions": " ".join(text for text, applies in assumptions.items() if applies),
    }
    chain = FreeSpectrumChain(
        log10_rho,
        columns,
        prior,
        tspan=seconds,
        n_pulsars=pulsars,
        burn=dropped,
        provenance=provenance,
        orf=pattern,
        run=record,
        marginals_only=are_marginals,
        run_rows=tuple(map(len, runs)) if len(runs) > 1 or notes else (),
        marginal_draws=are_marginals,
    )
    if are_marginals and verdict.notice:
        warnings.warn(verdict.notice, Notice, stacklevel=2)
    return chain


def sources_in(source: object) -> list[object]:
    sources = list(source) if isinstance(source, list | tuple) else [source]
    if not 0 < len(sources) <= limits.RUNS:
        raise ChainError(f"There are {len(sources)} runs. Give from 1 to {limits.RUNS}.")
    return sources


def _tspan(sources: list[Rows], given: str | float | None, bins: int) -> tuple[float | None, str]:
    found = [find_tspan(rows.raw, given, bins) for rows in sources]
    place = agreed(
        sources,
        "T",
        [seconds for seconds, _ in found],
        lambda a, b: abs(a / b - 1) < TSPAN_TOLERANCE,
        lambda seconds: f"{seconds / YEAR:.3f} yr",
    )
    return found[place]


def _converted(values: np.ndarray, named: SampledQuantity | None, tspan: float | None) -> Samples:
    """Turn the source's (rows, bins) values into log10 ρ."""
    quantity = named or LOG10_RHO
    logarithms = quantity.logarithms(values)
    return Samples(
        logarithms=logarithms,
        log10_rho=quantity.to_log10_rho(logarithms, tspan),
        quantity=quantity,
        is_named=named is not None,
        tspan=tspan,
    )


def _orf(sources: list[Rows], spectra: list[Spectrum], given: str | None) -> tuple[str | None, str]:
    stems = [spectrum.stem for spectrum in spectra]
    found = [
        find_orf(stem, rows.raw.runtime_info, given, rows.raw.names)
        for stem, rows in zip(stems, sources, strict=True)
    ]
    orfs = [orf for orf, _ in found]
    agreed(sources, "whether they are correlated", [orf and orf != "curn" for orf in orfs])
    named = [None if orf == CORRELATED_ORF else orf for orf in orfs]
    if None in named:  # the names are then all there is to go by
        agreed(sources, "their spectrum's name", [stem.lower() for stem in stems])
    return found[agreed(sources, "the ORF", named if any(named) else orfs)]
