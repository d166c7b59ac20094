"""Measure what a Ceffyl folder's lack of correlations costs, and whether the error allows for it.

    python benchmarks/ceffyl_folders.py CASES

A kernel estimate like Ceffyl's turns each case's chain into a folder, and Bayes factors from that
are set beside the case's exact ones. The exit status is 1 if a target is missed.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from KDEpy import FFTKDE
from KDEpy.bw_selection import improved_sheather_jones

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate.chains.formats.ceffyl import Densities, write_folder


def make_folder(chain: ps.FreeSpectrumChain, folder: Path) -> None:
    """By Ceffyl's recipe, with its KDEpy. Its own builder needs a module that its wheel lacks."""
    low = chain.rho_prior.low.min()
    grid = np.linspace(low, chain.rho_prior.high.max(), 10_000)
    mirrored = np.r_[2 * low - grid[:0:-1], grid]
    widths = np.array([improved_sheather_jones(x[:, None]) for x in chain.log10_rho.T])
    densities = [
        2 * FFTKDE("epa", width).fit(np.r_[x, 2 * low - x]).evaluate(mirrored)[-len(grid) :]
        for x, width in zip(chain.log10_rho.T, widths, strict=True)
    ]
    ln_density = np.log(np.maximum(densities, np.exp(-36)))
    write_folder(folder, Densities(chain.columns, chain.frequencies, grid, ln_density, widths))


def measure(case: Path) -> list[tuple[float, float, float, bool]]:
    """For each model against the power law: the exact value, our miss, our error, our trust."""
    answers = json.loads((case / "answers.json").read_text())["models"]
    exact = {name: answer["ln_z"] for name, answer in answers.items()}
    with tempfile.TemporaryDirectory() as folder:
        make_folder(ps.read_chain(case / "chain.core"), Path(folder))
        likelihood = ps.SurrogateLikelihood.fit(ps.read_chain(folder))
    comparison = ps.compare(likelihood, sorted(exact, key=lambda name: name != "powerlaw"))
    rows = []
    for factor in comparison.bayes_factors:
        truth = (exact[factor.numerator] - exact[factor.denominator]) / np.log(10)
        rows.append((truth, factor.log10_bf - truth, factor.error, factor.trusted))
        print(
            f"{case.name:9} {factor.numerator:21} exact {truth:+7.2f}  ours "
            f"{factor.with_error()}{'' if factor.trusted else ' ?'}",
            flush=True,
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    args = parser.parse_args()
    cases = [answers.parent for answers in sorted(args.cases.glob("*/answers.json"))]
    if not cases:
        parser.error(f"{args.cases} holds no folder with an answers.json")
    truth, miss, error, trusted = np.array([r for c in cases for r in measure(c)]).T
    miss, trusted = np.abs(miss), trusted.astype(bool)
    groups = {
        "all": np.ones_like(trusted),
        "trusted": trusted,
        "exact value within ±2": np.abs(truth) < 2,
    }
    rows = [
        [
            name,
            str(chosen.sum()),
            f"{np.median(miss[chosen]):.2f}",
            f"{np.median(error[chosen]):.2f}",
            f"{np.mean((miss <= 2 * error)[chosen]):.0%}",
        ]
        for name, chosen in groups.items()
    ]
    header = ["Bayes factors", "number", "median miss", "median error", "within 2 errors"]
    print(Table(f"\n{len(cases)} cases", header, rows).text())
    confident = int(np.sum(trusted & (miss > 3 * error + 0.2)))
    print(f"Trusted, yet beyond 3 errors + 0.2: {confident}")
    sys.exit(bool(confident or np.mean(miss <= 2 * error) < 0.85))


if __name__ == "__main__":
    main()
