"""Measure the time and memory that reading a PTMCMC text chain takes, beside la-forge's.

    python benchmarks/load_speed.py [--rows 100000]

It writes chains of 170 columns, in PTMCMC's format, into a temporary folder: 0.4 GB, and ten times
that. Each read is a process of its own, and its imports are not timed for la-forge. The exit
status is 1 if a target is missed.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

BINS = 14
PULSARS = 76
ROUNDS = 3
BLOCK_ROWS = 5000
MIN_SPEED_RATIO = 3
MAX_TIME_RATIO = 12  # for ten times the rows
MAX_MEMORY_GB = 1
TIMED_SCRIPT = """
import sys, time, resource
{setup}
start = time.perf_counter()
{statement}
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""
SCRIPTS = {
    "ours": TIMED_SCRIPT.format(
        setup="import pta_surrogate as ps", statement="ps.read_chain(sys.argv[1])"
    ),
    "la-forge": TIMED_SCRIPT.format(
        setup="from la_forge.core import Core", statement="Core(chaindir=sys.argv[1])"
    ),
}


class Cost(NamedTuple):
    """The time of one read, and its process's peak memory."""

    seconds: float
    memory_gb: float


def write_chain(folder: Path, rows: int) -> Path:
    """Write a run's folder. The noise columns repeat, since formatting them is slow; ρ does not."""
    rng = np.random.default_rng(0)
    noise_names = [
        f"J{pulsar:04}+0000_red_noise_{parameter}"
        for pulsar in range(PULSARS)
        for parameter in ("gamma", "log10_A")
    ]
    noise_rows = rng.uniform(-20, 7, (BLOCK_ROWS, len(noise_names)))
    line_starts = ["\t".join(f"{value:22.22f}" for value in row) for row in noise_rows]
    line_end = "\t%22.22f" * BINS + "\t-1234.567890\t-1200.123456\t0.312345\t1.000000\n"
    folder.mkdir()
    with (folder / "chain_1.txt").open("w") as file:
        for _ in range(rows // BLOCK_ROWS):
            log10_rho = rng.normal(-7, 0.2, (BLOCK_ROWS, BINS)).tolist()
            for start, spectrum in zip(line_starts, log10_rho, strict=True):
                file.write(start + line_end % tuple(spectrum))
    rho_names = [f"gw_log10_rho_{index}" for index in range(BINS)]
    (folder / "pars.txt").write_text("\n".join(noise_names + rho_names))
    return folder


def measure_read(reader: str, folder: Path) -> Cost:
    """Read a folder in a new process."""
    command = [sys.executable, "-c", SCRIPTS[reader], folder]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    seconds, memory_gb = output.split()[-2:]
    return Cost(float(seconds), float(memory_gb))


def print_costs(reader: str, rows: int, costs: list[Cost]) -> None:
    """Print the median time and memory."""
    seconds, memory_gb = np.median(costs, axis=0)
    print(f"{reader}, {rows:,} rows: {seconds:.2f} s, {memory_gb:.2f} GB")


def report_time_ratio(slower: list[Cost], faster: list[Cost], words: str, target: str) -> float:
    """Print and return the median ratio of two readers' times, round by round."""
    ratios = [a.seconds / b.seconds for a, b in zip(slower, faster, strict=True)]
    median = float(np.median(ratios))
    print(f"{median:.1f} times {words} ({min(ratios):.1f} to {max(ratios):.1f}; target {target})")
    return median


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=100_000)
    rows = parser.parse_args().rows
    theirs = []
    ours = []
    ours_long = []
    with tempfile.TemporaryDirectory() as scratch:
        short_run = write_chain(Path(scratch, "short"), rows)
        long_run = write_chain(Path(scratch, "long"), 10 * rows)
        for _ in range(ROUNDS):
            theirs.append(measure_read("la-forge", short_run))
            ours.append(measure_read("ours", short_run))
            ours_long.append(measure_read("ours", long_run))

    print_costs("la-forge", rows, theirs)
    print_costs("ours", rows, ours)
    print_costs("ours", 10 * rows, ours_long)
    speed_ratio = report_time_ratio(theirs, ours, "as fast", f"≥ {MIN_SPEED_RATIO}")
    time_ratio = report_time_ratio(ours_long, ours, "as long at 10× rows", f"≤ {MAX_TIME_RATIO}")
    memory_gb = max(cost.memory_gb for cost in ours_long)
    is_missed = (
        speed_ratio < MIN_SPEED_RATIO or time_ratio > MAX_TIME_RATIO or memory_gb > MAX_MEMORY_GB
    )
    sys.exit(1 if is_missed else 0)


if __name__ == "__main__":
    main()
