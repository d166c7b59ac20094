"""Simulating one data set, with a signal whose optimal-statistic S/N is in the study's range."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pta_surrogate.errors import ModelError
from pta_surrogate.spectra import Model
from pta_surrogate.spectra.spectrum import Spectrum
from pta_surrogate.timing import PulsarArray
from pta_surrogate.timing.simulation import Realisation, optimal_snr
from pta_surrogate.validation.study.design import MAX_SNR, MIN_SNR, StudyDesign
from pta_surrogate.validation.study.stored_noise import with_noise_fixed, with_simulated_data

_AMPLITUDE = "log10_A"
_SNR_TOLERANCE = 0.5
_MAX_ATTEMPTS = 500
_MAX_TUNING_STEPS = 30
_TUNING_DAMPING = 0.7
"""A weak signal's S/N goes as A², so a full step in log10 A would overshoot for ever."""
_MAX_SNR_RATIO_PER_STEP = 3.0
_PRIOR_DRAWS = 4000
"""The range of a model's amplitude is taken from this many draws of its prior."""
_PRIOR_MARGIN = 0.5
"""The least distance, in dex, between the signal and the upper bound of the chain's prior."""


class Injection(NamedTuple):
    """One simulated data set.

    Attributes:
        array: the pulsars, with the simulated noise and signal.
        parameters: the values of the injected model's free parameters.
        snr: the signal's optimal-statistic S/N.
    """

    array: PulsarArray
    parameters: dict[str, float]
    snr: float


def inject(design: StudyDesign, model_index: int, rng: np.random.Generator) -> Injection:
    """Simulate the design's pulsars with a signal from one of its two injected models.

    A model with a free ``log10_A`` has that tuned to a target S/N, which is drawn too. Any other
    model is drawn again until its S/N is in range. Everything is drawn again if the target cannot
    be met, or if it takes an amplitude outside the prior that the model is analysed with.
    """
    nodes = design.injected_nodes
    if nodes is None:
        return _inject_with_red_noise(design, model_index, rng)
    fixed_design = replace(design, array=with_noise_fixed(design.array, nodes), injected_nodes=None)
    injection = _inject_with_red_noise(fixed_design, model_index, rng)
    return injection._replace(array=with_simulated_data(design.array, nodes, injection.array))


def _inject_with_red_noise(
    design: StudyDesign, model_index: int, rng: np.random.Generator
) -> Injection:
    """Do the work of ``inject``, on an array that has no nodes."""
    model = design.injected[model_index]
    spectra, parameter_draws = _draw_from_prior(model, design.frequencies, _MAX_ATTEMPTS, rng)
    if np.isneginf(spectra).all():  # there is no common process, and so nothing to tune
        noise = Realisation.draw(design.array, design.red_noise, rng)
        return Injection(array=noise.with_signal(spectra[0]), parameters={}, snr=0.0)

    analysed_model = design.models[model_index]
    _, analysed_draws = _draw_from_prior(analysed_model, design.frequencies, _PRIOR_DRAWS, rng)
    amplitude_range = None
    if _AMPLITUDE in parameter_draws and _AMPLITUDE in analysed_draws:
        amplitude_range = (analysed_draws[_AMPLITUDE].min(), analysed_draws[_AMPLITUDE].max())
    red_variance = design.array.red_priors.variance(design.red_noise, design.array.frequencies)

    for index, log10_rho in enumerate(spectra):
        parameters = {name: float(values[index]) for name, values in parameter_draws.items()}
        target_snr = rng.uniform(MIN_SNR, MAX_SNR)
        attempt = _Attempt(
            design=design,
            model=model,
            realisation=Realisation.draw(design.array, design.red_noise, rng),
            red_variance=red_variance,
        )
        if amplitude_range is None:
            injection = attempt.try_as_drawn(log10_rho, parameters)
        else:
            injection = attempt.tune_amplitude(log10_rho, parameters, target_snr, amplitude_range)
        if injection is not None:
            return injection
    raise ModelError(
        f"In {_MAX_ATTEMPTS} draws, {model.name} never gave an S/N from {MIN_SNR:g} to "
        f"{MAX_SNR:g} on these {len(design.array.names)} pulsars. Give more pulsars, or other "
        "priors with `injected=`."
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Attempt:
    """One draw of the noise and of the signal's phases, to which a spectrum is fitted.

    Attributes:
        red_variance: (pulsars, bins) the injected red noise's variance, in s².
    """

    design: StudyDesign
    model: Model
    realisation: Realisation
    red_variance: np.ndarray

    def try_as_drawn(self, log10_rho: np.ndarray, parameters: dict[str, float]) -> Injection | None:
        """Return the injection of this spectrum, or None if its S/N is out of range."""
        injection = self._simulate(log10_rho, parameters)
        return injection if MIN_SNR <= injection.snr <= MAX_SNR else None

    def tune_amplitude(
        self,
        log10_rho: np.ndarray,
        parameters: dict[str, float],
        target_snr: float,
        amplitude_range: tuple[float, float],
    ) -> Injection | None:
        """Scale the spectrum until its S/N is near the target. Return None if that fails."""
        design = self.design
        min_amplitude, max_amplitude = amplitude_range
        for _ in range(_MAX_TUNING_STEPS):
            injection = self._simulate(log10_rho, parameters)
            snr = injection.snr
            if MIN_SNR <= snr <= MAX_SNR and abs(snr - target_snr) <= _SNR_TOLERANCE:
                return injection
            ratio = np.clip(snr / target_snr, 1 / _MAX_SNR_RATIO_PER_STEP, _MAX_SNR_RATIO_PER_STEP)
            amplitude = parameters[_AMPLITUDE] - _TUNING_DAMPING * float(np.log10(ratio))
            if not min_amplitude < amplitude < max_amplitude:
                return None
            parameters = {**parameters, _AMPLITUDE: amplitude}
            log10_rho = np.asarray(
                self.model.log10_rho(design.frequencies, design.array.tspan, parameters)
            )
        return None

    def _simulate(self, log10_rho: np.ndarray, parameters: dict[str, float]) -> Injection:
        """Add the signal. One that is too loud for the chain's prior is given an infinite S/N."""
        _, max_log10_rho = self.design.rho_prior
        if not log10_rho.max() < max_log10_rho - _PRIOR_MARGIN:
            return Injection(array=self.design.array, parameters=parameters, snr=np.inf)
        array = self.realisation.with_signal(log10_rho)
        snr = optimal_snr(array, log10_rho, self.red_variance)
        return Injection(array=array, parameters=parameters, snr=snr)


def _draw_from_prior(
    model: Model, frequencies: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return log10 ρ (count, bins), and the values (count,) of each free parameter."""
    return Spectrum(model, frequencies).evaluate(rng.normal(size=(count, len(model.priors))))
