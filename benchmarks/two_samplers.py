"""Set the hypermodel's Bayes factors against nested sampling's, over a folder of cases.

    python benchmarks/two_samplers.py CASES [--seed N]

Both run on one surrogate of each case's chain.core. The exit status is 1 if a pair differs by over
3 sampling errors, or an error is over 0.05 in log10.
"""

import argparse
import math
import sys
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np

import pta_surrogate as ps

REFERENCE = "powerlaw"
OTHER_MODELS = ["lognormal", "powerlaw(gamma=13/3)"]
MAX_TENSION = 3.0  # joint sampling errors
MAX_ERROR = 0.05  # in log10


@dataclass(frozen=True)
class TwoEstimates:
    """One Bayes factor, by nested sampling and by a hypermodel run."""

    nested: ps.BayesFactor
    hypermodel: ps.BayesFactor

    @property
    def nested_error(self) -> float:
        """The sampler's error alone, since both estimates share the surrogate's."""
        return self.nested.error_parts["sampler"]

    @property
    def joint_error(self) -> float:
        return math.hypot(self.nested_error, self.hypermodel.error)

    @property
    def tension(self) -> float:
        return abs(self.hypermodel.log10_bf - self.nested.log10_bf) / self.joint_error

    def __str__(self) -> str:
        return (
            f"{self.nested.numerator:21} nested {self.nested.log10_bf:+8.3f} ± "
            f"{self.nested_error:.3f}  hypermodel {self.hypermodel.log10_bf:+8.3f} ± "
            f"{self.hypermodel.error:.3f}  {self.hypermodel.jumps:5} jumps  {self.tension:.1f} σ"
        )


def run_case(chain_path: Path, seed: int) -> list[TwoEstimates]:
    """Fit one case's surrogate, and return each model's Bayes factor by both samplers."""
    likelihood = ps.SurrogateLikelihood.fit(ps.read_chain(chain_path), seed=seed)
    comparison = ps.compare(likelihood, [REFERENCE, *OTHER_MODELS], hypermodel=True, seed=seed)
    return [
        TwoEstimates(
            nested=comparison.bayes_factor(name, REFERENCE),
            hypermodel=comparison.bayes_factor(name, REFERENCE, "hypermodel"),
        )
        for name in OTHER_MODELS
    ]


def summarise(pairs: list[TwoEstimates]) -> bool:
    """Print the worst figures, and return whether they are within the limits."""
    tensions = np.array([pair.tension for pair in pairs])
    largest_log10_bf = max(abs(pair.hypermodel.log10_bf) for pair in pairs)
    fewest_jumps = min(pair.hypermodel.jumps for pair in pairs)
    hypermodel_error = max(pair.hypermodel.error for pair in pairs)
    nested_error = max(pair.nested_error for pair in pairs)
    joint_error = max(pair.joint_error for pair in pairs)
    print(
        f"\n{len(pairs)} Bayes factors, up to 10^{largest_log10_bf:.0f}, with {fewest_jumps} jumps "
        "or more"
    )
    print(
        f"tension: largest {tensions.max():.2f} (limit: {MAX_TENSION:g}), "
        f"RMS {np.sqrt(np.mean(tensions**2)):.2f}"
    )
    print(
        f"largest sampling error (limit: {MAX_ERROR}): hypermodel {hypermodel_error:.3f}, "
        f"nested {nested_error:.3f}, joint {joint_error:.3f}"
    )
    return bool(tensions.max() <= MAX_TENSION and max(hypermodel_error, nested_error) <= MAX_ERROR)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    pairs = []
    for path in sorted(arguments.cases.glob("*/chain.core")):
        for pair in run_case(path, arguments.seed):
            print(f"{path.parent.name:10} {pair}", flush=True)
            pairs.append(pair)
        jax.clear_caches()
    if not pairs:
        sys.exit(f"{arguments.cases} holds no case with a chain.core.")
    sys.exit(not summarise(pairs))


if __name__ == "__main__":
    main()
