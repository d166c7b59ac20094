"""Choosing each Feather pulsar's noise processes, from its noise dictionary and a run's record.

The dictionary gives each process's bins and chromatic index. The run gives its priors, and its bins
too if it records them. Whatever either of them has that cannot be modelled is refused by name.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from pta_surrogate.chains.columns import list_names
from pta_surrogate.chains.run import Run
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.noise import unmodelled
from pta_surrogate.timing.noise.model import NoiseParameter
from pta_surrogate.timing.noise.named import (
    DEFAULT_RED_NOISE_BINS,
    DIP_PARAMETERS,
    NamedDip,
    NamedNoise,
    ProcessKind,
    index_in_name,
)
from pta_surrogate.timing.noise.priors import prior_range, recorded_parameter
from pta_surrogate.timing.noise.recorded import (
    RecordedParameter,
    dip_names,
    recorded_bins,
    recorded_parameters,
)
from pta_surrogate.timing.noise.red import RED_NOISE_PARAMETERS
from pta_surrogate.timing.noise.unmodelled import OWN_LIKELIHOOD_ADVICE, UnmodelledNoise

# enterprise_extensions' defaults, for a process or a dip whose index is not given.
_DEFAULT_INDEX = {ProcessKind.RED: 0.0, ProcessKind.DM: 2.0, ProcessKind.CHROMATIC: 4.0}
_DEFAULT_DIP_INDEX = 2.0


class BinsSource(Enum):
    """Where a process's number of bins is from. It is ``FILES`` if those and the run agree."""

    FILES = auto()
    RUN = auto()
    DEFAULT = auto()


@dataclass(frozen=True, kw_only=True)
class ChosenTerm:
    """One power-law process or dip of a pulsar's noise model.

    Attributes:
        name: what its parameters' full names start with.
        kind: the kind of process, or None for a dip.
        index: its chromatic index, unless ``idx`` is among the ``recorded``.
        recorded: those of its parameters whose priors the run records, under the last part of
            their names. The others get the usual priors.
        values: the noise dictionary's values of its parameters, likewise.
        bins: a process's Fourier bins.
        bins_source: where that number is from.
        has_own_span: whether those are at multiples of 1/(the pulsar's span), and not of 1/T.
        window: the first and last MJD at which a dip may start, if its name gives them.
    """

    name: str
    kind: ProcessKind | None
    index: float
    recorded: dict[str, NoiseParameter]
    values: dict[str, float]
    bins: int = 0
    bins_source: BinsSource = BinsSource.DEFAULT
    has_own_span: bool = False
    window: tuple[float, float] | None = None


@dataclass(kw_only=True)
class NoiseChoice:
    """The noise of all the pulsars.

    Attributes:
        terms: each pulsar's, under its name.
        left_out: the dips and the red noise that the files name, and the run did not sample.
    """

    terms: dict[str, list[ChosenTerm]] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)

    @property
    def process_bins(self) -> dict[str, int]:
        """The bins of every process, under the name of its amplitude."""
        terms = [term for own in self.terms.values() for term in own]
        return {f"{term.name}_log10_A": term.bins for term in terms if term.kind is not None}


def samples_other_noise(run: Run | None, pulsars: Sequence[str]) -> bool:
    """Return whether a run sampled any of these pulsars' noise but red noise in equal bins."""
    if run is None:
        return False
    if run.has_unequal_red_bins:
        return True
    red = {f"{name}_{ProcessKind.RED}_{key}" for name in pulsars for key in RED_NOISE_PARAMETERS}
    prefixes = tuple(f"{name}_" for name in pulsars)
    return any(name.startswith(prefixes) for name in recorded_parameters(run, pulsars).keys() - red)


def choose_processes(
    named: Sequence[NamedNoise], mentions: Sequence[UnmodelledNoise], run: Run | None
) -> NoiseChoice:
    """Choose every pulsar's terms.

    Args:
        named: what each pulsar's noise dictionary describes.
        mentions: all that the files name beside white noise. Each must be accounted for.
        run: the record of a run on these pulsars. If it has noise columns, it says which terms
            there are.
    """
    pulsars = [noise.pulsar for noise in named]
    chooser = _Chooser(run, named)
    for noise in named:
        processes = [chooser.choose_process(noise, kind) for kind in ProcessKind]
        terms = [process for process in processes if process is not None]
        chooser.choice.terms[noise.pulsar] = terms + chooser.choose_dips(noise)

    # What no one of these pulsars has is left to the comparison of the chain with the array.
    prefixes = tuple(f"{name}_" for name in pulsars)
    unused = [each.name for name, each in chooser.unused.items() if name.startswith(prefixes)]
    if unused:
        raise PulsarError(
            f"The run sampled {list_names(unused)}, which cannot be modelled from the pulsars' "
            "files. They give fixed white noise, exponential dips, and power laws whose bins are "
            "in the run's runtime_info, or in the noise dictionary as dm_gp_components or the "
            f"like. {OWN_LIKELIHOOD_ADVICE}"
        )
    left = [mention for mention in mentions if mention.entry not in chooser.used_entries]
    if left or chooser.unsampled:
        raise unmodelled.refusal(left + chooser.unsampled)
    if run is not None and run.fixed:
        raise PulsarError(
            f"The run had the fixed terms {list_names(run.fixed)}, which the pulsars' files do not "
            f"describe. {OWN_LIKELIHOOD_ADVICE}"
        )
    return chooser.choice


class _Chooser:
    """Chooses terms one at a time, and keeps account of what they have used.

    Attributes:
        unused: the run's parameters that no term has yet, under their standard names.
        used_entries: the keys of the noise dictionaries that are accounted for.
        unsampled: the chromatic processes that the files name, and the run did not sample.
    """

    def __init__(self, run: Run | None, named: Sequence[NamedNoise]) -> None:
        pulsars = [noise.pulsar for noise in named]
        self.unused = {} if run is None else recorded_parameters(run, pulsars)
        self.used_entries: set[str] = set()
        self.unsampled: list[UnmodelledNoise] = []
        self.choice = NoiseChoice()
        self._follows_run = bool(self.unused)
        self._red_bins_of_run = None if run is None else run.red_bins
        self._recorded_bins = {} if run is None else recorded_bins(run)
        # A run that sets its own red-noise bins may match some pulsar's file by chance.
        self._red_noise_follows_files = all(
            self._bins_of_run(noise, ProcessKind.RED) in (None, bins)
            for noise in named
            if (bins := noise.processes[ProcessKind.RED].bins) is not None
            and f"{noise.pulsar}_{ProcessKind.RED}_log10_A" in self.unused
        )

    def _bins_of_run(self, noise: NamedNoise, kind: ProcessKind) -> int | None:
        """Return the bins that the run records for one of a pulsar's processes, if it does."""
        of_all_pulsars = self._red_bins_of_run if kind is ProcessKind.RED else None
        return self._recorded_bins.get(f"{noise.pulsar}_{kind}_log10_A", of_all_pulsars)

    def _choose_bins(self, noise: NamedNoise, kind: ProcessKind) -> tuple[int, BinsSource]:
        """Return the bins of one of a pulsar's processes, which are 0 if it has no such process."""
        in_files = noise.processes[kind].bins
        in_run = self._bins_of_run(noise, kind)
        follows_files = kind is not ProcessKind.RED or self._red_noise_follows_files
        if in_run is not None and not (in_run == in_files and follows_files):
            return in_run, BinsSource.RUN
        if in_files is not None:
            return in_files, BinsSource.FILES
        return (DEFAULT_RED_NOISE_BINS if kind is ProcessKind.RED else 0), BinsSource.DEFAULT

    def choose_process(self, noise: NamedNoise, kind: ProcessKind) -> ChosenTerm | None:
        """Return a pulsar's process of one kind, or None if it has none that can be modelled."""
        named = noise.processes[kind]
        name = f"{noise.pulsar}_{kind}"
        bins, bins_source = self._choose_bins(noise, kind)
        if bins or kind is ProcessKind.RED:
            self.used_entries |= named.entries
        if not bins:
            return None

        is_sampled = all(f"{name}_{key}" in self.unused for key in RED_NOISE_PARAMETERS)
        if self._follows_run and not is_sampled:
            if kind is not ProcessKind.RED:
                meaning = "which the run did not sample"
                entry = min(named.entries)
                self.unsampled.append(UnmodelledNoise(kind.value, noise.pulsar, entry, meaning))
            elif named.bins:
                self.choice.left_out.append(name)
            return None
        index_of_run = index_in_name(self.unused[f"{name}_gamma"].name) if is_sampled else None
        indices = (index_of_run, named.index, _DEFAULT_INDEX[kind])
        keys = RED_NOISE_PARAMETERS if kind is ProcessKind.RED else (*RED_NOISE_PARAMETERS, "idx")
        return ChosenTerm(
            name=name,
            kind=kind,
            index=next(index for index in indices if index is not None),
            recorded=self._take(name, keys),
            values=named.values,
            bins=bins,
            bins_source=bins_source,
            # No run records a span. enterprise_extensions' models give T to the red noise alone.
            has_own_span=bins_source is BinsSource.FILES or kind is not ProcessKind.RED,
        )

    def choose_dips(self, noise: NamedNoise) -> list[ChosenTerm]:
        """Return the dips that the run sampled; or with no run, those that the files describe."""
        named = {f"{noise.pulsar}_{name}": dip for name, dip in noise.dips.items()}
        if not self._follows_run:
            return [self._dip(name, dip) for name, dip in named.items() if dip.window is not None]

        terms = []
        sampled = dip_names(self.unused, noise.pulsar)
        for name in sampled:
            start = self.unused[f"{name}_t0"]
            is_only_one = len(sampled) == len(named) == 1
            same = [
                own_name
                for own_name, dip in named.items()
                if own_name == name or _may_start_there(dip, start, is_only_one)
            ]
            dip = named.pop(same[0]) if len(same) == 1 else NamedDip()
            if start.prior or dip.window is not None:
                terms.append(self._dip(name, dip))
        for name, dip in named.items():
            if dip.values.keys() == set(DIP_PARAMETERS):
                self.used_entries |= dip.entries
                self.choice.left_out.append(name)
        return terms

    def _dip(self, name: str, dip: NamedDip) -> ChosenTerm:
        self.used_entries |= dip.entries
        return ChosenTerm(
            name=name,
            kind=None,
            index=_DEFAULT_DIP_INDEX if dip.index is None else dip.index,
            recorded=self._take(name, (*DIP_PARAMETERS, "idx", "sign_param")),
            values=dip.values,
            window=dip.window,
        )

    def _take(self, name: str, keys: Sequence[str]) -> dict[str, NoiseParameter]:
        """Mark a term's parameters as used, and return those whose priors the run records."""
        parameters = {}
        for key in keys:
            recorded = self.unused.pop(f"{name}_{key}", None)
            has_usual_prior = key in (*RED_NOISE_PARAMETERS, *DIP_PARAMETERS)
            if recorded is None or (not recorded.prior and has_usual_prior):
                continue
            parameter = recorded_parameter(f"{name}_{key}", recorded.prior)
            if parameter is None:
                raise PulsarError(
                    f"The run's prior on {recorded.name} is {recorded.prior or 'not recorded'}, "
                    "and only a Uniform, LinearExp or Normal one can be taken from a chain. "
                    f"{OWN_LIKELIHOOD_ADVICE}"
                )
            parameters[key] = parameter
        return parameters


def _may_start_there(dip: NamedDip, start: RecordedParameter, is_only_one: bool) -> bool:
    """Return whether a named dip is the run's, by its stored start and the run's prior on that."""
    parameter = recorded_parameter(start.name, start.prior)
    if parameter is None or "t0" not in dip.values:
        return is_only_one
    first, last = prior_range(parameter)
    return first <= dip.values["t0"] <= last
