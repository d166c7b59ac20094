"""Building live la-forge cores, and saving them.

la-forge decodes a saved core's text as ASCII, and cannot open one that holds anything else. So all
the text of a core built here is ASCII: Greek letters are spelled out, and the rest is escaped.
"""

import io
import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pta_surrogate._util.files import PathLike, write_atomically
from pta_surrogate.chains.formats.la_forge.library import import_core_module, silence_output

if TYPE_CHECKING:
    from la_forge.core import Core

_GREEK_LETTER = re.compile(r"GREEK (?P<case>SMALL|CAPITAL) LETTER (?P<letter>[A-Z]+)")


def build_core(
    samples: np.ndarray,
    names: Sequence[str],
    *,
    label: str,
    priors: Sequence[str] = (),
    frequencies: np.ndarray | None = None,
    runtime_info: str = "",
) -> "Core":
    """Return a la-forge ``Core`` that holds a copy of the samples, with a burn-in of 0.

    Args:
        samples: (rows, parameters), with the burn-in already dropped.
        names: one for each column.
        label: the name that la-forge shows in its plots.
        priors: lines as in enterprise's ``priors.txt``, such as ``gamma:Uniform(pmin=0, pmax=7)``.
        frequencies: (bins,) in Hz, which become the core's ``rn_freqs``.
        runtime_info: a summary of the run.
    """
    core = import_core_module().Core(chain=np.array(samples), params=list(names), burn=0)
    set_records(core, label, priors, frequencies, runtime_info)
    return core


def save_core(core: "Core", path: PathLike) -> None:
    """Write a core with la-forge's own ``save``. A failure leaves any earlier file unchanged."""
    buffer = io.BytesIO()
    with silence_output():
        core.save(buffer)
    write_atomically(path, buffer.getvalue())


def set_records(
    core: "Core",
    label: str,
    priors: Sequence[str],
    frequencies: np.ndarray | None,
    runtime_info: str,
) -> None:
    """Give a new core the records of its run, and turn its names and all its text into ASCII."""
    # With both γ and gamma among the parameters, spelling γ out would give two columns one name.
    spell_greek = len({_to_ascii(name, True) for name in core.params}) == len(set(core.params))

    def encode(texts: Sequence[str]) -> list[str]:
        return [_to_ascii(text, spell_greek) for text in texts]

    core.params = encode(core.params)
    core.label = _to_ascii(label, spell_greek)
    core.priors = np.array(encode(priors)) if len(priors) else None
    core.runtime_info = "\n".join(encode(runtime_info.split("\n")))
    if frequencies is not None:
        core.set_rn_freqs(freqs=frequencies)
    if hasattr(core, "param_dict"):
        core.param_dict = {index: encode(names) for index, names in core.param_dict.items()}


def _to_ascii(text: str, spell_greek: bool) -> str:
    """Spell Greek letters out, as in ``gamma``, and escape all else that is not printable ASCII."""
    return "".join(_character_to_ascii(character, spell_greek) for character in text)


def _character_to_ascii(character: str, spell_greek: bool) -> str:
    if character.isascii() and character.isprintable():
        return character
    greek = _GREEK_LETTER.fullmatch(unicodedata.name(character, ""))
    if greek is None or not spell_greek:
        return character.encode("unicode_escape").decode()
    letter = greek["letter"].lower().replace("lamda", "lambda")  # Unicode's own spelling
    return letter.capitalize() if greek["case"] == "CAPITAL" else letter
