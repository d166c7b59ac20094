"""A chain's summary, for ``inspect``."""

import numpy as np

from pta_surrogate._util.display import Table, paragraph
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.units import YEAR


def describe_chain(chain: FreeSpectrumChain) -> str:
    tspan = (
        "unknown" if chain.tspan is None else f"{chain.tspan / YEAR:.4f} yr = {chain.tspan:.0f} s"
    )
    facts = [
        ("columns", "columns", f"{chain.columns[0]} to {chain.columns[-1]}"),
        ("burn-in", "burn", f"{chain.burn} rows, leaving {chain.samples}"),
        ("T", "tspan", tspan),
        ("rho prior", "rho_prior", str(chain.rho_prior)),
        ("pulsars", "n_pulsars", str(chain.n_pulsars or "unknown")),
        ("ORF", "orf", chain.orf or "unknown"),
    ]
    if "draws" in chain.provenance:
        facts.append(("draws", "draws", "marginal" if chain.marginals_only else "joint"))
    overview = Table(
        chain.provenance.get("source", "Free-spectrum chain"),
        ["", "value", "where it came from"],
        [[label, value, chain.provenance.get(key, "")] for label, key, value in facts],
    )
    bins = Table(
        "Bins",
        ["bin", "column", "f / nHz", "median", "log10 rho", "effective samples", "kind"],
        [_row(chain, i) for i in range(chain.bins)],
    )
    warnings = [paragraph(f"Warning: {warning}") for warning in chain.warnings]
    blocks = [overview.text(), bins.text(), paragraph(chain.assumptions), *warnings]
    return "\n\n".join(filter(None, blocks))


def _row(chain: FreeSpectrumChain, i: int) -> list[str]:
    low, median, high = np.quantile(chain.log10_rho[:, i], [0.05, 0.5, 0.95])
    detected = chain.detections[i]
    return [
        str(i + 1),
        chain.columns[i],
        "?" if chain.tspan is None else f"{1e9 * chain.frequencies[i]:.2f}",
        f"{median:.2f}",
        f"{low:.2f} to {high:.2f} (90%)" if detected else f"< {high:.2f} (95%)",
        f"{chain.effective_samples[i]:.0f}",
        "detection" if detected else "upper limit",
    ]
