"""The compressed likelihood against enterprise's, and what --verify costs in time and memory.

    python benchmarks/pulsar_costs.py DATA

DATA is the folder of reference data. The exit status is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from bridge_cost import seconds_per_call
from enterprise_extensions import models
from real_enterprise import read_pulsars
from threadpoolctl import threadpool_limits

import pta_surrogate as ps

BINS = 14
_BUILD = """
import sys, numpy, pta_surrogate as ps
from pta_surrogate.timing.marginal import Marginal
array = ps.compress(sys.argv[1])
ps.sample_free_spectrum(array, samples=200, chains=1)
Marginal(array, 14)(numpy.full((64, 14), -7.0))
"""


def peak_memory(*arguments: object) -> float:
    """Of a Python process, in GB."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return usage.ru_maxrss * 1024 / 1e9


def memory(data: Path) -> bool:
    """It runs first: a child's peak counts its parent's size at the fork."""
    line = ["-m", "pta_surrogate", "compare", data / "cases/ng15/chain.core", "--verify", "-q"]
    line += ["--pulsars", data / "ng15/pulsars", "-m", "powerlaw", "-m", "lognormal"]
    start, whole = time.perf_counter(), peak_memory(*line)
    print(
        f"compare from the folder: {time.perf_counter() - start:.0f} s, {whole:.2f} GB (target: 2)"
    )
    array, peaks = ps.PulsarArray.load(data / "ng15/fourier_array.npz"), []
    for copies in (1, 2, 4):
        keys = ("positions", "gram", "projection")
        parts = {key: np.concatenate([getattr(array, key)] * copies) for key in keys}
        names = tuple(f"{name}_{i}" for i in range(copies) for name in array.names)
        with tempfile.TemporaryDirectory() as folder:
            replace(array, names=names, **parts).save(path := Path(folder, "array.npz"))
            peaks.append(peak_memory("-c", _BUILD, path))
        print(f"sampler and exact marginal, {len(names)} pulsars: {peaks[-1]:.2f} GB", flush=True)
    return whole <= 2 and peaks[2] - peaks[1] < 2.5 * (peaks[1] - peaks[0])


def against_enterprise(array: ps.PulsarArray, pta: object, orf: str) -> float:
    """The spread of the difference in ln L, over points that are each new to enterprise."""
    rng, differences = np.random.default_rng(0), []
    for _ in range(8):
        x = rng.uniform(-9, -6, BINS)
        red = rng.uniform((-18, 0), (-13, 6), (len(array.names), 2))
        values = {"gw_log10_rho": x}
        for name, (log10_A, gamma) in zip(array.names, red, strict=True):
            values |= {f"{name}_red_noise_log10_A": log10_A, f"{name}_red_noise_gamma": gamma}
        differences.append(array.ln_likelihood(x, red, orf) - pta.get_lnlikelihood(values))
    return float(np.ptp(differences))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    warnings.simplefilter("ignore", ps.Notice)
    met = memory(data)

    pulsars, noise = read_pulsars(data / "ng15/pulsars")
    array = ps.compress(data / "ng15/pulsars")
    for orf, build in (("hd", models.model_3a), ("curn", models.model_2a)):
        # Without tm_svd, enterprise's own rounding in the timing model comes to 6e-4.
        pta = build(
            pulsars, psd="spectrum", noisedict=noise, n_gwbfreqs=BINS, tm_marg=True, tm_svd=True
        )
        met &= (spread := against_enterprise(array, pta, orf)) <= 1e-4
        print(f"{orf}: differences of ln L agree to {spread:.1e} (target: 1e-4)", flush=True)
    np.random.seed(0)
    with threadpool_limits(1):
        call = np.median([seconds_per_call(pta, 20) for _ in range(7)])

    likelihood = ps.SurrogateLikelihood.fit(ps.read_chain(data / "cases/ng15/chain.core"))

    def seconds(model: str, **options: object) -> float:
        start = time.perf_counter()
        ps.compare(likelihood, model, **options)
        return time.perf_counter() - start

    for model, what in (("lognormal", "with the check of the pulsars"), ("powerlaw", "after it")):
        seconds(model)  # compiles the sampler
        extra = seconds(model, pulsars=array, verify=True) - seconds(model)
        met &= extra <= 2000 * call
        print(
            f"verifying {model}, {what}: {extra:.1f} s, or {extra / call:.0f} enterprise calls of "
            f"{1e3 * call:.0f} ms (target: 2000)"
        )
    factor = ps.orf_bayes_factor(array, likelihood.chain)
    print(factor, "(target: 1.62)")
    sys.exit(not (met and abs(factor.log10_bf - 1.62) <= 3 * factor.error))


if __name__ == "__main__":
    main()
