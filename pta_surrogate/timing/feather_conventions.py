"""The conventions of a folder's noise models, where neither its files nor a chain state them.

A noise dictionary's values were fitted to these very data, so they fit far better in the
conventions that they were fitted in. That shows the units of the DM amplitudes. It also shows
EQUADs that are misnamed, as the EPTA's are: taken by their names, they move its log10 Bayes factors
by 0.1 to 0.3. The data are not asked about EQUAD if the user or the chain gives its convention.
Each convention that is assumed gets a note.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pta_surrogate._util.progress import Advance
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.chains.columns import list_names
from pta_surrogate.timing.feather_models import DmUnits, FeatherPulsar, parameters_with_usual_priors
from pta_surrogate.timing.noise.choice import BinsSource, ChosenTerm, NoiseChoice
from pta_surrogate.timing.noise.model import NoiseModel, NoiseParameter
from pta_surrogate.timing.noise.named import DEFAULT_RED_NOISE_BINS, DIP_PARAMETERS, ProcessKind
from pta_surrogate.timing.noise.priors import prior_range
from pta_surrogate.timing.noise.red import RED_NOISE_PARAMETERS

_DECISIVE_LN_L = 10.0
"""The gain in ln L for which a convention replaces the default one. If the default is right, the
other gains this much by chance in under e⁻¹⁰ of arrays."""


def build_models(
    pulsars: Sequence[FeatherPulsar], choice: NoiseChoice, trust_equads: bool, advance: Advance
) -> tuple[tuple[NoiseModel, ...], list[str]]:
    """Return each pulsar's noise model, and sentences on what was assumed.

    Args:
        pulsars: their data and terms.
        choice: where those terms are from.
        trust_equads: keep the EQUADs' convention whatever the data say, since the user or the run
            gave it.
        advance: is told the fraction of the work that is done.
    """
    with_values = [pulsar for pulsar in pulsars if _has_stored_values(pulsar)]
    ln_l = sum(map_on_all_cores(_ln_l_in_each_convention, with_values, advance), np.zeros((2, 2)))
    as_delay, as_temponest = ln_l.max(axis=0)
    dm_units = DmUnits.DELAY
    run_differs = any(_prior_ends_below_value(each) or _has_other_dm_bins(each) for each in pulsars)
    if as_temponest - as_delay > _DECISIVE_LN_L and not run_differs:
        dm_units = DmUnits.TEMPONEST
    notes = _assumptions(choice, dm_units)

    as_named, as_swapped = ln_l.max(axis=1)
    named = {convention for pulsar in pulsars for convention in pulsar.white_noise.conventions}
    if not trust_equads and len(named) == 1 and as_swapped - as_named > _DECISIVE_LN_L:
        pulsars = [replace(each, white_noise=each.white_noise.swap_equads()) for each in pulsars]
        notes.insert(0, _misnamed_equad_note(named.pop(), as_swapped - as_named))
    return tuple(pulsar.model(dm_units) for pulsar in pulsars), notes


def _has_stored_values(pulsar: FeatherPulsar) -> bool:
    """Return whether the noise dictionary gives the size and the shape of all a pulsar's terms."""
    return all(
        term.values.keys() >= set(DIP_PARAMETERS if term.kind is None else RED_NOISE_PARAMETERS)
        for term in pulsar.terms
    )


def _ln_l_in_each_convention(pulsar: FeatherPulsar) -> np.ndarray:
    """Return ln L at the stored values: (EQUADs as named or swapped, each of ``DmUnits``)."""
    model = pulsar.model(DmUnits.DELAY)
    errors = pulsar.content.toa_errors
    as_named = pulsar.white_noise.toa_variance(errors)
    as_swapped = pulsar.white_noise.swap_equads().toa_variance(errors)
    # ln L is known only up to a constant for each model, so one model must hold both conventions.
    model = replace(
        model,
        parameters=(*model.parameters, NoiseParameter.uniform("swapped", 0, 1)),
        toa_variance=lambda values: np.where(values[:, -1:] > 0.5, as_swapped, as_named),
    )
    names = [parameter.name for parameter in model.parameters]
    values = model.values_at(np.full((4, len(names)), 0.5))
    values[:, -1] = [0, 0, 1, 1]
    for term in pulsar.terms:
        stored = {"idx": term.index, "sign_param": -1.0, **term.values}
        for key, value in stored.items():
            if f"{term.name}_{key}" in names:
                values[:, names.index(f"{term.name}_{key}")] = value
        if term.kind is ProcessKind.DM:
            values[1::2, names.index(f"{term.name}_log10_A")] += np.log10(DmUnits.TEMPONEST.scale)
    ln_l = model.reduce(values).ln_l.reshape(2, 2)
    return ln_l if np.isfinite(ln_l).all() else np.zeros((2, 2))


def _prior_ends_below_value(pulsar: FeatherPulsar) -> bool:
    """Return whether the run's prior on a DM amplitude ends below the stored value.

    The units only shift the prior. Such a run cannot have had TempoNest's, which are the larger.
    """
    return any(
        prior_range(term.recorded["log10_A"])[1] < term.values["log10_A"]
        for term in pulsar.terms
        if term.kind is ProcessKind.DM and "log10_A" in term.recorded and "log10_A" in term.values
    )


def _has_other_dm_bins(pulsar: FeatherPulsar) -> bool:
    """Return whether the run's DM noise is not the files', whose units then say nothing of it."""
    return any(
        term.kind is ProcessKind.DM and term.bins_source is BinsSource.RUN for term in pulsar.terms
    )


def _misnamed_equad_note(named: str, ln_l_gain: float) -> str:
    taken = "tn" if named == "t2" else "t2"
    return (
        f"The values named {named}equad are taken as {taken}equad, which fits the data better by "
        f"{ln_l_gain:.0f} in ln L. If the run took them as named, give compress "
        f'`equad="{named}"`.'
    )


def _notes_on_bins(processes: Sequence[ChosenTerm]) -> list[str]:
    """Say where the processes' bins are from, and which span they are over."""
    sources = {term.bins_source for term in processes}
    notes = []
    if BinsSource.FILES in sources:
        notes.append("Where the files give a process's bins, they are over that pulsar's own span.")
    if BinsSource.DEFAULT in sources:
        notes.append(
            f"Where the files do not give them, red noise has {DEFAULT_RED_NOISE_BINS} bins over T."
        )
    for has_own_span, span in ((False, "T"), (True, "each pulsar's own span")):
        names = [
            term.name
            for term in processes
            if term.bins_source is BinsSource.RUN and term.has_own_span == has_own_span
        ]
        if names:
            notes.append(
                f"The bins of {list_names(names)} are the run's, and not the files'. The run does "
                f"not record their span, so they are taken to be over {span}."
            )
    return notes


def _assumptions(choice: NoiseChoice, dm_units: DmUnits) -> list[str]:
    terms = [term for own in choice.terms.values() for term in own]
    processes = [term for term in terms if term.kind is not None]
    dips = [term for term in terms if term.kind is None]
    notes = _notes_on_bins(processes)
    if any(term.kind is ProcessKind.DM for term in processes):
        notes.append(f"The amplitudes of DM noise are taken to be {dm_units.value}.")
    of_one_form: dict[tuple[str, float], list[str]] = defaultdict(list)
    for term in terms:
        if term.kind in (ProcessKind.CHROMATIC, None) and "idx" not in term.recorded:
            form = "a power law" if term.kind else "an exponential dip"
            of_one_form[form, term.index].append(term.name)
    for (form, index), names in of_one_form.items():
        notes.append(f"For {list_names(names)}, {form} of chromatic index {index:g} is taken.")
    negative = [dip.name for dip in dips if "sign_param" not in dip.recorded]
    if negative:
        notes.append(
            f"With no sampled sign, the delay of {list_names(negative)} is taken as negative."
        )
    if any(map(parameters_with_usual_priors, processes)):
        low, high = dm_units.usual_amplitudes
        notes.append(
            f"No chain gives the noise's priors, so they are taken as log10 A in U({low:g}, "
            f"{high:g}) and gamma in U(0, 7)."
        )
    if any(map(parameters_with_usual_priors, dips)):
        notes.append(
            "A dip's priors are taken as log10 Amp in U(-10, -2), log10 tau in U(0, 2.5), and t0 "
            "uniform between the dates in its name."
        )
    if choice.left_out:
        notes.append(
            f"The run did not sample {list_names(choice.left_out)}, which the files name, so that "
            "is left out here too."
        )
    return notes
