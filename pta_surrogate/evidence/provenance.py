"""What it takes to make a result again: the command, the input files and the libraries."""

import contextlib
import hashlib
import platform
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from pta_surrogate._util.files import expand_path
from pta_surrogate._version import __version__

_LIBRARIES = (
    "numpy",
    "scipy",
    "jax",
    "blackjax",
    "flowjax",
    "la-forge",
    "enterprise-pulsar",
    "ptarcade",
)


def _installed_versions() -> dict[str, str]:
    versions = {"pta-surrogate": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


@dataclass(frozen=True)
class Provenance:
    """How a result was made.

    Attributes:
        command: the command line; None for a call from Python.
        inputs: the SHA-256 of each input file, under its path.
        versions: of Python, of this package, and of the libraries that affect the numbers.
    """

    command: str | None = None
    inputs: dict[str, str] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=_installed_versions)


def checksums(paths: Iterable[Path]) -> dict[str, str]:
    """Return the SHA-256 of each of these paths that is a file."""
    digests = {}
    for path in paths:
        if expand_path(path).is_file():
            with expand_path(path).open("rb") as file:
                digests[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests
