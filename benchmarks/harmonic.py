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

import metropolis
import numpy as np
import pandas as pd

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate.timing import marginal_likelihood

BINS = 14
MAX_MISS = 3.0  # stated errors


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--case", default="ng15")
    parser.add_argument("--sweeps", type=int, default=20_000)
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    case = arguments.data / "cases" / arguments.case
    array = ps.compress(arguments.data / "ng15/fourier_array.npz")
    array = replace(array, projection=np.load(case / "projection.npy"))
    answers = json.loads((case / "answers.json").read_text())["models"]
    # The answers are evidences over that of no common process.
    ln_z_no_signal = marginal_likelihood(array, bins=BINS).ln_z_no_signal
    arguments.out.mkdir(exist_ok=True)

    rows = []
    any_missed = False
    for seed, (name, exact) in enumerate(answers.items()):
        path = arguments.out / f"{arguments.case}_{seed}_{arguments.sweeps}.feather"
        if not path.exists():
            start = np.array([summary["mean"] for summary in exact["parameters"].values()])
            run = metropolis.run(array, name, BINS, start, arguments.sweeps, seed)
            pd.DataFrame(run).to_feather(path)
        whole_run = pd.read_feather(path)
        first_quarter = whole_run[: len(whole_run) // 4]
        for table in (whole_run, first_quarter):
            evidence = ps.harmonic_evidence(table)
            miss = evidence.ln_z - ln_z_no_signal - exact["ln_z"]
            any_missed |= evidence.trusted and abs(miss) > MAX_MISS * evidence.ln_z_error
            row = [
                name,
                str(len(table)),
                f"{miss:+.2f} ± {evidence.ln_z_error:.2f}",
                f"{evidence.effective_samples:.0f}",
                "yes" if evidence.trusted else "NO",
            ]
            print(*row, flush=True)
            rows.append(row)
    header = ["model", "rows", "ln Z less exact", "effective weights", "trusted"]
    print(Table(f"Case {arguments.case}, in nats", header, rows).text())
    sys.exit(bool(any_missed))


if __name__ == "__main__":
    main()
