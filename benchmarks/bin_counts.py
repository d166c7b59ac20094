"""Surrogates of few and of many bins: their cost, and their distance from exact evidences.

    python benchmarks/bin_counts.py [--bins 5 30 60]

Each is of a power law on 12 synthetic pulsars. The exit status is 1 if a value misses by over 3
errors.
"""

import argparse
import resource
import sys
import time

import numpy as np
from simulation.arrays import powerlaw

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate.timing.simulation import Realisation, synthetic_array

MODELS = ["powerlaw", "powerlaw(gamma=13/3)", "powerlaw(gamma=2)"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bins", type=int, nargs="+", default=[5, 30, 60])
    rows, missed = [], False
    for bins in sorted(parser.parse_args().bins):
        array, red = synthetic_array(12, max(bins, 30))
        log10_rho = np.log10(powerlaw(array.frequencies[:bins], -14.2, 3.3)) / 2
        array = Realisation.thrown(array, red, np.random.default_rng(bins)).with_signal(log10_rho)
        chain = ps.sample_free_spectrum(array, bins=bins, samples=4000, chains=2).to_chain()
        start = time.process_time()
        likelihood = ps.SurrogateLikelihood.fit(chain)
        seconds = time.process_time() - start
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # so far, on Linux
        comparison = ps.compare(likelihood, MODELS, pulsars=array, verify=True)
        for name in MODELS[1:]:
            ours, exact = (comparison.bayes_factor(name, MODELS[0], m) for m in ("nested", "exact"))
            missed |= not exact.agrees
            cost = f"{seconds:.0f}", f"{memory:.1f}"
            rows.append([str(bins), *cost, name, ours.with_error(), exact.with_error()])
            print(*rows[-1], flush=True)
    header = ["bins", "fit, s", "peak GB", "model", "surrogate", "exact"]
    print(Table("\nlog10 BF against powerlaw", header, rows).text())
    sys.exit(missed)


if __name__ == "__main__":
    main()
