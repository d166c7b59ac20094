"""``compare``: a likelihood and models in, evidences and Bayes factors out.

The Python API, the command and the simulation study all call it. It has three steps:
``validate_inputs``, ``prepare_likelihood`` and ``run_comparison``.
"""

from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from pta_surrogate._util.arguments import valid_seed
from pta_surrogate._util.cluster import Scheduler
from pta_surrogate._util.files import PathLike
from pta_surrogate._util.progress import progress_stage
from pta_surrogate.bridges import PulsarSource, give_notice
from pta_surrogate.chains import FreeSpectrumChain, HypermodelRun
from pta_surrogate.errors import ModelNotice, SurrogateError
from pta_surrogate.evidence.comparison import Comparison
from pta_surrogate.evidence.inputs import ValidatedInputs, validate_inputs
from pta_surrogate.evidence.joining import Joining
from pta_surrogate.evidence.methods.base import MethodResult, Refinement
from pta_surrogate.evidence.model_list import Failures, ModelSources
from pta_surrogate.evidence.nested import SamplerSettings
from pta_surrogate.evidence.options import (
    CompareOptions,
    HarmonicSources,
    HypermodelSettings,
    sampler_settings,
)
from pta_surrogate.evidence.orf_factors import OrfFactor, OrfOffset
from pta_surrogate.evidence.parallel import SamplingTask, start_sampling
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.evidence.scoring import confirm_by_plain_calls
from pta_surrogate.likelihood import SpectrumLikelihood
from pta_surrogate.spectra.spectrum import Spectrum
from pta_surrogate.spectra.user_code.tracebacks import error_summary
from pta_surrogate.surrogate import FlowSettings, SurrogateLikelihood
from pta_surrogate.timing.full import FullLikelihood


def compare(
    likelihood: SpectrumLikelihood | FreeSpectrumChain,
    models: ModelSources,
    *,
    tails: str | None = None,
    flow: FlowSettings | str | None = None,
    hypermodel: bool | HypermodelSettings = False,
    against: HypermodelRun | PathLike | None = None,
    harmonic: HarmonicSources | None = None,
    harmonic_burn: float | None = None,
    methods: str | Sequence[str] = (),
    pulsars: PulsarSource | None = None,
    verify: bool = False,
    other: SurrogateLikelihood | None = None,
    orf_factor: tuple[float, float] | OrfFactor | None = None,
    keep_going: bool = False,
    seed: int = 0,
    sampler: SamplerSettings | str | None = None,
    scheduler: Scheduler | None = None,
    progress: bool = False,
) -> Comparison:
    """Return each model's evidence and posterior, and its Bayes factor against the first model.

    Args:
        likelihood: a ``SurrogateLikelihood``; a chain from ``read_chain``, which is fitted once
            the other inputs are known to be sound; or any other ``SpectrumLikelihood``, such as a
            ``CustomLikelihood``.
        models: ``Model`` objects, model text, paths of model files or tables, or enterprise
            signals and PTAs; or a dict of them under the names to show. One alone is a refit.
        tails: as for ``SurrogateLikelihood.fit``. A fitted surrogate takes its own kind, which
            leaves it as it is, or a kind that is measured on ``pulsars``.
        flow: for a chain, as for ``SurrogateLikelihood.fit``.
        hypermodel: also run enterprise_extensions' ``HyperModel`` with PTMCMC on the likelihood.
        against: a finished full-likelihood hypermodel run of the same models, to add its Bayes
            factors: its folder, or the result of ``read_hypermodel``.
        harmonic: a full-likelihood run of each of two models or more, to add Bayes factors by the
            learned harmonic mean: a dict under the models' names, or a list in their order.
        harmonic_burn: the fraction or the rows to drop from each of those runs.
        methods: the names of further methods to run; see ``EvidenceMethod``.
        pulsars: the chain's own, in any form that ``compress`` takes. The tails are measured on
            them, unless ``tails`` says otherwise, and a model of another ORF is verified on them.
        verify: add exact Bayes factors from the pulsars, and correct the posteriors.
        other: a surrogate of the same data under a second ORF, for the models that have that ORF.
        orf_factor: log10 of the Bayes factor of that run's free spectrum over this one's, and its
            error. With ``pulsars`` it is computed. Two surrogates with measured tails need none.
        keep_going: list a model that fails in the result's ``failures``, and do not raise.
        seed: a model's evidence depends on this and on its name, not on the other models.
        sampler: settings of nested sampling, or the name "blackjax" (the default), "batched" or
            "paper".
        scheduler: a dask scheduler's address, a cluster or a client, to sample the models on.
        progress: show progress on stderr.
    """
    options = CompareOptions(
        tails=tails,
        flow=flow,
        hypermodel=hypermodel,
        against=against,
        harmonic=harmonic,
        harmonic_burn=harmonic_burn,
        methods=(methods,) if isinstance(methods, str) else tuple(methods or ()),
        pulsars=pulsars,
        verify=verify,
        other=other,
        orf_factor=orf_factor,
        keep_going=keep_going,
        seed=valid_seed(seed),
        sampler=sampler_settings(sampler),
        scheduler=scheduler,
        progress=progress,
    )
    inputs = validate_inputs(likelihood, models, options)
    origins = [model.origin for model in inputs.problem.models if model.origin]
    notes = dict.fromkeys(note for origin in origins for note in origin.notes)
    give_notice(notes, category=ModelNotice)
    prepared = prepare_likelihood(likelihood, inputs)
    inputs = _with_other_prepared(inputs)
    _require_sound_chain(prepared, inputs.full_likelihood)
    _require_sound_chain(inputs.problem.options.other, inputs.other_full_likelihood)
    return run_comparison(prepared, inputs)


def prepare_likelihood(
    source: SpectrumLikelihood | FreeSpectrumChain, inputs: ValidatedInputs
) -> SpectrumLikelihood:
    """Fit a surrogate if a chain was given, and measure its tails if the pulsars were.

    A chain and its saved surrogate take the same path from here, so they give the same numbers.
    """
    options = inputs.problem.options
    if isinstance(source, FreeSpectrumChain):
        return SurrogateLikelihood.fit(
            inputs.problem.chain or source,  # with what the pulsars add to it
            pulsars=inputs.full_likelihood,
            tails=options.tails,
            flow=options.flow or "default",
            seed=options.seed,
            progress=options.progress,
        )
    if not isinstance(source, SurrogateLikelihood) or inputs.full_likelihood is None:
        return source
    if options.tails == source.record.tails:
        return source
    if options.tails is None and not source.tails_can_be_measured:
        return source
    return source.measure_tails(
        inputs.full_likelihood, tails=options.tails, seed=options.seed, progress=options.progress
    )


def _with_other_prepared(inputs: ValidatedInputs) -> ValidatedInputs:
    """Measure the second surrogate's tails, if it is to be joined by them."""
    options = inputs.problem.options
    other = options.other
    if inputs.joining is not Joining.NO_SIGNAL_ONCE_MEASURED:
        return inputs
    assert other is not None
    assert inputs.other_full_likelihood is not None
    if other.measured_pulsars is None:
        other = other.measure_tails(
            inputs.other_full_likelihood, seed=options.seed, progress=options.progress
        )
    return replace(inputs, problem=replace(inputs.problem, options=replace(options, other=other)))


def _require_sound_chain(
    likelihood: SpectrumLikelihood | None, full: FullLikelihood | None
) -> None:
    """Raise if a surrogate rests on a chain that the pulsars have shown to be off."""
    if full is None or not isinstance(likelihood, SurrogateLikelihood):
        return
    if likelihood.record.tails_kind.depends_on_chain:
        full.require_chain_is_their_posterior()


def run_comparison(likelihood: SpectrumLikelihood, inputs: ValidatedInputs) -> Comparison:
    """Score each model by nested sampling, run the other methods, and collect the results."""
    options = inputs.problem.options
    # Whatever the caller asked, a late failure must not cost the other models' long work.
    failures = Failures(keep_going=True, errors=dict(inputs.failures.errors))
    nested_results, results = _score_models(likelihood, inputs, failures)
    if not results:
        failures.raise_if_any()

    method_results, method_errors = _run_methods(likelihood, nested_results, inputs)

    surrogate = likelihood if isinstance(likelihood, SurrogateLikelihood) else None
    comparison = Comparison(
        models=results,
        bayes_factors=[],
        surrogate=surrogate.record if surrogate else None,
        likelihood=surrogate,
        sampler=options.sampler,
        seed=options.seed,
        orf_factors=inputs.orf_factors,
        notes=_notes(likelihood, inputs, reference=next(iter(results))),
        failures={name: str(error) for name, error in failures.errors.items()},
    ).with_methods(method_results)

    errors = method_errors if options.keep_going else [*failures.errors.values(), *method_errors]
    if errors:
        errors[0].comparison = comparison
        errors[0].add_note("The results that were not affected are in this error's .comparison.")
        raise errors[0]
    return comparison


def _run_methods(
    likelihood: SpectrumLikelihood, nested_results: dict[str, ModelResult], inputs: ValidatedInputs
) -> tuple[dict[str, MethodResult], list[SurrogateError]]:
    """Return each method's result, and the errors of those that failed."""
    method_results = {}
    errors = []
    for method in inputs.methods:
        try:
            method_result = method.run(likelihood, nested_results)
            if method_result is not None:
                method_result.against_first(nested_results)  # it raises if a value is not finite
                method_results[method.name] = method_result
        except SurrogateError as error:
            errors.append(error)
        except Exception as error:
            failure = SurrogateError(f"The {method.name} method failed: {error_summary(error)}.")
            failure.__cause__ = error
            errors.append(failure)
    return method_results, errors


def _score_models(
    likelihood: SpectrumLikelihood, inputs: ValidatedInputs, failures: Failures
) -> tuple[dict[str, ModelResult], dict[str, ModelResult]]:
    """Return each model's result as nested sampling gave it, and as the methods refined it."""
    options = inputs.problem.options
    other = options.other
    offset = None
    if other is not None:
        assert isinstance(likelihood, SurrogateLikelihood)
        if inputs.joining is Joining.FREE_SPECTRA:
            offset = OrfOffset.between(likelihood, other, inputs.orf_factors[0], options.seed)
        else:
            offset = OrfOffset.from_no_signal(likelihood, other)

    tasks = []
    for model in inputs.problem.models:
        own = other if other is not None and model.orf == other.orf else likelihood
        own.max_likelihood_spectrum()  # found once here, and not by each thread or worker
        tasks.append(SamplingTask(own, Spectrum(model, own.frequencies)))
    one_at_a_time = any(method.refines_on_all_cores for method in inputs.methods)

    nested_results = {}
    results = {}
    sampling = start_sampling(tasks, options, one_at_a_time=one_at_a_time)
    with threadpool_limits(1), sampling as pending:
        for task, wait_for_score in zip(tasks, pending, strict=True):
            name = task.spectrum.model.name
            with failures.recording(name):
                with progress_stage(f"Sampling {name}", options.progress) as advance:
                    scored = wait_for_score(advance)
                    scored = confirm_by_plain_calls(
                        task.likelihood, scored, options.sampler, options.seed, advance
                    )
                faults = _likelihood_faults([likelihood, task.likelihood], inputs)
                nested_result = replace(scored.result, faults=(*faults, *scored.result.faults))
                if offset is not None and task.likelihood is other:
                    nested_result = offset.apply(nested_result)

                result = nested_result
                for method in inputs.methods:
                    refinement = Refinement(
                        scored=replace(scored, result=result),
                        likelihood=task.likelihood,
                        full_likelihood=inputs.full_likelihood,
                    )
                    result = method.refine(refinement)
                nested_results[name] = nested_result
                results[name] = result
    return nested_results, results


def _likelihood_faults(
    likelihoods: list[SpectrumLikelihood], inputs: ValidatedInputs
) -> tuple[str, ...]:
    """Return the faults of these likelihoods and of the pulsars, each once."""
    faults = [fault for likelihood in likelihoods for fault in likelihood.faults]
    if inputs.full_likelihood is not None:
        faults += inputs.full_likelihood.array.faults
    return tuple(dict.fromkeys(faults))


def _notes(
    likelihood: SpectrumLikelihood, inputs: ValidatedInputs, reference: str
) -> tuple[str, ...]:
    """Return what the likelihoods were, what their use assumed, and any change of reference."""
    notes: list[str] = []
    for used in (likelihood, inputs.problem.options.other):
        if isinstance(used, SurrogateLikelihood):
            notes += used.record.notes
        elif used is not None:
            notes.append(used.description)
    if inputs.full_likelihood is not None:
        notes += [inputs.full_likelihood.description, *inputs.full_likelihood.notes]
    given_reference = inputs.problem.given_names[0]
    if reference != given_reference:
        notes.append(f"{given_reference} failed, so the reference is {reference}.")
    return tuple(dict.fromkeys(notes))
