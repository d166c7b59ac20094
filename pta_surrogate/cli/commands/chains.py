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
from pta_surrogate.errors import SettingsError

OptionalChain = Annotated[
    list[Path] | None,
    typer.Argument(
        metavar="[CHAIN...]",
        help=f"{options.CHAIN_FORMS} With none, the surrogate is measured on --pulsars alone, "
        "under --orf (curn, the default, or hd), in --bins bins (14 by default).",
    ),
]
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
    output: Annotated[Path, options.output_file("SURROGATE.h5")],
    source: OptionalChain = None,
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
    """Fit a surrogate likelihood to a chain, or to the pulsars, and save it."""
    check_output_file(output, inputs=[*(source or []), pulsars])
    if ceffyl is not None:
        check_new_folder(ceffyl)
    if source:
        chain = ps.read_chain(source, **read_chain_options(context))
        likelihood = ps.SurrogateLikelihood.fit(
            chain,
            pulsars=resolve_pulsars(pulsars, drop_noise=drop_noise, quiet=quiet),
            seed=seed,
            progress=not quiet,
            **without_none(tails=tails, flow=flow),
        )
        warnings = chain.warnings
        origin = "their marginals" if chain.marginals_only else f"{chain.samples} samples"
        if pulsars is not None:
            origin += f", with {likelihood.record.tails_kind.description}"
    else:
        _check_options_without_chain(context)
        array = resolve_pulsars(pulsars, drop_noise=drop_noise, quiet=quiet)
        assert array is not None
        likelihood = ps.SurrogateLikelihood.from_pulsars(
            array, seed=seed, progress=not quiet, **without_none(orf=orf, bins=bins)
        )
        warnings = ()
        origin = f"{likelihood.setup.n_pulsars} pulsars"

    writers = [Writer(output, likelihood.save), Writer(ceffyl, likelihood.to_ceffyl)]
    with writing_first(writers) as written:
        warn(warnings)
        if output in written:
            show(f"Wrote {output}: {likelihood.bins} bins, from {origin}.")
        if ceffyl in written:
            show(f"Wrote its marginals to {ceffyl}, for Ceffyl.")
        if likelihood.record.notes:
            print(paragraph(" ".join(likelihood.record.notes)))


def _check_options_without_chain(context: typer.Context) -> None:
    """Raise unless ``fit`` has pulsars, and no option that only a chain could use."""
    if context.params["pulsars"] is None:
        raise SettingsError(
            "There is nothing to fit. Give a chain, or the pulsars with `pulsars=`."
        )
    given = read_chain_options(context) | without_none(flow=context.params["flow"])
    if context.params["tails"] not in (None, "measured"):
        given["tails"] = context.params["tails"]
    for_a_chain = [f"`{name}=`" for name in given if name not in ("orf", "bins")]
    if for_a_chain:
        raise SettingsError(
            f"No chain is given, so {', '.join(for_a_chain)} cannot apply. Leave that out, or give "
            "the chain. The pulsars' own T is set by the compress command."
        )
