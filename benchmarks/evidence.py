"""Check nested sampling against known integrals.

    python benchmarks/evidence.py [--seeds 12]

First the 10-D Gaussian, with its true density and with fitted surrogates. Then models on the
demo's surrogate against quadrature of that same surrogate, over several seeds.
"""

import argparse

import jax
import numpy as np
from jax.scipy.special import ndtr
from jax.scipy.stats import norm
from jax.tree_util import Partial
from scipy import special, stats

import pta_surrogate as ps
from pta_surrogate.evidence.nested import integrate
from pta_surrogate.evidence.target import Target
from pta_surrogate.spectra.spectrum import Spectrum

MODELS = (
    "powerlaw(gamma=13/3)",
    "powerlaw",
    "lognormal",
    "powerlaw(log10_A=uniform(-40,-15.5))",  # mostly on the noise floor, and exactly level there
)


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


def against_quadrature(seeds: int) -> None:
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())
    for model in map(ps.parse_model, MODELS):
        spectrum, dimensions = Spectrum(model, likelihood.frequencies), len(model.priors)
        z = special.ndtri(stats.qmc.Sobol(dimensions, seed=0).random(2**20).clip(1e-12))
        ln_l = [likelihood(part) for part in np.split(spectrum.evaluate(z)[0], 256)]
        exact = special.logsumexp(ln_l) - np.log(len(z))
        target, settings = Target(likelihood.blend, spectrum), ps.SamplerSettings()
        runs = [
            integrate(target, dimensions, settings, np.random.default_rng(seed))
            for seed in range(seeds)
        ]
        misses = np.array([run.ln_z - exact for run in runs])
        print(
            f"{model.name}: stated error {np.mean([run.ln_z_error for run in runs]):.3f}, "
            f"RMS miss {np.sqrt(np.mean(misses**2)):.3f}, mean miss {misses.mean():+.3f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=12)
    seeds = parser.parse_args().seeds
    gaussian()
    against_quadrature(seeds)
