"""How the checks for a cut chain and for draws from marginals fare on the reference data.

python benchmarks/chain_checks.py DATA
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import pta_surrogate as ps
from pta_surrogate.chains.cuts import abrupt_ends
from pta_surrogate.chains.diagnostics import effective_samples
from pta_surrogate.chains.draws import Dependence

SHARES_CUT = (0.02, 0.05, 0.1, 0.3)
ROWS = (500, 1000, 2000, 10_000)


def read_samples(log10_rho: np.ndarray) -> ps.FreeSpectrumChain:
    """Read bare samples, with nothing on record."""
    return ps.read_chain({"log10_rho": log10_rho})


def is_called_cut(chain: ps.FreeSpectrumChain) -> bool:
    return any("abruptly" in warning for warning in chain.warnings)


def report_real_chains(chains: dict[str, ps.FreeSpectrumChain]) -> None:
    """Print each chain's correlation, and count false alarms in it and in its parts."""
    counts = Counter()
    for name, chain in chains.items():
        dependence = Dependence.measure(chain.log10_rho)
        excess = np.mean(dependence.between_neighbours**2) - 1 / dependence.rows
        print(f"{name:32} r0 = {np.sqrt(excess):.4f}")
        for rows in (*ROWS, chain.samples):
            for start in range(0, chain.samples - rows + 1, rows):
                for decimals in (2, 3, 15):
                    part = chain.log10_rho[start : start + rows].round(decimals)
                    try:
                        read = read_samples(part)
                    except ps.ChainError:  # a short part of a slow chain may be stuck
                        continue
                    counts[rows if rows in ROWS else "all", decimals, "parts"] += 1
                    counts[rows if rows in ROWS else "all", decimals, "cut"] += is_called_cut(read)
                    counts[rows if rows in ROWS else "all", decimals, "marginal"] += (
                        read.marginals_only
                    )
    for rows in (*ROWS, "all"):
        for decimals in (2, 3, 15):
            found = {what: counts[rows, decimals, what] for what in ("parts", "cut", "marginal")}
            print(f"{rows} rows, {decimals} decimals: {found}")


def report_cuts(chains: dict[str, ps.FreeSpectrumChain]) -> None:
    """Cut each of the five lowest bins in turn, and print how often that is found."""
    for share in SHARES_CUT:
        found = []
        for chain in chains.values():
            for i, column in enumerate(chain.log10_rho.T[:5]):
                kept = chain.log10_rho[column < np.quantile(column, 1 - share)]
                _, at_upper_end = abrupt_ends(kept, effective_samples(kept))
                found.append(at_upper_end[i])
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
