"""Bayes factors from a user's own full-likelihood hypermodel run, set against the surrogate's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pta_surrogate.chains import FreeSpectrumChain, HypermodelRun
from pta_surrogate.chains.columns import count_pulsars, is_of_a_pulsar
from pta_surrogate.evidence.methods.odds_ratio import odds
from pta_surrogate.evidence.methods.order_warning import order_warning
from pta_surrogate.evidence.methods.pairing import Pairing, pair
from pta_surrogate.evidence.results import AGREEMENT, BayesFactor, tension
from pta_surrogate.orfs import CORRELATED_ORF, ORF_LABELS
from pta_surrogate.spectra import Model


@dataclass(frozen=True, eq=False)
class FullRun:
    run: HypermodelRun
    pairing: Pairing
    chain: FreeSpectrumChain

    @classmethod
    def of(cls, run: HypermodelRun, models: Sequence[Model], chain: FreeSpectrumChain) -> "FullRun":
        return cls(run, pair(run, models), chain)

    @property
    def names(self) -> tuple[str, ...]:
        """The compared models that the run has."""
        return tuple(self.pairing.indices)

    def bayes_factor(self, nested: BayesFactor) -> BayesFactor | None:
        """For the same pair as ``nested``; None if the run lacks one, or visited neither."""
        names = nested.numerator, nested.denominator
        if not set(names) <= set(self.names):
            return None
        indices = [self.pairing.indices[name] for name in names]
        found = odds(self.run, *indices)
        if found is None:
            return None
        faults, remarks, apart = self._faults(names), [], tension(found, nested)
        wrong_order = order_warning(self.run, indices)
        if wrong_order:
            faults.insert(0, wrong_order)
        if found.bound:
            faults.append(str(found))
        if apart > AGREEMENT and not self.run.weights_known:
            faults.append(
                f"The run is {apart:.1f} errors from the surrogate, and its weights are not on "
                "record. Give --against-weights, with zeros if it had none."
            )
        elif apart > AGREEMENT and wrong_order:
            remarks.append(f"The run is {apart:.1f} errors from the surrogate.")
        elif apart > AGREEMENT:
            remarks.append(
                f"The run is {apart:.1f} errors from the surrogate. If its data, noise model and "
                "bins are the chain's, believe the run."
            )
        elif not self.run.weights_known:
            remarks.append("The run's weights are not on record, and are taken as equal.")
        if "enterprise v3.5.0" in self.run.runtime_info and not self._is_on_a_surrogate:
            remarks.append(
                "The run used enterprise 3.5.0, whose cache returns a stale spectrum in some "
                "calls unless the script worked round it. The error does not allow for that."
            )
        return BayesFactor(
            *names,
            method="full-hypermodel",
            log10_bf=found.log10_bf,
            error=found.error,
            error_parts={"sampler": found.error},
            trusted=not faults,
            bound=found.bound,
            limit=found.limit,
            extrapolated_bins=(),
            warnings=(*faults, *remarks),
            jumps=found.jumps,
            tension=apart,
            log10_occam=nested.log10_occam,
            prior_edges=nested.prior_edges,
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "source": self.run.origin,
            "burn": self.run.burn,
            "rows": len(self.run.index),
            "indices": dict(self.pairing.indices),
            "indices_from": self.pairing.reason,
            "ln_weights": self.run.ln_weights.tolist(),
            "ln_weights_known": self.run.weights_known,
        }

    @property
    def _is_on_a_surrogate(self) -> bool:
        return "SurrogateSpectrum" in self.run.runtime_info

    def _faults(self, names: tuple[str, str]) -> list[str]:
        """Why the run, by its own record, does not answer the question that the surrogate did."""
        faults = [
            f"The run's model {self.pairing.indices[name]} is not {name}: {'; '.join(found)}."
            for name in names
            if (found := self.pairing.differences[name])
        ]
        if self._is_on_a_surrogate:
            return [*faults, "The run sampled a surrogate, not the full likelihood."]
        if not self.run.models:
            return faults
        top, bottom = (self.run.models[self.pairing.indices[name]] for name in names)
        correlated = self.chain.orf == CORRELATED_ORF or self.chain.orf in ORF_LABELS.keys() - {
            "curn"
        }
        patterns = {model.correlated for model in (top, bottom) if _has_common(model.settings)}
        if len(patterns - {None}) > 1 or (self.chain.orf and (not correlated) in patterns):
            faults.append("The run's two models do not both have the chain's ORF.")
        noise = [{k: v for k, v in m.settings.items() if is_of_a_pulsar(k)} for m in (top, bottom)]
        if noise[0] != noise[1]:
            faults.append("The run's two models differ in their pulsars' noise too.")
        pulsars = count_pulsars(list(noise[0]))
        if pulsars and self.chain.n_pulsars not in (None, pulsars):
            faults.append(f"The run has {pulsars} pulsars, and the chain {self.chain.n_pulsars}.")
        for name, prior in top.settings.items():
            shared = sum(name in model.settings for model in self.run.models.values()) > 1
            if shared and prior and not prior.startswith(("Uniform", "Constant")):
                faults.append(
                    f"The run's models share {name}, whose prior is not uniform, so HyperModel "
                    "counted that prior more than once."
                )
                break
        return faults


def _has_common(settings: dict[str, str]) -> bool:
    return not all(map(is_of_a_pulsar, settings))
