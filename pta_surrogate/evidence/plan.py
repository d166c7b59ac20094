"""What a comparison is to do. It needs only the chain, so faults show before the fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from pta_surrogate._util.cluster import dask_client
from pta_surrogate._util.files import PathLike
from pta_surrogate.bridges import compress, full_likelihood
from pta_surrogate.chains import FreeSpectrumChain, HypermodelRun, read_hypermodel
from pta_surrogate.errors import ModelError, SettingsError
from pta_surrogate.evidence.methods.full_hypermodel import FullRun
from pta_surrogate.evidence.methods.harmonic import HarmonicRuns
from pta_surrogate.evidence.methods.hypermodel import HypermodelSettings
from pta_surrogate.evidence.model_list import Failures, gather
from pta_surrogate.evidence.orf_factors import (
    OrfFactor,
    check_alike,
    given_factor,
    reweighted_factor,
)
from pta_surrogate.orfs import CORRELATED_ORF, ORF_LABELS, OTHER_ORF, assumed_orf
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.verification import verify_model
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.timing.records import fill_metadata_from_pulsars

if TYPE_CHECKING:
    from pta_surrogate.timing.full import FullLikelihood


@dataclass(frozen=True)
class Plan:
    """Each model has its own name, and gives valid power across its priors.

    Attributes:
        chain: with what the pulsars add to its record.
        full: the pulsars' likelihood, checked against the chain.
        other: the surrogate of a second ORF; the first of ``orf_factors`` then joins the two.
        failures: the models that were left out.
        reference: the name of the model that was given first.
        harmonic: the evidences of the user's runs of single models.
        scheduler: dask's, if the models are to be sampled there.
    """

    chain: FreeSpectrumChain
    models: list[Model]
    hypermodel: HypermodelSettings | None
    against: FullRun | None
    full: "FullLikelihood | None"
    verify: bool
    other: SurrogateLikelihood | None
    orf_factors: tuple[OrfFactor, ...]
    failures: Failures
    reference: str
    harmonic: HarmonicRuns | None = None
    scheduler: object = None

    @classmethod
    def of(
        cls,
        chain: FreeSpectrumChain,
        models: object,
        hypermodel: bool | HypermodelSettings = False,
        against: HypermodelRun | PathLike | None = None,
        pulsars: object = None,
        verify: bool = False,
        other: SurrogateLikelihood | None = None,
        orf_factor: object = None,
        keep_going: bool = False,
        progress: bool = False,
        harmonic: object = None,
        harmonic_burn: float | None = None,
        scheduler: object = None,
    ) -> "Plan":
        """From the arguments of ``compare``. The quick checks come first."""
        if verify and pulsars is None:
            raise SettingsError("--verify needs the chain's pulsars. Give them with --pulsars.")
        if other is None and orf_factor is not None:
            raise SettingsError("--orf-factor joins two surrogates. Give the second with --other.")
        if harmonic is None and harmonic_burn is not None:
            raise SettingsError("--harmonic-burn describes runs: give them with --harmonic.")
        if pulsars is not None:
            chain.require_joint_samples()
        array = None if pulsars is None else compress(pulsars, progress=progress)
        chain = chain if array is None else fill_metadata_from_pulsars(chain, array)
        frequencies, own = chain.frequencies, assumed_orf(chain.orf)
        if other is not None:
            check_alike(chain, other.chain)
        second = None if other is None else assumed_orf(other.chain.orf)
        failures = Failures(keep_going)
        found, names = gather(
            models, chain, set(ORF_LABELS) if array else {own, second or own}, failures
        )
        failures.raise_if_none_left(len(found))
        reweighted = _check_orfs(found, chain, second, array is not None)
        if {model.orf or own for model in found} != {own} and (hypermodel or against is not None):
            raise SettingsError(
                "--hypermodel and --against take only models of the chain's own ORF. Compare the "
                "others in a second command."
            )
        if second and array is None and orf_factor is None:
            raise SettingsError(
                "Two ORFs can be compared only with the Bayes factor between their free spectra. "
                f"Give --orf-factor LOG10 ERROR for {second} over {own}, or give --pulsars."
            )
        factors = [] if orf_factor is None else [given_factor(orf_factor, second or own, own)]
        settings = _hypermodel_settings(hypermodel, len(names))
        if against is not None and not isinstance(against, HypermodelRun):
            against = read_hypermodel(against)
        run = None
        if against is not None:  # its options count the models as they were given
            failures.raise_if_none_left(0)
            run = FullRun.of(against, [model.in_bins(chain.bins) for model in found], chain)
        sound = []
        for model in found:
            with failures.of(model.name):
                sound.append(verify_model(model, frequencies))
        failures.raise_if_none_left(len(sound) if run is None else 0)
        failures.announce()
        if scheduler is not None:
            with dask_client(scheduler):  # only to know now that it answers
                pass
        runs = None
        if harmonic is not None:
            runs = HarmonicRuns.of(harmonic, harmonic_burn, names, sound, chain, progress)

        full = None
        if array is not None:
            if other is not None:
                theirs = full_likelihood(array, other.chain, progress)
                factors = factors or [reweighted_factor(theirs, str(second), own, progress)]
            full = full_likelihood(array, chain, progress)
            factors += [reweighted_factor(full, orf, own, progress) for orf in reweighted]
        if other is not None and not factors[0].converged:
            raise SettingsError(f"{factors[0]} Give one from a hypermodel run with --orf-factor.")
        verify = bool(verify or reweighted)
        last = tuple(factors), failures, names[0], runs, scheduler
        return cls(chain, sound, settings, run, full, verify, other, *last)


def _hypermodel_settings(
    given: bool | HypermodelSettings, models: int
) -> HypermodelSettings | None:
    if not isinstance(given, HypermodelSettings) and given not in (True, False, None):
        raise SettingsError(f"hypermodel is {given!r}. Give True or a HypermodelSettings.")
    if not given:
        return None
    settings = given if isinstance(given, HypermodelSettings) else HypermodelSettings()
    settings.check(models)
    return settings


def _check_orfs(
    models: list[Model], chain: FreeSpectrumChain, second: str | None, with_pulsars: bool
) -> list[str]:
    """The models' ORFs that no surrogate has."""
    own = assumed_orf(chain.orf)
    asked = {model.orf or own for model in models}
    if second and second not in asked:
        raise ModelError(f"No model has the ORF of --other. Name one as in -m powerlaw@{second}.")
    lacking = sorted(asked - {own, second})
    if lacking and not with_pulsars:
        taken = "is" if chain.orf in ORF_LABELS else "is not on record, and is taken as"
        raise ModelError(
            f"A model's ORF is {ORF_LABELS[lacking[0]]}, and the chain's {taken} {ORF_LABELS[own]}. "
            f"{_how_to_score(lacking[0], chain)}"
        )
    return lacking


def _how_to_score(orf: str, chain: FreeSpectrumChain) -> str:
    """Say what would let a model of another ORF be scored, naming only what this chain allows."""
    if chain.marginals_only:
        advice = "Score that model on a free spectrum of its own ORF, in a command of its own."
    elif chain.orf == OTHER_ORF:
        advice = f"Leave @{orf} out, to score the model under the chain's own pattern."
    else:
        advice = "Give --pulsars; or a surrogate of that ORF with --other, and --orf-factor."
    could_be_the_chains = chain.orf is None or (chain.orf == CORRELATED_ORF and orf != "curn")
    if could_be_the_chains:
        return (
            f"If the run had the model's ORF, read the chain with --orf {orf}; a saved surrogate "
            f"must be fitted again. If not: {advice[0].lower()}{advice[1:]}"
        )
    return advice
