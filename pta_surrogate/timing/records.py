"""Whether pulsars are a chain's own, by what each has on record: names, T and red-noise priors."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.chains.columns import listed
from pta_surrogate.chains.run import RED_NOISE, Run
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.red_noise import PARAMETERS, RedPriors
from pta_surrogate.timing.white_noise import ANY_NOISE
from pta_surrogate.units import TSPAN_TOLERANCE, YEAR

_PRIOR = re.compile(r"(Uniform|LinearExp)\(pmin=([-+.\de]+), pmax=([-+.\de]+)\)")
# With vector=True, discovery numbers the pulsars instead of naming them: red_noise_gamma[3].
_VECTOR_RED_NOISE = re.compile(
    r"(?:red_?noise|rn)_(?P<parameter>log10_A|gamma)(?:\((?P<size>\d{1,9})\))?"
    r"[\[_](?P<index>\d{1,9})\]?"
)


def fill_metadata_from_pulsars(chain: FreeSpectrumChain, array: PulsarArray) -> FreeSpectrumChain:
    """With the pulsars' T and their number, where the chain records none."""
    if chain.n_pulsars is None:
        chain = chain.with_pulsars(len(array.names), "from the pulsars")
    if chain.tspan is None:
        taken = f"{chain.assumptions} T is the pulsars'; if the run set its own, give --tspan."
        said = {"tspan": "from the pulsars", "assumptions": taken.strip()}
        chain = replace(chain, tspan=array.tspan, provenance={**chain.provenance, **said})
    return chain


def apply_noise_priors(
    array: PulsarArray, chain: FreeSpectrumChain
) -> tuple[PulsarArray, list[str]]:
    """The array with the run's red-noise priors, and notes on what neither has on record."""
    run, tspan = chain.run or Run(chain.bins), chain.require_tspan()
    red = {
        (match["pulsar"], match["parameter"]): prior
        for name, prior in run.sampled
        if (match := RED_NOISE.fullmatch(name))
    }
    others = [
        name
        for name, _ in run.sampled
        if not (RED_NOISE.fullmatch(name) or _VECTOR_RED_NOISE.fullmatch(name))
    ]
    if others:
        raise PulsarError(
            f"The run also sampled {listed(others)}, and compressed pulsars hold only fixed white "
            f"noise and power-law red noise. Leave --pulsars out: the chain alone allows for all "
            f"the noise that its run modelled. {ANY_NOISE}"
        )
    if run.fixed and array.red is None:
        raise PulsarError(
            f"The run had the fixed terms {listed(run.fixed)}, which these pulsars lack. Give the "
            "run's own PTA to ps.compress in Python, which keeps them."
        )
    notes = _check_names(array, chain, set(run.pulsars), {pulsar for pulsar, _ in red})
    red |= _vector_red_noise(array, run)
    if abs(array.tspan / tspan - 1) > TSPAN_TOLERANCE:
        raise PulsarError(
            f"The pulsars' T is {array.tspan / YEAR:.4f} yr, and the chain's {tspan / YEAR:.4f} "
            "yr. Give the chain's own pulsars; if the run set its own Tspan, give that to compress "
            "with --tspan."
        )
    if (needed := max(run.bins, run.red_bins or 0)) > array.bins:
        raise PulsarError(
            f"The run has {needed} bins, and the array {array.bins}. Compress the pulsars with "
            f"--bins {needed}."
        )
    if array.red is None and not (red and all(red.values())):
        notes.append(
            "The run's red-noise priors are not on record, and are taken as log10 A in "
            "U(-20, -11) and gamma in U(0, 7)."
        )
    if chain.orf is None:
        notes.append("The chain does not record its ORF, so it is taken as CURN; --orf states it.")
    if run.bins > chain.bins:
        notes.append(f"On the pulsars, a model has no power above bin {chain.bins}.")
    return replace(array, red=_priors(array, run, red)), notes


def _vector_red_noise(array: PulsarArray, run: Run) -> dict[tuple[str, str], str]:
    """Return the prior's text for each pulsar and parameter that the run sampled in a vector."""
    indices: dict[str, set[int]] = defaultdict(set)
    priors: dict[str, set[str]] = defaultdict(set)
    sizes: dict[str, int] = defaultdict(int)
    for name, prior in run.sampled:
        match = _VECTOR_RED_NOISE.fullmatch(name)
        if match is not None:
            parameter = match["parameter"]
            index = int(match["index"])
            indices[parameter].add(index)
            priors[parameter].add(prior)
            sizes[parameter] = max(sizes[parameter], index + 1, int(match["size"] or 0))
    recorded: dict[tuple[str, str], str] = {}
    for parameter, size in sizes.items():
        if size != len(array.names):
            raise PulsarError(
                f"The array has {len(array.names)} pulsars, and the chain has the red noise of "
                f"{size}. Give the pulsars of the run, and no others."
            )
        if len(indices[parameter]) < size:
            raise PulsarError(
                f"The chain has the red noise's {parameter} for only {len(indices[parameter])} of "
                f"its {size} pulsars. Give the chain with all its columns."
            )
        if len(priors[parameter]) > 1:
            raise PulsarError(
                f"The run's pulsars have different priors on the red noise's {parameter}, and its "
                "columns do not say which pulsar is which. Put the pulsars' names in the columns, "
                "as discovery's to_df does when it is given psrs."
            )
        (prior,) = priors[parameter]
        recorded |= {(pulsar, parameter): prior for pulsar in array.names}
    return recorded


def _check_names(
    array: PulsarArray, chain: FreeSpectrumChain, stated: set[str], with_red: set[str]
) -> list[str]:
    ours, theirs = set(array.names), stated or with_red
    # A pulsar that has no sampled noise leaves no trace in the columns.
    sampled = np.nonzero(array.red_priors.free)[0]
    expected = ours if stated else {array.names[i] for i in sampled}
    if theirs and (theirs - ours or expected - theirs):
        parts = [
            f"{side} has {listed(names)}"
            for side, names in (
                ("only the chain", theirs - ours),
                ("only the array", expected - theirs),
            )
            if names
        ]
        raise PulsarError(
            f"The pulsars are not the chain's: {'; '.join(parts)}. Give those of the run, and no "
            "others."
        )
    if theirs:
        return []
    if chain.n_pulsars not in (None, len(ours)):
        raise PulsarError(
            f"The array has {len(ours)} pulsars, and the chain {chain.n_pulsars}. Give those of "
            "the run."
        )
    return ["The chain does not name its pulsars, so only their spectrum could be checked."]


def _priors(array: PulsarArray, run: Run, recorded: dict[tuple[str, str], str]) -> RedPriors:
    own = array.red_priors
    low, high, linear = own.low.copy(), own.high.copy(), own.linear.copy()
    if array.red and run.red_bins not in (None, own.bins):
        raise PulsarError(
            f"The run's red noise has {run.red_bins} bins, and the array's {own.bins}. Compress "
            "the run's own PTA."
        )
    for i, pulsar in enumerate(array.names if recorded or run.pulsars else ()):
        for j, parameter in enumerate(PARAMETERS):
            text = recorded.get((pulsar, parameter))
            if match := _PRIOR.fullmatch(re.sub(r"np\.float64\(([^)]*)\)", r"\1", text or "")):
                low[i, j], high[i, j] = float(match[2]), float(match[3])
                linear[i] = linear[i] if j else match[1] == "LinearExp"
            if text and not (match and (j == 0 or match[1] == "Uniform")):
                raise PulsarError(
                    f"The red-noise prior {pulsar} {parameter}: {text} is not Uniform, or "
                    f"LinearExp for the amplitude. {ANY_NOISE}"
                )
            found = RedPriors(low, high, linear, own.bins).text(i, j)
            if (text is not None) != own.free[i, j] or (array.red and found != own.text(i, j)):
                theirs = "not sampled" if text is None else text or "sampled"
                raise PulsarError(
                    f"The red-noise priors differ: {parameter} of {pulsar} is {theirs} in the "
                    f"chain, and {own.text(i, j)} in the array. Give the run's own PTA to "
                    "ps.compress in Python."
                )
    return RedPriors(low, high, linear, run.red_bins or own.bins)
