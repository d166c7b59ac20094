"""The toy's samples, as PTMCMC's files."""

from pathlib import Path

import numpy as np

from tests import toy

INPUTS = Path(__file__).parents[1] / "data/inputs/chains"
MEDIANS = [-6.5, -6.8, -7.1, -7.4]
"""Of the four-bin inputs, whose T is 16 yr."""
NAMES = ["J0030+0451_red_noise_gamma", *(f"gw_log10_rho_{i}" for i in range(toy.BINS))]
PRIORS = ["J0030+0451_red_noise_gamma:Uniform(pmin=0, pmax=7)"]
PRIORS += ["gw_log10_rho:Uniform(pmin=-10, pmax=-4)[5]"]


def with_statistics(table):
    """And PTMCMC's four columns. Its first row has accepted nothing."""
    statistics = np.tile([-50.0, -40.0, 0.3, 1.0], (len(table), 1))
    statistics[0, :3] = -np.inf, -np.inf, 0
    return np.hstack([table, statistics])


def lines_of(table):
    return ["\t".join(f"{value:22.22f}" for value in row) + "\n" for row in with_statistics(table)]


def write_run(folder, table, names=NAMES, priors=PRIORS):
    folder.mkdir(exist_ok=True)
    (folder / "chain_1.txt").write_text("".join(lines_of(table)))
    (folder / "pars.txt").write_text("\n".join(names) + "\n")
    (folder / "priors.txt").write_text("\n".join(priors) + "\n")
    return folder
