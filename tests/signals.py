"""enterprise signals at the toy array's frequencies."""

import numpy as np
from enterprise.signals import gp_priors, gp_signals, parameter, signal_base
from enterprise_extensions import blocks

from tests import toy


def block(**options):
    """enterprise_extensions' common process, in the toy's bins unless told otherwise."""
    return blocks.common_red_noise_block(**{"Tspan": toy.TSPAN, "components": toy.BINS, **options})


def fourier(psd, name="gw"):
    """An uncorrelated process with this PSD, in the toy's bins."""
    return gp_signals.FourierBasisGP(psd, components=toy.BINS, Tspan=toy.TSPAN, name=name)


def pta_of(signal, pulsars):
    """A PTA in which every pulsar has this signal, or this sum of signals."""
    if isinstance(signal, signal_base.MetaSignal):
        signal = signal_base.SignalCollection([signal])
    return signal_base.PTA([signal(pulsar) for pulsar in pulsars])


@parameter.function
def cutoff(f, log10_level=-6.0, f_cut=1e-8):
    if f_cut < f[0]:  # JAX could not trace this
        return np.zeros(len(f))
    return 10**log10_level * np.exp(-f / f_cut) * f[0]


def own_psd():
    """A process whose PSD is a user's own function."""
    level = parameter.Uniform(-7, -3)("gw_level")
    f_cut = parameter.Uniform(1e-9, 2e-8)("gw_f_cut")
    return fourier(cutoff(log10_level=level, f_cut=f_cut))


def t_process():
    """A process that has a vector parameter, with a prior that is not uniform."""
    return fourier(
        gp_priors.t_process(
            log10_A=parameter.Uniform(-18, -11)("gw_log10_A"),
            gamma=parameter.Uniform(0, 7)("gw_gamma"),
            alphas=gp_priors.InvGamma(alpha=1, gamma=1, size=toy.BINS)("gw_alphas"),
        )
    )


def linear_exp(x):
    """The density of an upper-limit run's prior on log10 A."""
    return np.log(10) * 10.0**x / (1e-11 - 1e-18)
