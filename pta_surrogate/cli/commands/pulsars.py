"""The commands that start from the pulsars: ``compress`` and ``sample``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pta_surrogate as ps
from pta_surrogate.cli import options
from pta_surrogate.cli.console import show, warn
from pta_surrogate.cli.inputs import resolve_pulsars
from pta_surrogate.cli.output import Writer, check_output_file, writing_first
from pta_surrogate.units import YEAR


class EquadConvention(StrEnum):
    """The two ways to combine EFAC and EQUAD: tempo2's, and TempoNest's."""

    TEMPO2 = "t2"
    TEMPONEST = "tn"


def compress(
    folder: Annotated[Path, Argument(metavar="PULSAR_DIR", help="A folder of Feather pulsars.")],
    output: Annotated[Path, options.output_file("ARRAY.npz")],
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
        Option(metavar="N", help="The number of frequency bins of the red noise; 30 by default."),
    ] = None,
    tspan: options.Tspan = None,
    quiet: options.Quiet = False,
) -> None:
    """Compress pulsars and their white noise into a small array file, for --pulsars."""
    check_output_file(output, inputs=[folder, noise])
    array = ps.compress(
        folder,
        noise=noise,
        equad=None if equad is None else equad.value,
        bins=bins,
        tspan=tspan,
        drop_noise=drop_noise,
        progress=not quiet,
    )
    array.save(output)
    show(
        f"Wrote {output}: {len(array.names)} pulsars, {array.bins} bins, "
        f"T = {array.tspan / YEAR:.2f} yr."
    )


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
