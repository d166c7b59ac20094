"""Choosing the rows of one source that are equally weighted samples of the posterior.

A source may hold several runs. Within this module a run is an array of the source's row numbers,
which each step drops from or repeats: replayed rows, counts of repeats, the burn-in, the other
models of a hypermodel run, and importance weights, in that order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pta_surrogate.chains.columns import SpectrumColumns
from pta_surrogate.chains.core_record import CoreRecord
from pta_surrogate.chains.formats.raw import RUN_STARTS, RawChain
from pta_surrogate.chains.quality.repeats import find_replayed_rows
from pta_surrogate.chains.steps import active_model
from pta_surrogate.chains.steps.weights import WeightsColumn, are_repeat_counts, resample_rows
from pta_surrogate.errors import ChainError, SettingsError

_MIN_MEAN_CHAIN_ROWS = 50
"""If its values have fewer rows each, a column named chain does not number a sampler's chains."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SourceSamples:
    """The posterior samples of one source.

    Attributes:
        raw: the source. Of a hypermodel run, it records only the model that was taken.
        spectrum: its spectrum's columns, whether or not all were kept.
        runs: each run's samples, (rows, kept bins), in the source's own quantity.
        row_numbers: (rows,) the source's row of each of those samples, run after run.
        burn: the number of rows that were dropped from the runs' starts, in all.
        notes: what else was done to the rows, in sentences.
    """

    raw: RawChain
    spectrum: SpectrumColumns
    runs: list[np.ndarray]
    row_numbers: np.ndarray
    burn: int
    notes: list[str]

    @property
    def rows(self) -> int:
        """The number of samples in all its runs."""
        return sum(len(run) for run in self.runs)

    @property
    def label(self) -> str:
        """What a message calls the source."""
        return f"the {self.raw.origin}"

    @cached_property
    def core_record(self) -> CoreRecord | None:
        """What ``FreeSpectrumChain.to_core`` recorded, if that made this source."""
        return CoreRecord.find(self.raw.runtime_info)


@dataclass(frozen=True, eq=False)
class _Table:
    """The columns that were read from a source. Those that it lacks are None.

    Attributes:
        values: (rows, bins) the spectrum.
        starts: 1 in each row where another run starts.
        chain: the number of the sampler's chain that each row is from.
        model_index: a hypermodel's index, before it is rounded.
        weights: the weights' column, which may hold logarithms.
    """

    values: np.ndarray
    starts: np.ndarray | None = None
    chain: np.ndarray | None = None
    model_index: np.ndarray | None = None
    weights: np.ndarray | None = None


def read_posterior_samples(
    raw: RawChain,
    spectrum: SpectrumColumns,
    *,
    bins: int,
    burn: float | None,
    nmodel: int | None,
    weights: str | None,
) -> SourceSamples:
    """Read the lowest ``bins`` of a spectrum. The other keywords are those of ``read_chain``."""
    # The options are checked first, since reading may take long.
    if burn is None:
        burn = raw.burn
    check_burn(burn)
    weights_column = WeightsColumn.find(raw.names, weights)
    model = None
    if active_model.is_hypermodel_run(raw, nmodel):
        model = active_model.find_model_in_records(raw, spectrum.stem, nmodel)

    table = _read_table(raw, spectrum.positions[:bins], _find_extra_columns(raw, weights_column))
    notes = list(raw.notes)
    runs = _find_runs(table, notes)

    row_weights = None
    if weights_column is not None and table.weights is not None:
        row_weights = weights_column.to_weights(table.weights)
        if are_repeat_counts(row_weights):
            runs = [np.repeat(run, row_weights[run].astype(int)) for run in runs]
            row_weights = None
            notes.append(f"Each row is repeated as often as {weights_column.name} says.")

    burnt = [_rows_to_drop(run, table.values, burn) for run in runs]
    runs = [run[start:] for run, start in zip(runs, burnt, strict=True)]

    if table.model_index is not None:
        model, runs = _keep_one_model(runs, np.rint(table.model_index), table.values, model, notes)
        raw = active_model.restrict_to_model(raw, model)

    if weights_column is not None and row_weights is not None and np.ptp(row_weights) > 0:
        runs = [run[resample_rows(row_weights[run])] for run in runs]
        notes.append(f"The rows are resampled by {weights_column.name}.")

    return SourceSamples(
        raw=raw,
        spectrum=spectrum,
        runs=[table.values[run] for run in runs if len(run)],
        row_numbers=np.concatenate(runs),
        burn=sum(burnt),
        notes=notes,
    )


def check_burn(burn: float, keyword: str = "`burn=`") -> None:
    """Refuse a burn-in that is no fraction below 1 and no whole number. ``keyword`` names it."""
    is_number = isinstance(burn, int | float | np.number)
    if not is_number or not (0 <= burn < 1 or (burn >= 1 and float(burn).is_integer())):
        raise SettingsError(
            f"The burn-in is {burn!r}. Give {keyword} a fraction below 1, or a whole number of "
            "rows."
        )


def rows_to_burn(burn: float, rows: int, keyword: str = "`burn=`") -> int:
    """Return the number of rows that a burn-in, as a fraction or as rows, drops from a run."""
    check_burn(burn, keyword)
    return int(burn * rows) if burn < 1 else int(burn)


def _find_extra_columns(raw: RawChain, weights_column: WeightsColumn | None) -> dict[str, int]:
    """Return the position of each column that ``_Table`` holds, under its field's name."""
    lower_names = [name.lower() for name in raw.names]
    names = {"starts": RUN_STARTS, "chain": "chain", "model_index": active_model.MODEL_INDEX_COLUMN}
    positions = {
        field: lower_names.index(name) for field, name in names.items() if name in lower_names
    }
    if weights_column is not None:
        positions["weights"] = list(raw.names).index(weights_column.name)
    return positions


def _read_table(raw: RawChain, bin_positions: list[int], extras: dict[str, int]) -> _Table:
    """Read all the columns in one pass, since a live run may grow between two."""
    try:
        values = np.asarray(raw.read([*bin_positions, *extras.values()]), float)
    except (ValueError, TypeError):
        if "chain" not in extras:
            raise
        # A column named chain may hold text, and is then not used.
        others = {field: position for field, position in extras.items() if field != "chain"}
        return _read_table(raw, bin_positions, others)
    if not len(values):
        raise ChainError(f"The {raw.origin} has no rows. Give a chain with samples.")
    bins = len(bin_positions)
    return _Table(values=values[:, :bins], **dict(zip(extras, values.T[bins:], strict=True)))


def _find_runs(table: _Table, notes: list[str]) -> list[np.ndarray]:
    """Return the rows of each run, without those that replay others, and add to ``notes``."""
    is_replayed = find_replayed_rows(table.values)
    if is_replayed.any():
        notes.append(f"{is_replayed.sum()} rows repeat earlier ones, and are left out.")
    rows = np.flatnonzero(~is_replayed)

    files = np.zeros(len(rows)) if table.starts is None else np.cumsum(table.starts[rows])
    chains = np.zeros(len(rows)) if table.chain is None else np.nan_to_num(table.chain[rows])
    if len(np.unique(chains)) * _MIN_MEAN_CHAIN_ROWS > len(rows):
        chains = np.zeros(len(rows))
    order = np.lexsort((chains, files))
    starts_a_run = (np.diff(files[order]) != 0) | (np.diff(chains[order]) != 0)
    runs = np.split(rows[order], np.flatnonzero(starts_a_run) + 1)
    if len(runs) > 1:
        notes.append(f"It holds {len(runs)} runs.")
    return runs


def _rows_to_drop(run: np.ndarray, values: np.ndarray, burn: float) -> int:
    """Return a run's burn-in. A sampler's first row is only its start, and may be infinite."""
    dropped = rows_to_burn(burn, len(run))
    if len(run) and np.isinf(values[run[0]]).any():
        dropped = max(dropped, 1)
    return min(dropped, len(run))


def _keep_one_model(
    runs: list[np.ndarray],
    model_index: np.ndarray,
    values: np.ndarray,
    model: int | None,
    notes: list[str],
) -> tuple[int, list[np.ndarray]]:
    """Return the model that has the spectrum and each run's rows in it, and add to ``notes``.

    If ``model`` is None, the samples decide which it is.
    """
    reason = "which has the free spectrum"
    if model is None:
        rows = np.concatenate(runs)
        model = active_model.find_model_in_samples(model_index[rows], values[rows])
        reason += ", as the samples show"
    runs = [run[model_index[run] == model] for run in runs]
    kept = sum(len(run) for run in runs)
    notes.append(
        f"Of this hypermodel run, only the {kept} rows in model {model} are used, {reason}."
    )
    return model, runs
