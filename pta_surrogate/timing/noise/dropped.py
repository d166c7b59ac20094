"""The record of noise that a source names and the compressed pulsars leave out.

In memory it is a tuple of names, such as ``PulsarArray.dropped_noise``. The files of a surrogate
and of a comparison store it among their notes, as ``Noise left out: dm_gp, chrom_gp.`` The patterns
here read such stored text, so they are part of the file formats, and must never be reworded.
"""

import re
from collections.abc import Iterable, Sequence

from pta_surrogate.chains.runtime_info import DROPPED_NOISE_PREFIX, dropped_noise_line
from pta_surrogate.timing.noise.names import RED_NOISE_VALUE, WHITE_NOISE_VALUE, process_name

_STORED_NOTE = re.compile(rf"{DROPPED_NOISE_PREFIX}(?P<names>.+)\.")
# Arrays of format version 1 have only this sentence. It lists six entries at most.
_VERSION_1_NOTE = re.compile(
    r"The noise values name terms that the array does not hold, or backends that it lacks: "
    r"(?P<entries>.+?)\. If the run had them fixed"
)
_UNLISTED_TERMS = "terms that the array file does not list"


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
        current = _STORED_NOTE.fullmatch(note)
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
            names.append(_UNLISTED_TERMS)
        elif white is not None:
            if f"{white['backend']}_efac" not in entries:
                names.append(entry)
        elif not RED_NOISE_VALUE.fullmatch(entry):
            names.append(process_name(entry))
    return names
