"""Having la-forge read a run's chain, from FITS or from text that our own reader cannot parse.

la-forge is shown a temporary folder, with links to the chain and its names and nothing else. In
the run's own folder it would also load ``cov.npy``, ``priors.txt`` and every file of jumps,
whatever their size, and give up if any of them were irregular. Nothing here is unpickled: la-forge
loads ``pars.npy`` with NumPy's default, which refuses objects.
"""

import io
import shutil
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pta_surrogate._util import limits
from pta_surrogate._util.streams import Seekable, line_blocks
from pta_surrogate.chains.formats.la_forge.library import import_core_module, silence_output


@dataclass(frozen=True, eq=False)
class LoadedChain:
    """A chain as la-forge read it.

    Attributes:
        names: la-forge's names. It adds PTMCMC's four if there are more columns than names,
            however many more, so the caller must check them against the columns.
        samples: (rows, columns), with the burn-in still in it.
    """

    names: list[str]
    samples: np.ndarray


def fits_in_memory(rows: int, columns: int) -> bool:
    """Return whether a table is within the limits with all its columns, as la-forge loads it."""
    return (
        rows <= limits.MAX_ROWS
        and columns <= limits.MAX_COLUMNS
        and rows * columns <= limits.MAX_VALUES
    )


def load_text_chain(chain: Path, names_file: Path) -> LoadedChain | None:
    """Load a chain in text; return None if it is too large to load whole, or la-forge fails."""
    if not _text_fits_in_memory(chain):
        return None
    names_link = "pars.npy" if names_file.suffix == ".npy" else "pars.txt"
    return _load_folder({"chain_1.txt": chain, names_link: names_file})


def load_fits_chain(content: Seekable) -> LoadedChain | None:
    """Load the table in a FITS file's first extension; return None if la-forge fails.

    The caller must have checked its size.
    """
    return _load_folder({"chain.fits": content})


def _text_fits_in_memory(chain: Path) -> bool:
    """Count a chain's lines, and the cells of its first row, to which NumPy holds all others."""
    rows = 0
    columns = 0
    for block in line_blocks(chain):
        rows += block.count(b"\n")
        if not columns:
            widths = (len(line.partition(b"#")[0].split()) for line in block.split(b"\n"))
            columns = next(filter(None, widths), 0)
        if not fits_in_memory(rows, columns):
            return False
    return True


def _load_folder(files: Mapping[str, Seekable]) -> LoadedChain | None:
    """Have la-forge load a folder that holds these files, each under its key."""
    core_class = import_core_module().Core
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, silence_output():
            for name, content in files.items():
                _place_file(content, Path(folder, name))
            core = core_class(chaindir=folder, burn=0)
            names = np.array(core.params).astype(str).ravel().tolist()
    except Exception:  # the caller has its own reader, or its own message, to fall back on
        return None
    if core.chain.ndim != 2 or core.chain.dtype.kind not in "fiu":
        return None
    return LoadedChain(names, np.asarray(core.chain, float))


def _place_file(content: Seekable, target: Path) -> None:
    if isinstance(content, io.BytesIO):
        target.write_bytes(content.getbuffer())
        return
    try:
        target.symlink_to(content.resolve())
    except OSError:  # Windows and some file systems allow no links
        shutil.copyfile(content, target)
