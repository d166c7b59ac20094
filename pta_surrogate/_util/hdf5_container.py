"""The layout that our HDF5 files share: JSON, named arrays and a checksum. Nothing is pickled.

A file has the attributes ``format``, ``version`` and ``sha256``. Its dataset ``metadata`` is JSON
text, and every other dataset is an array of numbers.
"""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate.errors import FileError, SurrogateError

_MAX_UNCOMPRESSED_SIZE = 500  # values; compressing a smaller array costs more than it saves
_MAX_ARRAY_BYTES = 2 * 8 * limits.MAX_VALUES  # the largest chain's floats, and as many again


@dataclass(frozen=True)
class Hdf5Format:
    """One kind of file in this layout.

    Attributes:
        tag: the file's ``format`` attribute.
        version: the version that is written, and the latest that is read.
        noun: what messages call such a file, as in "a surrogate file".
        command: the command that makes one, for messages.
    """

    tag: bytes
    version: int
    noun: str
    command: str

    def pack(self, facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> bytes:
        """Return the bytes of a file.

        Args:
            facts: what is stored as JSON. It may hold NumPy's scalars, and any mapping.
            arrays: each array of numbers, under the name of its dataset.
        """
        metadata = json.dumps(facts, default=_as_json)
        buffer = io.BytesIO()
        with h5py.File(buffer, "w") as file:
            # Fixed-length strings: a damaged heap of variable-length ones can hang HDF5's library.
            file.attrs["format"] = np.bytes_(self.tag)
            file.attrs["version"] = self.version
            file.attrs["sha256"] = np.bytes_(_checksum(metadata, arrays))
            file["metadata"] = np.bytes_(metadata)
            for name, array in arrays.items():
                compression = "gzip" if array.size > _MAX_UNCOMPRESSED_SIZE else None
                file.create_dataset(name, data=array, compression=compression)
        return buffer.getvalue()

    def unpack(self, source: Path | io.BytesIO) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Return the facts and the arrays that ``pack`` was given. Call it inside ``reading``.

        Raises:
            FileError: if the file is of another kind or of a later version, or is too large.
            ValueError: if the checksum is wrong. A damaged file can raise other errors too.
        """
        with h5py.File(source, "r") as file:
            self._check_kind_and_version(file, source)
            arrays = _read_arrays(file, source)
            metadata = file["metadata"][()].decode()
            if file.attrs["sha256"].decode() != _checksum(metadata, arrays):
                raise ValueError("the checksum does not match")
        return json.loads(metadata), arrays

    @contextmanager
    def reading(self, path: PathLike) -> Iterator[Path]:
        """Yield a file's path, and turn whatever its damage raises into a ``FileError``."""
        file = expand_path(path)
        if file.is_dir():
            example = file / f"{self.noun}.h5"
            raise FileError(f"{path} is a folder. Give the file itself, as in {example}.")
        if not file.is_file():
            raise FileError(f"There is no {self.noun} file {path}. Check the path.")
        try:
            yield file
        except SurrogateError:
            raise
        except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
            raise FileError(
                f"{path} is damaged, cut short, or not a {self.noun} file. Copy it again, or make "
                f"it again with: {self.command}."
            ) from error

    def _check_kind_and_version(self, file: h5py.File, source: Path | io.BytesIO) -> None:
        if file.attrs.get("format") != self.tag:
            raise FileError(f"{source} is not a {self.noun} file. Make one with: {self.command}.")
        version = int(file.attrs["version"])
        if version > self.version:
            raise FileError(
                f"{source} has format version {version}, and this release reads up to "
                f"{self.version}. Upgrade pta-surrogate."
            )


def _as_json(value: np.generic | Mapping[str, Any]) -> Any:
    """Return the plain Python form of a value that ``json`` does not know."""
    if isinstance(value, np.generic):
        return value.item()
    return dict(value)


def _read_arrays(file: h5py.File, source: Path | io.BytesIO) -> dict[str, np.ndarray]:
    """Return every dataset but the metadata. The size limit is checked before each is read."""
    arrays: dict[str, np.ndarray] = {}

    def read_dataset(name: str, item: h5py.HLObject) -> None:
        if isinstance(item, h5py.Dataset) and name != "metadata":
            bytes_read = sum(array.nbytes for array in arrays.values())
            limits.check_unpacked(source, bytes_read + item.nbytes, _MAX_ARRAY_BYTES)
            arrays[name] = np.asarray(item[()])

    file.visititems(read_dataset)
    return arrays


def _checksum(metadata: str, arrays: dict[str, np.ndarray]) -> str:
    """Return the SHA-256 of the metadata, and of each array's name, shape and values."""
    digest = hashlib.sha256(metadata.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name}{array.shape}".encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()
