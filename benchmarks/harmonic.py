"""The learned harmonic mean on the real array's full posteriors, against exact evidences.

    python benchmarks/harmonic.py DATA OUT [--case ng15] [--sweeps 20000]

Each model's run is kept in OUT, and is also cut short, to show what a poor one gives. The exit
status is 1 if a trusted evidence misses by over 3 errors.
"""

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from simulation import metropolis

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate.timing.marginal import Marginal

BINS = 14


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--case", default="ng15")
    parser.add_argument("--sweeps", type=int, default=20_000)
    args = parser.parse_args()
    case, array = args.data / "cases" / args.case, ps.compress(args.data / "ng15/fourier_array.npz")
    array = replace(array, projection=np.load(case / "projection.npy"))
    zero = Marginal(array, BINS).zero  # the answers are over no common process
    args.out.mkdir(exist_ok=True)
    rows, missed = [], False
    for seed, (name, exact) in enumerate(
        json.loads((case / "answers.json").read_text())["models"].items()
    ):
        if not (path := args.out / f"{args.case}_{seed}_{args.sweeps}.feather").exists():
            start = [summary["mean"] for summary in exact["parameters"].values()]
            pd.DataFrame(metropolis.run(array, name, BINS, start, args.sweeps, seed)).to_feather(
                path
            )
        for table in ((whole := pd.read_feather(path)), whole[: len(whole) // 4]):
            found = ps.harmonic_evidence(table)
            miss = found.ln_z - zero - exact["ln_z"]
            missed |= found.trusted and abs(miss) > 3 * found.ln_z_error
            figures = f"{miss:+.2f} ± {found.ln_z_error:.2f}", f"{found.effective_samples:.0f}"
            rows.append([name, str(len(table)), *figures, "yes" if found.trusted else "NO"])
            print(*rows[-1], flush=True)
    header = ["model", "rows", "ln Z less exact", "effective weights", "trusted"]
    print(Table(f"\nCase {args.case}, in nats", header, rows).text())
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
