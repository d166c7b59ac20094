"""The checks that several sources are separate runs of one analysis, so that they can be pooled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from pta_surrogate.chains.analysis import Analysis, Aspect, find_differences
from pta_surrogate.chains.columns import element_name
from pta_surrogate.chains.quality.repeats import find_replayed_rows
from pta_surrogate.chains.run import Run
from pta_surrogate.chains.steps.metadata import Fact, find_orf, find_pulsars, find_tspan
from pta_surrogate.chains.steps.rows import SourceSamples
from pta_surrogate.errors import ChainError
from pta_surrogate.orfs import CORRELATED_ORF

T = TypeVar("T")

_ONE_ANALYSIS = "Give only runs of one analysis together."


def first_known(values: Sequence[T | None]) -> int:
    """Return the index of the first value that is not None, or 0 if there is none."""
    return next((i for i, value in enumerate(values) if value is not None), 0)


def check_agreement(reference: Analysis, analyses: Sequence[Analysis], aspect: Aspect) -> None:
    """Raise if any of the sources' analyses contradicts ``reference`` in this aspect."""
    for analysis in analyses:
        differences = find_differences(reference, analysis, [aspect])
        if differences:
            raise ChainError(
                f"The runs differ in their {aspect.value}. {differences[0]} {_ONE_ANALYSIS}"
            )


def check_same_text(
    sources: Sequence[SourceSamples], noun: str, texts: Sequence[str | None]
) -> None:
    """Raise if two sources differ in something that is no ``Aspect``. None is unknown."""
    first = first_known(texts)
    for source, text in zip(sources, texts, strict=True):
        if text not in (None, texts[first]):
            raise ChainError(
                f"The runs differ in their {noun}. It is {texts[first]} in {sources[first].label}, "
                f"and {text} in {source.label}. {_ONE_ANALYSIS}"
            )


def check_can_pool(sources: Sequence[SourceSamples]) -> None:
    """Refuse sources that have different numbers of bins, or of which one has no rows left."""
    analyses = [Analysis(label=source.label, bins=source.spectrum.bins) for source in sources]
    check_agreement(analyses[0], analyses, Aspect.BINS)
    for source in sources:
        # A single empty source gets the fuller message about too few samples.
        if not source.runs and len(sources) > 1:
            raise ChainError(
                f"The {source.raw.origin} has no rows left. Leave it out, or lower `burn=`."
            )


def check_are_separate(sources: Sequence[SourceSamples], log10_rho: np.ndarray) -> None:
    """Refuse a run given twice, which would pass for twice the samples and two runs that agree."""
    if len(sources) == 1:
        return
    replayed = np.flatnonzero(find_replayed_rows(log10_rho))
    if replayed.size:
        ends = np.cumsum([source.rows for source in sources])
        source = sources[int(np.searchsorted(ends, replayed[0], side="right"))]
        raise ChainError(
            f"The {source.raw.origin} repeats the rows of a run before it: it is a copy, or had "
            "the same seed. Give only the longer of the two."
        )


def pool_tspan(
    sources: Sequence[SourceSamples], given: str | float | None, bins: int
) -> Fact[float]:
    """Return the T, in seconds, that all the sources agree on."""
    facts = [find_tspan(source.raw, given, bins) for source in sources]
    analyses = [
        Analysis(label=source.label, tspan=fact.value)
        for source, fact in zip(sources, facts, strict=True)
    ]
    first = first_known([fact.value for fact in facts])
    check_agreement(analyses[first], analyses, Aspect.TSPAN)
    return facts[first]


def pool_harmonics(sources: Sequence[SourceSamples], bins: int) -> tuple[float, ...] | None:
    """Return the lowest bins' frequencies times T, or None if they are 1, 2, 3, ...

    Only a core that was made from a Ceffyl folder can have others.
    """
    usual = tuple(range(1, bins + 1))
    analyses = []
    for source in sources:
        recorded = None if source.core_record is None else source.core_record.harmonics
        analyses.append(Analysis(label=source.label, harmonics=(recorded or usual)[:bins]))
    check_agreement(analyses[0], analyses, Aspect.FREQUENCIES)
    harmonics = analyses[0].harmonics or usual
    if len(harmonics) < bins:
        raise ChainError(
            f"The {sources[0].raw.origin} records the frequencies of {len(harmonics)} bins, and "
            f"has {bins}. Write the core again."
        )
    return None if np.allclose(harmonics, usual, rtol=1e-6) else harmonics


def pool_pulsar_count(sources: Sequence[SourceSamples], given: int | None) -> Fact[int]:
    """Return the number of pulsars that all the sources agree on."""
    facts = [find_pulsars(source.raw.runtime_info, source.raw.names, given) for source in sources]
    analyses = [
        Analysis(label=source.label, n_pulsars=fact.value)
        for source, fact in zip(sources, facts, strict=True)
    ]
    first = first_known([fact.value for fact in facts])
    check_agreement(analyses[first], analyses, Aspect.PULSAR_COUNT)
    return facts[first]


def pool_orf(sources: Sequence[SourceSamples], given: str | None) -> Fact[str]:
    """Return the ORF that all the sources agree on. A named pattern outranks "correlated"."""
    facts = [
        find_orf(source.spectrum.stem, source.raw.runtime_info, given, source.raw.names)
        for source in sources
    ]
    orfs = [fact.value for fact in facts]
    analyses = [
        Analysis(label=source.label, orf=orf) for source, orf in zip(sources, orfs, strict=True)
    ]
    patterns = [None if orf == CORRELATED_ORF else orf for orf in orfs]
    best = first_known(patterns if any(patterns) else orfs)
    check_agreement(analyses[best], analyses, Aspect.ORF)
    if None in patterns:  # the names are then all there is to go by
        stems = [source.spectrum.stem.lower() for source in sources]
        check_same_text(sources, "spectrum's name", stems)
    return facts[best]


def pool_run(sources: Sequence[SourceSamples]) -> Run | None:
    """Return the fullest of the sources' records of the rest of the model.

    A table may hold only some of a run's columns. But no source may have a parameter that the
    fullest lacks, and one that records its priors must have them all or none.

    The result is None only for cores that were made from chains with no such record.
    """
    recorded = [(source, _find_run(source)) for source in sources]
    runs = {source: run for source, run in recorded if run is not None}
    if not runs:
        return None
    names = {source: {element_name(name) for name, _ in runs[source].sampled} for source in runs}
    analyses = {
        source: Analysis(label=source.label, noise_priors=dict(run.sampled))
        for source, run in runs.items()
    }
    fullest = max(runs, key=lambda source: (len(names[source]), len(runs[source].pulsars)))

    for source in runs:
        is_complete = bool(names[source] and (source.raw.priors or source.raw.runtime_info))
        if is_complete or not names[source] <= names[fullest]:
            check_agreement(analyses[fullest], [analyses[source]], Aspect.NOISE_PARAMETERS)
    if len(runs) > 1:
        _check_noise_priors(list(analyses.values()))

    # A single run with such a fault spoils the pool, whichever run has the fullest record.
    dropped_noise = dict.fromkeys(name for run in runs.values() for name in run.dropped_noise)
    unconverged = dict.fromkeys(name for run in runs.values() for name in run.unconverged_pulsars)
    return replace(
        runs[fullest], dropped_noise=tuple(dropped_noise), unconverged_pulsars=tuple(unconverged)
    )


def _find_run(source: SourceSamples) -> Run | None:
    if source.core_record is not None:
        return source.core_record.run
    return Run.from_source(source.raw, source.spectrum)


def _check_noise_priors(analyses: Sequence[Analysis]) -> None:
    """Hold each parameter's prior, in every source, against the first source that records it."""
    checked: set[str] = set()
    for analysis in analyses:
        recorded = {name for name, text in (analysis.noise_priors or {}).items() if text}
        if recorded - checked:
            check_agreement(analysis, analyses, Aspect.NOISE_PRIORS)
            checked |= recorded
