"""Finding a Ceffyl folder as it was downloaded, and reading what its name says.

NANOGrav names a folder for the common processes of its run: ``30f_fs{hd}_ceffyl``, or
``30f_fs{hd+mp+dp}_ceffyl_hd-only`` for the one process of three whose densities it holds.
"""

import re
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from pta_surrogate._util import limits
from pta_surrogate.chains.formats.ceffyl import (
    DENSITY_FILE,
    GRID_FILE,
    Folder,
    find_folders,
)
from pta_surrogate.chains.steps.metadata import find_orf, orf_from_name
from pta_surrogate.errors import ChainError
from pta_surrogate.orfs import OTHER_ORF

_MAX_FOLDERS_LISTED = 20
_ABBREVIATIONS = {"cp": "curn", "mp": "monopole", "dp": "dipole"}
_PROCESSES = re.compile(r"\{([^{}]+)\}")
_CHOSEN_PROCESS = re.compile(r"([a-z]+)[-_]only")


@dataclass(frozen=True)
class CeffylSource:
    """A Ceffyl folder on disk or inside a zip file, with the names that it goes by."""

    folder: Folder
    names: tuple[str, ...]

    @property
    def processes(self) -> list[str]:
        """The ORFs of the run's common processes, as its name lists them; empty if it does not."""
        for name in self.names:
            listed = _PROCESSES.search(unquote(name).lower())
            if listed:
                orfs = [_orf_of_word(word.strip()) for word in re.split(r"[+,]", listed[1])]
                return [orf or OTHER_ORF for orf in orfs] if any(orfs) else []
        return []

    def find_orf(self, label: str, given: str | None) -> tuple[str | None, str]:
        """Return the densities' ORF and where that came from. ``label`` is the first bin's."""
        labelled_orf, reason = find_orf(label, "", given)
        candidates = self._orfs_allowed_by_name()
        if given is not None or not candidates or labelled_orf in candidates:
            return labelled_orf, reason
        if labelled_orf is not None:
            raise ChainError(
                f"The name of {self.folder} says that its ORF is {' or '.join(candidates)}, but "
                f"its labels, such as {label}, say {labelled_orf}. State the right one with `orf=`."
            )
        if len(candidates) > 1:
            raise ChainError(
                f"The name of {self.folder} lists several processes ({', '.join(candidates)}), "
                "and nothing says whose densities it holds. State that one's ORF with `orf=`."
            )
        return candidates[0], "from the folder's name"

    def _orfs_allowed_by_name(self) -> list[str]:
        """List the ORFs that the folder's name allows for its densities."""
        for name in self.names:
            chosen = _CHOSEN_PROCESS.search(name.lower())
            if chosen and _orf_of_word(chosen[1]) in self.processes:
                return [str(_orf_of_word(chosen[1]))]
        return self.processes


def find_ceffyl_source(path: Path) -> CeffylSource | None:
    """Return the one Ceffyl folder that ``path`` is or holds, or None if there is none."""
    found = _sources_in_folder(path) if path.is_dir() else _sources_in_zip(path)
    if len(found) > 1:
        inner = [str(source.folder).removeprefix(str(path)).strip("/") for source in found]
        advice = "Give one of them." if path.is_dir() else "Unpack it, and give one of them."
        listing = ", ".join(inner[:_MAX_FOLDERS_LISTED])
        raise ChainError(f"{path} holds {len(found)} Ceffyl folders: {listing}. {advice}")
    return found[0] if found else None


def _sources_in_folder(path: Path) -> list[CeffylSource]:
    folders = find_folders(path)
    return [CeffylSource(folder, (folder.name, folder.resolve().name)) for folder in folders]


def _sources_in_zip(path: Path) -> list[CeffylSource]:
    """Return the Ceffyl folders in a zip file; none for any other file."""
    if not path.is_file():
        return []
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return []
    archive = zipfile.ZipFile(path)
    sources = []
    for member in map(PurePosixPath, sorted(archive.namelist())):
        grid = member.with_name(GRID_FILE)
        if member.name == DENSITY_FILE and str(grid) in archive.namelist():
            inside = str(member).removesuffix(member.name)
            folder = zipfile.Path(archive, inside)
            sources.append(CeffylSource(folder, names=(member.parent.name, path.name)))
    if sources:
        sizes = [info.file_size for info in archive.infolist()]
        limits.check_unpacked(path, max(sizes))
    return sources


def _orf_of_word(word: str) -> str | None:
    """Return the ORF that a word of a folder's name stands for, such as ``cp`` or ``hd``."""
    return _ABBREVIATIONS.get(word) or orf_from_name(f"{word}_")
