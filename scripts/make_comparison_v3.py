"""Write tests/data/comparison_v3.h5, a comparison on a likelihood that is no surrogate.

    python -m scripts.make_comparison_v3

Run it from the repository's root. It makes a file of the current version. Once that is past 3,
rewrite this script for the new version, and leave the earlier versions' files as they are.
"""

import json
from pathlib import Path

import pta_surrogate as ps
from tests import toy

ROOT = Path(__file__).resolve().parents[1]
OUTPUT = ROOT / "tests/data/comparison_v3.h5"


def main() -> None:
    likelihood = ps.CustomLikelihood(
        toy.ln_likelihood, tspan=toy.TSPAN, bins=toy.BINS, orf="hd", ln_l_error=0.1, vectorized=True
    )
    models = ["none", "powerlaw(gamma=4, log10_A=-14.3)"]
    comparison = ps.compare(likelihood, models)
    comparison.save(OUTPUT)
    OUTPUT.with_suffix(".json").write_text(json.dumps(comparison.to_dict()) + "\n")


if __name__ == "__main__":
    main()
