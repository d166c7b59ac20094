"""JAX's compilation cache, shared between runs of the command.

JAX writes an entry in place, so another run could read half of one, and a kill would leave it so
for good. Each run therefore has a folder of its own, with links to the shared entries, and moves
its new ones over whole when it ends.
"""

import contextlib
import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from pta_surrogate._util.files import expand_path
from pta_surrogate.errors import SurrogateError

_VARIABLE = "JAX_COMPILATION_CACHE_DIR"
_SETTINGS = {
    "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    "JAX_PERSISTENT_CACHE_ENABLE_XLA_CACHES": "none",  # these put the folder's path into each key
}
_MOST_ENTRIES = 2000
_ROOM = 2**27  # bytes
_ABANDONED = 30 * 86400  # seconds, after which a run's folder is taken for a killed run's


@contextlib.contextmanager
def compilation_cache() -> Iterator[None]:
    """With no folder that can be written, the run only takes longer."""
    given = os.environ.get(_VARIABLE)
    if (own := _own_folder(given)) is None:
        yield
        return
    os.environ.update({**_SETTINGS, **os.environ, _VARIABLE: str(own)})
    try:
        yield
    except (SystemExit, SurrogateError) as ending:
        # Ctrl-C, or a full disk, may have cut an entry short.
        with contextlib.suppress(OSError):
            if getattr(ending, "code", 0) == 0 and shutil.disk_usage(own).free > _ROOM:
                _publish(own, tidy=given is None)
        raise
    finally:
        shutil.rmtree(own, ignore_errors=True)


def _own_folder(given: str | None) -> Path | None:
    home = expand_path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
    shared = expand_path(given).absolute() if given else home / "pta-surrogate" / _processor()
    if "jax" in sys.modules or given == "" or "://" in str(given) or not shared.is_absolute():
        return None
    try:
        shared.mkdir(0o700, parents=True, exist_ok=True)
        own = Path(tempfile.mkdtemp(prefix="run-", dir=shared))
    except OSError:
        return None
    for entry in shared.glob("*-cache"):
        with contextlib.suppress(OSError):
            (own / entry.name).hardlink_to(entry)
    return own


def _processor() -> str:
    """Compiled code suits one kind, and the nodes of a cluster share a home."""
    features = ""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as file:
        features = "".join(re.findall(r"^(?:flags|Features).*", file.read(2**14), re.MULTILINE)[:1])
    return f"{platform.machine()}-{hashlib.sha256(features.encode()).hexdigest()[:8]}"


def _publish(own: Path, tidy: bool) -> None:
    shared = own.parent
    new = [entry for entry in own.glob("*-cache") if not (shared / entry.name).exists()]
    for entry in new:
        entry.replace(shared / entry.name)
    if new and tidy:
        for entry in sorted(shared.glob("*-cache"), key=os.path.getmtime)[:-_MOST_ENTRIES]:
            entry.unlink(missing_ok=True)
        for folder in shared.glob("run-*"):
            if time.time() - folder.stat().st_mtime > _ABANDONED:
                shutil.rmtree(folder, ignore_errors=True)
