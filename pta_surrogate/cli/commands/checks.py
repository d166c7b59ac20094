"""The commands that check a surrogate or the method: ``validate``, ``harmonic`` and ``study``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pta_surrogate as ps
from pta_surrogate._util.display import paragraph
from pta_surrogate._util.files import check_output_folder
from pta_surrogate.cli import options
from pta_surrogate.cli.console import note
from pta_surrogate.cli.inputs import check_model_names, resolve_pulsars, without_none
from pta_surrogate.cli.output import (
    OutputPaths,
    Writer,
    check_output_file,
    command_provenance,
    json_writer,
    writing_first,
)
from pta_surrogate.errors import SettingsError

_HARMONIC_JSON_VERSION = 1


def validate(
    surrogate: Annotated[Path, Argument(metavar="SURROGATE.h5", help="A surrogate from fit.")],
    chain: Annotated[
        Path | None,
        Option(
            "--chain",
            metavar="CHAIN",
            help="Test against this other run of the same analysis, not the surrogate's own.",
        ),
    ] = None,
    burn: options.Burn = None,
    process: options.Process = None,
    json: options.Json = None,
    report: options.Report = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
) -> None:
    """Test whether a surrogate reproduces its chain."""
    if chain is None and (burn is not None or process is not None):
        raise SettingsError("--burn and --process say how to read a run. Give it with --chain.")
    inputs = [surrogate, chain]
    OutputPaths(json=json, report=report).check(inputs)
    likelihood = ps.SurrogateLikelihood.load(surrogate)
    test_chain = None
    if chain is not None:
        test_chain = ps.read_chain(
            chain, tspan=likelihood.tspan, bins=likelihood.bins, burn=burn, process=process
        )
    validation = ps.validate(likelihood, test_chain, seed=seed, progress=not quiet)

    def write_report(path: Path) -> None:
        ps.write_report(replace(validation, provenance=command_provenance(inputs)), path)

    with writing_first([Writer(json, validation.to_json), Writer(report, write_report)]) as written:
        print(validation, flush=True)
        if report in written:
            note(f"Wrote {report}.")


def harmonic(
    chain: Annotated[Path, Argument(metavar="CHAIN", help="A full-likelihood run of one model.")],
    burn: options.Burn = None,
    json: options.Json = None,
    quiet: options.Quiet = False,
) -> None:
    """Estimate a model's evidence from its own run, by the learned harmonic mean."""
    check_output_file(json, inputs=[chain])
    evidence = ps.harmonic_evidence(chain, burn=burn, progress=not quiet)
    content = {"format_version": _HARMONIC_JSON_VERSION, **evidence.to_dict()}
    with writing_first([json_writer(json, content)]):
        print(paragraph(repr(evidence)))


def study(
    realisations: Annotated[
        int, Option(metavar="N", min=1, help="The number of simulated data sets for each model.")
    ],
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="DIR", help="A new folder, or that of a study to resume."),
    ],
    pulsars: Annotated[
        Path | None,
        Option(
            metavar="P",
            help=f"The pulsars to simulate: {options.PULSAR_FORMS}. By default, synthetic ones.",
        ),
    ] = None,
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            "-m",
            metavar="MODEL",
            help="A model to compare. Give this twice; by default, powerlaw and lognormal.",
        ),
    ] = None,
    inject: Annotated[
        list[str] | None,
        Option(
            metavar="MODEL",
            help="The model, with its priors, to draw the signals from. Give this once for each "
            "-m, in the same order.",
        ),
    ] = None,
    orf: Annotated[
        str,
        Option(
            metavar="NAME",
            help="The correlations that the analysis assumes: curn or hd. The injected signals "
            "always have Hellings-Downs correlations.",
        ),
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
        int, Option(metavar="N", help="The number of samples in each free-spectrum chain.")
    ] = 4000,
    drop_noise: options.DropNoise = False,
    scheduler: options.Scheduler = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
) -> None:
    """Inject two models into simulated data, and test the surrogate against exact results."""
    check_model_names(models or [])
    check_model_names(inject or [])
    check_output_folder(output)
    result = ps.run_study(
        output,
        realisations,
        pulsars=resolve_pulsars(pulsars, drop_noise=drop_noise, quiet=quiet),
        injected=inject,
        orf=orf,
        bins=bins,
        samples=samples,
        seed=seed,
        scheduler=scheduler,
        progress=not quiet,
        **without_none(models=models or None),
    )
    failures = []
    if result.failures:
        count = len(result.failures)
        failures.append(f"{count} of the realisations failed. The same command tries them again.")

    def export(path: Path) -> None:
        ps.export(replace(result, provenance=command_provenance([pulsars])), path)

    with writing_first([Writer(output, export)], failures) as written:
        print(result, flush=True)
        if output in written:
            note(f"Wrote {output / 'report.html'}.")
