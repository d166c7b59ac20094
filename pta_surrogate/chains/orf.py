"""The overlap reduction function that a chain was sampled under."""

import numpy as np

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


def named(name: object) -> str:
    """One of ``ORFS``, from any of its spellings."""
    if (orf := _SPELLINGS.get(str(name).lower())) is None:
        raise SettingsError(f"Unknown ORF {name!r}. Give one of: {', '.join(ORFS)}.")
    return orf


def assumed(orf: str | None) -> str:
    """What a chain's ORF is taken to be."""
    return {None: "curn", CORRELATED: "hd"}.get(orf, str(orf))


def pattern(orf: str, cosines: np.ndarray) -> np.ndarray:
    """The correlation between two different pulsars, from the cosine of their angle."""
    half = np.clip((1 - cosines) / 2, 1e-300, None)
    hellings_downs = 1.5 * half * np.log(half) - half / 4 + 0.5
    return {"curn": 0 * half, "hd": hellings_downs, "monopole": 0 * half + 1, "dipole": cosines}[
        orf
    ]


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
        orf = named(given)
        if correlated == (orf == "curn"):
            raise ChainError(
                f"--orf is {given}, but the run's runtime_info shows {stem} as "
                f"{CORRELATED if correlated else ORFS['curn']}. Correct --orf, or leave it out."
            )
        return orf, "given by --orf"
    hinted = named_orf(stem)
    if correlated is False:
        return "curn", "from the run's runtime_info"
    if correlated and hinted in (None, "curn"):
        return CORRELATED, "from the run's runtime_info, which names no pattern: give --orf"
    return hinted, "from the columns' names" if hinted else "not in the chain: give --orf"
