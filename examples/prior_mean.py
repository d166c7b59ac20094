"""An evidence method of your own: Z as the mean of the likelihood over draws from the prior.

It is the simplest estimator that there is, and works for a model of one or two parameters. After
``import prior_mean``, ``ps.compare(likelihood, models, methods="prior-mean")`` shows its Bayes
factors beside nested sampling's. Copy this file to start another method.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import logsumexp, softmax

import pta_surrogate as ps
from pta_surrogate.evidence import StoredRecord
from pta_surrogate.spectra.spectrum import Spectrum

DRAWS = 100_000
MIN_EFFECTIVE_SAMPLES = 40


@dataclass(frozen=True)
class PriorMeans(ps.MethodResult):
    """Each model's ln Z, its error and its effective samples, under the model's name."""

    ln_z: dict[str, float]
    ln_z_error: dict[str, float]
    effective_samples: dict[str, float]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.ln_z)

    def bayes_factor(self, nested: ps.BayesFactor) -> ps.BayesFactor:
        pair = (nested.numerator, nested.denominator)
        ln_bf = self.ln_z[nested.numerator] - self.ln_z[nested.denominator]
        ln_error = math.hypot(*(self.ln_z_error[name] for name in pair))
        faults = [
            f"Too few draws from the prior of {name} fell in its posterior."
            for name in pair
            if self.effective_samples[name] < MIN_EFFECTIVE_SAMPLES
        ]
        return nested.by_method(
            PriorMeanMethod.name,
            log10_bf=ln_bf / math.log(10),
            error=ln_error / math.log(10),
            faults=faults,
        )

    def to_dict(self) -> dict[str, Any]:
        return {"ln_z": self.ln_z, "ln_z_error": self.ln_z_error}


@ps.register_method
class PriorMeanMethod(ps.EvidenceMethod):
    """Simple Monte Carlo integration over each model's prior."""

    name = "prior-mean"
    label = "mean over the prior"
    stored_records: ClassVar = {
        "PriorMeans": StoredRecord(PriorMeans, keys=("ln_z", "ln_z_error", "effective_samples"))
    }

    def run(
        self, likelihood: ps.SpectrumLikelihood, results: Mapping[str, ps.ModelResult]
    ) -> PriorMeans:
        rng = np.random.default_rng(self.problem.options.seed)
        means = PriorMeans(ln_z={}, ln_z_error={}, effective_samples={})
        for name, result in results.items():
            # A Spectrum maps standard normal numbers, one for each parameter, to the model's prior.
            normal_draws = rng.normal(size=(DRAWS, len(result.model.priors)))
            spectrum = Spectrum(result.model, likelihood.frequencies)
            log10_rho, _ = spectrum.evaluate(normal_draws)
            ln_l = likelihood.batched(log10_rho)

            effective_samples = float(1 / np.sum(softmax(ln_l) ** 2))
            means.ln_z[name] = float(logsumexp(ln_l) - math.log(DRAWS))
            means.ln_z_error[name] = math.sqrt(max(1 / effective_samples - 1 / DRAWS, 0))
            means.effective_samples[name] = effective_samples
        return means


if __name__ == "__main__":
    print(ps.compare(ps.demo_chain(), ["powerlaw", "powerlaw(gamma=13/3)"], methods="prior-mean"))
