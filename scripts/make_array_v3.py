"""Write tests/data/array_v3.npz, three simulated pulsars with their noise integrated out.

    python -m scripts.make_array_v3

Run it from the repository's root. It makes a file of the current version. Once that is past 3,
rewrite this script for the new version, and leave the earlier versions' files as they are.
"""

import json
from pathlib import Path

import pta_surrogate as ps
from tests.noise_models import ToyPulsar, compress

ROOT = Path(__file__).resolve().parents[1]
OUTPUT = ROOT / "tests/data/array_v3.npz"
LOG10_RHO = [[-6.5, -7.0, -7.3], [-8.0, -6.0, -9.0]]


def main() -> None:
    noise_terms = [("red",), ("red", "dm"), ()]
    array = compress([ToyPulsar(terms, seed=seed) for seed, terms in enumerate(noise_terms)])
    array.save(OUTPUT)
    written = {
        "digest": array.digest,
        "parameters": [noise.parameters for noise in array.noise],
        "log10_rho": LOG10_RHO,
        "ln_l": ps.timing.marginal_likelihood(array, bins=array.bins)(LOG10_RHO).tolist(),
    }
    OUTPUT.with_suffix(".json").write_text(json.dumps(written) + "\n")


if __name__ == "__main__":
    main()
