"""The commands that start from the pulsars: ``compress`` and ``sample``."""

import math
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import pta_surrogate as ps
from pta_surrogate.cli import options
from pta_surrogate.cli.console import show, warn
from pta_surrogate.cli.inputs import resolve_pulsars
from pta_surrogate.cli.output import Writer, check_output_file, writing_first
from pta_surrogate.errors import SettingsError
from pta_surrogate.units import YEAR

if TYPE_CHECKING:
    from pta_surrogate.timing.noise.sampled import SampledNoise

_CHECKPOINTS_SUFFIX = ".checkpoints"
"""After the output's name, it gives the folder that keeps the finished pulsars until then."""


class EquadConvention(StrEnum):
    """The two ways to combine EFAC and EQUAD: tempo2's, and TempoNest's."""

    TEMPO2 = "t2"
    TEMPONEST = "tn"


def compress(
    folder: Annotated[Path, Argument(metavar="PULSAR_DIR", help="A folder of Feather pulsars.")],
    output: Annotated[Path, options.output_file("ARRAY.npz")],
    chain: Annotated[
        Path | None,
        Option(
            "--chain",
            metavar="CHAIN",
            help="A free-spectrum run on these pulsars. It gives the priors of their DM, chromatic "
            "and other noise.",
        ),
    ] = None,
    process: options.Process = None,
    noise: Annotated[
        Path | None,
        Option(
            metavar="FILE.json",
            help="The white-noise values. By default, those in the pulsars' files.",
        ),
    ] = None,
    equad: Annotated[
        EquadConvention | None,
        Option(
            help="t2 if EFAC multiplies EQUAD too, or tn if it does not. This overrides the "
            "parameters' names."
        ),
    ] = None,
    drop_noise: options.DropNoise = False,
    bins: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The most frequency bins that a common process can have. Pulsars with red noise "
            "alone have that in the same bins, 30 by default. With other noise, the default is "
            "the chain's, or else 14.",
        ),
    ] = None,
    tspan: options.Tspan = None,
    seed: options.Seed = 0,
    scheduler: options.Scheduler = None,
    quiet: options.Quiet = False,
) -> None:
    """Compress pulsars and their noise into a small array file, for --pulsars.

    If it is stopped, the same command resumes from the pulsars that were finished.
    """
    from pta_surrogate.timing.integral.checkpoints import remove_checkpoints  # it is slow to import

    check_output_file(output, inputs=[folder, noise, chain])
    if process is not None and chain is None:
        raise SettingsError("`process=` applies to a chain. Give one with `compress(chain=)`.")
    checkpoints = Path(f"{output}{_CHECKPOINTS_SUFFIX}")
    array = ps.compress(
        folder,
        chain=None if chain is None else ps.read_chain(chain, process=process),
        noise=noise,
        equad=None if equad is None else equad.value,
        bins=bins,
        tspan=tspan,
        drop_noise=drop_noise,
        seed=seed,
        scheduler=scheduler,
        checkpoints=checkpoints,
        progress=not quiet,
    )
    array.save(output)
    remove_checkpoints(checkpoints)
    show(
        f"Wrote {output}: {len(array.names)} pulsars, {array.bins} bins, "
        f"T = {array.tspan / YEAR:.2f} yr."
    )
    if array.noise is not None:
        show(_describe_noise(array.names, array.noise))


def _describe_noise(names: Sequence[str], noise: "Sequence[SampledNoise]") -> str:
    """Say how many parameters were integrated out and how well, and name any pulsar that missed."""
    parameters = sum(len(own.parameters) for own in noise)
    error = math.hypot(*(own.error for own in noise))
    text = f"{parameters} noise parameters are integrated out, to ± {error:.2g} in ln L."
    missed = [name for name, own in zip(names, noise, strict=True) if not own.converged]
    return f"{text} Not converged: {', '.join(missed)}." if missed else text


def sample(
    pulsars: Annotated[Path, Option(metavar="P", help=f"The data: {options.PULSAR_FORMS}.")],
    output: Annotated[Path, options.output_file("CHAIN.core")],
    orf: Annotated[
        str, Option(metavar="NAME", help="The common process's correlations: curn or hd.")
    ] = "curn",
    bins: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The number of frequency bins of the common process; by default 14, or the "
            "array's if those are fewer.",
        ),
    ] = None,
    samples: Annotated[
        int, Option(metavar="N", help="The number of samples to keep, after burn-in.")
    ] = 10_000,
    chains: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The number of independent chains. By default one for each core, and at least 4.",
        ),
    ] = None,
    rho_prior: Annotated[
        tuple[float, float],
        Option(metavar="LO HI", help="The bounds of the uniform prior on log10 rho."),
    ] = (-10, -4),
    drop_noise: options.DropNoise = False,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
) -> None:
    """Sample a free spectrum from pulsars, and save it as a la-forge core."""
    check_output_file(output, inputs=[pulsars])
    array = resolve_pulsars(pulsars, drop_noise=drop_noise, quiet=quiet)
    assert array is not None  # this command requires --pulsars
    run = ps.sample_free_spectrum(
        array,
        orf=orf,
        bins=bins,
        samples=samples,
        chains=chains,
        rho_prior=rho_prior,
        seed=seed,
        progress=not quiet,
    )
    with writing_first([Writer(output, run.save)]) as written:
        print(run)
        if output in written:
            show(f"Wrote {output}.")
        warn(run.warnings)
