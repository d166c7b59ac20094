"""Check the evidence and its error against known integrals.

    python benchmarks/evidence.py [--seeds 20] [--parameters 1 4 7 10]

First the 10-D Gaussian, with its true density and with fitted surrogates. Then the models of
evidence_cases.py on the demo's surrogate, against quadrature of that same surrogate. The exit
status is 1 if an error is too wide, too narrow for the misses, or far off with no flag.
"""

import argparse
import sys
from dataclasses import dataclass

import jax
import numpy as np
from evidence_cases import CASES, Case
from jax.scipy.special import ndtr
from jax.scipy.stats import norm
from jax.tree_util import Partial
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.evidence.nested.integration import integrate
from pta_surrogate.surrogate.numba_backend import direct


def true_density(z: jax.Array) -> jax.Array:
    return norm.logpdf(10 * ndtr(z) - 5).sum()


def fitted_density(likelihood: ps.SurrogateLikelihood, z: jax.Array) -> jax.Array:
    return likelihood(10 * ndtr(z) - 5) - 10 * np.log(10)  # multiply the prior back in


def gaussian() -> None:
    exact = 10 * np.log((stats.norm.cdf(5) - stats.norm.cdf(-5)) / 10)
    table = {"log10_rho": np.random.default_rng(0).normal(size=(10000, 10))}
    chain = ps.read_chain(table, tspan="15yr", rho_prior=(-5, 5))
    targets = {"true density": Partial(true_density)}
    for name, weight in (("default surrogate", None), ("flow at weight 1", 1.0)):
        likelihood = ps.SurrogateLikelihood.fit(chain, flow=ps.FlowSettings(weight=weight))
        targets[name] = Partial(fitted_density, likelihood)
    for name, target in targets.items():
        result = integrate(target, 10, ps.SamplerSettings(), np.random.default_rng(0))
        miss = f"{result.ln_z - exact:+.3f} ± {result.ln_z_error:.3f}"
        print(f"10-D Gaussian, {name}: ln Z - exact = {miss}", flush=True)


@dataclass(frozen=True)
class OnSurrogate:
    """A case's likelihood, as the sampler takes it."""

    case: Case
    likelihood: ps.SurrogateLikelihood

    def batched(self, z: np.ndarray) -> np.ndarray:
        return direct(self.likelihood.blend)(self.case.log10_rho(self.likelihood.frequencies, z))


def against_quadrature(cases: list[Case], parameters: list[int], seeds: int) -> bool:
    """Print a line for each case and number of parameters, and return whether all are sound."""
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())
    all_are_sound = True
    for case in cases:
        exact = case.ln_z(likelihood.frequencies, direct(likelihood.blend))
        target = OnSurrogate(case, likelihood)
        for count in sorted({max(count, case.fewest_parameters) for count in parameters}):
            runs = [
                integrate(target, count, ps.SamplerSettings(), np.random.default_rng([count, seed]))
                for seed in range(seeds)
            ]
            errors = np.array([run.ln_z_error for run in runs])
            misses = np.array([run.ln_z - exact for run in runs]) / errors
            flagged = np.array([not run.converged for run in runs])
            rms = np.sqrt(np.mean(misses**2))
            is_sound = errors.max() <= (0.02 if count <= 4 else 0.05) and rms <= 1.5
            is_sound &= flagged[np.abs(misses) > 4].all()
            all_are_sound &= is_sound
            print(
                f"{case.kind}; {case.name}; {count} parameters; largest error {errors.max():.3f}; "
                f"RMS miss {rms:.2f} errors; worst {np.abs(misses).max():.1f}; "
                f"{flagged.sum()} flagged{'' if is_sound else '; NOT SOUND'}",
                flush=True,
            )
    return all_are_sound


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--parameters", type=int, nargs="+", default=[1, 4, 7, 10])
    arguments = parser.parse_args()
    gaussian()
    sys.exit(not against_quadrature(CASES, arguments.parameters, arguments.seeds))
