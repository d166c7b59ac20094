"""The text of ``FreeSpectrumChain.provenance``: where each fact came from, and what was assumed.

``provenance`` maps a fact's name to text, and is stored in files as it is. Nearly all of that text
is only ever shown. The few entries that also decide behaviour are the members of ``Inference``.
"""

from enum import StrEnum

ASSUMED_PULSARS = 40
"""The size of a typical array, for a chain that does not name its pulsars."""

UNKNOWN_PULSARS = (
    "The number of pulsars is unknown, so the likelihood at very high power is extrapolated as for "
    f"{ASSUMED_PULSARS}. Give it with `n_pulsars=`."
)
NO_CORRELATIONS = (
    "This input has no correlations between frequency bins. The Bayes factors' errors include the "
    "effect; the parameter intervals do not."
)


class Inference(StrEnum):
    """A fact that the run does not record, and that was inferred in its place.

    The values are stored in users' files, so they must never change. ``describe_source`` gives the
    words that are shown.
    """

    RHO_PRIOR_FROM_SAMPLES = "none on record: inferred from the samples"
    ORF_FROM_COLUMN_NAMES = "from the columns' names"


_WORDING: dict[str, str] = {
    Inference.RHO_PRIOR_FROM_SAMPLES: "inferred from the samples, since the run records none",
    Inference.ORF_FROM_COLUMN_NAMES: "from the columns' names",
}

# Older files store these sentences. They are matched against those files, so they never change.
_STORED_UNKNOWN_PULSARS = "The far tails assume 40 pulsars; --n-pulsars sets that."
_STORED_NO_CORRELATIONS = (
    "A Ceffyl folder holds each bin alone, so the correlations between bins are missing. Each "
    "error allows for that, in its part 'correlations'; the posteriors' widths do not.",
    "This input holds each bin alone, so the correlations between bins are missing. The Bayes "
    "factors' errors include the effect, as 'correlations'; the parameter intervals do not.",
)


def reword_stored_text(text: str) -> str:
    """Return text from a stored file, with older spellings of ``NO_CORRELATIONS`` replaced."""
    for spelling in _STORED_NO_CORRELATIONS:
        text = text.replace(spelling, NO_CORRELATIONS)
    return text


def describe_source(stored: str) -> str:
    """Return the words to show for an entry of ``provenance``."""
    return _WORDING.get(stored, stored)


def describe_assumptions(stored: str, *, pulsars_are_known: bool) -> str:
    """Return the stored assumptions, and last the one about the pulsars if that still holds."""
    words = reword_stored_text(stored).replace(_STORED_UNKNOWN_PULSARS, "").split()
    if not pulsars_are_known:
        words.append(UNKNOWN_PULSARS)
    return " ".join(words)


def dropped_bins_assumption(kept_bins: int) -> str:
    """Say what it means to keep only the lowest bins of a run."""
    return f"Bins above {kept_bins} are integrated over their prior, not set to zero."
