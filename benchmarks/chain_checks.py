"""How the checks for a cut chain and for draws from marginals fare on the reference data.

python benchmarks/chain_checks.py DATA
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import pta_surrogate as ps
from pta_surrogate._util.sample_statistics import mcmc_effective_samples
from pta_surrogate.chains.quality.cuts import find_abrupt_ends
from pta_surrogate.chains.steps.draws import Correlations

SHARES_CUT = (0.02, 0.05, 0.1, 0.3)
ROWS = (500, 1000, 2000, 10_000)
DECIMALS = (2, 3, 15)


def read_samples(log10_rho: np.ndarray) -> ps.FreeSpectrumChain:
    """Read bare samples, with no record of their run."""
    return ps.read_chain({"log10_rho": log10_rho})


def is_called_cut(chain: ps.FreeSpectrumChain) -> bool:
    """Say whether the chain warns of samples that stop abruptly."""
    return any("abruptly" in warning for warning in chain.warnings)


def count_false_alarms(log10_rho: np.ndarray, rows: int, decimals: int) -> Counter:
    """Split a sound chain into parts of this many rows, round them, and count what is reported."""
    counts = Counter()
    for start in range(0, len(log10_rho) - rows + 1, rows):
        try:
            part = read_samples(log10_rho[start : start + rows].round(decimals))
        except ps.ChainError:  # a short part of a slow chain may be stuck
            continue
        counts["parts"] += 1
        counts["cut"] += is_called_cut(part)
        counts["marginal"] += part.marginals_only
    return counts


def report_real_chains(chains: dict[str, ps.FreeSpectrumChain]) -> None:
    """Print each chain's correlation, and count false alarms in it and in its parts."""
    for name, chain in chains.items():
        correlations = Correlations.measure(chain.log10_rho)
        excess = np.mean(correlations.between_neighbours**2) - 1 / correlations.rows
        print(f"{name:32} r0 = {np.sqrt(excess):.4f}")
    for rows in (*ROWS, None):
        for decimals in DECIMALS:
            counts = Counter(parts=0, cut=0, marginal=0)
            for chain in chains.values():
                counts.update(count_false_alarms(chain.log10_rho, rows or chain.samples, decimals))
            print(f"{rows or 'all'} rows, {decimals} decimals: {dict(counts)}")


def report_cuts(chains: dict[str, ps.FreeSpectrumChain]) -> None:
    """Cut each of the five lowest bins in turn, and print how often that is found."""
    for share in SHARES_CUT:
        found = []
        for chain in chains.values():
            for i, column in enumerate(chain.log10_rho.T[:5]):
                kept = chain.log10_rho[column < np.quantile(column, 1 - share)]
                ends = find_abrupt_ends(kept, mcmc_effective_samples(kept))
                found.append(ends.upper[i])
        print(f"The highest {share:.0%} of a bin cut off: found in {sum(found)} of {len(found)}")


def report_marginal_draws(folders: list[Path], rng: np.random.Generator) -> None:
    """Draw from each published folder's grid, with and without jitter."""
    for rows in ROWS:
        counts = Counter()
        for folder in folders:
            grid = np.load(folder / "log10rhogrid.npy")
            densities = np.nan_to_num(np.exp(np.load(folder / "density.npy")[0, :14]))
            for _ in range(10):
                nodes = np.column_stack([rng.choice(grid, rows, p=d / d.sum()) for d in densities])
                jitter = (grid[1] - grid[0]) * rng.uniform(-0.5, 0.5, nodes.shape)
                for kind, draws in {"nodes": nodes, "jittered": nodes + jitter}.items():
                    chain = read_samples(draws)
                    counts[f"{kind} called marginal"] += chain.marginals_only
                    counts[f"{kind} called cut"] += is_called_cut(chain)
        print(f"{rows} draws, of {10 * len(folders)} tables: {dict(counts)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="The folder of reference data.")
    data = parser.parse_args().data
    warnings.simplefilter("ignore", ps.Notice)
    paths = [*sorted(data.glob("**/chain.core")), *sorted(data.glob("chains/*"))]
    chains = {str(path.relative_to(data)): ps.read_chain(path) for path in paths}
    report_real_chains(chains)
    report_cuts(chains)
    report_marginal_draws(sorted(data.glob("ceffyl/*")), np.random.default_rng(0))


if __name__ == "__main__":
    main()
