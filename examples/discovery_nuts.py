"""One model's posterior with NUTS, through discovery's own sampler.

    python examples/discovery_nuts.py [SURROGATE.h5]

It needs numpyro. NANOGrav's discovery is at github.com/nanograv/discovery, not on PyPI; without
it, numpyro samples the same model directly.
"""

import sys

import jax
from numpyro.infer import MCMC, NUTS

import pta_surrogate as ps

try:
    import discovery as ds
    from discovery.samplers.numpyro import makemodel_transformed, makesampler_nuts
except ImportError:
    ds = None

if len(sys.argv) > 1:
    likelihood = ps.SurrogateLikelihood.load(sys.argv[1])
else:
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())

if ds is not None:
    logl = likelihood.to_discovery(ds.powerlaw)  # in place of ds.ArrayLikelihood(...).logL
    sampler = makesampler_nuts(makemodel_transformed(logl))
    sampler.run(jax.random.key(0))
    samples = sampler.to_df()
else:
    logl = likelihood.to_discovery(ps.powerlaw)
    sampler = MCMC(NUTS(logl.numpyro_model(), dense_mass=True), num_warmup=500, num_samples=1000)
    sampler.run(jax.random.key(0))
    samples = sampler.get_samples()

for name in logl.params:
    print(f"{name} = {samples[name].mean():.2f} ± {samples[name].std():.2f}")
