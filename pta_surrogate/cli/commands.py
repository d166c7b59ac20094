"""The commands. Each imports the library when it runs, so that help and usage errors are quick."""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import pta_surrogate as ps
from pta_surrogate._util.display import paragraph
from pta_surrogate._util.files import check_new_folder
from pta_surrogate.cli import checking, options as o
from pta_surrogate.cli.console import CommandGroup, show, warn
from pta_surrogate.cli.output import Outputs, Writer, check_is_new, write_result_json, writing_first
from pta_surrogate.cli.study import Study
from pta_surrogate.errors import ModelError, SettingsError
from pta_surrogate.listing import check_is_listed
from pta_surrogate.units import YEAR

app = typer.Typer(
    cls=CommandGroup,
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
def demo(
    json: o.Json = None,
    report: o.Report = None,
    save: o.Save = None,
    seed: o.Seed = 0,
    quiet: o.Quiet = False,
) -> None:
    """Compare three spectra on NANOGrav 15-year data."""
    from pta_surrogate.datasets.demo import DESCRIPTION, MODELS

    (outputs := Outputs(json, report, save, [])).check()
    print(paragraph(DESCRIPTION), end="\n\n", flush=True)
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain(), seed=seed, progress=not quiet)
    outputs.deliver(ps.compare(likelihood, MODELS, seed=seed, progress=not quiet))


@app.command()
def models() -> None:
    """List the built-in models, with their formulas, default priors and sources."""
    from pta_surrogate.report.catalogue import describe_catalogue

    print(describe_catalogue())


@app.command()
def inspect(
    context: typer.Context,
    source: o.Source,
    tspan: o.Tspan = None,
    bins: o.Bins = None,
    burn: o.Burn = None,
    process: o.Process = None,
    rho_prior: o.RhoPrior = None,
    rho_prior_kind: o.RhoPriorKind = None,
    n_pulsars: o.NPulsars = None,
    orf: o.Orf = None,
    nmodel: o.Nmodel = None,
    weights: o.Weights = None,
    quantity: o.Quantity = None,
    draws: o.Draws = None,
    json: o.Json = None,
) -> None:
    """Show what is read from a chain, and where each fact came from."""
    from pta_surrogate.report.inspection import describe_chain

    check_is_new(json, *source)
    reading = _reading(context)
    saved = _saved_surrogate(source, reading)
    chain = saved.chain if saved else ps.read_chain(source, **reading)
    with writing_first([Writer(json, partial(write_result_json, content=chain.to_dict()))]):
        print(describe_chain(chain))


@app.command()
def fit(
    context: typer.Context,
    source: o.Chain,
    output: Annotated[Path, o.output("SURROGATE.h5")],
    tspan: o.Tspan = None,
    bins: o.Bins = None,
    burn: o.Burn = None,
    process: o.Process = None,
    rho_prior: o.RhoPrior = None,
    rho_prior_kind: o.RhoPriorKind = None,
    n_pulsars: o.NPulsars = None,
    orf: o.Orf = None,
    nmodel: o.Nmodel = None,
    weights: o.Weights = None,
    quantity: o.Quantity = None,
    draws: o.Draws = None,
    pulsars: o.Pulsars = None,
    drop_noise: o.DropNoise = False,
    tails: o.Tails = None,
    flow: o.Flow = None,
    ceffyl: o.Ceffyl = None,
    seed: o.Seed = 0,
    quiet: o.Quiet = False,
) -> None:
    """Fit a surrogate likelihood to a chain, and save it."""
    check_is_new(output, *source, pulsars)
    if ceffyl:
        check_new_folder(ceffyl)
    chain = ps.read_chain(source, **_reading(context))
    fitting = _given(pulsars=o.pulsars_to_use(pulsars, drop_noise, quiet), tails=tails, flow=flow)
    likelihood = ps.SurrogateLikelihood.fit(chain, **fitting, seed=seed, progress=not quiet)
    origin = "their marginals" if chain.marginals_only else f"{chain.samples} samples"
    if pulsars:
        origin += f", with {likelihood.record.tails} tails"
    writers = [Writer(output, likelihood.save), Writer(ceffyl, likelihood.to_ceffyl)]
    with writing_first(writers) as written:
        warn(chain.warnings)
        if output in written:
            show(f"Wrote {output}: {chain.bins} bins, from {origin}.")
        if ceffyl in written:
            show(f"Wrote its marginals to {ceffyl}, for Ceffyl.")
        if likelihood.record.notes:
            print(paragraph(" ".join(likelihood.record.notes)))


@app.command()
def compare(
    context: typer.Context,
    source: o.Compared,
    models: o.Models = None,
    tspan: o.Tspan = None,
    bins: o.Bins = None,
    burn: o.Burn = None,
    process: o.Process = None,
    rho_prior: o.RhoPrior = None,
    rho_prior_kind: o.RhoPriorKind = None,
    n_pulsars: o.NPulsars = None,
    orf: o.Orf = None,
    nmodel: o.Nmodel = None,
    weights: o.Weights = None,
    quantity: o.Quantity = None,
    draws: o.Draws = None,
    tails: o.Tails = None,
    flow: o.Flow = None,
    pulsars: o.Pulsars = None,
    drop_noise: o.DropNoise = False,
    verify: o.Verify = False,
    other: o.Other = None,
    orf_factor: o.OrfFactor = None,
    hypermodel: o.Hypermodel = False,
    hypermodel_dir: o.HypermodelDir = None,
    against: o.Against = None,
    against_burn: o.AgainstBurn = None,
    against_weights: o.AgainstWeights = None,
    against_models: o.AgainstModels = None,
    against_sound_order: o.AgainstSoundOrder = False,
    harmonic: o.Harmonic = None,
    harmonic_burn: o.HarmonicBurn = None,
    scheduler: o.Scheduler = None,
    json: o.Json = None,
    report: o.Report = None,
    save: o.Save = None,
    seed: o.Seed = 0,
    quiet: o.Quiet = False,
) -> None:
    """Fit each model, and give its Bayes factor against the first."""
    study: Study = context.obj or Study(source[0], source, {})
    source, listed = study.source, study.models.items()
    for text in filter(str.isidentifier, models or ()):
        check_is_listed(text)
    runs = [None if str(run) == "-" else run for run in harmonic or ()]
    outputs = Outputs(json, report, save, [study.file, *source, against, pulsars, other, *runs])
    reading = _reading(context)
    fitting = _given(tails=tails, flow=flow)
    with study.naming_lines(context):
        outputs.check()
        likelihood = _saved_surrogate(source, reading | fitting)
        chain = likelihood.chain if likelihood else ps.read_chain(source, **reading)
    # All that follows waits for JAX.
    from pta_surrogate.evidence.comparing import as_planned, carry_out
    from pta_surrogate.evidence.plan import Plan
    from pta_surrogate.spectra.text import Located
    from pta_surrogate.surrogate.tails import check_tails

    texts = [(name, Located(text, study.file.parent)) for name, text in listed]
    texts += [(text, Located(text)) for text in models or ()]
    outputs.inputs.extend(file for _, text in texts for file in text.files())
    study.check_model_texts()
    with study.naming_lines(context):
        outputs.check()
        settings = ps.HypermodelSettings(hypermodel_dir) if hypermodel_dir else hypermodel
        run = _hypermodel_run(
            against, against_burn, against_weights, against_models, against_sound_order
        )
        second = ps.SurrogateLikelihood.load(other) if other else None
        check_tails(tails, chain, pulsars is not None)
        # Before the fit, which takes longer.
        array = o.pulsars_to_use(pulsars, drop_noise, quiet)
        options = settings, run, array, verify, second, orf_factor
        more = _given(harmonic=runs or None, harmonic_burn=harmonic_burn, scheduler=scheduler)
        plan = Plan.of(
            chain, _by_name(texts), *options, keep_going=True, progress=not quiet, **more
        )
    if likelihood is None:
        fitting |= {"pulsars": plan.full, "seed": seed, "progress": not quiet}
        likelihood = ps.SurrogateLikelihood.fit(plan.chain, **fitting)
    else:
        likelihood = as_planned(likelihood, plan, seed, not quiet)
    outputs.deliver(carry_out(plan, likelihood, seed, None, progress=not quiet))


@app.command()
def compress(
    folder: Annotated[Path, typer.Argument(metavar="PULSAR_DIR", help="Feather pulsars.")],
    output: Annotated[Path, o.output("ARRAY.npz")],
    noise: o.Noise = None,
    equad: o.Equad = None,
    drop_noise: o.DropNoise = False,
    bins: Annotated[
        int | None, typer.Option(metavar="N", help="Fourier bins of the red noise; 30 by default.")
    ] = None,
    tspan: o.Tspan = None,
    quiet: o.Quiet = False,
) -> None:
    """Compress pulsars and their white noise into a small array file, for --pulsars."""
    check_is_new(output, folder, noise)
    options = _given(noise=noise, equad=equad, bins=bins, tspan=tspan)
    options |= _given(drop_noise=drop_noise or None)
    (array := ps.compress(folder, **options, progress=not quiet)).save(output)
    show(
        f"Wrote {output}: {len(array.names)} pulsars, {array.bins} bins, "
        f"T = {array.tspan / YEAR:.2f} yr."
    )


@app.command()
def sample(
    pulsars: o.SampledPulsars,
    output: Annotated[Path, o.output("CHAIN.core")],
    bins: Annotated[int, typer.Option(metavar="N", help="Bins of the common process.")] = 14,
    samples: Annotated[int, typer.Option(metavar="N", help="Rows, after burn-in.")] = 10_000,
    chains: Annotated[
        int | None, typer.Option(metavar="N", help="By default one a core, and at least 4.")
    ] = None,
    rho_prior: Annotated[
        tuple[float, float], typer.Option(metavar="LO HI", help="Uniform bounds on log10 rho.")
    ] = (-10, -4),
    drop_noise: o.DropNoise = False,
    seed: o.Seed = 0,
    quiet: o.Quiet = False,
) -> None:
    """Sample an uncorrelated free spectrum from pulsars, and save it as a la-forge core."""
    check_is_new(output, pulsars)
    options = _given(bins=bins, samples=samples, chains=chains, rho_prior=rho_prior, seed=seed)
    array = o.pulsars_to_use(pulsars, drop_noise, quiet)
    run = ps.sample_free_spectrum(array, **options, progress=not quiet)
    with writing_first([Writer(output, run.save)]) as written:
        print(run)
        if output in written:
            show(f"Wrote {output}.")
        warn(run.warnings)


for _command in (checking.validate, checking.harmonic, checking.study):
    app.command()(_command)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _reading(context: typer.Context) -> dict[str, Any]:
    return _given(**{name: context.params[name] for name in o.READING})


def _by_name(texts: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, count in Counter(name for name, _ in texts).items():
        if count > 1:
            raise ModelError(f"Two models are named {name}. Leave one out.")
    return dict(texts)


def _saved_surrogate(
    sources: list[Path], options: dict[str, Any]
) -> "ps.SurrogateLikelihood | None":
    """The surrogate that is given, or None if it is something else."""
    from pta_surrogate._util.file_signature import is_surrogate_file

    if (source := next(filter(is_surrogate_file, sources), None)) is None:
        return None
    if len(sources) > 1:
        raise SettingsError(
            f"{source} is a fitted surrogate, so it cannot be pooled with runs. Give it alone; "
            "each model needs its own -m."
        )
    if options:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in options)
        raise SettingsError(
            f"{source} is a fitted surrogate, so {flags} cannot apply to it. "
            "Leave that out, or give the chain in its place."
        )
    return ps.SurrogateLikelihood.load(source)


def _hypermodel_run(
    folder: Path | None,
    burn: float | None,
    weights: str | None,
    models: str | None,
    sound_order: bool,
) -> "ps.HypermodelRun | None":
    def items(flag: str, text: str | None, kind: Callable[[str], Any]) -> list[Any] | None:
        try:
            return None if text is None else [*map(kind, re.findall(r"[^][,\s]+", text))]
        except ValueError:
            raise SettingsError(f"Cannot read {flag} {text}. Write it as in {flag} 1,0.") from None

    if folder is None:
        if sound_order or _given(burn=burn, weights=weights, models=models):
            raise SettingsError("The --against-... options describe a run: give --against DIR too.")
        return None
    return ps.read_hypermodel(
        folder,
        burn=burn,
        ln_weights=items("--against-weights", weights, float),
        indices=items("--against-models", models, lambda i: None if i == "-" else int(i)),
        sound_order=sound_order,
    )
