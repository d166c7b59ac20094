"""Checking the inputs of ``compare``. No surrogate is needed yet, so faults show before the fit."""

from dataclasses import dataclass

from pta_surrogate._util.cluster import dask_client
from pta_surrogate.bridges import compress, full_likelihood
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import ModelError, PulsarError, SettingsError
from pta_surrogate.evidence.joining import Joining, choose_joining
from pta_surrogate.evidence.methods import requested_methods
from pta_surrogate.evidence.methods.base import EvidenceMethod, Problem
from pta_surrogate.evidence.model_list import Failures, ModelSources, resolve_models
from pta_surrogate.evidence.options import CompareOptions
from pta_surrogate.evidence.orf_factors import OrfFactor, orf_factor_of_pulsars, parse_orf_factor
from pta_surrogate.likelihood import SpectrumLikelihood, SpectrumSetup
from pta_surrogate.orfs import CORRELATED_ORF, ORF_LABELS, OTHER_ORF
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.verification import verify_model
from pta_surrogate.surrogate import FlowSettings, SurrogateLikelihood
from pta_surrogate.surrogate.tails import check_tails, tails_kind
from pta_surrogate.timing import PulsarArray
from pta_surrogate.timing.chain_match import fill_metadata_from_pulsars
from pta_surrogate.timing.full import FullLikelihood


@dataclass(frozen=True, kw_only=True)
class ValidatedInputs:
    """A comparison that is ready to run.

    Attributes:
        problem: the models, each with a name of its own and valid power across its priors.
        methods: those to run beside nested sampling, each with its checks passed.
        full_likelihood: that of the pulsars, if they were given. They are known to be the chain's.
        other_full_likelihood: the same pulsars', checked against the second surrogate's chain.
        orf_factors: each other ORF's free spectrum against the chain's. If two surrogates are
            joined by their free spectra, the first of these does it.
        joining: how the two surrogates are put on one scale, if there are two.
        failures: the models that were left out.
    """

    problem: Problem
    methods: list[EvidenceMethod]
    full_likelihood: FullLikelihood | None
    other_full_likelihood: FullLikelihood | None
    orf_factors: tuple[OrfFactor, ...]
    joining: Joining | None
    failures: Failures


def validate_inputs(
    source: SpectrumLikelihood | FreeSpectrumChain, models: ModelSources, options: CompareOptions
) -> ValidatedInputs:
    """Check all that ``compare`` was given, the quick things first."""
    chain = _check_source(source, options)
    array = None
    if chain is not None and options.pulsars is not None:
        chain.require_joint_samples()
        array = compress(  # they are read only here
            options.pulsars, chain=chain, scheduler=options.scheduler, progress=options.progress
        )
        chain = fill_metadata_from_pulsars(chain, array)
    setup = source.setup if chain is None else chain.setup

    surrogate_orfs = [setup.orf]
    joining = None
    if chain is not None and options.other is not None:
        first = source if isinstance(source, SurrogateLikelihood) else chain
        joining = choose_joining(first, chain, options.other, options)
        surrogate_orfs.append(options.other.orf)

    failures = Failures(keep_going=options.keep_going)
    allowed_orfs = surrogate_orfs if array is None else list(ORF_LABELS)
    resolved, names = resolve_models(models, setup, allowed_orfs, failures)
    if not resolved:
        failures.raise_if_any()
    reweighted_orfs = _orfs_to_reweight(resolved, setup, chain, options)
    given_factor = None if joining is Joining.NO_SIGNAL else _given_orf_factor(setup, options)

    valid_models = []
    for model in resolved:
        with failures.recording(model.name):
            valid_models.append(verify_model(model, setup.frequencies))
    problem = Problem(
        models=valid_models,
        given_names=names,
        setup=setup,
        chain=chain,
        reweighted_orfs=reweighted_orfs,
        options=options,
    )
    methods = requested_methods(problem)
    if not valid_models or any(method.needs_every_model for method in methods):
        failures.raise_if_any()
    failures.announce()

    if options.scheduler is not None:
        with dask_client(options.scheduler):  # only to know now that it answers
            pass
    for method in methods:
        method.prepare()

    full = None
    other_full = None
    orf_factors = [] if given_factor is None else [given_factor]
    if array is not None:
        assert chain is not None
        if options.other is not None:
            other_full = _check_pulsars(array, options.other, options.other.chain, options)
        # A FullLikelihood that was made for this chain needs no second check.
        pulsars = options.pulsars if isinstance(options.pulsars, FullLikelihood) else array
        full = _check_pulsars(pulsars, source, chain, options)

        other_orfs = list(reweighted_orfs)
        if options.other is not None and given_factor is None and joining is not Joining.NO_SIGNAL:
            other_orfs.insert(0, options.other.orf)
        for orf in other_orfs:
            orf_factors.append(orf_factor_of_pulsars(full, orf, setup.orf, options.progress))
    if joining is Joining.FREE_SPECTRA and not orf_factors[0].converged:
        raise SettingsError(f"{orf_factors[0]} Give one from a hypermodel run with `orf_factor=`.")
    return ValidatedInputs(
        problem=problem,
        methods=methods,
        full_likelihood=full,
        other_full_likelihood=other_full,
        orf_factors=tuple(orf_factors),
        joining=joining,
        failures=failures,
    )


def _check_source(
    source: SpectrumLikelihood | FreeSpectrumChain, options: CompareOptions
) -> FreeSpectrumChain | None:
    """Check that the options suit this kind of source, and return its chain if it has one."""
    with_pulsars = options.pulsars is not None
    if isinstance(source, FreeSpectrumChain):
        check_tails(options.tails, source, with_pulsars)
        if options.flow is not None and not isinstance(options.flow, FlowSettings):
            FlowSettings.named(options.flow)  # it refuses an unknown name
        return source

    if isinstance(source, SurrogateLikelihood):
        if options.flow is not None:
            raise SettingsError(
                "This is a fitted surrogate, so `flow=` cannot apply to it. Leave that out, or "
                "give the chain in its place."
            )
        if options.tails not in (None, source.record.tails):
            check_tails(options.tails, source.chain, with_pulsars)
            if not tails_kind(str(options.tails)).needs_pulsars:
                raise SettingsError(
                    f"This is a fitted surrogate with {source.record.tails_kind.description}, so "
                    f'`tails="{options.tails}"` cannot apply to it. Leave that out, or give the '
                    "chain in its place."
                )
        return source.chain

    if not isinstance(source, SpectrumLikelihood):
        raise SettingsError(
            f"compare needs a likelihood or a chain, not a {type(source).__name__}. Give "
            "read_chain(...) or a SurrogateLikelihood; or for a function of your own, "
            "CustomLikelihood(function, tspan=..., bins=...)."
        )
    for keyword in ("tails", "flow", "pulsars", "other"):
        if getattr(options, keyword) is not None:
            raise SettingsError(
                f"`{keyword}=` applies only to a chain or a surrogate, and this likelihood is a "
                f"{type(source).__name__}. Leave it out."
            )
    return None


def _check_pulsars(
    pulsars: PulsarArray | FullLikelihood,
    source: SpectrumLikelihood | FreeSpectrumChain,
    chain: FreeSpectrumChain,
    options: CompareOptions,
) -> FullLikelihood:
    """Check the pulsars against a chain, and against any tails that were measured with it."""
    full = full_likelihood(pulsars, chain, options.progress)
    measured = source.measured_pulsars if isinstance(source, SurrogateLikelihood) else None
    if measured is not None and not measured.were_measured_on(full.marginal.curn):
        raise PulsarError(
            "The surrogate's tails were measured on other data or another noise model than these "
            "pulsars have. Give the pulsars that it was made from, or fit it again on these."
        )
    return full


def _given_orf_factor(setup: SpectrumSetup, options: CompareOptions) -> OrfFactor | None:
    """Return the caller's Bayes factor between two surrogates' free spectra, if one is given."""
    if options.other is None:
        return None
    if options.orf_factor is not None:
        return parse_orf_factor(options.orf_factor, options.other.orf, setup.orf)
    if options.pulsars is None:
        raise SettingsError(
            "Two ORFs can be compared only with the Bayes factor between their free spectra. Give "
            f"`orf_factor=(LOG10, ERROR)` for {options.other.orf} over {setup.orf}, or give "
            "`pulsars=`. Two surrogates whose tails this release measured need neither."
        )
    return None


def _orfs_to_reweight(
    models: list[Model],
    setup: SpectrumSetup,
    chain: FreeSpectrumChain | None,
    options: CompareOptions,
) -> tuple[str, ...]:
    """Return the models' ORFs that no surrogate has. Only the pulsars can give those."""
    asked = {model.orf or setup.orf for model in models}
    other_orf = None if options.other is None else options.other.orf
    if other_orf and other_orf not in asked:
        raise ModelError(
            f'No model has the ORF of `other=`. Name one, as in `models="powerlaw@{other_orf}"`.'
        )
    lacking = sorted(asked - {setup.orf, other_orf})
    if not lacking or options.pulsars is not None:
        return tuple(lacking)

    orf = lacking[0]
    own_label = ORF_LABELS[setup.orf]
    if chain is None:
        raise ModelError(
            f"A model's ORF is {ORF_LABELS[orf]}, and the likelihood's is {own_label}. Score that "
            "model on a likelihood of its own ORF."
        )
    if chain.orf in ORF_LABELS:
        chains_orf = f"the chain's is {own_label}"
    else:
        chains_orf = f"the chain does not record its own, which is taken as {own_label}"
    raise ModelError(
        f"A model's ORF is {ORF_LABELS[orf]}, and {chains_orf}. {_how_to_score(orf, chain)}"
    )


def _how_to_score(orf: str, chain: FreeSpectrumChain) -> str:
    """Say what would let a model of another ORF be scored, naming only what this chain allows."""
    if chain.marginals_only:
        advice = "Score that model separately, on a free spectrum of its own ORF."
    elif chain.orf == OTHER_ORF:
        advice = f"Leave @{orf} out, to score the model under the chain's own pattern."
    else:
        advice = "Give `pulsars=`; or a surrogate of that ORF with `other=`."
    could_be_the_chains = chain.orf is None or (chain.orf == CORRELATED_ORF and orf != "curn")
    if could_be_the_chains:
        return (
            f'If the run had the model\'s ORF, read the chain with `orf="{orf}"`; a saved '
            f"surrogate must be fitted again. If not: {advice[0].lower()}{advice[1:]}"
        )
    return advice
