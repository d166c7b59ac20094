"""The commands. Each imports the library when it runs, so that help and usage errors are quick."""

import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

import pta_surrogate as ps

from ..errors import SettingsError
from ..files import check_output, write_json
from ..tables import paragraph
from . import options as o

app = typer.Typer(
    help="Bayes factors with an honest error, from a PTA free-spectrum chain.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"pta-surrogate {ps.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(json: o.Json = None, seed: o.Seed = 0, quiet: o.Quiet = False) -> None:
    """Compare three spectra on NANOGrav 15-year data."""
    from ..demo import DESCRIPTION, MODELS

    _check_output(json)
    print(paragraph(DESCRIPTION), end="\n\n", flush=True)
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain(), seed=seed, progress=not quiet)
    _report(ps.compare(likelihood, MODELS, seed=seed, progress=not quiet), json)


@app.command()
def inspect(
    source: o.Source,
    tspan: o.Tspan = None,
    bins: o.Bins = None,
    burn: o.Burn = None,
    process: o.Process = None,
    rho_prior: o.RhoPrior = None,
    n_pulsars: o.NPulsars = None,
    orf: o.Orf = None,
    json: o.Json = None,
) -> None:
    """Show what is read from a chain, and where each fact came from."""
    from ..report.inspection import describe_chain

    _check_output(json, source)
    reading = _given(tspan=tspan, bins=bins, burn=burn, process=process, rho_prior=rho_prior)
    reading |= _given(n_pulsars=n_pulsars, orf=orf)
    saved = _saved_surrogate(source, reading)
    chain = saved.chain if saved else ps.read_chain(source, **reading)
    print(describe_chain(chain))
    if json:
        write_json(json, chain.to_dict())


@app.command()
def fit(
    source: o.Chain,
    output: o.Output,
    tspan: o.Tspan = None,
    bins: o.Bins = None,
    burn: o.Burn = None,
    process: o.Process = None,
    rho_prior: o.RhoPrior = None,
    n_pulsars: o.NPulsars = None,
    orf: o.Orf = None,
    tails: o.Tails = None,
    flow: o.Flow = None,
    seed: o.Seed = 0,
    quiet: o.Quiet = False,
) -> None:
    """Fit a surrogate likelihood to a chain, and save it."""
    _check_output(output, source)
    reading = _given(tspan=tspan, bins=bins, burn=burn, process=process, rho_prior=rho_prior)
    reading |= _given(n_pulsars=n_pulsars, orf=orf)
    chain, fitting = ps.read_chain(source, **reading), _given(tails=tails, flow=flow)
    ps.SurrogateLikelihood.fit(chain, **fitting, seed=seed, progress=not quiet).save(output)
    _warn(chain.warnings)
    print(f"Wrote {output}: {chain.bins} bins, from {chain.samples} samples.")


@app.command()
def compare(
    source: o.Source,
    models: o.Models,
    tspan: o.Tspan = None,
    bins: o.Bins = None,
    burn: o.Burn = None,
    process: o.Process = None,
    rho_prior: o.RhoPrior = None,
    n_pulsars: o.NPulsars = None,
    orf: o.Orf = None,
    tails: o.Tails = None,
    flow: o.Flow = None,
    hypermodel: o.Hypermodel = False,
    hypermodel_dir: o.HypermodelDir = None,
    against: o.Against = None,
    against_burn: o.AgainstBurn = None,
    against_weights: o.AgainstWeights = None,
    against_models: o.AgainstModels = None,
    json: o.Json = None,
    seed: o.Seed = 0,
    quiet: o.Quiet = False,
) -> None:
    """Fit each model, and give its Bayes factor against the first."""
    from ..evidence.plan import Plan
    from ..evidence.scoring import carry_out

    _check_output(json, source, *map(Path, models), *filter(None, [against]))
    reading = _given(tspan=tspan, bins=bins, burn=burn, process=process, rho_prior=rho_prior)
    reading |= _given(n_pulsars=n_pulsars, orf=orf)
    fitting = _given(tails=tails, flow=flow)
    likelihood = _saved_surrogate(source, reading | fitting)
    chain = likelihood.chain if likelihood else ps.read_chain(source, **reading)
    settings = ps.HypermodelSettings(hypermodel_dir) if hypermodel_dir else hypermodel
    run = _hypermodel_run(against, against_burn, against_weights, against_models)
    plan = Plan.of(chain, models, settings, run)  # before the fit, which takes longer
    if likelihood is None:
        likelihood = ps.SurrogateLikelihood.fit(chain, **fitting, seed=seed, progress=not quiet)
    _report(carry_out(plan, likelihood, seed, None, progress=not quiet), json)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _check_output(output: Path | None, *inputs: Path) -> None:
    from ..chains.formats import files_read

    if output is not None:
        check_output(output, [file for source in inputs for file in files_read(source)])


def _saved_surrogate(source: Path, options: dict[str, Any]) -> "ps.SurrogateLikelihood | None":
    """The surrogate in ``source``, or None if it is something else."""
    from ..signature import is_surrogate_file

    if not is_surrogate_file(source):
        return None
    if options:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in options)
        raise SettingsError(
            f"{source} is a fitted surrogate, so {flags} cannot apply to it. "
            "Leave that out, or give the chain in its place."
        )
    return ps.SurrogateLikelihood.load(source)


def _hypermodel_run(
    folder: Path | None, burn: float | None, weights: str | None, models: str | None
) -> "ps.HypermodelRun | None":
    def items(flag: str, text: str | None, kind: Callable[[str], Any]) -> list[Any] | None:
        try:
            return None if text is None else [*map(kind, re.findall(r"[^][,\s]+", text))]
        except ValueError:
            raise SettingsError(f"Cannot read {flag} {text}. Write it as in {flag} 1,0.") from None

    if folder is None:
        if _given(burn=burn, weights=weights, models=models):
            raise SettingsError("The --against-... options describe a run: give --against DIR too.")
        return None
    return ps.read_hypermodel(
        folder,
        burn=burn,
        ln_weights=items("--against-weights", weights, float),
        indices=items("--against-models", models, lambda i: None if i == "-" else int(i)),
    )


def _report(comparison: "ps.Comparison", json: Path | None) -> None:
    print(comparison, flush=True)
    _warn(
        f"{factor.numerator} against {factor.denominator} ({factor.method}) is not trusted; the "
        "result says why."
        for factor in comparison.bayes_factors
        if not factor.trusted
    )
    if json:
        comparison.to_json(json)


def _warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
