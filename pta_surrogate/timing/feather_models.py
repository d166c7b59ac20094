"""The noise models of Feather pulsars that have DM or chromatic noise, or dips.

Neither the files nor a chain say how a run defined those terms. The conventions here are those of
enterprise_extensions and the EPTA, and each one that is assumed gets a note.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pta_surrogate._util.progress import Advance
from pta_surrogate.chains.columns import list_names
from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.feather_files import FileContent
from pta_surrogate.timing.fourier import fourier_basis
from pta_surrogate.timing.noise.choice import ChosenTerm, NoiseChoice
from pta_surrogate.timing.noise.model import NoiseModel, NoiseParameter, ValuesFunction
from pta_surrogate.timing.noise.named import DIP_PARAMETERS, ProcessKind
from pta_surrogate.timing.noise.priors import prior_range
from pta_surrogate.timing.noise.red import RED_NOISE_PARAMETERS, RedPriors
from pta_surrogate.timing.noise.terms import GaussianProcess, NoiseTerms, PointFunction
from pta_surrogate.timing.noise.white import WhiteNoise
from pta_surrogate.units import DAY

_REFERENCE_FREQUENCY = 1400.0  # in MHz; a chromatic amplitude is that of the delay here
_DM_CONSTANT = 2.41e-4  # a DM of 1 pc/cm³ delays by 1/(this ν²) seconds, with ν in MHz

# enterprise_extensions' priors. The EPTA's differ only in the amplitude.
_USUAL_BOUNDS = {"gamma": (0.0, 7.0), "log10_Amp": (-10.0, -2.0), "log10_tau": (0.0, 2.5)}


class DmUnits(Enum):
    """The two conventions for the amplitude of DM noise. They differ by 1.64 in log10 A."""

    DELAY = "the delay at 1400 MHz, as in enterprise_extensions"
    TEMPONEST = "in TempoNest's units, as the EPTA's are"

    @property
    def scale(self) -> float:
        """What multiplies the basis, beside (1400 MHz / ν)²."""
        if self is DmUnits.DELAY:
            return 1.0
        return float(np.sqrt(12) * np.pi / _REFERENCE_FREQUENCY**2 / _DM_CONSTANT)

    @property
    def usual_amplitudes(self) -> tuple[float, float]:
        """The bounds on every process's log10 A in the analyses that have this convention."""
        return (-20.0, -11.0) if self is DmUnits.DELAY else (-18.0, -10.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Pulsar:
    """One pulsar's data, and the terms of its noise. ``frequencies`` (bins,) are the array's."""

    name: str
    terms: Sequence[ChosenTerm]
    content: FileContent
    white_noise: WhiteNoise
    frequencies: np.ndarray

    def model(self, dm_units: DmUnits) -> NoiseModel:
        """Return the noise model, whose parameters are in the order of ``terms``."""
        content = self.content
        parameters = [_parameters(term, dm_units) for term in self.terms]
        noise = NoiseTerms(
            parameters=tuple(parameter for own in parameters for parameter in own.values()),
            residuals=content.residuals,
            timing_model=[content.design],
            toa_variances=[self.white_noise.toa_variance(content.toa_errors)],
            epochs=[self.white_noise.epochs(content.toas)],
        )
        for term, own in zip(self.terms, parameters, strict=True):
            columns = {key: noise.parameters.index(parameter) for key, parameter in own.items()}
            if term.kind is None:
                noise.delays.append(self._dip(term, columns))
            else:
                noise.processes.append(self._process(term, columns, dm_units))
        return noise.to_model(fourier_basis(content.toas, self.frequencies))

    def _process(
        self, term: ChosenTerm, columns: dict[str, int], dm_units: DmUnits
    ) -> GaussianProcess:
        toas = self.content.toas
        lowest = 1 / np.ptp(toas) if term.has_own_span else self.frequencies[0]
        f = lowest * np.arange(1, term.bins + 1)
        sines = fourier_basis(toas, f) * (dm_units.scale if term.kind is ProcessKind.DM else 1.0)
        basis: np.ndarray | PointFunction = sines
        if term.kind is not ProcessKind.RED:
            ratio = self._frequency_ratio()[:, None]
            if "idx" in columns:
                basis = lambda point: sines * ratio ** point[columns["idx"]]  # noqa: E731
            else:
                basis = sines * ratio**term.index
        power_law = RedPriors.default(1, term.bins)
        own = [columns[key] for key in RED_NOISE_PARAMETERS]
        return GaussianProcess(
            basis=basis,
            variance=lambda values: np.repeat(power_law.variance(values[:, own], f), 2, axis=1),
        )

    def _dip(self, term: ChosenTerm, columns: dict[str, int]) -> ValuesFunction:
        """Return the delay -A exp(-(t - t0)/τ) (1400 MHz / ν)^index, which is zero before t0."""
        days = self.content.toas / DAY
        ln_ratio = np.log(self._frequency_ratio().clip(np.finfo(float).tiny))

        def delay(values: np.ndarray) -> np.ndarray:
            own = {key: values[:, [column]] for key, column in columns.items()}
            elapsed = days - own["t0"]
            exponent = own.get("idx", term.index) * ln_ratio
            exponent = exponent - np.maximum(elapsed, 0) / 10 ** own["log10_tau"]
            amplitude = np.sign(own.get("sign_param", -1.0)) * 10 ** own["log10_Amp"]
            return np.asarray(amplitude * np.exp(exponent) * (elapsed >= 0))

        return delay

    def _frequency_ratio(self) -> np.ndarray:
        """Return 1400 MHz over each TOA's radio frequency."""
        radio_frequencies = self.content.radio_frequencies
        if radio_frequencies is None or not (radio_frequencies > 0).all():
            raise PulsarError(
                f"{self.name} has chromatic noise, and its file lacks a positive radio frequency "
                "for each TOA, in the column freqs. Save the pulsar again."
            )
        return _REFERENCE_FREQUENCY / radio_frequencies


def build_models(
    choice: NoiseChoice,
    contents: Sequence[FileContent],
    white_noise: Sequence[WhiteNoise],
    frequencies: np.ndarray,
    advance: Advance,
) -> tuple[tuple[NoiseModel, ...], list[str]]:
    """Return each pulsar's noise model, and sentences on what was assumed.

    Args:
        choice: each pulsar's terms.
        contents: each one's file.
        white_noise: each one's white noise.
        frequencies: (bins,) those that a common process can have, in Hz.
        advance: is told the fraction of the pulsars that are done.
    """
    pulsars = [
        _Pulsar(name=name, terms=terms, content=content, white_noise=own, frequencies=frequencies)
        for (name, terms), content, own in zip(
            choice.terms.items(), contents, white_noise, strict=True
        )
    ]
    dm_units = _choose_dm_units(pulsars)
    models = []
    for pulsar in pulsars:
        models.append(pulsar.model(dm_units))
        advance(len(models) / len(pulsars))
    return tuple(models), _assumptions(choice, dm_units)


def _parameters(term: ChosenTerm, dm_units: DmUnits) -> dict[str, NoiseParameter]:
    """Return a term's parameters, under the last part of their names."""
    usual_bounds = {**_USUAL_BOUNDS, "log10_A": dm_units.usual_amplitudes}
    if term.window is not None:
        usual_bounds["t0"] = term.window
    usual = {
        key: NoiseParameter.uniform(f"{term.name}_{key}", *usual_bounds[key])
        for key in _parameters_with_usual_priors(term)
    }
    return dict(sorted((usual | term.recorded).items()))


def _parameters_with_usual_priors(term: ChosenTerm) -> list[str]:
    keys = DIP_PARAMETERS if term.kind is None else RED_NOISE_PARAMETERS
    return [key for key in keys if key not in term.recorded]


def _choose_dm_units(pulsars: Sequence[_Pulsar]) -> DmUnits:
    """Return the convention in which the files' DM amplitudes fit the data, if they have any.

    The convention only shifts the prior. A run whose prior ends below those amplitudes cannot have
    had TempoNest's, which are the larger numbers.
    """
    ln_l_gain = 0.0
    for pulsar in pulsars:
        for term in pulsar.terms:
            if term.kind is ProcessKind.DM and term.values.keys() == set(RED_NOISE_PARAMETERS):
                amplitude = term.recorded.get("log10_A")
                if amplitude is not None and prior_range(amplitude)[1] < term.values["log10_A"]:
                    return DmUnits.DELAY
                ln_l_gain += _ln_l_gain_of_temponest_units(pulsar, term)
    return DmUnits.TEMPONEST if ln_l_gain > 0 else DmUnits.DELAY


def _ln_l_gain_of_temponest_units(pulsar: _Pulsar, dm_noise: ChosenTerm) -> float:
    """Return the rise in ln L at the stored values, if the DM amplitude is in TempoNest's units."""
    model = pulsar.model(DmUnits.DELAY)
    names = [parameter.name for parameter in model.parameters]
    values = model.values_at(np.full((2, len(names)), 0.5))
    for term in pulsar.terms:
        for key, value in term.values.items():
            values[:, names.index(f"{term.name}_{key}")] = value
    values[1, names.index(f"{dm_noise.name}_log10_A")] += np.log10(DmUnits.TEMPONEST.scale)
    as_delay, as_temponest = model.reduce(values).ln_l
    return float(np.nan_to_num(as_temponest - as_delay))


def _assumptions(choice: NoiseChoice, dm_units: DmUnits) -> list[str]:
    terms = [term for own in choice.terms.values() for term in own]
    processes = [term for term in terms if term.kind is not None]
    dips = [term for term in terms if term.kind is None]
    notes = []
    if any(term.has_own_span for term in processes):
        notes.append("Where the files give a process's bins, they are over that pulsar's own span.")
    if any(term.kind is ProcessKind.DM for term in processes):
        notes.append(f"The amplitudes of DM noise are taken to be {dm_units.value}.")
    for term in terms:
        if term.kind in (ProcessKind.CHROMATIC, None) and "idx" not in term.recorded:
            form = "a power law" if term.kind else "an exponential dip"
            notes.append(f"{term.name} is taken as {form} with the chromatic index {term.index:g}.")
    if any(map(_parameters_with_usual_priors, processes)):
        low, high = dm_units.usual_amplitudes
        notes.append(
            f"No chain gives the noise's priors, so they are taken as log10 A in U({low:g}, "
            f"{high:g}) and gamma in U(0, 7)."
        )
    if any(map(_parameters_with_usual_priors, dips)):
        notes.append(
            "A dip's priors are taken as log10 Amp in U(-10, -2), log10 tau in U(0, 2.5), and t0 "
            "uniform between the dates in its name."
        )
    if choice.unsampled_dips:
        notes.append(
            f"The run did not sample the dip {list_names(choice.unsampled_dips)}, which the files "
            "name, so it is left out here too."
        )
    return notes
