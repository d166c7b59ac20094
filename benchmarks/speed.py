"""Our speed and memory beside the real peers', in one run and on the same data.

    python benchmarks/speed.py DATA [--rounds 3] [--peer-venv DIR] [--only NAME...]

DATA is the folder of reference data. coppuccino needs an older JAX, so it is installed into a venv
of its own. Every job is a new process. A first run has empty compilation caches, and a later run
has the first one's. The exit status is 1 if a target is missed.
"""

import argparse
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import pta_surrogate as ps
from pta_surrogate._util.display import Table

MODELS = ["powerlaw", "lognormal", "powerlaw(gamma=13/3)"]
TWENTY = [
    *MODELS,
    *("smbhb", "turnover", "running_powerlaw", "flat_powerlaw", "inflation", "sigw_delta"),
    *("domain_walls", "smbhb+sigw_delta", "turnover(gamma=13/3)", "lognormal(sigma=0.5)"),
    *(f"powerlaw(gamma=uniform({low},7))" for low in (0.5, 1, 1.5, 2, 2.5, 3, 3.5)),
]
JOBS = str(Path(__file__).with_name("speed_jobs.py").resolve())


@dataclass(frozen=True)
class Row:
    """``target`` is the least ``theirs / ours``; None for a figure that has none."""

    what: str
    peer: str
    ours: float
    theirs: float
    target: float | None = None


@dataclass
class Bench:
    data: Path
    peer_venv: Path
    folder: Path
    caches: int = 0
    peaks: dict[str, list[float]] = field(default_factory=dict)

    @property
    def chain(self) -> str:
        return str(self.data / "cases/ng15/chain.core")

    def prepare(self) -> None:
        """4,000 rows of the chain's first half to fit, and its second half's to test on."""
        chain = ps.read_chain(self.chain)
        first, second = np.array_split(chain.log10_rho, 2)
        train, test = (x[np.linspace(0, len(x) - 1, 4000).astype(int)] for x in (first, second))
        inside = ((test > train.min(axis=0)) & (test < train.max(axis=0))).all(axis=1)
        np.savez(self.folder / "samples.npz", train=train, test=test[inside])  # as coppuccino needs
        (likelihood := ps.SurrogateLikelihood.fit(chain)).save(self.folder / "ours.h5")
        likelihood.to_ceffyl(self.folder / "ceffyl")

    def empty_caches(self) -> None:
        self.caches += 1

    def run(self, *arguments: str, python: object = sys.executable, status: int = 0) -> dict:
        """A job's figures, with its process's seconds and peak memory in GB."""
        cache = {
            "JAX_COMPILATION_CACHE_DIR": str(self.folder / f"jax{self.caches}"),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        with tempfile.TemporaryFile("w+") as output:
            start = time.perf_counter()
            options = {
                "cwd": self.folder,
                "env": os.environ | cache,
                "stdout": output,
                "stderr": output,
            }
            process = subprocess.Popen([python, *arguments], **options)
            _, ending, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            output.seek(0)
            text = output.read()
        if os.waitstatus_to_exitcode(ending) != status:
            sys.exit(f"{' '.join(arguments)} failed:\n{text}")
        figures = json.loads(text.splitlines()[-1]) if arguments[0] == JOBS else {}
        unit = 1 if sys.platform == "darwin" else 1024
        return {"process": seconds, "memory": usage.ru_maxrss * unit / 1e9, **figures}

    def twice(self, name: str, *arguments: str, **options: object) -> dict[str, dict]:
        self.empty_caches()
        runs = {when: self.run(*arguments, **options) for when in ("first", "later")}
        self.peaks.setdefault(name, []).extend(run["memory"] for run in runs.values())
        return runs

    def compare(self, name: str, source: str, models: list[str]) -> dict[str, dict]:
        options = [word for model in models for word in ("-m", model)]
        return self.twice(
            name, "-m", "pta_surrogate", "compare", source, *options, "--json", "out.json"
        )


def fitting(bench: Bench) -> Iterator[Row]:
    if not (python := bench.peer_venv / "bin/python").exists():
        subprocess.run([sys.executable, "-m", "venv", bench.peer_venv], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "coppuccino==1.0.0"], check=True)
    ours = bench.twice("our fit", JOBS, "fit_ours", "samples.npz")
    # Its compiled code holds the samples, so a new chain is always a first run.
    theirs = bench.run(JOBS, "fit_coppuccino", "samples.npz", python=python)
    bench.peaks.setdefault("coppuccino's fit", []).append(theirs["memory"])
    for when, run in ours.items():
        yield Row(f"Fit of 4,000 samples, {when}", "coppuccino", run["fit"], theirs["fit"], 5)
    yield Row(
        "Batched, for each point", "coppuccino", ours["later"]["batched"], theirs["batched"], 5
    )
    density = ours["later"]["density"]
    print(f"Held-out ln density: ours {density:.3f}, coppuccino {theirs['density']:.3f}")
    if density < theirs["density"]:
        sys.exit("Our held-out density is the lower.")


def calls(bench: Bench) -> Iterator[Row]:
    pulsars = str(bench.data / "ng15/pulsars")
    found = bench.run(JOBS, "calls", "ours.h5", "ceffyl", pulsars)
    yield Row("One call", "Ceffyl", found["ours"], found["Ceffyl"], 1)
    yield Row("One call", "enterprise", found["ours"], found["enterprise"], 500)
    if importlib.util.find_spec("discovery"):
        theirs = bench.run(JOBS, "discovery_call", pulsars)["discovery"]
        yield Row("One call", "discovery", found["ours"], theirs)
    for key, model in (("bridge", "model_2a"), ("bridge of ours", "our powerlaw")):
        yield Row(
            f"One call of {model}, bridged", "enterprise", found[key], found["enterprise"], 300
        )


def posterior(bench: Bench) -> Iterator[Row]:
    theirs = bench.run(JOBS, "posterior_ceffyl", "ceffyl")["seconds"]
    for when, run in bench.twice("our posterior", JOBS, "posterior_ours", "ours.h5").items():
        yield Row(
            f"2,000 effective samples, {when}", "Ceffyl with PTMCMC", run["seconds"], theirs, 10
        )


def evidences(bench: Bench) -> Iterator[Row]:
    peer = "the paper's settings"
    ours = bench.compare("the main job", bench.chain, MODELS)
    theirs = bench.twice("the paper's job", JOBS, "paper", bench.chain, *MODELS)
    for when, run in ours.items():
        yield Row(f"Chain to table, {when}", peer, run["process"], theirs[when]["process"], 10)
    paper = bench.run(JOBS, "paper", "paper.h5", "powerlaw")
    one = bench.compare("one evidence", "ours.h5", MODELS[:1])["later"]
    result = json.loads((bench.folder / "out.json").read_text())["models"]["powerlaw"]
    print(f"Error of ln Z: ours {result['ln_z_error']:.3f}, the paper's {paper['powerlaw']:.3f}")
    yield Row("One evidence, later", peer, one["process"], paper["process"], 10)


def many_models(bench: Bench) -> Iterator[Row]:
    one = bench.compare("one evidence", "ours.h5", MODELS[:1])
    for when, run in bench.compare("twenty models", "ours.h5", TWENTY).items():
        yield Row(f"Twenty models, {when}", "one model", run["process"], one[when]["process"], 0.1)


def starting(bench: Bench) -> Iterator[Row]:
    imports = bench.run("-c", "import jax, la_forge.core")["process"]
    lines = {
        "--help": 0,
        "models": 0,
        "compare absent.core -m powerlaw": 2,
        "compare ours.h5 -m bumpy": 2,
    }
    for line, status in lines.items():
        seconds = bench.run("-m", "pta_surrogate", *line.split(), status=status)["process"]
        yield Row(line, "importing JAX and la-forge", seconds, imports, 3)


def shown(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 0.1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"


def main() -> None:
    parts = {f.__name__: f for f in (starting, calls, posterior, fitting, many_models, evidences)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--peer-venv", type=Path, default=Path("build/coppuccino"))
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    found: dict[tuple[str, str], list[Row]] = {}
    with tempfile.TemporaryDirectory() as folder:
        (bench := Bench(args.data.resolve(), args.peer_venv.resolve(), Path(folder))).prepare()
        for row in (row for name in args.only * args.rounds for row in parts[name](bench)):
            print(f"{row.what}: {shown(row.ours)}; {row.peer}: {shown(row.theirs)}", flush=True)
            found.setdefault((row.what, row.peer), []).append(row)
    table = []
    for (what, peer), rows in found.items():
        ours, theirs = np.array([[row.ours, row.theirs] for row in rows]).T
        ratios, target = theirs / ours, rows[0].target
        met = (
            "" if target is None else f"{target}: {'yes' if np.median(ratios) >= target else 'NO'}"
        )
        spread = f"{np.median(ratios):.3g} ({ratios.min():.3g} to {ratios.max():.3g})"
        table.append([what, shown(np.median(ours)), peer, shown(np.median(theirs)), spread, met])
    header = ["what", "ours", "peer", "theirs", "times as fast", "target met"]
    print(Table(f"Medians of {args.rounds} rounds", header, table).text())
    for name, peaks in bench.peaks.items():
        print(
            f"Peak memory of {name}: {max(peaks):.2f} GB"
            + " (target: 1.5)" * (name == "the main job")
        )
    too_large = max(bench.peaks.get("the main job", [0])) > 1.5
    sys.exit(too_large or any(row[-1].endswith("NO") for row in table))


if __name__ == "__main__":
    main()
