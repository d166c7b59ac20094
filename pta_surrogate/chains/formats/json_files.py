"""JSON files, with errors that give the line."""

import json
from pathlib import Path
from typing import Any

from pta_surrogate._util import limits
from pta_surrogate._util.streams import chunks
from pta_surrogate.errors import ChainError


def read_json(path: Path, most_bytes: int = limits.SIDE_FILE_BYTES) -> Any:
    """Parse a JSON file, which may be compressed, and in UTF-8 or UTF-16."""
    content = bytearray()
    for chunk in chunks(path):
        content += chunk
        limits.check_unpacked(path, len(content), most_bytes)
    text = content.decode(json.detect_encoding(content), errors="replace")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise ChainError(
            f"{path} is not JSON: {error.msg.removesuffix(' at')} at line {error.lineno}, column "
            f"{error.colno}. Mend it there, or copy the file again if it was cut short."
        ) from error
    except RecursionError as error:
        raise ChainError(f"{path} is nested too deeply to be a run's file. Check it.") from error


def read_by_model(path: Path) -> dict[int, Any]:
    """Read a file with an entry for each model of a hypermodel; empty if there is no such file."""
    if not path.is_file():
        return {}
    return by_model(read_json(path), str(path))


def by_model(entries: Any, where: str) -> dict[int, Any]:
    """Put a list, or a mapping whose keys are indices, under the models' indices in order."""
    try:
        pairs = entries.items() if hasattr(entries, "items") else enumerate(entries)
        found = {int(key): value for key, value in pairs}
    except (ValueError, TypeError):
        found = {}
    if not found or sorted(found) != list(range(len(found))):
        raise ChainError(
            f"{where} does not have an entry for each of the models 0, 1, ... Mend it."
        )
    return {index: found[index] for index in sorted(found)}
