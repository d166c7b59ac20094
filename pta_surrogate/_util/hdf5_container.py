"""The layout that our HDF5 files share: JSON, named arrays and a checksum. Nothing is pickled."""

import hashlib
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate.errors import FileError, SurrogateError


@dataclass(frozen=True)
class Hdf5Format:
    """``tag`` is the file's ``format`` attribute; ``noun`` and ``making`` are for messages."""

    tag: bytes
    version: int
    noun: str
    making: str

    def pack(self, facts: dict[str, Any], arrays: dict[str, np.ndarray]) -> bytes:
        metadata = json.dumps(
            facts,
            default=lambda value: value.item() if isinstance(value, np.generic) else dict(value),
        )
        buffer = io.BytesIO()
        with h5py.File(buffer, "w") as file:
            # Fixed-length strings: a damaged heap of variable-length ones can hang HDF5's library.
            file.attrs.update(format=np.bytes_(self.tag), version=self.version)
            file.attrs["sha256"] = np.bytes_(_digest(metadata, arrays))
            file["metadata"] = np.bytes_(metadata)
            for name, array in arrays.items():
                compression = "gzip" if array.size > 500 else None
                file.create_dataset(name, data=array, compression=compression)
        return buffer.getvalue()

    def unpack(self, source: Path | io.BytesIO) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        arrays: dict[str, np.ndarray] = {}

        def collect(name: str, item: h5py.HLObject) -> None:
            if isinstance(item, h5py.Dataset) and name != "metadata":
                held = sum(array.nbytes for array in arrays.values())
                limits.check_unpacked(source, held + item.nbytes, 2 * 8 * limits.VALUES)
                arrays[name] = np.asarray(item[()])

        with h5py.File(source, "r") as file:
            if file.attrs.get("format") != self.tag:
                raise FileError(
                    f"{source} is not a {self.noun} file. Make one with: {self.making}."
                )
            if (version := int(file.attrs["version"])) > self.version:
                raise FileError(
                    f"{source} has format version {version}, and this release reads up to "
                    f"{self.version}. Upgrade pta-surrogate."
                )
            file.visititems(collect)
            metadata = file["metadata"][()].decode()
            if file.attrs["sha256"].decode() != _digest(metadata, arrays):
                raise ValueError("the checksum does not match")
        return json.loads(metadata), arrays

    @contextmanager
    def reading(self, path: PathLike) -> Iterator[Path]:
        """Turns whatever a damaged file raises into an error that names it."""
        if not (location := expand_path(path)).is_file():
            raise FileError(f"There is no {self.noun} file {path}. Check the path.")
        try:
            yield location
        except SurrogateError:
            raise
        except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
            raise FileError(
                f"{path} is damaged, cut short, or not a {self.noun} file. Copy it again, or make "
                f"it again with: {self.making}."
            ) from error


def _digest(metadata: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(metadata.encode())
    for name, array in sorted(arrays.items()):
        digest.update(f"{name}{array.shape}".encode() + array.astype("<f8").tobytes())
    return digest.hexdigest()
