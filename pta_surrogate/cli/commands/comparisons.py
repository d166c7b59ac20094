"""The commands that compare models: ``compare``, its ``demo``, and the list of ``models``."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import typer

import pta_surrogate as ps
from pta_surrogate._util.display import paragraph
from pta_surrogate._util.flags import add_user_names
from pta_surrogate.cli import compare_options, options
from pta_surrogate.cli.console import note, warn
from pta_surrogate.cli.inputs import check_model_names, load_chain_or_surrogate, resolve_pulsars
from pta_surrogate.cli.output import OutputPaths, Writer, command_provenance, writing_first
from pta_surrogate.cli.study_file import NO_RUN, StudyFile
from pta_surrogate.errors import ModelError, SettingsError
from pta_surrogate.report.catalogue import describe_catalogue

if TYPE_CHECKING:
    from pta_surrogate.spectra.model_text import ModelText

_Item = TypeVar("_Item")


def demo(
    json: options.Json = None,
    report: options.Report = None,
    save: options.Save = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
) -> None:
    """Compare three spectra on NANOGrav 15-year data."""
    from pta_surrogate.datasets.demo import DESCRIPTION, MODELS  # this waits for NumPy

    outputs = OutputPaths(json=json, report=report, save=save)
    outputs.check(inputs=[])
    print(paragraph(DESCRIPTION), end="\n\n", flush=True)
    comparison = ps.compare(ps.demo_chain(), MODELS, seed=seed, progress=not quiet)
    _write_and_show(comparison, outputs, inputs=[])


def models() -> None:
    """List the built-in models, with their formulas, default priors and sources."""
    print(describe_catalogue())


def compare(
    context: typer.Context,
    source: compare_options.Source,
    models: compare_options.Models = None,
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
    tails: options.Tails = None,
    flow: options.Flow = None,
    sampler: compare_options.Sampler = None,
    pulsars: options.Pulsars = None,
    drop_noise: options.DropNoise = False,
    verify: compare_options.Verify = False,
    other: compare_options.Other = None,
    orf_factor: compare_options.OrfFactor = None,
    hypermodel: compare_options.Hypermodel = False,
    hypermodel_dir: compare_options.HypermodelDir = None,
    against: compare_options.Against = None,
    against_burn: compare_options.AgainstBurn = None,
    against_weights: compare_options.AgainstWeights = None,
    against_models: compare_options.AgainstModels = None,
    against_sound_order: compare_options.AgainstSoundOrder = False,
    harmonic: compare_options.Harmonic = None,
    harmonic_burn: compare_options.HarmonicBurn = None,
    methods: compare_options.Methods = None,
    scheduler: options.Scheduler = None,
    json: options.Json = None,
    report: options.Report = None,
    save: options.Save = None,
    seed: options.Seed = 0,
    quiet: options.Quiet = False,
) -> None:
    """Fit each model, and give its Bayes factor against the first."""
    study: StudyFile = context.obj or StudyFile()
    runs = study.runs or source
    check_model_names(models or [])
    harmonic_runs = [None if str(run) == NO_RUN else run for run in harmonic or []]
    inputs = [study.path, *runs, against, pulsars, other, *harmonic_runs]
    outputs = OutputPaths(json=json, report=report, save=save)
    with study.adding_lines_to_errors(context):
        outputs.check(inputs)
        chain_or_surrogate = load_chain_or_surrogate(context, runs)

    # All that follows waits for JAX.
    study.check_model_texts()
    with study.adding_lines_to_errors(context):
        model_texts = _model_texts(study, models or [])
        inputs += [file for text in model_texts.values() for file in text.files()]
        outputs.check(inputs)
        against_run = _read_against_run(
            against,
            burn=against_burn,
            weights=against_weights,
            indices=against_models,
            sound_order=against_sound_order,
        )
        method_errors = []
        try:
            comparison = ps.compare(
                chain_or_surrogate,
                model_texts,
                tails=tails,
                flow=flow,
                sampler=sampler,
                hypermodel=ps.HypermodelSettings(hypermodel_dir) if hypermodel_dir else hypermodel,
                against=against_run,
                harmonic=harmonic_runs or None,
                harmonic_burn=harmonic_burn,
                methods=methods or (),
                other=None if other is None else ps.SurrogateLikelihood.load(other),
                orf_factor=orf_factor,
                pulsars=resolve_pulsars(pulsars, drop_noise=drop_noise, quiet=quiet),
                verify=verify,
                keep_going=True,
                seed=seed,
                scheduler=scheduler,
                progress=not quiet,
            )
        except ps.SurrogateError as error:
            if error.comparison is None:
                raise
            comparison = error.comparison  # a method failed after the models were sampled
            method_errors.append(str(error))
    _write_and_show(comparison, outputs, inputs, method_errors)


def _model_texts(study: StudyFile, typed: list[str]) -> dict[str, "ModelText"]:
    """Return the study file's models and then the typed ones, under the names to show."""
    from pta_surrogate.spectra.model_text import ModelText  # this waits for JAX

    texts = {name: ModelText(text, study.folder) for name, text in study.models.items()}
    for text in typed:
        if text in texts:
            raise ModelError(f"Two models are named {text}. Leave one out.")
        texts[text] = ModelText(text)
    return texts


def _read_against_run(
    folder: Path | None,
    *,
    burn: float | None,
    weights: str | None,
    indices: str | None,
    sound_order: bool,
) -> "ps.HypermodelRun | None":
    """Read the user's hypermodel run, from the values of --against and of its options."""
    if folder is None:
        if sound_order or any(option is not None for option in (burn, weights, indices)):
            raise SettingsError(
                "The --against-... options say how to read a run. Give it with --against DIR."
            )
        return None
    return ps.read_hypermodel(
        folder,
        burn=burn,
        ln_weights=_parse_list("--against-weights", weights, float),
        indices=_parse_list("--against-models", indices, _parse_index),
        sound_order=sound_order,
    )


def _parse_list(flag: str, text: str | None, parse: Callable[[str], _Item]) -> list[_Item] | None:
    """Parse a flag's list, whose items are parted by commas or spaces, with or without brackets."""
    if text is None:
        return None
    try:
        return [parse(item) for item in re.findall(r"[^][,\s]+", text)]
    except ValueError:
        raise SettingsError(f"Cannot read {flag} {text}. Write it as in {flag} 1,0.") from None


def _parse_index(text: str) -> int | None:
    return None if text == NO_RUN else int(text)


@dataclass
class _ReproducibleResult:
    """A comparison, with its inputs. Their checksums are computed only if a file needs them."""

    comparison: "ps.Comparison"
    inputs: list[Path | None]

    @cached_property
    def with_provenance(self) -> "ps.Comparison":
        return replace(self.comparison, provenance=command_provenance(self.inputs))


def _write_and_show(
    comparison: "ps.Comparison",
    outputs: OutputPaths,
    inputs: list[Path | None],
    method_errors: Sequence[str] = (),
) -> None:
    """Write and print a comparison, and then raise if a model, a method or an output failed."""
    add_user_names([*comparison.models, *comparison.failures])
    result = _ReproducibleResult(comparison, inputs)
    writers = [
        Writer(outputs.json, comparison.to_json),
        Writer(outputs.save, lambda path: ps.export(result.with_provenance, path)),
        Writer(outputs.report, lambda path: ps.write_report(result.with_provenance, path)),
    ]
    with writing_first(writers, [*comparison.failures.values(), *method_errors]) as written:
        print(comparison, flush=True)
        warn(
            f"{factor.numerator} against {factor.denominator} ({factor.method}) is not trusted; "
            "the result says why."
            for factor in comparison.bayes_factors
            if not factor.trusted and not comparison.is_settled(factor)
        )
        for path in (outputs.save, outputs.report):
            if path in written:
                note(f"Wrote {path}.")
