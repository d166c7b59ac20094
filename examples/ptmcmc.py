"""One model's posterior with PTMCMC alone. It needs neither enterprise nor its extensions.

python examples/ptmcmc.py [SURROGATE.h5]
"""

import sys

import jax
import numpy as np
from PTMCMCSampler.PTMCMCSampler import PTSampler

import pta_surrogate as ps

if len(sys.argv) > 1:
    likelihood = ps.SurrogateLikelihood.load(sys.argv[1])
else:
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())

names = ["log10_A", "gamma"]
low = np.array([-18.0, 0.0])
high = np.array([-11.0, 7.0])


@jax.jit
def ln_likelihood(x):
    values = dict(zip(names, x, strict=True))
    log10_rho = ps.powerlaw.log10_rho(likelihood.frequencies, likelihood.tspan, values)
    return likelihood(log10_rho)


def ln_prior(x):
    return 0.0 if np.all((low <= x) & (x <= high)) else -np.inf


sampler = PTSampler(
    ndim=len(names),
    logl=lambda x: float(ln_likelihood(x)),
    logp=ln_prior,
    cov=0.1**2 * np.eye(len(names)),
    outDir="ptmcmc_chains",
    seed=0,
)
sampler.sample(np.array([-15.0, 4.0]), 30_000, thin=5, burn=2000)

chain = np.loadtxt("ptmcmc_chains/chain_1.txt")
burn = len(chain) // 4
samples = {name: chain[burn:, column] for column, name in enumerate(names)}
print()
for name, values in samples.items():
    print(f"{name} = {values.mean():.2f} ± {values.std():.2f}")
