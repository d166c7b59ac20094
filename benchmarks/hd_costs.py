"""Measure what a Hellings-Downs surrogate costs, beside a CURN one and beside enterprise.

    python benchmarks/hd_costs.py DATA OUT

DATA is the folder of reference data. OUT receives the two surrogates of the whole NANOGrav array,
which are then set against its exact answers. The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from enterprise_extensions import models
from real_enterprise import read_pulsars
from threadpoolctl import threadpool_limits

import pta_surrogate as ps

BINS = 14
TIMED_SPECTRA = 64
TIMED_ENTERPRISE_CALLS = 6

MAX_TIME_RATIO = 4  # of the HD surrogate from the pulsars, over the CURN fit with measured tails
MAX_GIGABYTES = 2.5
MAX_HD_OVER_CURN_MISS = 0.06  # in log10


class Cost(NamedTuple):
    """What one command took."""

    core_seconds: float
    gigabytes: float


def run_command(arguments: list[str | Path]) -> Cost:
    """Run pta-surrogate in a new process."""
    command = [sys.executable, "-m", "pta_surrogate", *map(str, arguments), "--quiet"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)


def check_fits(whole_array: Path, out: Path) -> bool:
    """Make both surrogates, and say whether the HD one met its targets of time and memory."""
    pulsars = ["--pulsars", whole_array / "fourier_array.npz"]
    curn = run_command(["fit", whole_array / "curn/chain.core", *pulsars, "-o", out / "curn.h5"])
    hd = run_command(["fit", *pulsars, "--orf", "hd", "-o", out / "hd.h5"])
    for name, cost in (("CURN, from its chain", curn), ("HD, from the pulsars alone", hd)):
        print(f"{name}: {cost.core_seconds:.0f} core-seconds, {cost.gigabytes:.2f} GB")
    ratio = hd.core_seconds / curn.core_seconds
    print(f"HD over CURN: {ratio:.1f} times as long (target: {MAX_TIME_RATIO})", flush=True)
    return ratio <= MAX_TIME_RATIO and hd.gigabytes <= MAX_GIGABYTES


def check_answers(whole_array: Path, out: Path) -> bool:
    """Set each model's ln Z on both surrogates against the exact one."""
    answers = json.loads((whole_array / "models.json").read_text())
    hd = ps.SurrogateLikelihood.load(out / "hd.h5")
    curn = ps.SurrogateLikelihood.load(out / "curn.h5")
    names = [f"{model}@{orf}" for model in answers for orf in ("hd", "curn")]
    comparison = ps.compare(hd, ["none", *names], other=curn)
    misses = {}
    for factor in comparison.bayes_factors:
        model, orf = factor.numerator.split("@")
        misses[factor.numerator] = factor.log10_bf - answers[model][orf] / np.log(10)
        print(
            f"{factor.numerator:18} over none: {factor.log10_bf:6.2f} ± {factor.error:.2f}, off by "
            f"{misses[factor.numerator]:+.3f}"
        )
    print(f"RMS distance: {np.sqrt(np.mean(np.square(list(misses.values())))):.3f}")
    factor = comparison.bayes_factor("powerlaw@hd", "powerlaw@curn")
    print(f"powerlaw, HD over CURN: {factor.log10_bf:.3f} ± {factor.error:.3f}")

    points = np.vstack([answer["points"] for answer in answers.values()])
    rms = np.sqrt(np.mean((hd(points[:, :BINS]) - points[:, -1]) ** 2))
    print(f"ln L of the HD surrogate at {len(points)} posterior spectra: RMS distance {rms:.3f}")
    return abs(misses["powerlaw@hd"] - misses["powerlaw@curn"]) <= MAX_HD_OVER_CURN_MISS


def time_beside_enterprise(data: Path) -> None:
    """Print the time of one HD call on 60 pulsars. Ours integrates over the red noise too."""
    spectra = np.load(data / "cases/ng15/exact_points.npz")["powerlaw"][:TIMED_SPECTRA, :BINS]
    array = ps.compress(data / "ng15/fourier_array.npz")
    seconds = {}
    for orf in ("curn", "hd"):
        marginal = ps.marginal_likelihood(array, orf=orf)
        marginal(spectra[:1])  # loads the compiled code
        start = time.process_time()
        marginal(spectra)
        seconds[f"our {orf} marginal"] = (time.process_time() - start) / len(spectra)

    pulsars, noise = read_pulsars(data / "ng15/pulsars")
    pta = models.model_3a(pulsars, psd="spectrum", noisedict=noise, n_gwbfreqs=BINS, tm_marg=True)
    np.random.seed(0)
    calls = []
    with threadpool_limits(1):
        for _ in range(TIMED_ENTERPRISE_CALLS):
            values = np.hstack([parameter.sample() for parameter in pta.params])
            start = time.process_time()
            pta.get_lnlikelihood(values)
            calls.append(time.process_time() - start)
    seconds["enterprise's hd, at one value of the noise"] = float(np.median(calls))
    for name, value in seconds.items():
        print(f"{name}: {1e3 * value:.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    warnings.simplefilter("ignore", ps.Notice)
    args.out.mkdir(parents=True, exist_ok=True)
    whole_array = args.data / "ng15_67"
    # The commands come first, since a child's peak memory counts its parent's size at the fork.
    targets_met = [check_fits(whole_array, args.out), check_answers(whole_array, args.out)]
    time_beside_enterprise(args.data)
    sys.exit(not all(targets_met))


if __name__ == "__main__":
    main()
