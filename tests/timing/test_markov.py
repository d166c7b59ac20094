"""Markov chains that find a mode late must recover, and those that cannot mix must say so."""

from types import SimpleNamespace

import numpy as np
import pytest
from enterprise.signals import utils
from enterprise_extensions.chromatic import chrom_exp_decay

from pta_surrogate.timing.integral.markov import sample_by_markov_chains
from pta_surrogate.timing.integral.pulsar import integrate_pulsar
from pta_surrogate.timing.integral.recombination import recombine
from pta_surrogate.timing.noise.model import NoiseParameter
from pta_surrogate.timing.noise.sampled import convergence_faults, convergence_notes, unpack
from pta_surrogate.timing.noise.terms import GaussianProcess, NoiseTerms
from pta_surrogate.units import DAY, YEAR
from tests.dense import powerlaw
from tests.timing.test_integral import ln_marginals, of_noise

TSPAN = 15 * YEAR
FREQUENCIES = np.arange(1, 11) / TSPAN


def pulsar_with_two_dips(days_allowed):
    """Return a model of red noise and one dip, whose start may be this far from the sharper one."""
    rng = np.random.default_rng(1)
    toas = np.sort(rng.uniform(0, TSPAN, 150)).repeat(2)
    radio = np.tile([800.0, 1400.0], 150)
    basis, _ = utils.createfourierdesignmatrix_red(toas, modes=FREQUENCIES)
    start = toas[150] / DAY - 1
    residuals = basis @ (np.sqrt(powerlaw(FREQUENCIES, -14.6, 4.3)).repeat(2) * rng.normal(size=20))
    residuals += 3e-7 * rng.normal(size=300)
    residuals += chrom_exp_decay(toas, radio, log10_Amp=-5.6, t0=start, log10_tau=1.3)
    residuals += chrom_exp_decay(toas, radio, log10_Amp=-6, t0=toas[60] / DAY - 1, log10_tau=2.2)

    def dip(values):
        elapsed = toas / DAY - values[:, 3:4]
        decay = np.exp(-np.maximum(elapsed, 0) / 10 ** values[:, 4:5]) * (elapsed >= 0)
        return -(10 ** values[:, 2:3]) * decay * (1400 / radio) ** 2

    def variance(values):
        return powerlaw(FREQUENCIES, values[:, :1], values[:, 1:2]).repeat(2, axis=1)

    window = np.clip([start - days_allowed, start + days_allowed], 0, TSPAN / DAY)
    bounds = {"A": (-20, -11), "gamma": (0, 7), "depth": (-10, -2), "t0": window, "tau": (0, 2.5)}
    terms = NoiseTerms(
        parameters=tuple(NoiseParameter.uniform(name, *own) for name, own in bounds.items()),
        residuals=residuals,
        timing_model=[np.vander(toas / TSPAN, 3)],
        toa_variances=[np.full(300, 9e-14)],
        processes=[GaussianProcess(basis=basis, variance=variance)],
        delays=[dip],
    )
    return terms.to_model(basis[:, :10])


@pytest.mark.long
def test_a_dip_that_may_start_anywhere_gives_what_a_narrow_window_does():
    """The tempering finds the dip's mode late, so that most chains have to follow a few there."""
    rho = np.sqrt(powerlaw(FREQUENCIES[:5], np.array([[-14.6], [-14.0]]), 4.33))
    narrow = integrate_pulsar(pulsar_with_two_dips(20), np.random.default_rng(0), tolerance=0.05)
    rng = np.random.default_rng(0)
    draws = sample_by_markov_chains(pulsar_with_two_dips(np.inf).prepared(), 0.15, 4096, rng)
    nodes = recombine(draws, 0.01, rng)
    assert draws.error < 0.2
    found = ln_marginals(unpack(nodes.points.packed), nodes.ln_weight, rho=rho)
    error = np.hypot(draws.error, narrow.noise.error)
    np.testing.assert_allclose(found, of_noise(narrow.noise, rho=rho), atol=3 * error)


def model_that_no_spectrum_depends_on(ln_l):
    """Return 11 parameters, enough for Markov chains, whose replicates all give the same ln L."""
    reduced = np.c_[1e14 * np.eye(2), [1e7, 2e7]]
    model = SimpleNamespace(
        parameters=tuple(NoiseParameter.uniform(f"x{i}", 0, 1) for i in range(11)),
        values_at=lambda quantiles: quantiles,
        reduce=lambda values: (np.tile(reduced, (len(values), 1, 1)), ln_l(values)),
    )
    model.prepared = lambda: model
    return model


def test_chains_that_have_not_mixed_are_named_however_small_their_scatter():
    model = model_that_no_spectrum_depends_on(lambda values: np.zeros(len(values)))
    noise = integrate_pulsar(model, np.random.default_rng(0), tolerance=0.015, max_draws=256).noise
    assert noise.error < 0.015
    assert "J1" in convergence_notes(["J1"], [noise])[0]
    assert convergence_faults(["J1"], [noise]) == ()


@pytest.mark.long
def test_chains_that_are_stuck_are_not_trusted():
    """A likelihood with millions of narrow peaks, which no proposal can find, holds them fast."""
    model = model_that_no_spectrum_depends_on(lambda values: 30 * np.sin(1e7 * values).sum(axis=1))
    noise = integrate_pulsar(model, np.random.default_rng(0), tolerance=0.015, max_draws=512).noise
    assert "another `seed=`" in convergence_faults(["J1"], [noise])[0]
