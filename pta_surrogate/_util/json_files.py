"""Reading a user's JSON file, with an error that gives the line at fault."""

import json
import lzma
import zlib
from pathlib import Path
from typing import Any

from pta_surrogate._util import limits
from pta_surrogate._util.files import PathLike, expand_path
from pta_surrogate._util.streams import read_chunks
from pta_surrogate.errors import FileError, SurrogateError


def read_json(
    path: PathLike,
    *,
    max_bytes: int = limits.MAX_SIDE_FILE_BYTES,
    error_type: type[SurrogateError] = FileError,
) -> Any:
    """Return the content of a JSON file, which may be compressed, and in UTF-8 or UTF-16.

    Args:
        path: the file, or a pipe.
        max_bytes: the largest size that is taken, once unpacked.
        error_type: what to raise if the text is not JSON. A file that cannot be read at all
            always raises ``FileError``.
    """
    try:
        content = _read_bytes(expand_path(path), max_bytes)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise FileError(f"Cannot read {path}: {reason}. Check the path and the file.") from error

    text = content.decode(json.detect_encoding(content), errors="replace")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise error_type(
            f"{path} is not JSON: {error.msg.removesuffix(' at')} at line {error.lineno}, column "
            f"{error.colno}. Correct it there, or copy the file again if it was cut short."
        ) from error
    except (RecursionError, ValueError) as error:
        raise error_type(
            f"{path} is nested too deeply, or holds too long a number, to be read as JSON. Check "
            "that it is the right file."
        ) from error


def _read_bytes(path: Path, max_bytes: int) -> bytearray:
    content = bytearray()
    if path.is_file():
        for chunk in read_chunks(path):
            content += chunk
            limits.check_unpacked(path, len(content), max_bytes)
    else:  # a pipe has no size, and can be opened only once
        with path.open("rb") as pipe:
            content += pipe.read(max_bytes + 1)
        limits.check_unpacked(path, len(content), max_bytes)
    return content
