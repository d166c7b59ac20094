"""One model's evidence and posterior, with blackjax's nested sampler called directly.

    python examples/nested_sampling.py [SURROGATE.h5]

It needs anesthetic. ps.compare does this for you, and adds the surrogate's own error.
"""

import sys

import anesthetic
import blackjax
import jax
import numpy as np

import pta_surrogate as ps

if len(sys.argv) > 1:
    likelihood = ps.SurrogateLikelihood.load(sys.argv[1])
else:
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())
model = ps.powerlaw


# The sampler moves in z, where every prior is a standard normal.
def ln_likelihood(z):
    values = model.from_normal(z)
    return likelihood(model.log10_rho(likelihood.frequencies, likelihood.tspan, values))


sampler = blackjax.nss(lambda z: -z @ z / 2, ln_likelihood, num_inner_steps=6, num_delete=100)
step = jax.jit(sampler.step)
key, start = jax.random.split(jax.random.key(0))
prior_draws = jax.random.normal(start, (500, len(model.priors)))
state, batches = jax.jit(sampler.init)(prior_draws), []
while state.integrator.logZ_live > state.integrator.logZ - 3:
    key, subkey = jax.random.split(key)
    state, info = step(subkey, state)
    batches.append(info.particles)
points = jax.tree.map(lambda *parts: np.concatenate(parts), *batches, state.particles)

# state.integrator.logZ is wrong where the likelihood is level, as on the noise floor. So take ln Z
# from the contour at which each point was born, and that at which it died.
np.random.seed(0)
samples = anesthetic.NestedSamples(
    {name: np.asarray(values) for name, values in model.from_normal(points.position).items()},
    logL=points.loglikelihood,
    logL_birth=np.nan_to_num(points.loglikelihood_birth, nan=-np.inf),
)
ln_z, ln_z_error = samples.logZ(), samples.logZ(100).std()
print(f"ln Z = {ln_z:.2f} ± {ln_z_error:.2f} (sampling error)")
for name in model.priors:
    print(f"{name} = {samples[name].mean():.2f} ± {samples[name].std():.2f}")
