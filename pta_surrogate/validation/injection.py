"""Drawing a signal, and tuning it to a drawn S/N of the optimal statistic."""

from typing import NamedTuple

import numpy as np

from pta_surrogate.errors import ModelError
from pta_surrogate.spectra.spectrum import Spectrum
from pta_surrogate.timing import PulsarArray
from pta_surrogate.timing.correlated import optimal_snr
from pta_surrogate.timing.simulation import Realisation
from pta_surrogate.validation.design import SNR, Design

_AMPLITUDE = "log10_A"
_TOLERANCE = 0.5
_TRIES, _STEPS = 500, 30
_HEADROOM = 0.5  # dex between the signal and the upper bound of the chain's prior


class Injection(NamedTuple):
    array: PulsarArray
    parameters: dict[str, float]
    snr: float


def inject(design: Design, which: int, rng: np.random.Generator) -> Injection:
    """A model with a free ``log10_A`` has it scaled. Any other is redrawn until its S/N suits.

    All is drawn again if the target is out of reach, or if the amplitude that it takes is outside
    the prior that the model is analysed with.
    """
    model, f, array = design.injected[which], design.frequencies, design.array
    spectra, draws = Spectrum(model, f).evaluate(rng.normal(size=(_TRIES, len(model.priors))))
    if np.isneginf(spectra).all():  # no common process, so nothing to tune
        return Injection(
            Realisation.thrown(array, design.red, rng).with_signal(spectra[0]), {}, 0.0
        )
    analysed = design.models[which]
    allowed = Spectrum(analysed, f).evaluate(rng.normal(size=(4000, len(analysed.priors))))[1]
    tuned = _AMPLITUDE in draws and _AMPLITUDE in allowed
    red = array.red_priors.variance(design.red, array.frequencies)
    for attempt, log10_rho in enumerate(spectra):
        parameters = {name: float(values[attempt]) for name, values in draws.items()}
        target, dice = rng.uniform(*SNR), Realisation.thrown(array, design.red, rng)
        for _ in range(_STEPS if tuned else 1):
            fits = log10_rho.max() < design.rho_prior[1] - _HEADROOM
            data = dice.with_signal(log10_rho) if fits else array
            snr = optimal_snr(data, log10_rho, red) if fits else np.inf
            if SNR[0] <= snr <= SNR[1] and (not tuned or abs(snr - target) <= _TOLERANCE):
                return Injection(data, parameters, snr)
            if not tuned:
                break
            # A weak signal's S/N goes as A², so a full step would overshoot for ever.
            parameters[_AMPLITUDE] -= 0.7 * float(np.log10(np.clip(snr / target, 1 / 3, 3)))
            if not allowed[_AMPLITUDE].min() < parameters[_AMPLITUDE] < allowed[_AMPLITUDE].max():
                break
            log10_rho = np.asarray(model.log10_rho(f, array.tspan, parameters))
    raise ModelError(
        f"In {_TRIES} draws, {model.name} never gave an S/N from {SNR[0]:g} to {SNR[1]:g} on these "
        f"{len(array.names)} pulsars. Give more pulsars, or other priors with --inject."
    )
