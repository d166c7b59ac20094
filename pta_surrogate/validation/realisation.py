"""One realisation of a study: simulated, sampled, fitted, compared, and scored exactly."""

import time
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from pta_surrogate.evidence import Comparison, compare
from pta_surrogate.evidence.comparing import carry_out
from pta_surrogate.evidence.plan import Plan
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.timing.full import FullLikelihood
from pta_surrogate.timing.sampling import sample
from pta_surrogate.validation.design import Design
from pta_surrogate.validation.injection import inject

_CHAINS = 2


def realise(design: Design, which: int, index: int) -> dict[str, float]:
    """A row of the study's table, for the ``index``-th injection of its model ``which``."""
    started, rng = time.process_time(), np.random.default_rng([design.seed, which, index])
    with threadpool_limits(1):
        array, injected, snr = inject(design, which, rng)
        seed = int(rng.integers(2**31))
        run = sample(array, design.bins, design.samples, design.rho_prior, _CHAINS, seed, False)
        chain = run.to_chain()
        full = FullLikelihood(array, chain, chain.rho_prior)
        analytic = SurrogateLikelihood.fit(chain, seed=seed)
        surrogates = {
            "analytic": analytic,
            "measured": analytic.measure_tails(full, seed=seed),
            "constant": SurrogateLikelihood.fit(chain, tails="constant", seed=seed),
        }
        found = {name: compare(own, design.models, seed=seed) for name, own in surrogates.items()}
        plan = replace(Plan.of(chain, design.models), full=full, verify=True)
        found["exact"] = carry_out(plan, surrogates["measured"], seed, None, False)

    row = {"model": which, "index": index, "snr": snr}
    row["effective_samples"] = float(chain.effective_samples.min())
    row |= {f"injected_{name}": value for name, value in injected.items()}
    for method, comparison in found.items():
        row |= _columns(method, comparison, which, injected)
    return row | {"seconds": time.process_time() - started}


def _columns(
    method: str, comparison: Comparison, which: int, injected: dict[str, float]
) -> dict[str, float]:
    names = list(comparison.models)
    factor = comparison.bayes_factor(names[0], names[1], method if method == "exact" else "nested")
    samples = comparison.models[names[which]].samples
    return {
        f"{method}_log10_bf": factor.log10_bf,
        f"{method}_error": factor.error,
        f"{method}_trusted": int(factor.trusted),
        **{
            f"{method}_quantile_{name}": float(np.mean(samples[name] < value))
            for name, value in injected.items()
            if name in samples
        },
    }
