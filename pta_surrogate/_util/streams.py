"""A file's bytes or text, however it was compressed or encoded."""

import bz2
import codecs
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pta_surrogate._util import limits
from pta_surrogate.errors import FileError

PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_CHUNK = 2**22


def chunks(path: Path, size: int = _CHUNK) -> Iterator[bytes]:
    """Its content, unpacked. A file that is still growing ends where it stood at the start."""
    with path.open("rb") as file:
        left = path.stat().st_size
        if (unpacker := _unpacker(path)) is None:
            while chunk := file.read(min(size, left)):
                left -= len(chunk)
                yield chunk
            return
        total = 0
        with unpacker(file) as stream:
            while chunk := stream.read(size):
                total += len(chunk)
                allowed = max(limits.PACKING_RATIO * file.tell(), limits.PACKING_GRACE)
                limits.check_unpacked(path, total, min(allowed, limits.UNPACKED_BYTES))
                yield chunk


def start_of(path: Path) -> bytes:
    return next(chunks(path, 512), b"")


def seekable(path: Path) -> Path | io.BytesIO:
    """The path itself; or if the file is compressed, its content."""
    if _unpacker(path) is None:
        return path
    buffer = io.BytesIO()
    for chunk in chunks(path):
        buffer.write(chunk)
        limits.check_unpacked(path, buffer.tell())
    buffer.seek(0)
    return buffer


def is_text(start: bytes) -> bool:
    return _wide_encoding(start) is not None or b"\0" not in start


def line_blocks(path: Path) -> Iterator[bytes]:
    """Whole lines in UTF-8, each ending in a line feed; and last, any line that has no end."""
    start, rest = start_of(path), b""
    pieces = chunks(path)
    if encoding := _wide_encoding(start):
        pieces = (text.encode() for text in codecs.iterdecode(pieces, encoding, "replace"))
    for number, piece in enumerate(pieces):
        block = rest + (piece if number else piece.removeprefix(codecs.BOM_UTF8))
        held = b"\r" * block.endswith(b"\r")  # its line feed may start the next piece
        if b"\r" in block:
            block = block.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = block.rfind(b"\n") + 1
        if len(rest := block[end:] + held) > limits.LINE_BYTES:
            raise FileError(
                f"{path} has a line of over {limits.LINE_BYTES:,} characters, the limit. Give a "
                "table with one sample on each line."
            )
        if end:
            yield block[:end]
    if rest:
        yield rest.replace(b"\r", b"\n")


def small_text(path: Path) -> str:
    """Of a file that describes others; it may also stand compressed. Empty if there is none."""
    names = (path.with_name(path.name + suffix) for suffix in ("", *PACKED_SUFFIXES))
    text = bytearray()
    if found := next(filter(Path.is_file, names), None):
        for block in line_blocks(found):
            text += block
            limits.check_unpacked(found, len(text), limits.SIDE_FILE_BYTES)
    return text.decode(errors="replace")


def _unpacker(path: Path) -> Callable[..., Any] | None:
    with path.open("rb") as file:
        start = file.read(6)
    return next((opener for magic, opener in _UNPACKERS.items() if start.startswith(magic)), None)


def _wide_encoding(start: bytes) -> str | None:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[0:16:2], start[1:16:2]
    if len(start) >= 16 and all(even) != all(odd) and not (any(even) and any(odd)):
        return "utf-16-le" if any(even) else "utf-16-be"
    return None
