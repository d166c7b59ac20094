"""Check the evidence and its error against known integrals.

    python benchmarks/evidence.py [--seeds 20] [--parameters 1 4 7 10] [--sampler blackjax]

First the 10-D Gaussian, with its true density and with fitted surrogates. Then the models of
evidence_cases.py on the demo's surrogate, against quadrature of that same surrogate. The exit
status is 1 if an error is too wide, too narrow for the misses, or far off with no flag.
"""

import argparse
import sys

import jax
import numpy as np
from evidence_cases import CASES, Case
from jax.scipy.special import ndtr
from jax.scipy.stats import norm
from jax.tree_util import Partial
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.evidence.nested import SAMPLER_NAMES
from pta_surrogate.evidence.nested.integrand import Integrand
from pta_surrogate.evidence.nested.integration import integrate_likelihood

MAX_ERROR_WITH_FEW_PARAMETERS = 0.02  # nats
MAX_ERROR = 0.05
FEW_PARAMETERS = 4
MAX_RMS_MISS = 1.5  # stated errors
MAX_UNFLAGGED_MISS = 4.0


def true_ln_density(z: jax.Array) -> jax.Array:
    """Return ln of a standard normal likelihood, under a uniform prior on (-5, 5)."""
    return norm.logpdf(10 * ndtr(z) - 5).sum()


def fitted_ln_density(likelihood: ps.SurrogateLikelihood, z: jax.Array) -> jax.Array:
    """Return the same from a surrogate, with the prior that it divided out multiplied back in."""
    return likelihood(10 * ndtr(z) - 5) - 10 * np.log(10)


def report_gaussian(settings: ps.SamplerSettings) -> None:
    """Print how far the 10-D Gaussian's evidence is from the exact value."""
    exact = 10 * np.log((stats.norm.cdf(5) - stats.norm.cdf(-5)) / 10)
    table = {"log10_rho": np.random.default_rng(0).normal(size=(10000, 10))}
    chain = ps.read_chain(table, tspan="15yr", rho_prior=(-5, 5))
    functions = {"true density": Partial(true_ln_density)}
    for name, weight in (("default surrogate", None), ("flow at weight 1", 1.0)):
        likelihood = ps.SurrogateLikelihood.fit(chain, flow=ps.FlowSettings(weight=weight))
        functions[name] = Partial(fitted_ln_density, likelihood)
    for name, function in functions.items():
        integrand = Integrand.from_jax(function, dimensions=10)
        result = integrate_likelihood(integrand, settings, np.random.default_rng(0))
        miss = f"{result.ln_z - exact:+.3f} ± {result.ln_z_error:.3f}"
        print(f"10-D Gaussian, {name}: ln Z - exact = {miss}", flush=True)


def check_case(
    case: Case,
    likelihood: ps.SurrogateLikelihood,
    *,
    parameter_counts: list[int],
    seeds: int,
    settings: ps.SamplerSettings,
) -> bool:
    """Print a line for each number of parameters, and return whether all are sound."""
    ln_l_of_spectra = likelihood.low_latency_function()
    exact = case.ln_z(likelihood.frequencies, ln_l_of_spectra)

    def ln_l(z: np.ndarray) -> np.ndarray:
        return ln_l_of_spectra(case.log10_rho(likelihood.frequencies, z))

    all_are_sound = True
    for count in sorted({max(count, case.fewest_parameters) for count in parameter_counts}):
        integrand = Integrand(dimensions=count, batched=ln_l)
        runs = [
            integrate_likelihood(integrand, settings, np.random.default_rng([count, seed]))
            for seed in range(seeds)
        ]
        errors = np.array([run.ln_z_error for run in runs])
        misses = np.array([run.ln_z - exact for run in runs]) / errors
        is_flagged = np.array([not run.converged for run in runs])
        rms_miss = np.sqrt(np.mean(misses**2))
        max_error = MAX_ERROR_WITH_FEW_PARAMETERS if count <= FEW_PARAMETERS else MAX_ERROR
        is_sound = (
            errors.max() <= max_error
            and rms_miss <= MAX_RMS_MISS
            and is_flagged[np.abs(misses) > MAX_UNFLAGGED_MISS].all()
        )
        all_are_sound &= bool(is_sound)
        print(
            f"{case.kind}; {case.name}; {count} parameters; largest error {errors.max():.3f}; "
            f"RMS miss {rms_miss:.2f} errors; worst {np.abs(misses).max():.1f}; "
            f"{is_flagged.sum()} flagged{'' if is_sound else '; NOT SOUND'}",
            flush=True,
        )
    return all_are_sound


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--parameters", type=int, nargs="+", default=[1, 4, 7, 10])
    parser.add_argument("--sampler", choices=SAMPLER_NAMES, default=ps.SamplerSettings().engine)
    arguments = parser.parse_args()
    settings = ps.SamplerSettings.named(arguments.sampler)
    report_gaussian(settings)
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())
    verdicts = [
        check_case(
            case,
            likelihood,
            parameter_counts=arguments.parameters,
            seeds=arguments.seeds,
            settings=settings,
        )
        for case in CASES
    ]
    sys.exit(not all(verdicts))


if __name__ == "__main__":
    main()
