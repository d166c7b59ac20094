"""Samples of h²Ω, strain, PSD or ρ are read once the user names the quantity."""

import numpy as np
import pandas as pd
import pytest

import pta_surrogate as ps
from tests import toy
from tests.chains.runs import INPUTS, MEDIANS, write_run

FILE = INPUTS / "log10_h2omega.csv"
HUBBLE = 1e5 / 3.0856775814913673e22  # 100 km/s/Mpc, in Hz


def in_quantity(log10_rho, name):
    """From S = ρ² T, h_c² = 12 π² f³ S and h²Ω = 2 π² f² h_c² / (3 H²)."""
    f = toy.FREQUENCIES
    psd = 100**log10_rho * toy.TSPAN
    strain = np.sqrt(12 * np.pi**2 * f**3 * psd)
    h2omega = 2 * np.pi**2 * f**2 * strain**2 / (3 * HUBBLE**2)
    values = {"rho": 10**log10_rho, "psd": psd, "strain": strain, "h2omega": h2omega}
    plain = values[name.removeprefix("log10_")]
    return np.log10(plain) if name.startswith("log10_") else plain


def test_a_file_with_no_header():
    with pytest.raises(ps.ChainError, match=r"`quantity=`.*h2omega"):
        ps.read_chain(FILE)
    with pytest.raises(ps.ChainError, match="`tspan=`"):
        ps.read_chain(FILE, quantity="log10_h2omega")
    chain = ps.read_chain(FILE, quantity="log10_h2omega", tspan="16yr")
    np.testing.assert_allclose(np.median(chain.log10_rho, axis=0), MEDIANS, atol=0.02)


@pytest.mark.parametrize("prefix", ["", "log10_"])
@pytest.mark.parametrize("name", ["rho", "h2omega", "strain", "psd"])
def test_each_quantity_in_each_form(samples, tmp_path, prefix, name):
    quantity = prefix + name
    values = in_quantity(samples, quantity)
    np.savetxt(tmp_path / "bare.txt", values)
    np.save(tmp_path / "bare.npy", values)
    np.savez(tmp_path / "named.npz", **{quantity: values})
    numbered = pd.DataFrame(values, columns=[f"bin {i}" for i in range(1, 6)])
    numbered.iloc[:, ::-1].assign(lnlike=1.0).to_csv(tmp_path / "numbered.csv")
    by_frequency = pd.DataFrame(values, columns=[f"{1e9 * f:.1f} nHz" for f in toy.FREQUENCIES])
    for source in (values, by_frequency, toy.columns(values), *tmp_path.iterdir()):
        chain = ps.read_chain(source, quantity=quantity, tspan=toy.TSPAN)
        np.testing.assert_allclose(chain.log10_rho, samples, atol=1e-6)
        np.testing.assert_allclose(chain.rho_prior.low[-1], -10, atol=0.02)
        assert chain.warnings == ()


@pytest.mark.parametrize("quantity", ["log10_h2omega", "log10_strain"])
@pytest.mark.parametrize("options", [{}, {"rho_prior": (-20, -4)}, {"quantity": "log10_rho"}])
def test_another_quantity_under_the_name_of_rho_is_refused(samples, quantity, options):
    values = np.loadtxt(FILE) if quantity == "log10_h2omega" else in_quantity(samples, quantity)
    with pytest.raises(ps.ChainError, match="`quantity=`"):
        ps.read_chain(toy.columns(values), **options)


def test_a_name_is_no_licence_to_guess_but_may_contradict(samples):
    table = toy.columns(in_quantity(samples, "log10_strain"), "log10_hc_{}")
    with pytest.raises(ps.ChainError, match=r"log10_hc_0.*`quantity=`"):
        ps.read_chain(table, tspan=toy.TSPAN)
    with pytest.raises(ps.ChainError, match="says strain"):
        ps.read_chain(table, tspan=toy.TSPAN, quantity="log10_psd")
    with pytest.raises(ps.ChainError, match='`quantity="log10_strain"`'):
        ps.read_chain(table, tspan=toy.TSPAN, quantity="strain")


def test_an_unnamed_column_of_ln_l_is_not_taken_as_a_bin(samples):
    values = np.column_stack([in_quantity(samples, "log10_h2omega"), samples[:, 0] - 40])
    with pytest.raises(ps.ChainError, match="bin 6"):
        ps.read_chain(values, quantity="log10_h2omega", tspan=toy.TSPAN)


def read_run(folder, log10_rho, quantity, prior):
    names = [f"{quantity}_{i}" for i in range(toy.BINS)]
    write_run(folder, in_quantity(log10_rho, quantity), names, [f"{quantity}:{prior}"])
    return ps.read_chain(folder, quantity=quantity, tspan=toy.TSPAN)


def test_a_recorded_prior_is_converted_bin_by_bin(samples, tmp_path):
    prior = read_run(tmp_path, samples, "log10_h2omega", "Uniform(pmin=-20, pmax=-3)").rho_prior
    np.testing.assert_allclose(in_quantity(prior.low, "log10_h2omega"), -20, atol=1e-5)
    np.testing.assert_allclose(in_quantity(prior.high, "log10_h2omega"), -3, atol=1e-5)
    assert not prior.linear


def test_a_prior_uniform_in_strain_is_uniform_in_rho(tmp_path):
    samples = toy.draw(1000, linear=True)
    prior = read_run(tmp_path, samples, "strain", "Uniform(pmin=0, pmax=1e-12)").rho_prior
    assert prior.linear
    np.testing.assert_allclose(in_quantity(prior.high, "strain"), 1e-12, rtol=1e-5)


def test_a_prior_uniform_in_h2omega_is_refused(samples, tmp_path):
    with pytest.raises(ps.ChainError, match="rho squared"):
        read_run(tmp_path, samples, "h2omega", "Uniform(pmin=0, pmax=1e-3)")
    upper_limits = np.random.default_rng(0).exponential(1e-9, (2000, 5))
    with pytest.raises(ps.ChainError, match="rho squared"):
        ps.read_chain(upper_limits, quantity="h2omega", tspan=toy.TSPAN)
