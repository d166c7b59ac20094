"""Time the main job under each engine of nested sampling.

    python benchmarks/blackjax_cost.py [--repeats 3] [--engines blackjax blackjax-nss]

The job reads the demo's chain, fits a surrogate, compares three models and lays out their table.
Each run is a new process. An engine's first run starts with an empty compilation cache, and its
later runs use what the first one left. The exit status is 1 if a later run with the default engine
takes over 1.5 times the CPU time of one with "batched", which needs no blackjax.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pta_surrogate as ps
from pta_surrogate._util.display import Table

REFERENCE_ENGINE = "batched"
MAX_RATIO = 1.5
JOB = """
import sys
import pta_surrogate as ps

likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain())
models = ["powerlaw", "lognormal", "powerlaw(gamma=13/3)"]
print(ps.compare(likelihood, models, sampler=ps.SamplerSettings(engine=sys.argv[1])))
"""


class Seconds(NamedTuple):
    """The time that one process took."""

    cpu: float
    wall: float


def time_job(engine: str, cache: Path) -> Seconds:
    """Run the job in a new process, with JAX's cache set up as the command sets it up."""
    environment = {
        **os.environ,
        "JAX_COMPILATION_CACHE_DIR": str(cache),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        "JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES": "none",
    }
    cpu_before = cpu_seconds_of_children()
    start = time.perf_counter()
    command = [sys.executable, "-c", JOB, engine]
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    return Seconds(cpu=cpu_seconds_of_children() - cpu_before, wall=time.perf_counter() - start)


def cpu_seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def with_ratios(seconds: Seconds, reference: Seconds) -> list[str]:
    """Return the table's cells for one measurement."""
    pairs = zip(seconds, reference, strict=True)
    return [f"{own:.1f} s, {own / other:.2f}×" for own, other in pairs]


def main() -> None:
    default_engine = ps.SamplerSettings().engine
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--engines", nargs="+", default=["blackjax", "blackjax-nss"])
    arguments = parser.parse_args()
    engines = list(dict.fromkeys([REFERENCE_ENGINE, default_engine, *arguments.engines]))

    repeats: dict[str, list[Seconds]] = {engine: [] for engine in engines}
    with tempfile.TemporaryDirectory() as folder:
        first = {engine: time_job(engine, Path(folder, engine)) for engine in engines}
        for _ in range(arguments.repeats):  # in turns, so that a change of load touches all alike
            for engine in engines:
                repeats[engine].append(time_job(engine, Path(folder, engine)))
    later = {engine: Seconds(*np.median(times, axis=0)) for engine, times in repeats.items()}

    rows = [
        [
            engine,
            *with_ratios(first[engine], first[REFERENCE_ENGINE]),
            *with_ratios(later[engine], later[REFERENCE_ENGINE]),
        ]
        for engine in engines
    ]
    header = ["engine", "first run, CPU", "first run, wall", "later run, CPU", "later run, wall"]
    print(Table("From the chain to the table", header, rows).text())
    sys.exit(bool(later[default_engine].cpu > MAX_RATIO * later[REFERENCE_ENGINE].cpu))


if __name__ == "__main__":
    main()
