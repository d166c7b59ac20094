"""Names as printable ASCII, for files whose readers take nothing else."""

import re
import unicodedata

_GREEK = re.compile(r"GREEK (?P<case>SMALL|CAPITAL) LETTER (?P<letter>[A-Z]+)")


def to_ascii(text: str, spell_greek: bool = True) -> str:
    """Spell Greek letters out, as in ``gamma``, and escape all else that is not printable ASCII."""
    return "".join(_character(character, spell_greek) for character in text)


def _character(character: str, spell_greek: bool) -> str:
    if character.isascii() and character.isprintable():
        return character
    greek = _GREEK.fullmatch(unicodedata.name(character, ""))
    if greek is None or not spell_greek:
        return _escaped(character)
    letter = greek["letter"].lower().replace("lamda", "lambda")  # Unicode's own spelling
    return letter.capitalize() if greek["case"] == "CAPITAL" else letter


def _escaped(character: str) -> str:
    return character.encode("unicode_escape").decode()
