"""A chain's other columns, row for row beside its free spectrum."""

from collections.abc import Sequence

import numpy as np

from pta_surrogate.chains.chain import FreeSpectrumChain
from pta_surrogate.chains.columns import element, listed
from pta_surrogate.chains.formats.detection import open_source, reading
from pta_surrogate.chains.read import sources_in
from pta_surrogate.chains.rows import row_keys
from pta_surrogate.errors import ChainError, PulsarError


def read_table(source: object, names: Sequence[str], chain: FreeSpectrumChain) -> np.ndarray:
    """(samples, names) from the source of ``chain``, whose parameters must be exactly these."""
    rows = np.concatenate([_columns(one, names, chain) for one in sources_in(source)])
    spectrum = [names.index(element(column)) for column in chain.columns]
    kept = rows[chain.burn : chain.burn + chain.samples]  # a live run may have grown since
    if chain.run_rows and len(rows):  # its rows were chosen, so they are found again by their ρ
        keys, first = np.unique(row_keys(rows[:, spectrum]), return_index=True)
        kept = rows[first[np.searchsorted(keys, row_keys(chain.log10_rho)) % len(keys)]]
    if not np.array_equal((rows := kept)[:, spectrum], chain.log10_rho):
        raise ChainError("The surrogate was not fitted to this chain. Give its own.")
    if not np.isfinite(rows).all():
        name = names[int(np.nonzero(~np.isfinite(rows))[1][0])]
        raise ChainError(f"The chain's column {name} holds NaN or infinite values. Mend it.")
    return rows


def _columns(source: object, names: Sequence[str], chain: FreeSpectrumChain) -> np.ndarray:
    sampled = [name for name, _ in chain.run.sampled] if chain.run else []
    with reading(source):
        raw = open_source(source)
        place = {element(name): i for i, name in enumerate(raw.names)}
        differences = {
            "only the likelihood": set(names) - set(place),
            "only the chain": set(map(element, (*chain.columns, *sampled))) - set(names),
        }
        if parts := [f"{side} has {listed(held)}" for side, held in differences.items() if held]:
            raise PulsarError(
                f"The likelihood is not the chain's: {'; '.join(parts)}. Give the run's own "
                "free-spectrum likelihood, and its chain with all the columns."
            )
        return np.array(raw.read([place[name] for name in names]), dtype=float)
