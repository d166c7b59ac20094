"""The commands that take a chain and no model: ``inspect`` and ``fit``."""

from pathlib import Path
from typing import Annotated

import typer

import pta_surrogate as ps
from pta_surrogate._util.display import paragraph
from pta_surrogate._util.files import check_new_folder
from pta_surrogate.cli import options
from pta_surrogate.cli.console import show, warn
from pta_surrogate.cli.inputs import (
    load_chain_or_surrogate,
    read_chain_options,
    resolve_pulsars,
    without_none,
)
from pta_surrogate.cli.output import Writer, check_output_file, json_writer, writing_first

Ceffyl = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="Also write the surrogate's marginals as a new Ceffyl folder."
    ),
]


def inspect(
    context: typer.Context,
    source: options.ChainOrSurrogate,
    tspan: options.Tspan = None,
    bins: options.Bins = None,
    burn: options.Burn = None,
    process: options.Process = None,
    rho_prior: options.RhoPrior = None,
    rho_prior_kind: options.RhoPriorKind = None,
    n_pulsars: options.NPulsars = None,
    orf: options.Orf = None,
    nmodel: options.Nmodel = None,
    weights: options.Weights = None,
    quantity: options.Quantity = None,
    draws: options.Draws = None,
    json: options.Json = None,
) -> None:
    """Show what is read from a chain, and where each value came from."""
    from pta_surrogate.report.inspection import describe_chain  # this waits for NumPy

    check_output_file(json, inputs=source)
    loaded = load_chain_or_surrogate(context, source)
    chain = loaded if isinstance(loaded, ps.FreeSpectrumChain) else loaded.chain
    with writing_first([json_writer(json, chain.to_dict())]):
        print(describe_chain(chain))


def fit(
    context: typer.Context,
    source: options.Chain,
    output: Annotated[Path, options.output_file("SURROGATE.h5")],
    tspan: options.Tspan = None,
    bins: options.Bins = None,
    burn: options.Burn = None,
    process: options.Process = None,
    rho_prior: options.RhoPrior = None,
    rho_prior_kind: options.RhoPriorKind = None,
    n_pulsars: options.NPulsars = None,
    orf: options.Orf = None,
    nmodel: options.Nmodel = None,
    weights: options.Weights = None,
    quantity: options.Quantity = None,
    draws: options.Draws = None,
    pulsars: options.Pulsars = None,
    drop_noise: options.DropNoise = False,
    tails: options.Tails = None,
    flow: options.Flow = None,
    ceffyl: Ceffyl = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
) -> None:
    """Fit a surrogate likelihood to a chain, and save it."""
    check_output_file(output, inputs=[*source, pulsars])
    if ceffyl is not None:
        check_new_folder(ceffyl)
    chain = ps.read_chain(source, **read_chain_options(context))
    likelihood = ps.SurrogateLikelihood.fit(
        chain,
        pulsars=resolve_pulsars(pulsars, drop_noise=drop_noise, quiet=quiet),
        seed=seed,
        progress=not quiet,
        **without_none(tails=tails, flow=flow),
    )

    origin = "their marginals" if chain.marginals_only else f"{chain.samples} samples"
    if pulsars is not None:
        origin += f", with {likelihood.record.tails_kind.description}"
    writers = [Writer(output, likelihood.save), Writer(ceffyl, likelihood.to_ceffyl)]
    with writing_first(writers) as written:
        warn(chain.warnings)
        if output in written:
            show(f"Wrote {output}: {chain.bins} bins, from {origin}.")
        if ceffyl in written:
            show(f"Wrote its marginals to {ceffyl}, for Ceffyl.")
        if likelihood.record.notes:
            print(paragraph(" ".join(likelihood.record.notes)))
