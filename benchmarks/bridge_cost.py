"""The cost of one call through the enterprise bridge, against enterprise's full likelihood.

    python benchmarks/bridge_cost.py PULSAR_DIR

Both are model_2a on the same pulsars, on one core, called in turn at new points. The surrogate is
the demo's. The exit status is 1 if a bridge is under 100 times as fast.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from enterprise_extensions import models
from real_enterprise import read_pulsars
from threadpoolctl import threadpool_limits

import pta_surrogate as ps

ROUNDS = 7


def seconds_per_call(pta: object, calls: int) -> float:
    points = [np.hstack([p.sample() for p in pta.params]) for _ in range(calls + 1)]
    pta.get_lnlikelihood(points.pop())  # the first call compiles, or fills enterprise's caches
    start = time.perf_counter()
    for point in points:
        pta.get_lnlikelihood(point)
    return (time.perf_counter() - start) / calls


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pulsars", type=Path)
    pulsars, noise = read_pulsars(parser.parse_args().pulsars)
    warnings.simplefilter("ignore", ps.Notice)
    np.random.seed(0)
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())
    full = models.model_2a(pulsars, noisedict=noise, n_gwbfreqs=likelihood.bins, tm_marg=True)
    bridges = {
        "that PTA": likelihood.to_enterprise(full),
        "our powerlaw": likelihood.to_enterprise(ps.powerlaw),
    }
    with threadpool_limits(1):
        times = np.array(
            [
                [seconds_per_call(full, 20), *(seconds_per_call(b, 2000) for b in bridges.values())]
                for _ in range(ROUNDS)
            ]
        )
    print(f"full likelihood, {len(pulsars)} pulsars: {1e3 * np.median(times[:, 0]):.1f} ms")
    ratios = times[:, :1] / times[:, 1:]
    for name, own, ratio in zip(bridges, times.T[1:], ratios.T, strict=True):
        print(
            f"bridge of {name}: {1e6 * np.median(own):.0f} µs, {np.median(ratio):.0f} times less "
            f"({ratio.min():.0f} to {ratio.max():.0f}; target: 100)"
        )
    sys.exit(bool(np.median(ratios, axis=0).min() < 100))


if __name__ == "__main__":
    main()
