"""A chain's other columns, row for row beside its free spectrum."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..errors import ChainError, PulsarError
from .chain import FreeSpectrumChain
from .formats import open_source, reading


def element(name: str) -> str:
    """One spelling for a vector's element: ``rho(14)[3]`` and ``rho[3]`` become ``rho_3``."""
    return re.sub(r"(?:\(\d+\))?\[(\d+)\]$", r"_\1", name)


def listed(names: Iterable[str]) -> str:
    ordered = sorted(names)
    return ", ".join(ordered[:4]) + f" and {len(ordered) - 4} more" * (len(ordered) > 4)


def read_table(source: object, names: Sequence[str], chain: FreeSpectrumChain) -> np.ndarray:
    """(samples, names) from the source of ``chain``, whose parameters must be exactly these."""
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
        rows = np.array(raw.read([place[name] for name in names]), dtype=float)
    rows = rows[chain.burn : chain.burn + chain.samples]  # a live run may have grown since
    spectrum = [names.index(element(column)) for column in chain.columns]
    if not np.array_equal(rows[:, spectrum], chain.log10_rho):
        raise ChainError(f"The surrogate was not fitted to this {raw.origin}. Give its own chain.")
    if not np.isfinite(rows).all():
        name = names[int(np.nonzero(~np.isfinite(rows))[1][0])]
        raise ChainError(f"The chain's column {name} holds NaN or infinite values. Mend it.")
    return rows
