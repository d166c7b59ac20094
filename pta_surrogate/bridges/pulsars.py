"""Pulsars, in any of the forms that users give them in, as a compressed array.

Each function resolves its ``pulsars`` once, and passes on only the result. Nothing here needs JAX.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate._util.progress import progress_stage
from pta_surrogate.bridges.conventions import give_notice
from pta_surrogate.bridges.optional import EnterprisePTA, is_pta
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import SettingsError
from pta_surrogate.timing import DEFAULT_BINS, PulsarArray
from pta_surrogate.timing.chain_match import fill_metadata_from_pulsars
from pta_surrogate.timing.feather import compress_folder
from pta_surrogate.timing.full import FullLikelihood, verify_pulsars_match_chain
from pta_surrogate.timing.noise.dropped import dropped_noise_faults
from pta_surrogate.timing.noise.white import read_noise
from pta_surrogate.units import parse_tspan

if TYPE_CHECKING:
    from pta_surrogate.timing.sampling import FreeSpectrumRun

PulsarSource = PathLike | PulsarArray | EnterprisePTA | FullLikelihood
"""Every form that pulsars may be given in: a folder of Feather pulsars, an array or its file, an
enterprise ``PTA``, or the result of ``full_likelihood``."""

_DEFAULT_RED_NOISE_BINS = 30
_MAX_RED_NOISE_BINS = 200


def compress(
    pulsars: PulsarSource,
    *,
    noise: PathLike | Mapping[str, Any] | None = None,
    equad: str | None = None,
    bins: int | None = None,
    tspan: str | float | None = None,
    drop_noise: bool = False,
    progress: bool = False,
) -> PulsarArray:
    """Return pulsars in compressed form, which ``save`` writes as a small file.

    Args:
        pulsars: a folder of Feather pulsars, an array or its file, or an enterprise ``PTA``.
            ``noise``, ``equad``, ``bins`` and ``tspan`` are for a folder.
        noise: the white-noise values, or their JSON file; by default, those that the files store.
        equad: ``"t2"`` if EFAC scales EQUAD, or ``"tn"`` if not. It overrides the values' names,
            and those that end in ``log10_equad`` need it.
        bins: the number of Fourier bins of each pulsar's red noise; 30 by default.
        tspan: T, if the run set its own; by default the pulsars' span.
        drop_noise: leave out the noise that the source names and the array cannot hold, such as DM
            variations, instead of refusing it. No result from the array is then trusted.
        progress: show progress on stderr.
    """
    path = expand_path(pulsars) if isinstance(pulsars, str | os.PathLike) else None
    if path is not None and path.is_dir():
        return _compress_feather_folder(
            path,
            noise=noise,
            equad=equad,
            bins=bins,
            tspan=tspan,
            drop_noise=drop_noise,
            progress=progress,
        )
    if any(option is not None for option in (noise, equad, bins, tspan)):
        raise SettingsError(
            "`noise=`, `equad=`, `bins=` and `tspan=` apply only to a folder of Feather pulsars. "
            "Give such a folder, or leave them out."
        )
    if isinstance(pulsars, FullLikelihood):
        return pulsars.array
    if isinstance(pulsars, PulsarArray):
        return pulsars
    if path is not None:
        array = PulsarArray.load(path)
    elif is_pta(pulsars):
        from pta_surrogate.bridges.enterprise.compression import compress_pta

        array = compress_pta(pulsars, drop_noise)
    else:
        raise SettingsError(
            f"Cannot take pulsars from a {type(pulsars).__name__}. Give a folder of Feather "
            "pulsars, an array file, or an enterprise PTA."
        )
    give_notice(dropped_noise_faults(array.dropped_noise))
    return array


def _compress_feather_folder(
    folder: Path,
    *,
    noise: PathLike | Mapping[str, Any] | None,
    equad: str | None,
    bins: int | None,
    tspan: str | float | None,
    drop_noise: bool,
    progress: bool,
) -> PulsarArray:
    if equad not in (None, "t2", "tn"):
        raise SettingsError(f"`equad=` is {equad!r}. Give t2 or tn.")
    if bins is None:
        bins = _DEFAULT_RED_NOISE_BINS
    bins = whole_number("`bins=`", bins, 1, _MAX_RED_NOISE_BINS)
    noise_values = None if noise is None else read_noise(noise)
    seconds = None if tspan is None else parse_tspan(tspan)
    with progress_stage("Compressing the pulsars", progress) as advance:
        array = compress_folder(folder, noise_values, equad, bins, seconds, advance, drop_noise)
    give_notice([*dropped_noise_faults(array.dropped_noise), *array.notes])
    return array


def sample_free_spectrum(
    pulsars: PulsarSource,
    *,
    orf: str = "curn",
    bins: int | None = None,
    samples: int = 10_000,
    rho_prior: tuple[float, float] = (-10, -4),
    chains: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> "FreeSpectrumRun":
    """Sample a free spectrum, with each pulsar's noise, by Gibbs sampling on all cores.

    Args:
        pulsars: anything that ``compress`` takes.
        orf: the common process's correlations, ``curn`` or ``hd``.
        bins: the number of frequency bins of the common process; by default 14, or the array's if
            those are fewer.
        samples: the number of rows in all, after burn-in.
        rho_prior: the bounds of the uniform prior on log10 ρ.
        chains: the number of independent chains; by default one for each core, and at least 4.
        seed: with the same number of chains, the same seed gives the same run.
        progress: show progress on stderr.
    """
    # These import numba.
    from pta_surrogate.timing.gibbs import sampled_orf
    from pta_surrogate.timing.sampling import sample

    orf = sampled_orf(orf)
    array = compress(pulsars, progress=progress)
    if bins is None:
        bins = min(DEFAULT_BINS, array.bins)
    return sample(array, bins, samples, rho_prior, chains, seed, progress, orf=orf)


def full_likelihood(
    pulsars: PulsarSource, chain: FreeSpectrumChain, progress: bool = False
) -> FullLikelihood:
    """Return the full likelihood of a chain's own analysis.

    Pulsars that are not the chain's are refused. That check samples a short run, so keep the
    result and pass it on as ``pulsars``: a ``FullLikelihood`` of this chain is returned as it is.
    """
    chain.require_joint_samples()
    array = compress(pulsars, progress=progress)
    if isinstance(pulsars, FullLikelihood) and pulsars.chain == fill_metadata_from_pulsars(
        chain, array
    ):
        return pulsars
    return verify_pulsars_match_chain(array, chain, progress)
