"""Set the hypermodel's Bayes factors against nested sampling's, over a folder of cases.

    python benchmarks/two_samplers.py CASES [--seed N]

Both run on one surrogate of each case's chain.core. The exit status is 1 if a pair differs by over
3 sampling errors, or an error is over 0.05 in log10.
"""

import argparse
import sys
from pathlib import Path

import jax
import numpy as np

import pta_surrogate as ps

MODELS = ["powerlaw", "lognormal", "powerlaw(gamma=13/3)"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rows = []
    for path in sorted(args.cases.glob("*/chain.core")):
        likelihood = ps.SurrogateLikelihood.fit(ps.read_chain(path), seed=args.seed)
        comparison = ps.compare(likelihood, MODELS, hypermodel=True, seed=args.seed)
        for name in MODELS[1:]:
            nested = comparison.bayes_factor(name, MODELS[0])
            hyper = comparison.bayes_factor(name, MODELS[0], "hypermodel")
            errors = nested.error_parts["sampler"], hyper.error
            joint = np.hypot(*errors)
            tension = abs(hyper.log10_bf - nested.log10_bf) / joint
            rows.append((tension, *errors, joint, hyper.jumps, abs(hyper.log10_bf)))
            print(
                f"{path.parent.name:10} {name:21} nested {nested.log10_bf:+8.3f} ± {errors[0]:.3f}"
                f"  hypermodel {hyper.log10_bf:+8.3f} ± {errors[1]:.3f}  {hyper.jumps:5} jumps"
                f"  {tension:.1f} σ",
                flush=True,
            )
        jax.clear_caches()
    if not rows:
        sys.exit(f"{args.cases} holds no case with a chain.core.")
    tension, nested_error, error, joint, jumps, size = np.transpose(rows)
    print(
        f"\n{len(rows)} Bayes factors, up to 10^{size.max():.0f}, with {jumps.min():.0f} jumps or "
        f"more\ntension: largest {tension.max():.2f} (target: 3), RMS "
        f"{np.sqrt(np.mean(tension**2)):.2f}\nlargest sampling error (target: 0.05): hypermodel "
        f"{error.max():.3f}, nested {nested_error.max():.3f}, joint {joint.max():.3f}"
    )
    sys.exit(not (tension.max() <= 3 and max(error.max(), nested_error.max()) <= 0.05))


if __name__ == "__main__":
    main()
