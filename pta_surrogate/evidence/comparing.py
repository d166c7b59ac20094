"""``compare``: models in, evidences and Bayes factors out."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pta_surrogate._util.arguments import valid_seed
from pta_surrogate._util.files import PathLike
from pta_surrogate._util.progress import progress_stage
from pta_surrogate._util.threads import run_ahead
from pta_surrogate.bridges import give_notice
from pta_surrogate.chains import HypermodelRun
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence import factors
from pta_surrogate.evidence.comparison import Comparison
from pta_surrogate.evidence.goodness_of_fit import MaxLikelihoodSpectrum
from pta_surrogate.evidence.methods.exact_evidence import verify
from pta_surrogate.evidence.methods.hypermodel import HypermodelSettings, run_hypermodel
from pta_surrogate.evidence.model_list import Failures
from pta_surrogate.evidence.nested.sampler import SamplerSettings
from pta_surrogate.evidence.one_model import confirmed, corrected, sampled
from pta_surrogate.evidence.orf_factors import OrfFactor, OrfOffset
from pta_surrogate.evidence.plan import Plan
from pta_surrogate.evidence.provenance import Provenance
from pta_surrogate.evidence.remote import on_workers
from pta_surrogate.orfs import assumed_orf
from pta_surrogate.spectra.spectrum import Spectrum, host_functions
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.timing.dropped_noise import dropped_noise_faults


def compare(
    likelihood: SurrogateLikelihood,
    models: object,
    *,
    hypermodel: bool | HypermodelSettings = False,
    against: HypermodelRun | PathLike | None = None,
    harmonic: object = None,
    harmonic_burn: float | None = None,
    pulsars: object = None,
    verify: bool = False,
    other: SurrogateLikelihood | None = None,
    orf_factor: tuple[float, float] | OrfFactor | None = None,
    keep_going: bool = False,
    seed: int = 0,
    sampler: SamplerSettings | None = None,
    scheduler: object = None,
    progress: bool = False,
) -> Comparison:
    """Each model's evidence and posterior, and its Bayes factor against the first model.

    Args:
        likelihood: from ``SurrogateLikelihood.fit`` or ``load``.
        models: ``Model`` objects, model text, paths of model files or tables, or enterprise
            signals and PTAs; or a dict of them under the names to show. One alone is a refit.
        hypermodel: also run enterprise_extensions' ``HyperModel`` with PTMCMC on the surrogate.
        against: a finished full-likelihood hypermodel run of the same models, to add its Bayes
            factors: its folder, or the result of ``read_hypermodel``.
        harmonic: a full-likelihood run of each of two models or more, to add Bayes factors by the
            learned harmonic mean: a dict under the models' names, or a list in their order.
        harmonic_burn: the fraction or the rows to drop from each of those.
        pulsars: the chain's own, in any form that ``compress`` takes. Without ``verify``, analytic
            tails are first measured on them. A model of another ORF is reweighted on them.
        verify: add exact Bayes factors from the pulsars, and correct the posteriors.
        other: a surrogate of the same data under a second ORF, for the models that have that ORF.
        orf_factor: log10 of the Bayes factor of that run's free spectrum over this one's, and its
            error. With ``pulsars`` it is computed.
        keep_going: list a model that fails in the result's ``failures``, and do not raise.
        seed: a model's evidence depends on this and on its name, not on the other models.
        sampler: settings of nested sampling.
        scheduler: a dask scheduler's address, a cluster or a client, to sample the models on.
        progress: show progress on stderr.
    """
    for given in (likelihood, likelihood if other is None else other):
        if not isinstance(given, SurrogateLikelihood):
            raise SettingsError(
                f"compare needs a SurrogateLikelihood, not a {type(given).__name__}. "
                "Make one with SurrogateLikelihood.fit(read_chain(...))."
            )
    options = hypermodel, against, pulsars, verify, other, orf_factor, keep_going
    plan = Plan.of(likelihood.chain, models, *options, progress, harmonic, harmonic_burn, scheduler)
    give_notice(dict.fromkeys(n for m in plan.models if m.origin for n in m.origin.notes))
    return carry_out(plan, as_planned(likelihood, plan, seed, progress), seed, sampler, progress)


def as_planned(
    likelihood: SurrogateLikelihood, plan: Plan, seed: int, progress: bool
) -> SurrogateLikelihood:
    """A fitted surrogate, with its tails measured if that is all that the pulsars are for."""
    if plan.full is None or plan.verify or likelihood.record.tails != "analytic":
        return likelihood
    return likelihood.measure_tails(plan.full, seed=seed, progress=progress)


def carry_out(
    plan: Plan,
    likelihood: SurrogateLikelihood,
    seed: int,
    sampler: SamplerSettings | None,
    progress: bool,
) -> Comparison:
    """``compare``, for a plan that was made for the surrogate's chain."""
    seed, settings = valid_seed(seed), sampler or SamplerSettings()
    surrogates = {assumed_orf(s.chain.orf): s for s in (likelihood, plan.other) if s is not None}
    summits = {
        id(surrogate): MaxLikelihoodSpectrum.of(surrogate) for surrogate in surrogates.values()
    }
    link = plan.other and OrfOffset.of(likelihood, plan.other, plan.orf_factors[0], seed)
    # Whatever the caller asked, a late failure must not cost the other models' long work.
    failures = Failures(True, dict(plan.failures.errors))
    results, on_the_surrogate = {}, []
    owners = [surrogates.get(str(model.orf), likelihood) for model in plan.models]
    spectra = [Spectrum(m, own.frequencies) for m, own in zip(plan.models, owners, strict=True)]
    tasks = [(summits[id(own)], spectrum) for own, spectrum in zip(owners, spectra, strict=True)]
    if plan.scheduler is None:
        # A user's NumPy code may not be safe in threads, and a verification takes all cores itself.
        in_turn = [plan.verify or bool(host_functions(model)) for model in plan.models]
        started = run_ahead([partial(sampled, *task, settings, seed) for task in tasks], in_turn)
    else:
        started = on_workers(plan.scheduler, tasks, settings, seed)
    with threadpool_limits(1), started as awaited:
        for own, spectrum, wait in zip(owners, spectra, awaited, strict=True):
            with failures.of(name := spectrum.model.name):
                with progress_stage(f"Sampling {name}", progress) as advance:
                    run = confirmed(summits[id(own)], wait(advance), settings, seed, advance)
                result, integral, rng = run
                spectrum = Spectrum(result.model, own.frequencies)
                noise_faults = dropped_noise_faults(_dropped_noise(plan, likelihood, own))
                result = replace(result, faults=(*noise_faults, *result.faults))
                result = unverified = link.moved(result) if link and own is plan.other else result
                if plan.verify and plan.full:
                    marginal, orfs = plan.full.marginal, (result.orf, assumed_orf(own.chain.orf))
                    with progress_stage(f"Verifying {name}", progress) as advance:
                        found = verify(own.blend, marginal, spectrum, integral, orfs, rng, advance)
                    result = corrected(result, spectrum, found[orfs[0]], found[orfs[1]], rng)
                results[name] = result
                on_the_surrogate.append(unverified)
    failures.raise_if_none_left(len(results))
    hypermodel = None
    if plan.hypermodel and len(results) > 1:
        with progress_stage("Running the hypermodel", progress) as advance:
            rng = np.random.default_rng(seed)
            hypermodel = run_hypermodel(likelihood, on_the_surrogate, plan.hypermodel, rng, advance)
    against = plan.against if plan.against and set(plan.against.names) <= set(results) else None

    def against_first(names: Iterable[str], method: Callable[..., Any]) -> list[Any]:
        first, *others = (results[name] for name in names)
        return [method(other, first) for other in others]

    rows = against_first(results, factors.nested)
    harmonic = plan.harmonic and plan.harmonic.among(list(results))
    for method in (hypermodel, against, harmonic):
        if method is not None:
            nested = against_first(method.names, factors.nested)
            rows += filter(None, map(method.bayes_factor, nested))
    rows += filter(None, against_first(results, factors.exact))
    notes = [note for surrogate in surrogates.values() for note in surrogate.record.notes]
    notes += [plan.full.description, *plan.full.notes] if plan.full else []
    if plan.reference not in results:
        notes.append(f"{plan.reference} failed, so the reference is {next(iter(results))}.")
    extras = hypermodel, against, plan.orf_factors, tuple(dict.fromkeys(notes))
    reasons = {name: str(error) for name, error in failures.errors.items()}
    last = reasons, likelihood, Provenance(), harmonic
    comparison = Comparison(results, rows, likelihood.record, settings, seed, *extras, *last)
    if failures.errors and not plan.failures.keep_going:
        error = next(iter(failures.errors.values()))
        error.comparison = comparison
        error.add_note("The other models' results are in this error's .comparison.")
        raise error
    return comparison


def _dropped_noise(plan: Plan, *surrogates: SurrogateLikelihood) -> tuple[str, ...]:
    """Return the noise that is left out of these surrogates, or of the plan's pulsars."""
    names = [name for surrogate in surrogates for name in surrogate.record.dropped_noise]
    if plan.full is not None:
        names += plan.full.array.dropped_noise
    return tuple(dict.fromkeys(names))
