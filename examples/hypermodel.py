"""A usual enterprise_extensions hypermodel script, moved to the surrogate. NEW marks each change.

python examples/hypermodel.py [SURROGATE.h5]
"""

import sys

import numpy as np
from enterprise_extensions import hypermodel, models

import pta_surrogate as ps  # NEW

if len(sys.argv) > 1:
    likelihood = ps.SurrogateLikelihood.load(sys.argv[1])  # NEW
else:
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())
psrs = likelihood.stand_in_pulsars()  # or your own pulsars, loaded as before

pta = {
    0: models.model_2a(psrs, n_gwbfreqs=likelihood.bins),
    1: models.model_2a(psrs, n_gwbfreqs=likelihood.bins, gamma_common=13 / 3),
}
pta = {i: likelihood.to_enterprise(model) for i, model in pta.items()}  # NEW

# NEW, and optional: nested sampling's answer, which also gives weights that make the
# run visit both models about equally.
comparison = ps.compare(likelihood, {"free gamma": pta[0], "gamma = 13/3": pta[1]})
log_weights = [0.0, -comparison.bayes_factors[0].log10_bf * np.log(10)]

np.random.seed(0)
super_model = hypermodel.HyperModel(pta, log_weights=log_weights)
sampler = super_model.setup_sampler(outdir="hypermodel_chains")
sampler.stream = np.random.default_rng(0)  # PTMCMC's own generator
sampler.sample(super_model.initial_sample(), 100_000, SCAMweight=30, AMweight=15, DEweight=50)

# NEW, and optional: the run's Bayes factor, and then nested sampling's, whose error includes the
# surrogate's own.
run = ps.read_hypermodel("hypermodel_chains", ln_weights=log_weights)
print(f"\nHyperModel: {ps.hypermodel_odds(run, 1, 0)}\n")
print(comparison)
