"""Bayes factors from one full-likelihood run of each model, set against the surrogate's."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.columns import count_pulsars, is_of_a_pulsar
from pta_surrogate.chains.model_run import ModelRun, read_model_run
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence.methods.harmonic_mean import HarmonicEvidence, estimate
from pta_surrogate.evidence.methods.pairing import differences
from pta_surrogate.evidence.results import AGREEMENT, BayesFactor, tension
from pta_surrogate.spectra import Model

_LN_10 = math.log(10)


@dataclass(frozen=True)
class HarmonicRuns:
    """``evidences`` holds each run's, under its model's name."""

    evidences: dict[str, HarmonicEvidence]

    @classmethod
    def of(
        cls,
        sources: object,
        burn: float | None,
        names: Sequence[str],
        models: Sequence[Model],
        chain: FreeSpectrumChain,
        progress: bool,
    ) -> "HarmonicRuns":
        """``names`` are those of all the models that were given; ``models`` have not failed."""
        given = _by_name(sources, names)
        held = [model for model in models if model.name in given]
        runs = [read_model_run(given[model.name], burn) for model in held]
        evidences = {}
        for model, run in zip(held, runs, strict=True):
            found, faults = estimate(run, progress), _faults(run, model, runs[0], chain)
            evidences[model.name] = replace(found, warnings=(*faults, *found.warnings))
        return cls(evidences)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.evidences)

    def among(self, names: Sequence[str]) -> "HarmonicRuns | None":
        """Of those models; None if that leaves no pair."""
        kept = {name: found for name, found in self.evidences.items() if name in names}
        return HarmonicRuns(kept) if len(kept) > 1 else None

    def bayes_factor(self, nested: BayesFactor) -> BayesFactor | None:
        """For the same pair as ``nested``; None if one of them has no run."""
        names = nested.numerator, nested.denominator
        if not set(names) <= set(self.names):
            return None
        top, bottom = (self.evidences[name] for name in names)
        error = math.hypot(top.ln_z_error, bottom.ln_z_error) / _LN_10
        faults = [f"The run of {n}: {fault}" for n in names for fault in self.evidences[n].warnings]
        factor = replace(
            nested,
            method="harmonic",
            log10_bf=(top.ln_z - bottom.ln_z) / _LN_10,
            error=error,
            error_parts={"sampler": error},
            bound=None,
            limit=None,
            extrapolated_bins=(),
        )
        if (apart := tension(factor, nested)) > AGREEMENT:
            faults.append(
                f"It is {apart:.1f} errors from the surrogate. Check that both runs have the "
                "chain's data, and the same timing model and white noise, which set ln L's zero."
            )
        return replace(factor, trusted=not faults, warnings=tuple(faults), tension=apart)

    def to_dict(self) -> dict[str, Any]:
        return {name: found.to_dict() for name, found in self.evidences.items()}


def _by_name(sources: object, names: Sequence[str]) -> dict[str, object]:
    if isinstance(sources, list | tuple) and len(sources) == len(names):
        sources = dict(zip(names, sources, strict=True))
    if isinstance(sources, Mapping) and set(sources) <= set(names):
        given = {name: source for name, source in sources.items() if source is not None}
        if len(given) > 1:
            return given
    raise SettingsError(
        f"--harmonic needs runs of two models or more. Give it once for each of the {len(names)} "
        "models, in their order, with - for one that has no run (Python: a dict by name)."
    )


def _faults(run: ModelRun, model: Model, first: ModelRun, chain: FreeSpectrumChain) -> list[str]:
    """Why the run, by its own record, does not answer the question that the surrogate did."""

    def noise(of: ModelRun) -> dict[str, str]:
        return {name: text for name, text in of.model.settings.items() if is_of_a_pulsar(name)}

    unlike, pulsars = differences(model, run.model)[1], count_pulsars(run.names)
    orf = model.orf or chain.orf
    faults = {
        f"It is not of that model: {'; '.join(unlike)}.": unlike,
        "It sampled a surrogate, not the full likelihood.": run.is_on_a_surrogate,
        "It does not have that model's ORF.": (
            orf and model.priors and run.model.correlated == (orf == "curn")
        ),
        "Its pulsars' noise is not that of the first run.": noise(run) != noise(first),
        f"It has {pulsars} pulsars, and the chain {chain.n_pulsars}.": (
            pulsars and chain.n_pulsars not in (None, pulsars)
        ),
    }
    return [fault for fault, found in faults.items() if found]
