"""The summary of a chain that the ``inspect`` command prints."""

import numpy as np

from pta_surrogate._util.display import Block, Table, as_text
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.units import YEAR


def describe_chain(chain: FreeSpectrumChain) -> str:
    """Return what was read from a chain, a table of its bins, its assumptions and its warnings."""
    blocks: list[Block] = [_metadata_table(chain), _bin_table(chain)]
    if chain.assumptions:
        blocks.append(chain.assumptions)
    blocks += [f"Warning: {warning}" for warning in chain.warnings]
    return as_text(blocks)


def _metadata_table(chain: FreeSpectrumChain) -> Table:
    tspan = "unknown"
    if chain.tspan is not None:
        tspan = f"{chain.tspan / YEAR:.4f} yr = {chain.tspan:.0f} s"
    rows = [
        ["columns", f"{chain.columns[0]} to {chain.columns[-1]}", chain.source_of("columns")],
        ["burn-in", f"{chain.burn} rows, leaving {chain.samples}", chain.source_of("burn")],
        ["time span T", tspan, chain.source_of("tspan")],
        ["rho prior", str(chain.rho_prior), chain.source_of("rho_prior")],
        ["pulsars", str(chain.n_pulsars or "unknown"), chain.source_of("n_pulsars")],
        ["ORF", chain.orf or "unknown", chain.source_of("orf")],
    ]
    if "draws" in chain.provenance:
        kind = "marginal" if chain.marginals_only else "joint"
        rows.append(["draws", kind, chain.source_of("draws")])
    title = chain.source_of("source") or "Free-spectrum chain"
    return Table(title, ["", "value", "where it came from"], rows)


def _bin_table(chain: FreeSpectrumChain) -> Table:
    header = ["bin", "column", "f / nHz", "median", "interval", "effective samples", "kind"]
    rows = [_bin_row(chain, index) for index in range(chain.bins)]
    return Table("The posterior of log10 rho in each bin", header, rows)


def _bin_row(chain: FreeSpectrumChain, index: int) -> list[str]:
    low, median, high = np.quantile(chain.log10_rho[:, index], [0.05, 0.5, 0.95])
    is_detection = chain.detections[index]
    return [
        str(index + 1),
        chain.columns[index],
        "?" if chain.tspan is None else f"{1e9 * chain.frequencies[index]:.2f}",
        f"{median:.2f}",
        f"{low:.2f} to {high:.2f} (90%)" if is_detection else f"< {high:.2f} (95%)",
        f"{chain.effective_samples[index]:.0f}",
        "detection" if is_detection else "upper limit",
    ]
