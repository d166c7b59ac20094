"""Pulsars, in any of the forms that users give them in, as a compressed array.

Each function resolves its ``pulsars`` once, and passes on only the result. Only a likelihood needs
JAX.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pta_surrogate._util.arguments import valid_seed, whole_number
from pta_surrogate._util.cluster import Scheduler
from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate._util.progress import Advance, progress_stage
from pta_surrogate.bridges.conventions import give_notice
from pta_surrogate.bridges.discovery_kernels import (
    DiscoveryArrayLikelihood,
    DiscoveryPulsar,
    is_discovery_likelihood,
)
from pta_surrogate.bridges.optional import EnterprisePTA, is_pta
from pta_surrogate.chains import FreeSpectrumChain, read_chain
from pta_surrogate.chains.run import Run
from pta_surrogate.errors import SettingsError
from pta_surrogate.timing import DEFAULT_BINS, PulsarArray
from pta_surrogate.timing.chain_match import (
    check_array_matches_chain,
    check_models_match_chain,
    fill_metadata_from_pulsars,
)
from pta_surrogate.timing.feather import read_folder
from pta_surrogate.timing.full import FullLikelihood, verify_pulsars_match_chain
from pta_surrogate.timing.noise.terms import PulsarModels
from pta_surrogate.timing.noise.white import read_noise
from pta_surrogate.units import parse_tspan

if TYPE_CHECKING:
    from pta_surrogate.timing.sampling import FreeSpectrumRun

PulsarSource = PathLike | PulsarArray | EnterprisePTA | DiscoveryArrayLikelihood | FullLikelihood
"""Every form that pulsars may be given in: a folder of Feather pulsars, an array or its file, an
enterprise ``PTA``, a discovery likelihood, or the result of ``full_likelihood``."""

_MAX_BINS = 200
_READING_STAGE = "Compressing the pulsars"


def compress(
    pulsars: PulsarSource,
    *,
    chain: FreeSpectrumChain | PathLike | None = None,
    noise: PathLike | Mapping[str, Any] | None = None,
    equad: str | None = None,
    bins: int | None = None,
    tspan: str | float | None = None,
    drop_noise: bool = False,
    priordict: Mapping[str, Sequence[float]] | None = None,
    psrs: Iterable[DiscoveryPulsar] | None = None,
    seed: int = 0,
    scheduler: Scheduler | None = None,
    checkpoints: PathLike | None = None,
    progress: bool = False,
) -> PulsarArray:
    """Return pulsars in compressed form, which ``save`` writes as a small file.

    Pulsars with fixed white noise and power-law red noise take seconds. Any other noise of single
    pulsars is integrated out here, on all cores, which takes seconds to minutes for each.

    Args:
        pulsars: a folder of Feather pulsars, an array or its file, an enterprise ``PTA``, or a
            discovery ``GlobalLikelihood`` or ``ArrayLikelihood``.
        chain: a free-spectrum run on these pulsars. It gives a folder the noise's priors, bins and
            EQUAD convention that it records. Pulsars that contradict its records are refused,
            before their noise is integrated out.
        noise: for a folder, the white-noise values or their JSON file; by default, those that the
            files store. It may also name more processes.
        equad: for a folder, ``"t2"`` if EFAC scales EQUAD, or ``"tn"`` if not. It overrides the
            values' names and the chain. Names that end in ``log10_equad`` need one or the other.
        bins: the most frequency bins that a common process can have; by default, those of the
            source's own. A folder with red noise alone has that in the same bins, 30 by default.
            One with other noise has by default the chain's, or else 14.
        tspan: for a folder, T, if the run set its own; by default the pulsars' span.
        drop_noise: leave out all sampled noise of a folder or a ``PTA`` but the red noise, and any
            second common process. No result from the array is then trusted.
        priordict: for discovery, the bounds of the uniform priors, as its samplers take them.
        psrs: for discovery, the pulsars, if its likelihood does not keep their positions.
        seed: the same seed gives the same array.
        scheduler: a dask scheduler's address, a cluster or a client, to integrate the noise there.
        checkpoints: a folder that keeps each finished pulsar, so that the same call resumes after
            a kill. It is made if need be, and can be removed once the array is saved.
        progress: show progress on stderr.
    """
    source = expand_path(pulsars) if isinstance(pulsars, str | os.PathLike) else pulsars
    is_folder = isinstance(source, Path) and source.is_dir()
    if not is_folder:
        _refuse_options("a folder of Feather pulsars", noise=noise, equad=equad, tspan=tspan)
    if not is_discovery_likelihood(source):
        _refuse_options("a discovery likelihood", priordict=priordict, psrs=psrs)
    if chain is not None and not isinstance(chain, FreeSpectrumChain):
        chain = read_chain(chain)
    if isinstance(source, Path | PulsarArray | FullLikelihood) and not is_folder:
        _refuse_options("pulsars that are not yet compressed", bins=bins)
        array = _already_compressed(source)
        _check_records(array, chain)
        return array

    seed = valid_seed(seed)
    if bins is not None:
        bins = whole_number("`bins=`", bins, 1, _MAX_BINS)
    if equad not in (None, "t2", "tn"):
        raise SettingsError(f"`equad=` is {equad!r}. Give t2 or tn.")
    noise_values = None if noise is None else read_noise(noise)
    seconds = None if tspan is None else parse_tspan(tspan)

    with progress_stage(_READING_STAGE, progress) as advance:
        if isinstance(source, Path):
            read = read_folder(
                source,
                noise=noise_values,
                equad=equad,
                bins=bins,
                tspan=seconds,
                run=None if chain is None else chain.run,
                drop_noise=drop_noise,
                advance=advance,
            )
        else:
            read = _read_likelihood(
                source,
                bins=bins,
                drop_noise=drop_noise,
                priordict=priordict or {},
                psrs=psrs,
                advance=advance,
            )
    _check_records(read, chain)
    return _finish(read, seed=seed, scheduler=scheduler, checkpoints=checkpoints, progress=progress)


def compress_for_spectrum(
    pulsars: PulsarSource, bins: int | None, progress: bool = False
) -> PulsarArray:
    """Compress pulsars for a common process of so many bins, or for the default if that is None.

    Unlike the ``bins`` of ``compress``, these never change the pulsars' own noise.
    """
    source = expand_path(pulsars) if isinstance(pulsars, str | os.PathLike) else pulsars
    if bins is not None and (is_pta(source) or is_discovery_likelihood(source)):
        return compress(source, bins=bins, progress=progress)
    if bins is None or not (isinstance(source, Path) and source.is_dir()):
        return compress(source, progress=progress)
    run = Run(bins=whole_number("`bins=`", bins, 1, _MAX_BINS))
    with progress_stage(_READING_STAGE, progress) as advance:
        read = read_folder(source, run=run, advance=advance)
    return _finish(read, progress=progress)


def _refuse_options(kind_of_source: str, **options: Any) -> None:
    """Raise if any of these keywords was given, since they are only for another kind of source."""
    given = [f"`{name}=`" for name, value in options.items() if value is not None]
    if given:
        raise SettingsError(
            f"{' and '.join(given)} can apply only to {kind_of_source}. Leave that out."
        )


def _check_records(pulsars: PulsarArray | PulsarModels, chain: FreeSpectrumChain | None) -> None:
    """Raise if there is a chain, and the pulsars contradict what it records."""
    if chain is None:
        return
    if isinstance(pulsars, PulsarModels):
        check_models_match_chain(pulsars, chain)
    else:
        check_array_matches_chain(pulsars, chain)


def _already_compressed(source: Path | PulsarArray | FullLikelihood) -> PulsarArray:
    if isinstance(source, FullLikelihood):
        return source.array
    if isinstance(source, PulsarArray):
        return source
    array = PulsarArray.load(source)
    give_notice(array.faults)
    return array


def _read_likelihood(
    source: PulsarSource,
    *,
    bins: int | None,
    drop_noise: bool,
    priordict: Mapping[str, Sequence[float]],
    psrs: Iterable[DiscoveryPulsar] | None,
    advance: Advance,
) -> PulsarArray | PulsarModels:
    """Read an enterprise or a discovery likelihood. Each bridge is slow to import."""
    if is_pta(source):
        from pta_surrogate.bridges.enterprise.compression import read_pta

        return read_pta(source, bins=bins, drop_noise=drop_noise, advance=advance)
    if not is_discovery_likelihood(source):
        raise SettingsError(
            f"Cannot take pulsars from a {type(source).__name__}. Give a folder of Feather "
            "pulsars, an array file, an enterprise PTA, or a discovery GlobalLikelihood or "
            "ArrayLikelihood (the object itself, not its logL)."
        )
    if drop_noise:
        raise SettingsError(
            "`drop_noise=True` cannot apply to a discovery likelihood. Leave it out, or build the "
            "likelihood without that noise."
        )
    from pta_surrogate.bridges.discovery_compression import read_discovery

    return read_discovery(source, priordict=priordict, psrs=psrs, bins=bins, advance=advance)


def _finish(
    read: PulsarArray | PulsarModels,
    *,
    seed: int = 0,
    scheduler: Scheduler | None = None,
    checkpoints: PathLike | None = None,
    progress: bool,
) -> PulsarArray:
    """Integrate the noise out if that is still to do, and give the notice of what was assumed."""
    if isinstance(read, PulsarArray):
        array = read
    else:
        from pta_surrogate.timing.integral.compression import integrate_noise  # it imports numba

        with progress_stage("Integrating each pulsar's noise out", progress) as advance:
            array = integrate_noise(
                read.models,
                names=read.names,
                positions=read.positions,
                tspan=read.tspan,
                seed=seed,
                scheduler=scheduler,
                folder=checkpoints,
                advance=advance,
            )
        noise = tuple(own.with_process_bins(read.process_bins) for own in array.noise or ())
        array = replace(array, notes=(*read.notes, *array.notes), noise=noise)
    give_notice([*array.faults, *array.notes])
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
    array = compress_for_spectrum(pulsars, bins, progress)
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
    array = compress(pulsars, chain=chain, progress=progress)
    if isinstance(pulsars, FullLikelihood) and pulsars.chain == fill_metadata_from_pulsars(
        chain, array
    ):
        return pulsars
    return verify_pulsars_match_chain(array, chain, progress)
