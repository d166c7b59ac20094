"""What it takes to make a comparison again."""

import contextlib
import hashlib
import platform
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from pta_surrogate._util.files import expand_path
from pta_surrogate._version import __version__

_LIBRARIES = ("numpy", "scipy", "jax", "blackjax", "flowjax", "enterprise-pulsar", "ptarcade")


def _versions() -> dict[str, str]:
    found = {"pta-surrogate": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


@dataclass(frozen=True)
class Provenance:
    """``command`` is None for a call from Python. ``inputs`` gives each file's SHA-256."""

    command: str | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=_versions)


def checksums(paths: Iterable[Path]) -> dict[str, str]:
    """Of those that are files."""
    found = {}
    for path in paths:
        if expand_path(path).is_file():
            with expand_path(path).open("rb") as file:
                found[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return found
