"""Measure surrogates of few and of many bins: their cost, and their distance from exact values.

    python benchmarks/bin_counts.py [--bins 5 30 60]

Each is of a power law on 12 synthetic pulsars. The exit status is 1 if a value misses by over 3
errors.
"""

import argparse
import resource
import sys
import time

import numpy as np
from reference_models import powerlaw

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate.timing.simulation import Realisation, synthetic_array

MODELS = ["powerlaw", "powerlaw(gamma=13/3)", "powerlaw(gamma=2)"]


def simulate(bins: int) -> tuple[ps.PulsarArray, ps.FreeSpectrumChain]:
    """Return synthetic pulsars that hold a power law in this many bins, and their chain."""
    array, red_noise = synthetic_array(12, max(bins, 30))
    log10_rho = np.log10(powerlaw(array.frequencies[:bins], -14.2, 3.3)) / 2
    array = Realisation.draw(array, red_noise, np.random.default_rng(bins)).with_signal(log10_rho)
    return array, ps.sample_free_spectrum(array, bins=bins, samples=4000, chains=2).to_chain()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bins", type=int, nargs="+", default=[5, 30, 60])
    reference, *others = MODELS
    rows = []
    all_agree = True
    for bins in sorted(parser.parse_args().bins):
        array, chain = simulate(bins)
        start = time.process_time()
        likelihood = ps.SurrogateLikelihood.fit(chain)
        seconds = time.process_time() - start
        peak_gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # on Linux
        cost = [f"{seconds:.0f}", f"{peak_gigabytes:.1f}"]

        comparison = ps.compare(likelihood, MODELS, pulsars=array, verify=True)
        for name in others:
            nested = comparison.bayes_factor(name, reference, "nested")
            exact = comparison.bayes_factor(name, reference, "exact")
            all_agree = all_agree and bool(exact.agrees)
            rows.append([str(bins), *cost, name, nested.with_error(), exact.with_error()])
            print(*rows[-1], flush=True)
    header = ["bins", "fit, s", "peak GB", "model", "surrogate", "exact"]
    print(Table(f"log10 BF against {reference}", header, rows).text())
    sys.exit(0 if all_agree else 1)


if __name__ == "__main__":
    main()
