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

# Any model that ps.compare takes will do here, such as enterprise_extensions' model_2a(psrs).
problem = likelihood.to_blackjax("powerlaw")

sampler = blackjax.nss(
    logprior_fn=problem.logprior_fn,
    loglikelihood_fn=problem.loglikelihood_fn,
    num_inner_steps=6,
    num_delete=100,
)
step = jax.jit(sampler.step)
key, prior_key = jax.random.split(jax.random.key(0))
state = jax.jit(sampler.init)(problem.sample_prior(prior_key, 500))

dead_points = []
while state.integrator.logZ_live > state.integrator.logZ - 3:
    key, step_key = jax.random.split(key)
    state, info = step(step_key, state)
    dead_points.append(info.particles)
points = jax.tree.map(lambda *batches: np.concatenate(batches), *dead_points, state.particles)

# state.integrator.logZ is wrong where the likelihood is level, as on the noise floor. So take ln Z
# from the contour at which each point was born, and that at which it died.
np.random.seed(0)  # anesthetic draws from NumPy's global generator
samples = anesthetic.NestedSamples(
    points.position,
    logL=points.loglikelihood,
    logL_birth=np.nan_to_num(points.loglikelihood_birth, nan=-np.inf),
)
ln_z = samples.logZ()
ln_z_error = samples.logZ(100).std()
print(f"ln Z = {ln_z:.2f} ± {ln_z_error:.2f} (sampling error)")
for name in problem.parameter_names:
    print(f"{name} = {samples[name].mean():.2f} ± {samples[name].std():.2f}")
