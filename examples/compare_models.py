"""From a chain to Bayes factors, keeping the surrogate for later.

python examples/compare_models.py [CHAIN [TSPAN]]
"""

import sys

import pta_surrogate as ps

if len(sys.argv) > 1:
    chain = ps.read_chain(sys.argv[1], tspan=sys.argv[2] if len(sys.argv) > 2 else None)
else:
    chain = ps.demo_chain()

likelihood = ps.SurrogateLikelihood.fit(chain, progress=True)
likelihood.save("surrogate.h5")

comparison = ps.compare(likelihood, ["powerlaw", "powerlaw(gamma=13/3)"], progress=True)
print(comparison)

gamma = comparison.models["powerlaw"].samples["gamma"]
print(f"\nP(gamma > 13/3) = {(gamma > 13 / 3).mean():.4f}, from {len(gamma)} samples")
