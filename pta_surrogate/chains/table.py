"""Reading a chain's other columns, such as its red noise, row for row beside its free spectrum."""

from collections.abc import Sequence

import numpy as np

from pta_surrogate.chains.chain import FreeSpectrumChain
from pta_surrogate.chains.columns import element_name, list_names
from pta_surrogate.chains.formats.detection import open_source, reading
from pta_surrogate.chains.formats.raw import ChainSource
from pta_surrogate.chains.quality.repeats import row_keys
from pta_surrogate.chains.read import list_sources
from pta_surrogate.errors import ChainError, PulsarError


def read_table(
    source: ChainSource | Sequence[ChainSource], names: Sequence[str], chain: FreeSpectrumChain
) -> np.ndarray:
    """Return all the parameters of a chain's samples, as (samples, names).

    Args:
        source: what ``chain`` was read from.
        names: the parameters of the full likelihood, which must be exactly the run's.
        chain: the free spectrum, whose rows are looked for in the source.
    """
    all_rows = np.concatenate([_read_parameters(run, names, chain) for run in list_sources(source)])
    rho_columns = [names.index(element_name(column)) for column in chain.columns]
    rows = _select_rows_of_chain(all_rows, rho_columns, chain)
    if not np.array_equal(rows[:, rho_columns], chain.log10_rho):
        raise ChainError("The surrogate was not fitted to this chain. Give its own.")
    _, faulty_columns = np.nonzero(~np.isfinite(rows))
    if faulty_columns.size:
        name = names[int(faulty_columns[0])]
        raise ChainError(f"The chain's column {name} holds NaN or infinite values. Correct it.")
    return rows


def _select_rows_of_chain(
    rows: np.ndarray, rho_columns: list[int], chain: FreeSpectrumChain
) -> np.ndarray:
    """Return the rows that the chain kept, if the source is its own; the caller checks that."""
    if not (chain.run_rows and len(rows)):
        return rows[chain.burn : chain.burn + chain.samples]  # a live run may have grown since
    # Its rows were chosen or resampled, so they are found again by their ρ.
    keys, first_row_of_key = np.unique(row_keys(rows[:, rho_columns]), return_index=True)
    positions = np.searchsorted(keys, row_keys(chain.log10_rho)) % len(keys)
    return rows[first_row_of_key[positions]]


def _read_parameters(
    source: ChainSource, names: Sequence[str], chain: FreeSpectrumChain
) -> np.ndarray:
    """Read the columns of these names from one run, burn-in included."""
    noise_names = [name for name, _ in chain.run.sampled] if chain.run else []
    chain_names = {element_name(name) for name in (*chain.columns, *noise_names)}
    with reading(source):
        raw = open_source(source)
        column_of_name = {element_name(name): column for column, name in enumerate(raw.names)}
        only_in_likelihood = set(names) - set(column_of_name)
        only_in_chain = chain_names - set(names)
        differences = []
        if only_in_likelihood:
            differences.append(f"only the likelihood has {list_names(only_in_likelihood)}")
        if only_in_chain:
            differences.append(f"only the chain has {list_names(only_in_chain)}")
        if differences:
            raise PulsarError(
                f"The likelihood is not the chain's: {'; '.join(differences)}. Give the run's own "
                "free-spectrum likelihood, and its chain with all the columns."
            )
        return np.array(raw.read([column_of_name[name] for name in names]), dtype=float)
