"""Measure what a Ceffyl folder's lack of correlations costs, and whether the error allows for it.

    python benchmarks/ceffyl_folders.py CASES

A kernel estimate like Ceffyl's turns each case's chain into a folder, and Bayes factors from that
are set beside the case's exact ones. The exit status is 1 if a target is missed.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from cases import Case, find_cases
from KDEpy import FFTKDE
from KDEpy.bw_selection import improved_sheather_jones
from reference_models import MODELS

import pta_surrogate as ps
from pta_surrogate._util.display import Table
from pta_surrogate.chains.formats.ceffyl import Densities, write_folder

GRID_POINTS = 10_000
EMPTY_LN_DENSITY = -36  # what Ceffyl writes where no sample fell
MIN_COVERAGE = 0.85  # the share of Bayes factors that must lie within two errors


class Outcome(NamedTuple):
    """One model's log10 Bayes factor against the power law, beside the exact one."""

    exact: float
    deviation: float
    error: float
    trusted: bool


def make_folder(chain: ps.FreeSpectrumChain, folder: Path) -> None:
    """Write a chain's marginals by Ceffyl's recipe, with the KDEpy that it uses.

    Ceffyl's own builder needs a module that its wheel lacks.
    """
    low = chain.rho_prior.low.min()
    grid = np.linspace(low, chain.rho_prior.high.max(), GRID_POINTS)
    mirrored_grid = np.r_[2 * low - grid[:0:-1], grid]
    bandwidths = []
    densities = []
    for samples in chain.log10_rho.T:
        bandwidth = improved_sheather_jones(samples[:, None])
        estimate = FFTKDE("epa", bandwidth).fit(np.r_[samples, 2 * low - samples])
        bandwidths.append(bandwidth)
        densities.append(2 * estimate.evaluate(mirrored_grid)[-len(grid) :])
    marginals = Densities(
        labels=chain.columns,
        frequencies=chain.frequencies,
        grid=grid,
        ln_density=np.log(np.maximum(densities, np.exp(EMPTY_LN_DENSITY))),
        bandwidths=np.array(bandwidths),
    )
    write_folder(folder, marginals)


def measure_case(case: Case) -> list[Outcome]:
    """Score a case's models through a folder made from its chain, and print each result."""
    exact_ln_z = {name: case.answers[name]["ln_z"] for name in MODELS}
    with tempfile.TemporaryDirectory() as folder:
        make_folder(case.read_chain(), Path(folder))
        likelihood = ps.SurrogateLikelihood.fit(ps.read_chain(folder))
    outcomes = []
    for factor in ps.compare(likelihood, list(MODELS)).bayes_factors:
        exact = (exact_ln_z[factor.numerator] - exact_ln_z[factor.denominator]) / np.log(10)
        outcomes.append(Outcome(exact, abs(factor.log10_bf - exact), factor.error, factor.trusted))
        print(
            f"{case.name:9} {factor.numerator:21} exact {exact:+7.2f}  ours "
            f"{factor.with_error()}{'' if factor.trusted else ' ?'}",
            flush=True,
        )
    return outcomes


def coverage(outcomes: list[Outcome]) -> float:
    """Return the share of Bayes factors that lie within two errors of the exact value."""
    return float(np.mean([outcome.deviation <= 2 * outcome.error for outcome in outcomes]))


def summary_row(name: str, outcomes: list[Outcome]) -> list[str]:
    """Return the cells that summarise a group of Bayes factors."""
    return [
        name,
        str(len(outcomes)),
        f"{np.median([outcome.deviation for outcome in outcomes]):.2f}",
        f"{np.median([outcome.error for outcome in outcomes]):.2f}",
        f"{coverage(outcomes):.0%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=Path)
    args = parser.parse_args()
    cases = find_cases(args.cases)
    if not cases:
        parser.error(f"{args.cases} holds no folder with an answers.json")
    outcomes = [outcome for case in cases for outcome in measure_case(case)]
    trusted = [outcome for outcome in outcomes if outcome.trusted]
    moderate = [outcome for outcome in outcomes if abs(outcome.exact) < 2]
    header = ["Bayes factors", "number", "median deviation", "median error", "within 2 errors"]
    rows = [
        summary_row("all", outcomes),
        summary_row("trusted", trusted),
        summary_row("exact value within ±2", moderate),
    ]
    print(Table(f"{len(cases)} cases", header, rows).text())
    confidently_wrong = sum(outcome.deviation > 3 * outcome.error + 0.2 for outcome in trusted)
    print(f"Trusted, yet beyond 3 errors + 0.2: {confidently_wrong}")
    sys.exit(1 if confidently_wrong or coverage(outcomes) < MIN_COVERAGE else 0)


if __name__ == "__main__":
    main()
