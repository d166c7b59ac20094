"""``.npy`` and ``.npz`` files. They are read in blocks, and nothing in them is unpickled."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from pta_surrogate._util import limits
from pta_surrogate.errors import FileError

_BLOCK = 2**24  # bytes


@dataclass(frozen=True, eq=False)
class StoredArray:
    """An array of which only the header has been read."""

    path: Path
    opened: Callable[[], AbstractContextManager[IO[bytes]]]
    shape: tuple[int, ...]
    by_column: bool
    dtype: np.dtype

    @classmethod
    def of(
        cls, path: Path, opened: Callable[[], AbstractContextManager[IO[bytes]]]
    ) -> "StoredArray":
        with opened() as file:
            return cls(path, opened, *_header(file))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def check_is_plain(self) -> None:
        if self.dtype.hasobject:
            raise FileError(
                f"{self.path} holds pickled objects, which can run code, so it is not loaded. If "
                "you trust it, convert it: numpy.save(NEW, numpy.load(OLD, allow_pickle=True)"
                ".astype(float)); for an .npz, do so for each array, with str for names."
            )

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        self.check_is_plain()
        limits.check_unpacked(self.path, math.prod(self.shape) * max(self.dtype.itemsize, 8))
        with self.opened() as file:
            return npy.read_array(file, allow_pickle=False)

    def columns(self, positions: list[int]) -> np.ndarray:
        """Of a 2-D array, or the fields of a structured one."""
        self.check_is_plain()
        rows, fields = self.shape[0], self.dtype.names
        limits.check_table(self.path, rows, read=len(positions))
        row_bytes = self.dtype.itemsize * math.prod(self.shape[1:])
        limits.check_unpacked(self.path, rows * row_bytes, limits.UNPACKED_BYTES)
        values = np.empty((rows, len(positions)))
        with self.opened() as file:
            _header(file)
            start = file.tell()
            if self.by_column and not fields:
                for place in np.argsort(positions):  # a compressed file seeks only forwards
                    file.seek(start + positions[place] * rows * self.dtype.itemsize)
                    values[:, place] = self._next(file, rows)
            else:
                for block in np.split(values, range(0, rows, max(_BLOCK // row_bytes, 1))[1:]):
                    read = self._next(file, len(block) * math.prod(self.shape[1:]))
                    for place, i in enumerate(positions):
                        block[:, place] = read[fields[i]] if fields else read[i :: self.shape[1]]
            if file.seek(0, io.SEEK_END) != start + rows * row_bytes:
                raise FileError(
                    f"{self.path} is not as long as its header says: it is damaged, or several "
                    "arrays were joined. Copy it again, or give each as a file of its own."
                )
        return values

    def _next(self, file: IO[bytes], count: int) -> np.ndarray:
        if len(content := file.read(size := count * self.dtype.itemsize)) < size:
            raise FileError(f"{self.path} is cut short. Copy it again.")
        return np.frombuffer(content, self.dtype)


def open_npy(path: Path, source: Path | io.BytesIO) -> StoredArray:
    def opened() -> IO[bytes]:
        return source.open("rb") if isinstance(source, Path) else io.BytesIO(source.getvalue())

    (array := StoredArray.of(path, opened)).check_is_plain()
    return array


def open_npz(path: Path, source: Path | io.BytesIO) -> dict[str, StoredArray]:
    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with archive.open(name) as file:
            yield file

    archive = zipfile.ZipFile(source)
    members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
    is_a_run_folder = any(name.endswith(".txt") for name in archive.namelist())
    if not members or is_a_run_folder:
        is_workbook = any(name.startswith(("xl/", "content.xml")) for name in archive.namelist())
        kind, fix = ("spreadsheet", "Save it as CSV") if is_workbook else ("zip file", "Unpack it")
        raise FileError(f"{path} is a {kind}. {fix}, and give that.")
    limits.check_table(path, columns=len(members))
    allowed = max(
        limits.PACKING_RATIO * sum(m.compress_size for m in members), limits.PACKING_GRACE
    )
    limits.check_unpacked(path, sum(m.file_size for m in members), allowed)
    names = (info.filename for info in members)
    return {n.removesuffix(".npy"): StoredArray.of(path, partial(member, n)) for n in names}


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    old = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
