"""Overlap reduction functions (ORFs): how a common process is correlated between pulsars."""

import numpy as np

from pta_surrogate.errors import SettingsError

KNOWN_ORFS = ("curn", "hd", "monopole", "dipole")
"""The ORFs that a model can have, and that can be computed from the pulsars' positions."""

FULL_RANK_ORFS = ("curn", "hd")
"""Those whose matrix can be inverted, whatever the pulsars' positions."""

OTHER_ORF = "other"
"""Stands for an ORF that is known to be none of the four, such as a Legendre series."""

CORRELATED_ORF = "correlated"
"""Stands for an ORF that a run records as correlated, without naming its pattern."""

ORF_LABELS = {
    "curn": "uncorrelated",
    "hd": "Hellings-Downs",
    "monopole": "monopole",
    "dipole": "dipole",
    OTHER_ORF: "a custom pattern",
}
"""How messages describe each ORF."""

ORF_SPELLINGS = {
    **{orf: orf for orf in KNOWN_ORFS},
    "crn": "curn",
    "nocorr": "curn",
    "uncorr": "curn",
    "uncorrelated": "curn",
    # discovery names each of several processes after its ORF's function.
    "uncorrelatedorf": "curn",
    "hdorf": "hd",
    "monopoleorf": "monopole",
    "dipoleorf": "dipole",
}
"""The known ORF that each lower-case spelling stands for."""


def parse_orf(name: str) -> str:
    """Return one of ``KNOWN_ORFS``, from any of its spellings."""
    orf = ORF_SPELLINGS.get(str(name).lower())
    if orf is None:
        raise SettingsError(f"Unknown ORF {name!r}. Give one of: {', '.join(KNOWN_ORFS)}.")
    return orf


def assumed_orf(recorded_orf: str | None) -> str:
    """Return the ORF to use for a run: CURN if it records none, and HD if only "correlated"."""
    if recorded_orf is None:
        return "curn"
    if recorded_orf == CORRELATED_ORF:
        return "hd"
    return recorded_orf


def orf_correlation(orf: str, cosines: np.ndarray) -> np.ndarray:
    """Return the correlation between two different pulsars, from the cosine of their angle."""
    if orf == "curn":
        return np.zeros(np.shape(cosines))
    if orf == "monopole":
        return np.ones(np.shape(cosines))
    if orf == "dipole":
        return cosines
    if orf == "hd":
        x = np.clip((1 - cosines) / 2, 1e-300, None)  # x ln x tends to 0 with x
        return 1.5 * x * np.log(x) - x / 4 + 0.5
    raise SettingsError(f"The ORF {orf!r} has no formula. Give one of: {', '.join(KNOWN_ORFS)}.")


def orf_matrix(orf: str, positions: np.ndarray) -> np.ndarray:
    """Return Γ (pulsars, pulsars), with ones on its diagonal, from unit vectors (pulsars, 3)."""
    matrix = np.array(orf_correlation(orf, positions @ positions.T), float)
    np.fill_diagonal(matrix, 1.0)
    return matrix
