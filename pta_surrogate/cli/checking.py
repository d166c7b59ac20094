"""The commands that check a surrogate, or the method itself."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import pta_surrogate as ps
from pta_surrogate._util.display import paragraph
from pta_surrogate._util.files import check_output_folder
from pta_surrogate.cli import options as o
from pta_surrogate.cli.console import note
from pta_surrogate.cli.output import (
    Outputs,
    Writer,
    check_is_new,
    provenance_of,
    write_result_json,
    writing_first,
)
from pta_surrogate.errors import SettingsError
from pta_surrogate.listing import check_is_listed


def validate(
    surrogate: Annotated[Path, Argument(metavar="SURROGATE.h5", help="The file that fit wrote.")],
    chain: Annotated[
        Path | None,
        Option("--chain", metavar="CHAIN", help="Test against another run of the same analysis."),
    ] = None,
    burn: o.Burn = None,
    process: o.Process = None,
    json: o.Json = None,
    report: o.Report = None,
    seed: o.Seed = 0,
    quiet: o.Quiet = False,
) -> None:
    """Test whether a surrogate matches its chain, and say so in plain words."""
    if chain is None and (burn, process) != (None, None):
        raise SettingsError("--burn and --process describe a run: give it with --chain.")
    Outputs(json, report, None, [surrogate, chain]).check()
    likelihood = ps.SurrogateLikelihood.load(surrogate)
    reading: dict[str, Any] = {"burn": burn, "process": process, "tspan": likelihood.tspan}
    other = ps.read_chain(chain, bins=likelihood.bins, **reading) if chain else None
    validation = ps.validate(likelihood, other, seed=seed, progress=not quiet)

    def write_report(path: Path) -> None:
        ps.write_report(replace(validation, provenance=provenance_of([surrogate, chain])), path)

    with writing_first([Writer(json, validation.to_json), Writer(report, write_report)]) as written:
        print(validation, flush=True)
        if report in written:
            note(f"Wrote {report}.")


def harmonic(
    chain: Annotated[Path, Argument(metavar="CHAIN", help="A full-likelihood run of one model.")],
    burn: o.Burn = None,
    json: o.Json = None,
    quiet: o.Quiet = False,
) -> None:
    """Give a model's evidence from its own full chain, by the learned harmonic mean."""
    check_is_new(json, chain)
    evidence = ps.harmonic_evidence(chain, burn=burn, progress=not quiet)
    content = {"format_version": 1, **evidence.to_dict()}
    with writing_first([Writer(json, partial(write_result_json, content=content))]):
        print(paragraph(repr(evidence)))


def study(
    realisations: Annotated[int, Option(metavar="N", min=1, help="Of each model.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="DIR", help="A new folder, or a study to resume.")
    ],
    pulsars: Annotated[
        Path | None, Option(metavar="P", help=f"By default synthetic ones; or {o.PULSARS}.")
    ] = None,
    models: Annotated[
        list[str] | None,
        Option("--model", "-m", metavar="MODEL", help="Twice; by default powerlaw and lognormal."),
    ] = None,
    inject: Annotated[
        list[str] | None,
        Option(metavar="MODEL", help="Twice: each model with the priors to draw its signals from."),
    ] = None,
    bins: Annotated[int, Option(metavar="N", help="Bins of the common process.")] = 14,
    samples: Annotated[int, Option(metavar="N", help="Rows of each chain.")] = 4000,
    drop_noise: o.DropNoise = False,
    scheduler: o.Scheduler = None,
    seed: o.Seed = 0,
    quiet: o.Quiet = False,
) -> None:
    """Inject two models into simulated data, and recover them with surrogates and exactly."""
    for text in filter(str.isidentifier, [*(models or ()), *(inject or ())]):
        check_is_listed(text)
    check_output_folder(output)
    options: dict[str, Any] = {"bins": bins, "samples": samples, "seed": seed}
    options["pulsars"] = o.pulsars_to_use(pulsars, drop_noise, quiet)
    options |= {"models": models} if models else {}
    found = ps.run_study(
        output, realisations, injected=inject, scheduler=scheduler, progress=not quiet, **options
    )
    failures = []
    if found.failures:
        failures.append(
            f"{len(found.failures)} realisations failed. The same command tries them again."
        )

    def export(path: Path) -> None:
        ps.export(replace(found, provenance=provenance_of([pulsars])), path)

    with writing_first([Writer(output, export)], failures) as written:
        print(found, flush=True)
        if output in written:
            note(f"Wrote {output / 'report.html'}.")
