"""The noise models of Feather pulsars that have DM or chromatic noise, or dips.

The terms are defined as in enterprise_extensions and the EPTA's analyses. Where those differ,
``feather_conventions`` chooses.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from pta_surrogate.errors import PulsarError
from pta_surrogate.timing.feather_files import FileContent
from pta_surrogate.timing.fourier import fourier_basis
from pta_surrogate.timing.noise.choice import ChosenTerm
from pta_surrogate.timing.noise.model import NoiseParameter, ValuesFunction
from pta_surrogate.timing.noise.named import DIP_PARAMETERS, ProcessKind
from pta_surrogate.timing.noise.red import RED_NOISE_PARAMETERS, RedPriors
from pta_surrogate.timing.noise.terms import GaussianProcess, NoiseTerms, PointFunction
from pta_surrogate.timing.noise.toa_model import ToaNoiseModel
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
class FeatherPulsar:
    """One pulsar's data, and the terms of its noise. ``frequencies`` (bins,) are the array's."""

    name: str
    terms: Sequence[ChosenTerm]
    content: FileContent
    white_noise: WhiteNoise
    frequencies: np.ndarray

    def model(self, dm_units: DmUnits) -> ToaNoiseModel:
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

            def with_sampled_index(point: np.ndarray) -> np.ndarray:
                return np.asarray(sines * ratio ** point[columns["idx"]])

            basis = with_sampled_index if "idx" in columns else sines * ratio**term.index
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


def _parameters(term: ChosenTerm, dm_units: DmUnits) -> dict[str, NoiseParameter]:
    """Return a term's parameters, under the last part of their names."""
    usual_bounds = {**_USUAL_BOUNDS, "log10_A": dm_units.usual_amplitudes}
    if term.window is not None:
        usual_bounds["t0"] = term.window
    usual = {
        key: NoiseParameter.uniform(f"{term.name}_{key}", *usual_bounds[key])
        for key in parameters_with_usual_priors(term)
    }
    return dict(sorted((usual | term.recorded).items()))


def parameters_with_usual_priors(term: ChosenTerm) -> list[str]:
    """Return the last part of the name of each of a term's parameters whose prior no run gives."""
    keys = DIP_PARAMETERS if term.kind is None else RED_NOISE_PARAMETERS
    return [key for key in keys if key not in term.recorded]
