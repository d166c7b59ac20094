"""A real full-likelihood HyperModel run, against the surrogate of the same data's free spectrum.

    python benchmarks/full_hypermodel.py PULSAR_DIR OUT

Both runs are enterprise_extensions' and PTMCMC's own, on a few pulsars so that they converge. A run
that has finished in OUT is not repeated. The exit status is 1 past two joint errors.
"""

import argparse
import json
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from enterprise_extensions import hypermodel, model_utils, models, sampler
from real_enterprise import mend_enterprise, read_pulsars
from threadpoolctl import threadpool_limits

PULSARS = ["B1855+09", "J0030+0451", "J0613-0200", "J1744-1134", "J1918-0642", "J2317+1439"]
BINS = 10
GAMMAS = {"powerlaw": None, "powerlaw(gamma=13/3)": 13 / 3, "powerlaw(gamma=1.5)": 1.5}
LN_WEIGHTS = [0.0, 0.5, 2.0]
MAX_TENSION = 2  # in joint errors


def run_ptmcmc(kind: str, args: argparse.Namespace) -> None:
    """Sample the full likelihood's ``"free_spectrum"`` or ``"hypermodel"``, unless it is done."""
    folder = args.out / kind
    if (folder / "finished").exists():
        return
    mend_enterprise()
    np.random.seed(args.seed)
    pulsars, noise = read_pulsars(args.pulsars, PULSARS)
    shared = {"noisedict": noise, "n_gwbfreqs": BINS, "tm_marg": True}
    if kind == "free_spectrum":
        pta = models.model_2a(pulsars, psd="spectrum", **shared)
        run = sampler.setup_sampler(pta, outdir=str(folder))
        start = np.hstack([parameter.sample() for parameter in pta.params])
    else:
        ptas = [models.model_2a(pulsars, gamma_common=g, **shared) for g in GAMMAS.values()]
        joined = hypermodel.HyperModel(dict(enumerate(ptas)), log_weights=LN_WEIGHTS)
        run = joined.setup_sampler(outdir=str(folder))
        start = joined.initial_sample()
    run.stream = np.random.default_rng(args.seed)
    run.verbose = False
    with threadpool_limits(1):
        run.sample(start, args.steps, SCAMweight=30, AMweight=15, DEweight=50)
    (folder / "finished").touch()


def compare_runs(args: argparse.Namespace) -> list[dict]:
    """Score the models on the free spectrum, beside the hypermodel; return the Bayes factors."""
    pulsars, _ = read_pulsars(args.pulsars, PULSARS)
    result = args.out / "comparison.json"
    command = [sys.executable, "-m", "pta_surrogate", "compare", args.out / "free_spectrum"]
    command += [f"--model={name}" for name in GAMMAS]
    command += ["--tspan", f"{model_utils.get_tspan(pulsars)}s"]
    command += ["--hypermodel"]
    command += ["--against", args.out / "hypermodel"]
    command += ["--against-weights", ",".join(map(str, LN_WEIGHTS))]
    command += ["--json", result]
    subprocess.run(command, check=True)
    return json.loads(result.read_text())["bayes_factors"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pulsars", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--steps", type=int, default=400_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(run_ptmcmc, ["free_spectrum", "hypermodel"], [args] * 2))

    rows = compare_runs(args)
    worst = max(row["tension"] for row in rows if row["method"] == "full-hypermodel")
    print(
        f"\nWorst tension with the full likelihood: {worst:.2f} joint errors (limit: {MAX_TENSION})"
    )
    sys.exit(worst > MAX_TENSION)


if __name__ == "__main__":
    main()
