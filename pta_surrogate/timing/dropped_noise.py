"""The record of noise that a source names and the compressed pulsars leave out.

A sampled core, a surrogate and a comparison each store it as one line, ``Noise left out: dm_gp,
chrom_gp``. That line is part of their file formats, so it must never be reworded.
"""

import re
from collections.abc import Iterable, Sequence

from pta_surrogate.timing.noise_names import RED_NOISE_VALUE, WHITE_NOISE_VALUE, process_name

_LINE_START = "Noise left out: "
_NOTE = re.compile(rf"{_LINE_START}(?P<names>.+)\.")
# Arrays of format version 1 have only this sentence. It lists six entries at most.
_VERSION_1_NOTE = re.compile(
    r"The noise values name terms that the array does not hold, or backends that it lacks: "
    r"(?P<entries>.+?)\. If the run had them fixed"
)
_UNLISTED = "terms that the array file does not list"


def dropped_noise_line(names: Sequence[str]) -> str:
    """Return the line that records these noise processes in a run's ``runtime_info``."""
    return _LINE_START + ", ".join(names)


def dropped_noise_notes(names: Sequence[str]) -> tuple[str, ...]:
    """Return the note that records these noise processes, or nothing if there are none."""
    if not names:
        return ()
    return (f"{dropped_noise_line(names)}.",)


def dropped_noise_faults(names: Sequence[str]) -> tuple[str, ...]:
    """Return the reason not to trust a result without these noise processes, if there are any."""
    if not names:
        return ()
    return (
        f"The pulsars have noise that was left out ({', '.join(names)}), so results from them may "
        "be wrong by far more than their errors.",
    )


def dropped_noise_in(notes: Iterable[str]) -> tuple[str, ...]:
    """Return the noise processes that the notes of a stored file record as left out."""
    names: list[str] = []
    for note in notes:
        current = _NOTE.fullmatch(note)
        if current is not None:
            names += current["names"].split(", ")
        version_1 = _VERSION_1_NOTE.match(note)
        if version_1 is not None:
            names += _processes_among(version_1["entries"].split(", "))
    return tuple(dict.fromkeys(names))


def _processes_among(entries: list[str]) -> list[str]:
    """Return the noise processes among the entries that a version 1 array lists.

    A white-noise entry is listed there if the pulsar lacks its backend. With an EFAC it is that of
    a backend whose TOAs were cut, which does no harm.
    """
    names = []
    for entry in entries:
        white = WHITE_NOISE_VALUE.fullmatch(entry)
        if entry == "...":
            names.append(_UNLISTED)
        elif white is not None:
            if f"{white['backend']}_efac" not in entries:
                names.append(entry)
        elif not RED_NOISE_VALUE.fullmatch(entry):
            names.append(process_name(entry))
    return names
