"""One model's evidence, for each kind of model and of likelihood, against quadrature."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate.custom_likelihood import CustomLikelihood
from pta_surrogate.evidence.nested import integrate_model
from pta_surrogate.spectra.spectrum import Spectrum
from tests import toy
from tests.signals import block

YEAR = 365.25 * 86400
QUICK = ps.SamplerSettings(live_points=200)
LOG10_A = -18 + 7 * (np.arange(20_000) + 0.5) / 20_000
GRID = np.log10(toy.powerlaw_rho2(LOG10_A, np.full_like(LOG10_A, 13 / 3))) / 2


def by_quadrature(likelihood):
    """The evidence of a power law with γ = 13/3, and log10 A uniform on (-18, -11)."""
    return logsumexp(np.asarray(likelihood(GRID))) - np.log(len(GRID))


def binaries_psd(f, log10_A):
    return math.pow(10, 2 * log10_A) / (12 * np.pi**2) * (f * YEAR) ** (-13 / 3) * YEAR**3


def from_numpy(folder):
    return ps.Model.from_psd(binaries_psd, log10_A=ps.Uniform(-18, -11))


def from_enterprise(folder):
    return block(gamma_val=13 / 3)


def from_the_catalogue(folder):
    return "powerlaw(gamma=13/3)"


def from_a_table(folder):
    f = np.geomspace(1e-10, 1e-6, 5)
    rows = [(a, x, binaries_psd(x, a)) for a in range(-18, -10) for x in f]
    np.savetxt(folder / "table.csv", rows, delimiter=",", header="log10_A,f_hz,psd", comments="")
    return folder / "table.csv"


@pytest.mark.parametrize(
    ("make_model", "sampler"),
    [
        (from_the_catalogue, "blackjax"),
        (from_numpy, "blackjax"),
        (from_enterprise, "blackjax"),
        (from_a_table, "blackjax"),
        (from_numpy, "paper"),
        pytest.param(from_the_catalogue, "paper", marks=pytest.mark.long),
    ],
)
def test_each_kind_of_model(make_model, sampler, likelihood, tmp_path):
    settings = replace(ps.SamplerSettings.named(sampler), live_points=200, inner_steps=3)
    (result,) = ps.compare(likelihood, [make_model(tmp_path)], sampler=settings).models.values()
    assert abs(result.ln_z - by_quadrature(likelihood)) < 4 * result.ln_z_error < 0.04


def own_likelihood(function):
    return CustomLikelihood(function, tspan=toy.TSPAN, bins=toy.BINS, vectorized=True)


def integrate(likelihood, settings=QUICK, **fixed):
    spectrum = Spectrum(ps.powerlaw(gamma=13 / 3, **fixed), likelihood.frequencies)
    return integrate_model(likelihood, spectrum, settings, np.random.default_rng(0))


@pytest.mark.parametrize("engine", ["blackjax", "blackjax-nss", "batched"])
def test_a_likelihood_that_rules_out_half_of_the_posterior(engine):
    best = GRID[np.argmax(toy.ln_likelihood(GRID)), 0]
    likelihood = own_likelihood(lambda x: np.where(x[:, 0] > best, toy.ln_likelihood(x), -np.inf))
    integral = integrate(likelihood, replace(QUICK, engine=engine))
    assert integral.converged
    assert abs(integral.ln_z - by_quadrature(likelihood)) < 4 * integral.ln_z_error < 0.04


def test_a_likelihood_that_is_zero_everywhere_is_refused():
    likelihood = own_likelihood(lambda x: np.full(len(x), -np.inf))
    with pytest.raises(ps.ModelError, match=r"zero .* at all of 200000 draws"):
        integrate(likelihood, ps.SamplerSettings())
    with pytest.raises(ps.ModelError, match=r"zero .* at the one spectrum"):
        integrate(likelihood, log10_A=-14.0)


def test_a_nan_from_the_likelihood_is_not_blamed_on_the_model():
    class Unchecked(CustomLikelihood):
        def batched(self, log10_rho):
            return np.full(len(log10_rho), np.nan)

    with pytest.raises(ps.ModelError, match=r"The likelihood gave ln L = nan .* at log10_A="):
        integrate(Unchecked(sum, tspan=toy.TSPAN, bins=toy.BINS))
