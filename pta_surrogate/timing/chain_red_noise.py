"""The priors on power-law red noise that a run records, for an array that has no other noise."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from pta_surrogate.chains.prior_text import PriorKind, parse_prior
from pta_surrogate.chains.run import RED_NOISE, Run
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.noise.red import RED_NOISE_PARAMETERS, RedPriors
from pta_surrogate.timing.noise.unmodelled import OWN_LIKELIHOOD_ADVICE

# With vector=True, discovery numbers the pulsars instead of naming them: red_noise_gamma[3].
VECTOR_RED_NOISE = re.compile(
    r"(?:red_?noise|rn)_(?P<parameter>log10_A|gamma)(?:\((?P<size>\d{1,9})\))?"
    r"[\[_](?P<index>\d{1,9})\]?"
)

_SUPPORTED_PRIORS = {
    "log10_A": (PriorKind.UNIFORM, PriorKind.LINEAR_EXP),
    "gamma": (PriorKind.UNIFORM,),
}

_PriorTexts = dict[tuple[str, str], str]
"""enterprise's text for the prior of each (pulsar, parameter) that a run sampled. It is empty if
the run does not record that prior."""


@dataclass
class _VectorColumns:
    """The columns that hold one red-noise parameter of all the pulsars, by number.

    Attributes:
        size: the number of pulsars that the columns' names imply.
        indices: the pulsars that have a column.
        prior_texts: the different priors among them.
    """

    size: int = 0
    indices: set[int] = field(default_factory=set)
    prior_texts: set[str] = field(default_factory=set)


def named_red_noise(run: Run) -> _PriorTexts:
    """Return the priors of the red-noise columns that name their pulsar."""
    prior_texts = {}
    for name, text in run.sampled:
        match = RED_NOISE.fullmatch(name)
        if match is not None:
            prior_texts[match["pulsar"], match["parameter"]] = text
    return prior_texts


def vector_red_noise(array: PulsarArray, run: Run) -> _PriorTexts:
    """Return the priors of the red-noise columns that give only their pulsar's number."""
    vectors: dict[str, _VectorColumns] = defaultdict(_VectorColumns)
    for name, text in run.sampled:
        match = VECTOR_RED_NOISE.fullmatch(name)
        if match is not None:
            vector = vectors[match["parameter"]]
            index = int(match["index"])
            vector.indices.add(index)
            vector.prior_texts.add(text)
            vector.size = max(vector.size, index + 1, int(match["size"] or 0))

    prior_texts: _PriorTexts = {}
    for parameter, vector in vectors.items():
        if vector.size != len(array.names):
            raise PulsarError(
                f"The array has {len(array.names)} pulsars, and the chain has the red noise of "
                f"{vector.size}. Give the pulsars of the run, and no others."
            )
        if len(vector.indices) < vector.size:
            raise PulsarError(
                f"The chain has the red noise's {parameter} for only {len(vector.indices)} of its "
                f"{vector.size} pulsars. Give the chain with all its columns."
            )
        if len(vector.prior_texts) > 1:
            raise PulsarError(
                f"The run's pulsars have different priors on the red noise's {parameter}, and its "
                "columns do not say which pulsar is which. Put the pulsars' names in the columns, "
                "as discovery's to_df does when it is given psrs."
            )
        (text,) = vector.prior_texts
        prior_texts |= {(pulsar, parameter): text for pulsar in array.names}
    return prior_texts


def red_priors_of_run(array: PulsarArray, run: Run, prior_texts: _PriorTexts) -> RedPriors:
    """Return the priors that the run records, with the array's own where it records none.

    The two must sample the same parameters. If the array states its priors, they must be the run's.
    """
    own = array.red_priors
    if array.red is not None and run.red_bins not in (None, own.bins):
        raise PulsarError(
            f"The run's red noise has {run.red_bins} bins, and the array's {own.bins}. Compress "
            "the run's own PTA."
        )
    priors = RedPriors(
        low=own.low.copy(),
        high=own.high.copy(),
        linear=own.linear.copy(),
        bins=run.red_bins or own.bins,
    )
    if not prior_texts and not run.pulsars:  # the chain holds the spectrum's columns alone
        return priors

    for i, pulsar in enumerate(array.names):
        for j, parameter in enumerate(RED_NOISE_PARAMETERS):
            text = prior_texts.get((pulsar, parameter))
            if text:
                kind, bounds = _parse_red_prior(text, pulsar, parameter)
                priors.low[i, j], priors.high[i, j] = bounds
                if parameter == "log10_A":
                    priors.linear[i] = kind is PriorKind.LINEAR_EXP
            is_sampled = text is not None
            contradicts_array = array.red is not None and priors.text(i, j) != own.text(i, j)
            if is_sampled != own.free[i, j] or contradicts_array:
                in_chain = (text or "sampled") if is_sampled else "not sampled"
                raise PulsarError(
                    f"The red-noise priors differ: {parameter} of {pulsar} is {in_chain} in the "
                    f"chain, and {own.text(i, j)} in the array. Give the run's own PTA to "
                    "ps.compress in Python."
                )
    return priors


def _parse_red_prior(
    text: str, pulsar: str, parameter: str
) -> tuple[PriorKind, tuple[float, float]]:
    """Return a red-noise prior's kind and bounds, or raise if an array cannot hold that prior."""
    prior = parse_prior(text)
    bounds = prior.scalar_bounds
    is_supported = prior.kind in _SUPPORTED_PRIORS[parameter] and prior.size is None
    if not is_supported or bounds is None or not np.isfinite(bounds).all():
        raise PulsarError(
            f"The red-noise prior {pulsar} {parameter}: {text} is not Uniform, or LinearExp for "
            f"the amplitude. {OWN_LIKELIHOOD_ADVICE}"
        )
    return prior.kind, bounds
