"""Reading a file's bytes or text, however it was compressed or encoded."""

import bz2
import codecs
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from pta_surrogate._util import limits
from pta_surrogate.errors import FileError

Seekable = Path | io.BytesIO
"""A file's content in a form that allows random access."""
_Decompressor = Callable[[BinaryIO], io.BufferedIOBase]

COMPRESSED_SUFFIXES = (".gz", ".bz2", ".xz")
_DECOMPRESSOR_OF_SIGNATURE: dict[bytes, _Decompressor] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_CHUNK_BYTES = 2**22
_FIRST_BYTES = 512  # enough to tell every format, tar's signature at byte 257 included
_UTF16_SAMPLE_BYTES = 16


def read_chunks(path: Path, size: int = _CHUNK_BYTES) -> Iterator[bytes]:
    """Yield a file's content, decompressed, in pieces of at most ``size`` bytes.

    A file that is still growing ends where it stood when the reading began.
    """
    with path.open("rb") as file:
        bytes_left = path.stat().st_size
        decompressor = _find_decompressor(path)
        if decompressor is None:
            while chunk := file.read(min(size, bytes_left)):
                bytes_left -= len(chunk)
                yield chunk
            return
        total = 0
        with decompressor(file) as stream:
            while chunk := stream.read(size):
                total += len(chunk)
                allowed = max(
                    limits.MAX_COMPRESSION_RATIO * file.tell(), limits.BYTES_ALLOWED_AT_ANY_RATIO
                )
                limits.check_unpacked(path, total, min(allowed, limits.MAX_UNPACKED_BYTES))
                yield chunk


def first_bytes(path: Path) -> bytes:
    """Return the start of a file's decompressed content, which tells its format."""
    return next(read_chunks(path, _FIRST_BYTES), b"")


def seekable_content(path: Path) -> Seekable:
    """Return the path itself, or the decompressed content if the file is compressed."""
    if _find_decompressor(path) is None:
        return path
    buffer = io.BytesIO()
    for chunk in read_chunks(path):
        buffer.write(chunk)
        limits.check_unpacked(path, buffer.tell())
    buffer.seek(0)
    return buffer


def is_text(start: bytes) -> bool:
    """Return whether a file that starts with these bytes is text."""
    return _utf16_encoding(start) is not None or b"\0" not in start


def line_blocks(path: Path) -> Iterator[bytes]:
    """Yield a text file as blocks of whole lines, in UTF-8, each line ending in a line feed.

    If the file's last line has no end, it comes last, as a block of its own.
    """
    encoding = _utf16_encoding(first_bytes(path))
    chunks = read_chunks(path)
    if encoding is not None:
        chunks = (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))

    unfinished_line = b""
    for chunk_number, chunk in enumerate(chunks):
        if chunk_number == 0:
            chunk = chunk.removeprefix(codecs.BOM_UTF8)
        block = unfinished_line + chunk
        # A carriage return at the very end waits, since its line feed may start the next chunk.
        held_back = b"\r" if block.endswith(b"\r") else b""
        if b"\r" in block:
            block = block.removesuffix(held_back).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = block.rfind(b"\n") + 1
        unfinished_line = block[end:] + held_back
        if len(unfinished_line) > limits.MAX_LINE_BYTES:
            raise FileError(
                f"{path} has a line of over {limits.MAX_LINE_BYTES:,} characters, the limit. Give "
                "a table with one sample on each line."
            )
        if end:
            yield block[:end]
    if unfinished_line:
        yield unfinished_line.replace(b"\r", b"\n")


def find_plain_or_compressed(path: Path) -> Path | None:
    """Return the file of this name, or its compressed form such as ``name.gz``, or else None."""
    for suffix in ("", *COMPRESSED_SUFFIXES):
        candidate = path.with_name(path.name + suffix)
        if candidate.is_file():
            return candidate
    return None


def read_side_file(path: Path) -> str:
    """Return the text of a small file such as ``pars.txt``, or "" if there is no such file."""
    file = find_plain_or_compressed(path)
    if file is None:
        return ""
    text = bytearray()
    for block in line_blocks(file):
        text += block
        limits.check_unpacked(file, len(text), limits.MAX_SIDE_FILE_BYTES)
    return text.decode(errors="replace")


def _find_decompressor(path: Path) -> _Decompressor | None:
    with path.open("rb") as file:
        start = file.read(max(map(len, _DECOMPRESSOR_OF_SIGNATURE)))
    for signature, decompressor in _DECOMPRESSOR_OF_SIGNATURE.items():
        if start.startswith(signature):
            return decompressor
    return None


def _utf16_encoding(start: bytes) -> str | None:
    """Return the kind of UTF-16 that these bytes are in, or None if they are not UTF-16.

    With no byte-order mark, UTF-16 shows in that every other byte of ASCII text is zero.
    """
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(start) < _UTF16_SAMPLE_BYTES:
        return None
    even_bytes = start[0:_UTF16_SAMPLE_BYTES:2]
    odd_bytes = start[1:_UTF16_SAMPLE_BYTES:2]
    if all(even_bytes) and not any(odd_bytes):
        return "utf-16-le"
    if all(odd_bytes) and not any(even_bytes):
        return "utf-16-be"
    return None
