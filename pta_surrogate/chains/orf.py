"""The overlap reduction function that a chain was sampled under."""

from ..errors import ChainError, SettingsError
from .summary import signals_in

ORFS = {
    "curn": "uncorrelated",
    "hd": "Hellings-Downs",
    "monopole": "monopole",
    "dipole": "dipole",
}
CORRELATED = "correlated"
"""Stands for an ORF that is on record as correlated, with no word of its pattern."""

_SPELLINGS = {
    **dict.fromkeys(("crn", "nocorr", "uncorr", "uncorrelated"), "curn"),
    **{orf: orf for orf in ORFS},
}


def named_orf(name: str) -> str | None:
    """What a parameter's name says of the ORF."""
    if "zero_diag" in name or "gw_gw_" in name:  # model_general's names for other patterns
        return CORRELATED
    found = {_SPELLINGS[word] for word in name.lower().split("_") if word in _SPELLINGS}
    return found.pop() if len(found) == 1 else None


def find_orf(stem: str, runtime_info: str, given: str | None) -> tuple[str | None, str]:
    """The ORF of the spectrum named ``stem``, and where that came from."""
    signals = (signal for signal in signals_in(runtime_info) if stem in signal.settings)
    correlated = next((signal.correlated for signal in signals), None)
    if given is not None:
        if (orf := _SPELLINGS.get(str(given).lower())) is None:
            raise SettingsError(f"Unknown ORF {given!r}. Give --orf one of: {', '.join(ORFS)}.")
        if correlated == (orf == "curn"):
            raise ChainError(
                f"--orf is {given}, but the run's runtime_info shows {stem} as "
                f"{CORRELATED if correlated else ORFS['curn']}. Correct --orf, or leave it out."
            )
        return orf, "given by --orf"
    named = named_orf(stem)
    if correlated is False:
        return "curn", "from the run's runtime_info"
    if correlated and named in (None, "curn"):
        return CORRELATED, "from the run's runtime_info, which names no pattern: give --orf"
    return named, "from the columns' names" if named else "not in the chain: give --orf"
