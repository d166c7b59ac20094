"""A small simulated array, as enterprise's pulsars, and likelihoods for it from other code."""

import jax.numpy as jnp
import numpy as np
from enterprise.pulsar import FeatherPulsar
from enterprise.signals import gp_priors, gp_signals, selections, signal_base, utils, white_signals
from enterprise.signals.parameter import Constant, Uniform
from scipy.special import logsumexp, softmax
from simulation.arrays import Array, powerlaw
from simulation.exact import Marginal

from pta_surrogate.bridges.stand_ins import stand_in_pulsars
from tests import toy

COUNT, RED_BINS, BINS, TSPAN = 8, 8, toy.BINS, toy.TSPAN
ORFS = {"hd": utils.hd_orf, "monopole": utils.monopole_orf, "dipole": utils.dipole_orf}


def simulate(seed=0, log10_A=-13.9):
    """Two backends, epochs of one to three TOAs, and a correlated power law."""
    rng, pulsars = np.random.default_rng(seed), stand_in_pulsars(TSPAN, COUNT)
    f = np.arange(1, RED_BINS + 1) / TSPAN
    pattern = Array(np.zeros(0), np.array([p.pos for p in pulsars]), TSPAN).hellings_downs
    common = np.linalg.cholesky(pattern) @ rng.normal(size=(COUNT, 2 * RED_BINS))
    common *= np.repeat(np.sqrt(powerlaw(f, log10_A, 4.0)) * (f * TSPAN < BINS + 0.5), 2)
    for i, pulsar in enumerate(pulsars):
        epochs = np.sort(np.r_[0, rng.uniform(0, TSPAN - 9, 58), TSPAN])
        sizes = np.r_[rng.integers(1, 4, 59), 1]
        times = [t + 0.2 * np.arange(n) for t, n in zip(epochs, sizes, strict=True)]
        pulsar.name, pulsar.toas = f"J{i:02d}00+0{i}00", pulsar.toas[0] + np.concatenate(times)
        pulsar.__post_init__()
        pulsar.Mmat = np.vander((pulsar.toas - pulsar.toas.mean()) / TSPAN, 3)
        pulsar.backend_flags = np.repeat(rng.choice(["L_wide", "S"], 60), sizes)
        pulsar.toaerrs = 10 ** rng.uniform(-6.5, -6, sizes.sum())
        pulsar.dm, pulsar.dmx, pulsar.setpars, pulsar._toas = 10.0, None, [], pulsar.toas
        pulsar.noisedict = {
            f"{pulsar.name}_{backend}_{key}": rng.uniform(*bounds)
            for backend in ("L_wide", "S")
            for key, bounds in [
                ("efac", (0.8, 1.4)),
                ("log10_t2equad", (-7, -6.5)),
                ("log10_ecorr", (-7, -6.5)),
            ]
        }
        red = np.repeat(np.sqrt(powerlaw(f, -13.3 - i, 2.0)), 2) * rng.normal(size=2 * RED_BINS)
        angles = 2 * np.pi * np.outer(pulsar.toas, f)
        basis = np.stack([np.sin(angles), np.cos(angles)], axis=-1).reshape(len(angles), -1)
        white = 1.2 * pulsar.toaerrs * rng.normal(size=len(angles))
        pulsar.residuals = basis @ (common[i] + red) + white
    return pulsars


def save(pulsars, folder):
    folder.mkdir(exist_ok=True)
    for pulsar in pulsars:
        FeatherPulsar.save_feather(pulsar, str(folder / f"{pulsar.name}.feather"), pulsar.noisedict)
    return folder


def noise_of(pulsars):
    return {key: value for pulsar in pulsars for key, value in pulsar.noisedict.items()}


def pta(pulsars, orf="curn", extra=None, noise=None, efac=None, red=None, tspan=TSPAN):
    """The free-spectrum analysis. A noise dictionary with tnequad switches to that convention."""
    noise = noise or noise_of(pulsars)
    by_backend = {"selection": selections.Selection(selections.by_backend)}
    model = gp_signals.MarginalizingTimingModel()
    if any("tnequad" in key for key in noise):
        model += white_signals.MeasurementNoise(Constant(), **by_backend)
        model += white_signals.TNEquadNoise(Constant(), **by_backend)
    else:
        model += white_signals.MeasurementNoise(efac or Constant(), Constant(), **by_backend)
    model += white_signals.EcorrKernelNoise(Constant(), method="sherman-morrison", **by_backend)
    own = utils.powerlaw(log10_A=red or Uniform(-20, -11), gamma=Uniform(0, 7))
    model += gp_signals.FourierBasisGP(own, components=RED_BINS, Tspan=tspan)
    free = gp_priors.free_spectrum(log10_rho=Uniform(-10, -4, size=BINS)("gw_crn_log10_rho"))
    basis = {"components": BINS, "Tspan": tspan, "name": "gw"}
    if orf == "curn":
        model += gp_signals.FourierBasisGP(free, **basis)
    else:
        model += gp_signals.FourierBasisCommonGP(free, ORFS[orf](), **basis)
    built = signal_base.PTA([(model + extra if extra else model)(pulsar) for pulsar in pulsars])
    built.set_default_params(noise)
    return built


def dm_noise(log10_A, gamma):
    basis = utils.createfourierdesignmatrix_dm(nmodes=4, Tspan=TSPAN)
    return gp_signals.BasisGP(utils.powerlaw(log10_A=log10_A, gamma=gamma), basis, name="dm_gp")


def named(names, log10_rho, red):
    values = {"gw_crn_log10_rho": log10_rho}
    for name, (log10_A, gamma) in zip(names, red, strict=True):
        values |= {f"{name}_red_noise_log10_A": log10_A, f"{name}_red_noise_gamma": gamma}
    return values


def in_jax(array):
    """The CURN likelihood by its formula, with discovery's contract and names."""

    def logl(params):
        keys = [[f"{name}_red_noise_{k}" for name in array.names] for k in ("log10_A", "gamma")]
        red = powerlaw(
            array.frequencies, *(jnp.array([params[k] for k in row])[:, None] for row in keys)
        )
        common = 100 ** params[f"gw_crn_log10_rho({BINS})"]
        s = jnp.repeat(jnp.sqrt(red.at[:, :BINS].add(common)), 2, axis=1)
        inner = jnp.eye(s.shape[1]) + s[:, :, None] * array.gram * s[:, None, :]
        data = (s * array.projection)[..., None]
        return (
            jnp.sum(data * jnp.linalg.solve(inner, data)) - jnp.linalg.slogdet(inner)[1].sum()
        ) / 2

    own = named(array.names, None, np.zeros((len(array.names), 2)))
    logl.params = [*list(own)[1:], f"gw_crn_log10_rho({BINS})"]
    return logl


def reference(array, bins=BINS):
    """The simulator's integral over red noise, which shares no code with the package's."""
    plain = Array(array.gram, array.positions, array.tspan)
    return Marginal.build(plain, array.projection, bins, gammas=16, step=0.1)


def two_spectra(ln_l):
    """A good fit and a bad one, as models with no parameter, and log10 of their Bayes factor."""
    values = ln_l(np.log10(toy.powerlaw_rho2([-13.9, -13.0], [4, 0.5])) / 2)
    models = ["powerlaw(log10_A=-13.9,gamma=4)", "powerlaw(log10_A=-13,gamma=0.5)"]
    return models, (values[1] - values[0]) / np.log(10)


def evidence(ln_l, gamma=None, amplitudes=(-18, -11)):
    """ln Z of a power law, and its parameters' means and sds, by the midpoint rule."""
    low, high = amplitudes
    log10_A = low + (high - low) * (np.arange(140) + 0.5) / 140
    slopes = 7 * (np.arange(35) + 0.5) / 35 if gamma is None else [gamma]
    grid = np.stack(np.meshgrid(log10_A, slopes), axis=-1).reshape(-1, 2)
    terms = np.asarray(ln_l(np.log10(toy.powerlaw_rho2(*grid.T)) / 2))
    mean = softmax(terms) @ grid
    return logsumexp(terms) - np.log(len(grid)), mean, np.sqrt(softmax(terms) @ (grid - mean) ** 2)
