"""Reading a folder of Feather pulsars, for compression.

If their only sampled noise is a power law in the array's own bins, each pulsar is compressed at
once, one at a time on each core, so that the whole array is never in memory. If the files name
other processes, ``feather_models`` builds each pulsar's noise model, to be integrated out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains.columns import list_names
from pta_surrogate.chains.run import Run
from pta_surrogate.timing import DEFAULT_BINS
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.feather_conventions import build_models
from pta_surrogate.timing.feather_files import (
    FileContent,
    PulsarSummary,
    read_file,
    summarise_folder,
)
from pta_surrogate.timing.feather_models import FeatherPulsar
from pta_surrogate.timing.fourier import fourier_basis
from pta_surrogate.timing.noise import unmodelled
from pta_surrogate.timing.noise.choice import choose_processes, samples_other_noise
from pta_surrogate.timing.noise.named import DEFAULT_RED_NOISE_BINS, find_named_noise
from pta_surrogate.timing.noise.names import NoiseDictionary, printable_name
from pta_surrogate.timing.noise.terms import PulsarModels
from pta_surrogate.timing.noise.white import WhiteNoise, white_entries

_MIN_SINGULAR_VALUE = 1e-13
"""A direction of the timing model that is weaker than this, against the strongest, is rounding."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _CompressedPulsar:
    """One pulsar's FᵀK⁻¹F and FᵀK⁻¹r, and the white noise that went into K."""

    gram: np.ndarray
    projection: np.ndarray
    white_noise: WhiteNoise


def read_folder(
    folder: Path,
    *,
    noise: NoiseDictionary | None = None,
    equad: str | None = None,
    bins: int | None = None,
    tspan: float | None = None,
    run: Run | None = None,
    drop_noise: bool = False,
    advance: Advance = no_progress,
) -> PulsarArray | PulsarModels:
    """Return a folder's compressed pulsars, or else their noise models, to be integrated out.

    Args:
        folder: holds one ``.feather`` file for each pulsar.
        noise: white-noise values that replace those that the files store, and any more processes.
        equad: ``t2`` or ``tn``, to override the convention in every EQUAD's name. By default,
            the convention that the run records does so.
        bins: the array's number of frequency bins, or None for the default.
        tspan: T in seconds; by default, from the array's first TOA to its last.
        run: the record of a run on these pulsars, which gives their noise's priors and bins
            and, if that is to be integrated out, the array's default bins.
        drop_noise: leave out all noise but the white noise, and red noise in the array's bins.
        advance: is told the fraction of the pulsars that are done.
    """
    pulsars = summarise_folder(folder)
    names = tuple(pulsar.name for pulsar in pulsars)
    positions = np.array([pulsar.position for pulsar in pulsars])
    if not tspan:
        first_toa = min(pulsar.first_toa for pulsar in pulsars)
        tspan = max(pulsar.last_toa for pulsar in pulsars) - first_toa

    given_equad = equad
    equad_of_run = None if run is None else run.equad
    equad = given_equad or equad_of_run
    white_noise_notes = partial(
        _white_noise_notes, pulsars, noise=noise, given_equad=given_equad, equad_of_run=equad_of_run
    )

    red_bins = bins or DEFAULT_RED_NOISE_BINS
    other_noise = _find_other_noise(pulsars, noise, red_bins)
    if drop_noise or not (other_noise or samples_other_noise(run, names)):
        frequencies = np.arange(1, red_bins + 1) / tspan
        compress = partial(_compress_pulsar, noise=noise, equad=equad, frequencies=frequencies)
        compressed: list[_CompressedPulsar] = map_on_all_cores(compress, pulsars, advance)
        white_noise = [pulsar.white_noise for pulsar in compressed]
        return PulsarArray(
            names=names,
            positions=positions,
            tspan=tspan,
            gram=np.array([pulsar.gram for pulsar in compressed]),
            projection=np.array([pulsar.projection for pulsar in compressed]),
            notes=white_noise_notes(white_noise),
            dropped_noise=unmodelled.process_names(other_noise),
        )

    named = [find_named_noise(pulsar.name, {**pulsar.noise, **(noise or {})}) for pulsar in pulsars]
    choice = choose_processes(named, other_noise, run)
    bins = bins or (DEFAULT_BINS if run is None else run.bins)
    with_terms = []
    for pulsar in pulsars:
        content = read_file(pulsar.path, with_design=True)
        with_terms.append(
            FeatherPulsar(
                name=pulsar.name,
                terms=choice.terms[pulsar.name],
                content=content,
                white_noise=_white_noise(pulsar, content, noise, equad),
                frequencies=np.arange(1, bins + 1) / tspan,
            )
        )
    models, notes = build_models(with_terms, choice, equad is not None, advance)
    white_noise = [pulsar.white_noise for pulsar in with_terms]
    return PulsarModels(
        names=names,
        positions=positions,
        tspan=tspan,
        models=models,
        notes=(*white_noise_notes(white_noise), *notes),
        process_bins=choice.process_bins,
    )


def _white_noise(
    pulsar: PulsarSummary, content: FileContent, noise: NoiseDictionary | None, equad: str | None
) -> WhiteNoise:
    return WhiteNoise.from_dictionary(
        pulsar.noise if noise is None else noise,
        pulsar=pulsar.name,
        backends=content.backends,
        equad=equad,
    )


def _find_other_noise(
    pulsars: Sequence[PulsarSummary], noise: NoiseDictionary | None, bins: int
) -> list[unmodelled.UnmodelledNoise]:
    """Return what the files and ``noise`` name, beside white noise and red noise in ``bins``."""
    backends = {pulsar.name: pulsar.backends for pulsar in pulsars}
    found = []
    for pulsar in pulsars:
        found += unmodelled.find_in_noise_dictionary(pulsar.noise, backends, bins)
        found += unmodelled.find_in_metadata(pulsar.name, pulsar.metadata)
    if noise is not None:
        found += unmodelled.find_in_noise_dictionary(noise, backends, bins)
    return found


def _compress_pulsar(
    pulsar: PulsarSummary,
    noise: NoiseDictionary | None,
    equad: str | None,
    frequencies: np.ndarray,
) -> _CompressedPulsar:
    """Whiten the basis and the residuals, and remove from both what the timing model can fit."""
    content = read_file(pulsar.path, with_design=True)
    white_noise = _white_noise(pulsar, content, noise, equad)
    basis = fourier_basis(content.toas, frequencies)
    columns = np.column_stack([basis, content.residuals, content.design])
    columns = white_noise.whiten(columns, content.toas, content.toa_errors)
    basis_and_residuals, design = np.hsplit(columns, [basis.shape[1] + 1])
    post_fit = _project_out(basis_and_residuals, design)
    post_fit_basis = post_fit[:, :-1]
    return _CompressedPulsar(
        gram=post_fit_basis.T @ post_fit_basis,
        projection=post_fit_basis.T @ post_fit[:, -1],
        white_noise=white_noise,
    )


def _project_out(columns: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return what is left of each column after a least-squares fit of the design matrix."""
    norms = np.linalg.norm(design, axis=0)
    unit_design = design[:, norms > 0] / norms[norms > 0]
    vectors, singular_values, _ = np.linalg.svd(unit_design, full_matrices=False)
    fitted = vectors[:, singular_values > _MIN_SINGULAR_VALUE * singular_values[0]]
    return np.asarray(columns - fitted @ (fitted.T @ columns))


def _white_noise_notes(
    pulsars: Sequence[PulsarSummary],
    white_noise: Sequence[WhiteNoise],
    noise: NoiseDictionary | None,
    given_equad: str | None,
    equad_of_run: str | None,
) -> tuple[str, ...]:
    return (
        *_equad_notes(white_noise, given_equad, equad_of_run),
        *_unused_backend_notes(pulsars, white_noise),
        *_replaced_term_notes(pulsars, noise),
    )


def _equad_notes(
    white_noise: Sequence[WhiteNoise], given: str | None, of_run: str | None
) -> list[str]:
    """Say if the EQUADs were taken in another convention than their names or the run give."""
    notes = []
    count = sum(own.renamed_equads for own in white_noise)
    if count:
        taken = given or of_run
        named = "tn" if taken == "t2" else "t2"
        cause = f'`equad="{given}"`' if given else "The run's convention"
        notes.append(
            f"{cause} overrides the names: {count} values named {named}equad are taken as "
            f"{taken}equad."
        )
    if given and of_run and given != of_run:
        notes.append(f'The run records {of_run}equad, and `equad="{given}"` overrides that.')
    return notes


def _unused_backend_notes(
    pulsars: Sequence[PulsarSummary], white_noise: Sequence[WhiteNoise]
) -> list[str]:
    unused = [
        printable_name(f"{pulsar.name}_{backend}")
        for pulsar, own in zip(pulsars, white_noise, strict=True)
        for backend in own.unused_backends
    ]
    if not unused:
        return []
    return [
        f"The white-noise values of {list_names(unused)} are not used: no TOA has that backend."
    ]


def _replaced_term_notes(
    pulsars: Sequence[PulsarSummary], noise: NoiseDictionary | None
) -> list[str]:
    """Say where the files have an EQUAD or an ECORR, and the values that replace theirs do not."""
    if noise is None:
        return []
    notes = []
    for term in ("equad", "ecorr"):
        lacking = [
            pulsar.name
            for pulsar in pulsars
            if _has_term(pulsar.name, pulsar.noise, term)
            and not _has_term(pulsar.name, noise, term)
        ]
        if lacking:
            notes.append(
                f"The files of {list_names(lacking)} have an {term.upper()}, and `noise=` gives "
                "them none, so they have none here."
            )
    return notes


def _has_term(pulsar: str, noise: NoiseDictionary, term: str) -> bool:
    entries = white_entries(pulsar, noise)
    return any(entry.kind.endswith(term) and entry.value is not None for entry in entries)
