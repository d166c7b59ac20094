"""A small simulated array, as enterprise's pulsars, and reference likelihoods for it."""

import jax.numpy as jnp
import numpy as np
from enterprise.pulsar import FeatherPulsar
from enterprise.signals import gp_priors, gp_signals, selections, signal_base, utils, white_signals
from enterprise.signals.parameter import Constant, Uniform
from scipy.special import logsumexp, softmax

from pta_surrogate.bridges.stand_ins import stand_in_pulsars
from pta_surrogate.timing import marginal_likelihood
from tests import toy
from tests.dense import orf_matrix, powerlaw

COUNT = 8
RED_BINS = 8
BINS = toy.BINS
TSPAN = toy.TSPAN
ORFS = {"hd": utils.hd_orf, "monopole": utils.monopole_orf, "dipole": utils.dipole_orf}

EPOCHS = 60
BACKENDS = ("L_wide", "S")
WHITE_NOISE_RANGES = {"efac": (0.8, 1.4), "log10_t2equad": (-7, -6.5), "log10_ecorr": (-7, -6.5)}


def simulate(seed=0, log10_A=-13.9):
    """Return pulsars with white noise, red noise and a Hellings-Downs power law of γ = 4."""
    rng = np.random.default_rng(seed)
    pulsars = stand_in_pulsars(TSPAN, COUNT)
    frequencies = np.arange(1, RED_BINS + 1) / TSPAN
    orf = orf_matrix(np.array([pulsar.pos for pulsar in pulsars]), "hd")
    common_rms = np.sqrt(powerlaw(frequencies, log10_A, 4.0)) * (np.arange(RED_BINS) < BINS)
    common = np.linalg.cholesky(orf) @ rng.normal(size=(COUNT, 2 * RED_BINS))
    common *= common_rms.repeat(2)

    for i, pulsar in enumerate(pulsars):
        pulsar.name = f"J{i:02d}00+0{i}00"
        _draw_observations(pulsar, rng)
        red_rms = np.sqrt(powerlaw(frequencies, -13.3 - i, 2.0))
        red = red_rms.repeat(2) * rng.normal(size=2 * RED_BINS)
        white = 1.2 * pulsar.toaerrs * rng.normal(size=len(pulsar.toas))
        basis, _ = utils.createfourierdesignmatrix_red(pulsar.toas, modes=frequencies)
        pulsar.residuals = basis @ (common[i] + red) + white
    return pulsars


def _draw_observations(pulsar, rng):
    """Give a pulsar epochs of one to three TOAs on two backends, and their white-noise values."""
    epochs = np.sort(np.r_[0, rng.uniform(0, TSPAN - 9, EPOCHS - 2), TSPAN])
    sizes = np.r_[rng.integers(1, 4, EPOCHS - 1), 1]
    times = [epoch + 0.2 * np.arange(size) for epoch, size in zip(epochs, sizes, strict=True)]
    pulsar.toas = pulsar.toas[0] + np.concatenate(times)
    pulsar.__post_init__()
    pulsar.Mmat = np.vander((pulsar.toas - pulsar.toas.mean()) / TSPAN, 3)
    pulsar.backend_flags = np.repeat(rng.choice(BACKENDS, EPOCHS), sizes)
    pulsar.toaerrs = 10 ** rng.uniform(-6.5, -6, sizes.sum())
    pulsar.noisedict = {
        f"{pulsar.name}_{backend}_{kind}": rng.uniform(low, high)
        for backend in BACKENDS
        for kind, (low, high) in WHITE_NOISE_RANGES.items()
    }
    # enterprise's save_feather needs these too.
    pulsar.dm = 10.0
    pulsar.dmx = None
    pulsar.setpars = []
    pulsar._toas = pulsar.toas


def save(pulsars, folder):
    folder.mkdir(exist_ok=True)
    for pulsar in pulsars:
        FeatherPulsar.save_feather(pulsar, str(folder / f"{pulsar.name}.feather"), pulsar.noisedict)
    return folder


def noise_of(pulsars):
    """Return one noise dictionary for all the pulsars."""
    return {key: value for pulsar in pulsars for key, value in pulsar.noisedict.items()}


def pta(pulsars, orf="curn", extra=None, noise=None, efac=None, red=None, tspan=TSPAN):
    """Return enterprise's free-spectrum analysis of the pulsars.

    Args:
        extra: one more signal for every pulsar.
        noise: replaces the pulsars' white-noise values. With tnequad, it sets that convention.
        efac, red: replace the fixed EFAC, and the prior on the red noise's log10 A.
    """
    noise = noise or noise_of(pulsars)
    by_backend = {"selection": selections.Selection(selections.by_backend)}
    model = gp_signals.MarginalizingTimingModel()
    if any("tnequad" in key for key in noise):
        model += white_signals.MeasurementNoise(Constant(), **by_backend)
        model += white_signals.TNEquadNoise(Constant(), **by_backend)
    else:
        model += white_signals.MeasurementNoise(efac or Constant(), Constant(), **by_backend)
    model += white_signals.EcorrKernelNoise(Constant(), method="sherman-morrison", **by_backend)

    red_spectrum = utils.powerlaw(log10_A=red or Uniform(-20, -11), gamma=Uniform(0, 7))
    model += gp_signals.FourierBasisGP(red_spectrum, components=RED_BINS, Tspan=tspan)
    free = gp_priors.free_spectrum(log10_rho=Uniform(-10, -4, size=BINS)("gw_crn_log10_rho"))
    basis = {"components": BINS, "Tspan": tspan, "name": "gw"}
    if orf == "curn":
        model += gp_signals.FourierBasisGP(free, **basis)
    else:
        model += gp_signals.FourierBasisCommonGP(free, ORFS[orf](), **basis)
    if extra:
        model += extra

    built = signal_base.PTA([model(pulsar) for pulsar in pulsars])
    built.set_default_params(noise)
    return built


def dm_noise(log10_A, gamma):
    basis = utils.createfourierdesignmatrix_dm(nmodes=4, Tspan=TSPAN)
    return gp_signals.BasisGP(utils.powerlaw(log10_A=log10_A, gamma=gamma), basis, name="dm_gp")


def named(names, log10_rho, red):
    """Return a spectrum and each pulsar's log10 A and γ, under the names that ``pta`` uses."""
    values = {"gw_crn_log10_rho": log10_rho}
    for name, (log10_A, gamma) in zip(names, red, strict=True):
        values[f"{name}_red_noise_log10_A"] = log10_A
        values[f"{name}_red_noise_gamma"] = gamma
    return values


def in_jax(array):
    """Return the CURN likelihood by its formula, with discovery's contract and names."""
    spectrum_name = f"gw_crn_log10_rho({BINS})"

    def logl(params):
        log10_A = jnp.array([params[f"{name}_red_noise_log10_A"] for name in array.names])
        gamma = jnp.array([params[f"{name}_red_noise_gamma"] for name in array.names])
        variance = powerlaw(array.frequencies, log10_A[:, None], gamma[:, None])
        variance = variance.at[:, :BINS].add(100 ** params[spectrum_name])
        rms = jnp.repeat(jnp.sqrt(variance), 2, axis=1)
        matrix = jnp.eye(rms.shape[1]) + rms[:, :, None] * array.gram * rms[:, None, :]
        data = (rms * array.projection)[..., None]
        quadratic = jnp.sum(data * jnp.linalg.solve(matrix, data))
        return (quadratic - jnp.linalg.slogdet(matrix)[1].sum()) / 2

    red_names = [f"{name}_red_noise_{key}" for name in array.names for key in ("log10_A", "gamma")]
    logl.params = [*red_names, spectrum_name]
    return logl


def reference(array, bins=BINS):
    """Return the exact CURN marginal, for tests that need it at thousands of spectra.

    That is too many for the dense oracle. So this is the package's own, which
    tests/timing/test_marginal.py holds to the oracle on this same array.
    """
    return marginal_likelihood(array, bins=bins)


def two_spectra(ln_l):
    """Return a good fit and a bad one, as models with no parameter, and log10 of bad over good."""
    good, bad = ln_l(np.log10(toy.powerlaw_rho2([-13.9, -13.0], [4, 0.5])) / 2)
    models = ["powerlaw(log10_A=-13.9,gamma=4)", "powerlaw(log10_A=-13,gamma=0.5)"]
    return models, (bad - good) / np.log(10)


def evidence(ln_l, gamma=None, amplitudes=(-18, -11)):
    """Return ln Z of a power law, and its parameters' means and sds, by the midpoint rule."""
    low, high = amplitudes
    log10_A = low + (high - low) * (np.arange(140) + 0.5) / 140
    slopes = 7 * (np.arange(35) + 0.5) / 35 if gamma is None else [gamma]
    grid = np.stack(np.meshgrid(log10_A, slopes), axis=-1).reshape(-1, 2)
    values = np.asarray(ln_l(np.log10(toy.powerlaw_rho2(*grid.T)) / 2))
    weights = softmax(values)
    mean = weights @ grid
    sd = np.sqrt(weights @ (grid - mean) ** 2)
    return logsumexp(values) - np.log(len(grid)), mean, sd


def draw_noise(models, rng):
    """Return values for every pulsar's noise parameters, by name, from the middle of their priors.

    At the loud end of a prior, rounding alone moves any library's likelihood.
    """
    return {
        parameter.name: float(parameter.inverse_cdf(np.array(rng.uniform(0.2, 0.6))))
        for model in models
        for parameter in model.parameters
    }


def ln_l_of_models(models, values, rho2):
    """Return the CURN ln L of noise models at named values and ρ² (bins,), up to a constant."""
    total = 0.0
    for model in models:
        point = np.array([[values[parameter.name] for parameter in model.parameters]])
        (reduced,), (ln_l,) = model.reduce(point)
        rms = np.sqrt(np.pad(rho2, (0, model.bins - len(rho2))))[::-1].repeat(2)
        matrix = np.eye(len(rms)) + rms[:, None] * reduced[:, :-1] * rms
        data = rms * reduced[:, -1]
        total += ln_l + (data @ np.linalg.solve(matrix, data) - np.linalg.slogdet(matrix)[1]) / 2
    return total


def assert_models_give(pta, models, bins=BINS, renamed=lambda name: name):
    """Compare noise models with a CURN PTA. Every point is new, so that no cache can go stale."""
    rng = np.random.default_rng(1)
    differences = []
    for _ in range(3):
        values = draw_noise(models, rng)
        log10_rho = rng.uniform(-8, -6, bins)
        by_element = {renamed(name): value for name, value in values.items()}
        by_element |= {f"gw_crn_log10_rho_{i}": value for i, value in enumerate(log10_rho)}
        assert sorted(by_element) == sorted(pta.param_names)
        expected = pta.get_lnlikelihood(np.array([by_element[name] for name in pta.param_names]))
        differences.append(ln_l_of_models(models, values, 100**log10_rho) - expected)
    assert np.ptp(differences) < 1e-3
