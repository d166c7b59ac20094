"""Compare the compressed likelihood with enterprise's, and measure what --verify costs.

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
from enterprise.signals.signal_base import PTA
from enterprise_extensions import models
from real_enterprise import read_pulsars
from threadpoolctl import threadpool_limits

import pta_surrogate as ps

BINS = 14

MAX_GIGABYTES = 2
MAX_MEMORY_GROWTH = 2.5  # from one doubling of the pulsars to the next; 2 if memory is linear
MAX_LN_L_SPREAD = 1e-4  # nats
MAX_ENTERPRISE_CALLS = 2000  # the time that verifying one model may take
LOG10_HD_OVER_CURN = 1.62  # the reference data's own value, for the free spectrum

SAMPLE_AND_MARGINALISE = """
import sys
import numpy as np
import pta_surrogate as ps
from pta_surrogate.timing import marginal_likelihood

array = ps.compress(sys.argv[1])
ps.sample_free_spectrum(array, samples=200, chains=1)
marginal_likelihood(array, bins=14)(np.full((64, 14), -7.0))
"""


def peak_gigabytes(arguments: list[str | Path]) -> float:
    """Run Python with these arguments, and return its peak memory."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return usage.ru_maxrss * 1024 / 1e9


def repeat_pulsars(array: ps.PulsarArray, copies: int) -> ps.PulsarArray:
    return replace(
        array,
        names=tuple(f"{name}_{copy}" for copy in range(copies) for name in array.names),
        positions=np.concatenate([array.positions] * copies),
        gram=np.concatenate([array.gram] * copies),
        projection=np.concatenate([array.projection] * copies),
    )


def check_memory(data: Path) -> bool:
    """Say whether a verified comparison fits in memory, which must be linear in the pulsars."""
    command = ["-m", "pta_surrogate", "compare", data / "cases/ng15/chain.core", "--verify", "-q"]
    command += ["--pulsars", data / "ng15/pulsars", "-m", "powerlaw", "-m", "lognormal"]
    start = time.perf_counter()
    whole_run = peak_gigabytes(command)
    seconds = time.perf_counter() - start
    print(f"compare from the folder: {seconds:.0f} s, {whole_run:.2f} GB (target: {MAX_GIGABYTES})")

    array = ps.PulsarArray.load(data / "ng15/fourier_array.npz")
    peaks = []
    for copies in (1, 2, 4):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "array.npz")
            repeat_pulsars(array, copies).save(path)
            peaks.append(peak_gigabytes(["-c", SAMPLE_AND_MARGINALISE, path]))
        pulsars = copies * len(array.names)
        print(f"sampler and exact marginal, {pulsars} pulsars: {peaks[-1]:.2f} GB", flush=True)
    first_rise, second_rise = np.diff(peaks)
    return whole_run <= MAX_GIGABYTES and second_rise < MAX_MEMORY_GROWTH * first_rise


def check_against_enterprise(array: ps.PulsarArray, pta: PTA, orf: str) -> bool:
    """Say whether ln L differs from enterprise's by one constant.

    Every point is new to enterprise, so that its cache cannot go stale.
    """
    rng = np.random.default_rng(0)
    differences = []
    for _ in range(8):
        log10_rho = rng.uniform(-9, -6, BINS)
        red = rng.uniform((-18, 0), (-13, 6), (len(array.names), 2))
        values = {"gw_log10_rho": log10_rho}
        for name, (log10_A, gamma) in zip(array.names, red, strict=True):
            values[f"{name}_red_noise_log10_A"] = log10_A
            values[f"{name}_red_noise_gamma"] = gamma
        differences.append(array.ln_likelihood(log10_rho, red, orf) - pta.get_lnlikelihood(values))
    spread = np.ptp(differences)
    print(f"{orf}: differences of ln L agree to {spread:.1e} (target: {MAX_LN_L_SPREAD:.0e})")
    return spread <= MAX_LN_L_SPREAD


def seconds_per_call(pta: PTA) -> float:
    """Return the time of enterprise's likelihood on one core, at fresh draws from its prior."""
    np.random.seed(0)
    seconds = []
    with threadpool_limits(1):
        for _ in range(140):
            values = np.hstack([parameter.sample() for parameter in pta.params])
            start = time.perf_counter()
            pta.get_lnlikelihood(values)
            seconds.append(time.perf_counter() - start)
    return float(np.median(seconds))


def check_verification_time(
    likelihood: ps.SurrogateLikelihood, array: ps.PulsarArray, enterprise_seconds: float
) -> bool:
    """Say whether verifying a model adds no more time than the target's calls of enterprise."""

    def seconds_to_compare(model: str, verify: bool) -> float:
        start = time.perf_counter()
        ps.compare(likelihood, model, pulsars=array if verify else None, verify=verify)
        return time.perf_counter() - start

    calls = []
    for model, when in (("lognormal", "with the check of the pulsars"), ("powerlaw", "after it")):
        seconds_to_compare(model, verify=False)  # compiles the sampler
        extra = seconds_to_compare(model, verify=True) - seconds_to_compare(model, verify=False)
        calls.append(extra / enterprise_seconds)
        print(
            f"verifying {model}, {when}: {extra:.1f} s, or {calls[-1]:.0f} enterprise calls of "
            f"{1e3 * enterprise_seconds:.0f} ms (target: {MAX_ENTERPRISE_CALLS})"
        )
    return max(calls) <= MAX_ENTERPRISE_CALLS


def check_orf_factor(array: ps.PulsarArray, chain: ps.FreeSpectrumChain) -> bool:
    factor = ps.orf_bayes_factor(array, chain)
    print(factor, f"(target: {LOG10_HD_OVER_CURN})")
    return abs(factor.log10_bf - LOG10_HD_OVER_CURN) <= 3 * factor.error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    warnings.simplefilter("ignore", ps.Notice)
    # Memory comes first, since a child's peak counts its parent's size at the fork.
    targets_met = [check_memory(data)]

    pulsars, noise = read_pulsars(data / "ng15/pulsars")
    array = ps.compress(data / "ng15/pulsars")
    for orf, build in (("hd", models.model_3a), ("curn", models.model_2a)):
        # Without tm_svd, enterprise's own rounding in the timing model comes to 6e-4.
        pta = build(
            pulsars, psd="spectrum", noisedict=noise, n_gwbfreqs=BINS, tm_marg=True, tm_svd=True
        )
        targets_met.append(check_against_enterprise(array, pta, orf))
    curn_seconds = seconds_per_call(pta)

    likelihood = ps.SurrogateLikelihood.fit(ps.read_chain(data / "cases/ng15/chain.core"))
    targets_met.append(check_verification_time(likelihood, array, curn_seconds))
    targets_met.append(check_orf_factor(array, likelihood.chain))
    sys.exit(not all(targets_met))


if __name__ == "__main__":
    main()
