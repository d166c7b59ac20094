"""The arrays in ``.npy`` and ``.npz`` files. They are read in blocks, and never unpickled."""

import io
import math
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike

from pta_surrogate._util import limits
from pta_surrogate._util.streams import Seekable
from pta_surrogate.errors import FileError

_BLOCK_BYTES = 2**24
_FLOAT_BYTES = 8


@dataclass(frozen=True, eq=False)
class StoredArray:
    """An array of which only the header has been read.

    Attributes:
        path: its file, for messages.
        open_stream: returns a new stream of the array in the ``.npy`` format.
        shape, is_column_major, dtype: as its header gives them.
    """

    path: Path
    open_stream: Callable[[], IO[bytes]]
    shape: tuple[int, ...]
    is_column_major: bool
    dtype: np.dtype

    @classmethod
    def from_stream(cls, path: Path, open_stream: Callable[[], IO[bytes]]) -> "StoredArray":
        """Read an array's header."""
        with open_stream() as stream:
            shape, is_column_major, dtype = _read_header(stream)
        return cls(path, open_stream, shape, is_column_major, dtype)

    @property
    def ndim(self) -> int:
        """The number of its axes."""
        return len(self.shape)

    def check_not_pickled(self) -> None:
        """Refuse an array of Python objects."""
        if self.dtype.hasobject:
            raise FileError(
                f"{self.path} holds pickled objects, which can run code, so it is not loaded. If "
                "you trust it, convert it: numpy.save(NEW, numpy.load(OLD, allow_pickle=True)"
                ".astype(float)); for an .npz, do so for each array, with str for names."
            )

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        self.check_not_pickled()
        item_bytes = max(self.dtype.itemsize, _FLOAT_BYTES)
        limits.check_unpacked(self.path, math.prod(self.shape) * item_bytes)
        with self.open_stream() as stream:
            return npy.read_array(stream, allow_pickle=False)

    def read_columns(self, positions: list[int]) -> np.ndarray:
        """Return some columns of a 2-D array, or fields of a structured one, as floats."""
        self.check_not_pickled()
        rows = self.shape[0]
        limits.check_table(self.path, rows, read=len(positions))
        limits.check_unpacked(self.path, rows * self._row_bytes, limits.MAX_UNPACKED_BYTES)
        values = np.empty((rows, len(positions)))
        with self.open_stream() as stream:
            _read_header(stream)
            data_start = stream.tell()
            if self.is_column_major and not self.dtype.names:
                self._fill_by_column(values, stream, positions)
            else:
                self._fill_by_row(values, stream, positions)
            if stream.seek(0, io.SEEK_END) != data_start + rows * self._row_bytes:
                raise FileError(
                    f"{self.path} is not as long as its header says: it is damaged, or several "
                    "arrays were joined. Copy it again, or give each as a file of its own."
                )
        return values

    @property
    def _row_bytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.shape[1:])

    def _fill_by_column(self, values: np.ndarray, stream: IO[bytes], positions: list[int]) -> None:
        data_start = stream.tell()
        rows = len(values)
        for target in np.argsort(positions):  # a compressed file seeks only forwards
            stream.seek(data_start + positions[target] * rows * self.dtype.itemsize)
            values[:, target] = self._read_items(stream, rows)

    def _fill_by_row(self, values: np.ndarray, stream: IO[bytes], positions: list[int]) -> None:
        fields = self.dtype.names
        items_per_row = math.prod(self.shape[1:])
        rows_per_block = max(_BLOCK_BYTES // self._row_bytes, 1)
        for first_row in range(0, len(values), rows_per_block):
            block = values[first_row : first_row + rows_per_block]
            items = self._read_items(stream, len(block) * items_per_row)
            for target, position in enumerate(positions):
                if fields:
                    block[:, target] = items[fields[position]]
                else:
                    block[:, target] = items[position::items_per_row]

    def _read_items(self, stream: IO[bytes], count: int) -> np.ndarray:
        size = count * self.dtype.itemsize
        content = stream.read(size)
        if len(content) < size:
            raise FileError(f"{self.path} is cut short. Copy it again.")
        return np.frombuffer(content, self.dtype)


def find_npy_array(path: Path, content: Seekable) -> StoredArray:
    """Return the array in an ``.npy`` file, not yet loaded."""

    def open_stream() -> IO[bytes]:
        return content.open("rb") if isinstance(content, Path) else io.BytesIO(content.getvalue())

    array = StoredArray.from_stream(path, open_stream)
    array.check_not_pickled()
    return array


def find_npz_arrays(path: Path, content: Seekable) -> dict[str, StoredArray]:
    """Return the arrays in an ``.npz`` file under their names, not yet loaded."""
    archive = zipfile.ZipFile(content)
    members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
    is_zipped_run_folder = any(name.endswith(".txt") for name in archive.namelist())
    if not members or is_zipped_run_folder:
        if any(name.startswith(("xl/", "content.xml")) for name in archive.namelist()):
            raise FileError(f"{path} is a spreadsheet. Save it as CSV, and give that.")
        raise FileError(f"{path} is a zip file. Unpack it, and give that.")

    limits.check_table(path, columns=len(members))
    packed_bytes = sum(member.compress_size for member in members)
    unpacked_bytes = sum(member.file_size for member in members)
    allowed_bytes = max(
        limits.MAX_COMPRESSION_RATIO * packed_bytes, limits.BYTES_ALLOWED_AT_ANY_RATIO
    )
    limits.check_unpacked(path, unpacked_bytes, allowed_bytes)

    arrays = {}
    for member in members:
        name = member.filename.removesuffix(".npy")
        arrays[name] = StoredArray.from_stream(path, partial(archive.open, member.filename))
    return arrays


def _read_header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Read an array's shape, whether it is column-major, and its type."""
    if npy.read_magic(stream) == (1, 0):
        return npy.read_array_header_1_0(stream)
    return npy.read_array_header_2_0(stream)
