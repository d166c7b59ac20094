"""What a format's reader is given, and the table that it returns before anything is interpreted."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import h5py
import numpy as np

from pta_surrogate._util.files import PathLike
from pta_surrogate._util.streams import Seekable, first_bytes, seekable_content

LOG10_RHO_NAME = re.compile("log10_rho", re.IGNORECASE)
"""What the name of a free spectrum's column usually holds."""
RUN_STARTS = "(starts)"
"""A column that a reader may add: 1 in each row where another run starts, and otherwise 0."""
PTMCMC_COLUMNS = ("lnpost", "lnlike", "chain_accept", "pt_chain_accept")
"""The four columns that PTMCMC writes after the parameters, under la-forge's names."""
PTMCMC_BURN = 0.25
PTMCMC_BURN_REASON = "PTMCMC records none, so la-forge's default of 25%"

ColumnReader = Callable[[list[int]], np.ndarray]
"""It takes the positions of some columns, and returns those columns as (rows, columns)."""
RunsReader = Callable[[list[int]], tuple[np.ndarray, Sequence[int]]]
"""As ``ColumnReader``, but it also returns the rows at which another run starts."""
SpacedReader = Callable[[list[int], int], np.ndarray]
"""As ``ColumnReader``, but it also takes a stride, and returns about one row in that many."""


class CoreLike(Protocol):
    """A la-forge ``Core`` or ``HyperModelCore``, or another object with their attributes."""

    @property
    def chain(self) -> np.ndarray: ...
    @property
    def params(self) -> Sequence[str]: ...
    @property
    def burn(self) -> float: ...
    @property
    def priors(self) -> Sequence[str] | np.ndarray | None: ...
    @property
    def rn_freqs(self) -> np.ndarray | None: ...


class NamedColumns(Protocol):
    """A dict of arrays, or a pandas ``DataFrame``."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


class ArvizData(Protocol):
    """ArviZ's ``InferenceData``, or an xarray ``DataTree``."""

    @property
    def posterior(self) -> Any: ...


ChainSource = PathLike | np.ndarray | CoreLike | NamedColumns | ArvizData
"""One run, on disk or in memory."""


@dataclass(frozen=True)
class SourceFile:
    """A file whose format is to be told from its content, never from its suffix."""

    path: Path

    @cached_property
    def start(self) -> bytes:
        """Its first bytes, decompressed."""
        return first_bytes(self.path)

    @cached_property
    def content(self) -> Seekable:
        """Its path, or its decompressed content if it is compressed."""
        return seekable_content(self.path)

    @cached_property
    def is_hdf5(self) -> bool:
        """Whether it is HDF5, whose signature may also follow a block of the user's own."""
        return self.start.startswith(b"\x89HDF") or bool(h5py.is_hdf5(self.path))


@dataclass(frozen=True)
class RawChain:
    """A table of samples, and whatever its source records about it.

    Attributes:
        origin: the format and the path, for messages only.
        names: the columns' names.
        read: takes positions in ``names``, and returns those columns as (rows, columns).
        burn: the rows or the fraction to drop when the user names none.
        burn_reason: why that many, for the user to read.
        priors: enterprise's prior entries, as text.
        frequencies: the bins' frequencies in Hz.
        runtime_info: enterprise's summary of the run.
        models: for a hypermodel run, each model's parameters, under its index.
        notes: what ``read`` had to leave out, in sentences.
        read_ln_weights: returns a hypermodel's ``log_weights`` under each model's index, or
            nothing if the run does not record them. It is a function so that a damaged record
            stops only a caller who needs it.
        has_names: false for bare numbers, whose ``names`` only count the columns.
        is_core: whether the source is a la-forge core, whose ``frequencies`` are its ``rn_freqs``.
        read_spaced: for a format in which ``read`` is slow, a quick way to read a few of the rows.
    """

    origin: str
    names: Sequence[str]
    read: ColumnReader
    burn: float = 0
    burn_reason: str = "a table is taken as it is"
    priors: str = ""
    frequencies: np.ndarray | None = None
    runtime_info: str = ""
    models: Mapping[int, Sequence[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    read_ln_weights: Callable[[], Mapping[int, Any]] = dict
    has_names: bool = True
    is_core: bool = False
    read_spaced: SpacedReader | None = None

    @classmethod
    def without_names(cls, origin: str, width: int, read: ColumnReader) -> "RawChain":
        """Describe a table of bare numbers, which is read only if the user says what they are."""
        names = [f"column {number}" for number in range(1, width + 1)]
        return cls(origin, names, read, has_names=False)

    @classmethod
    def with_run_starts(cls, origin: str, names: Sequence[str], read: RunsReader) -> "RawChain":
        """Describe a table that may hold several runs, and add the column ``RUN_STARTS`` to it."""
        added_column = len(names)

        def read_with_starts(columns: list[int]) -> np.ndarray:
            # A real column is read in the added one's place, and then overwritten.
            real_columns = [
                min(columns) if column == added_column else column for column in columns
            ]
            values, starts = read(real_columns)
            if added_column in columns:
                values[:, columns.index(added_column)] = np.isin(np.arange(len(values)), starts)
            return values

        return cls(origin, [*names, RUN_STARTS], read_with_starts)

    def read_named(self, names: Sequence[str]) -> np.ndarray:
        """Return the columns of these names, as (rows, names)."""
        all_names = list(self.names)
        return self.read([all_names.index(name) for name in names])
