"""The overlap reduction function that a chain was sampled under."""

import re
from collections.abc import Sequence

import numpy as np

from ..errors import ChainError, SettingsError
from .summary import signals_in

OTHER = "other"
"""Stands for a pattern that is known to be none of the four, such as a Legendre series."""
ORFS = {
    "curn": "uncorrelated",
    "hd": "Hellings-Downs",
    "monopole": "monopole",
    "dipole": "dipole",
    OTHER: "a custom pattern",
}
PATTERNS = ("curn", "hd", "monopole", "dipole")
"""The ORFs that a model can have, and that can be computed from the pulsars' positions."""
FROM_NAMES = "from the columns' names"
CORRELATED = "correlated"
"""Stands for an ORF that is on record as correlated, with no word of its pattern."""

_SPELLINGS = {
    **dict.fromkeys(("crn", "nocorr", "uncorr", "uncorrelated"), "curn"),
    **{orf: orf for orf in PATTERNS},
    # discovery names each of several processes after its ORF's function.
    "uncorrelatedorf": "curn",
    "hdorf": "hd",
    "monopoleorf": "monopole",
    "dipoleorf": "dipole",
}
# model_general names a process gw_ and then its ORF. These are enterprise_extensions' other ORFs,
# with PPTA's name for cross-correlations alone.
_OTHER_PATTERN = re.compile(
    r"(?:^|_)(?:zero_diag|param_(?:hd|monopole|multiple)|freq_hd|gw_gw_(?:mono|di)pole|st|gt"
    r"|spline|interp|bin_orf|bin_cos|legendre|chebyshev|(?:hd)?noauto|other)_"
)
_PATTERN_PARAMETER = "gw_orf_"  # how it starts the names of such an ORF's own parameters


def named(name: object) -> str:
    """One of ``PATTERNS``, from any of its spellings."""
    if (orf := _SPELLINGS.get(str(name).lower())) is None:
        raise SettingsError(f"Unknown ORF {name!r}. Give one of: {', '.join(PATTERNS)}.")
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
    if _OTHER_PATTERN.search(name.lower()):
        return OTHER
    found = {_SPELLINGS[word] for word in name.lower().split("_") if word in _SPELLINGS}
    if len(found) > 1:
        return OTHER
    return found.pop() if found else None


def find_orf(
    stem: str, runtime_info: str, given: str | None, names: Sequence[str] = ()
) -> tuple[str | None, str]:
    """The ORF of the spectrum named ``stem``, and where that came from.

    ``names`` are all the chain's columns, which show whether the ORF itself was sampled.
    """
    signals = (signal for signal in signals_in(runtime_info) if stem in signal.settings)
    correlated = next((signal.correlated for signal in signals), None)
    if given is not None:
        orf = OTHER if str(given).lower() == OTHER else named(given)
        if correlated == (orf == "curn"):
            raise ChainError(
                f"--orf is {given}, but the run's runtime_info shows {stem} as "
                f"{CORRELATED if correlated else ORFS['curn']}. Correct --orf, or leave it out."
            )
        return orf, "given by --orf"
    hinted = named_orf(stem)
    if correlated is False:
        return "curn", "from the run's runtime_info"
    if hinted is None and any(name.startswith(_PATTERN_PARAMETER) for name in names):
        return OTHER, "the run sampled its ORF's parameters"
    if correlated and hinted in (None, "curn"):
        return CORRELATED, "from the run's runtime_info, which names no pattern: give --orf"
    return hinted, FROM_NAMES if hinted else "not in the chain: give --orf"
