"""Ceffyl's density folders, in and out."""

import numpy as np
import pytest
from real_ceffyl import Ceffyl

import pta_surrogate as ps
from tests import toy

GRID = np.linspace(-10, -4, 3000)


def densities():
    ln_density = toy.by_bin(np.tile(GRID[:, None], toy.BINS)).T
    ln_density -= ln_density.max(axis=1, keepdims=True)
    return ln_density - np.log(np.trapezoid(np.exp(ln_density), GRID))[:, None]


@pytest.fixture
def folder(tmp_path):
    """The toy's exact marginals, with the cells that no sample would reach left empty."""
    np.save(tmp_path / "density.npy", np.where(densities() > -9, densities(), -36.04)[None])
    np.save(tmp_path / "log10rhogrid.npy", GRID)
    np.save(tmp_path / "freqs.npy", toy.FREQUENCIES)
    return tmp_path


def test_bayes_factors_reach_into_the_empty_cells(folder):
    chain = ps.read_chain(folder, n_pulsars=toy.PULSARS)
    assert (chain.tspan, chain.warnings) == (pytest.approx(toy.TSPAN), ())
    ps.SurrogateLikelihood.fit(chain).save(folder / "saved.h5")
    likelihood = ps.SurrogateLikelihood.load(folder / "saved.h5")
    amplitudes = -14.3, -14.2, -13.9, -13.5
    comparison = ps.compare(likelihood, [ps.powerlaw(gamma=4, log10_A=a) for a in amplitudes])
    ln_l = toy.ln_likelihood(np.log10(toy.powerlaw_rho2(amplitudes, 4)) / 2)
    for factor, exact in zip(comparison.bayes_factors, ln_l[1:] - ln_l[0], strict=True):
        exact /= np.log(10)
        assert abs(factor.log10_bf - exact) < min(2 * factor.error, 0.1 + 0.15 * abs(exact))
        assert factor.error_parts["correlations"] > 0
        assert factor.error == pytest.approx(np.linalg.norm(list(factor.error_parts.values())))
        assert "no correlations between frequency bins" in factor.warnings[-1]
    assert "no correlations between frequency bins" in " ".join(str(comparison).split())
    assert "`pulsars=" not in str(comparison)


def test_the_real_ceffyl_scores_our_folder(likelihood, samples, tmp_path):
    likelihood.to_ceffyl(tmp_path / "out")
    ceffyl = Ceffyl(tmp_path / "out", toy.BINS)
    rows = samples[:300]
    np.testing.assert_array_equal(ceffyl.frequencies, likelihood.frequencies)
    assert np.std(ceffyl(rows) - toy.ln_likelihood(rows)) < 0.25
    assert (np.diff(ceffyl(np.linspace(-6, -4.1, 9)[:, None] + np.zeros(toy.BINS))) < -5).all()
    medians = np.median(ps.read_chain(tmp_path / "out").log10_rho, axis=0)
    np.testing.assert_allclose(medians[:2], np.median(samples, axis=0)[:2], atol=0.02)
    with pytest.raises(ps.FileError, match="not empty"):
        likelihood.to_ceffyl(tmp_path / "out")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("density.npy", np.exp(densities())[None], "natural logarithm"),
        ("density.npy", np.array([densities()] * 3), "3 single pulsars"),
        ("density.npy", densities()[None, :3], "files of one run"),
        ("density.npy", np.array([{}]), "pickled"),
        ("freqs.npy", 1e9 * toy.FREQUENCIES, "in Hz"),
        ("log10rhogrid.npy", 10**GRID, "no rising grid"),
        ("freqs.npy", None, "lacks freqs.npy"),
    ],
)
def test_a_faulty_folder_is_refused(folder, name, content, message):
    (folder / name).unlink()
    if content is not None:
        np.save(folder / name, content)
    with pytest.raises(ps.SurrogateError, match=message):
        ps.read_chain(folder)


def test_options_that_contradict_a_folder(folder):
    with pytest.raises(ps.ChainError, match=r"15\.000 yr"):
        ps.read_chain(folder, tspan="16yr")
    with pytest.raises(ps.SettingsError, match="no rows"):
        ps.read_chain(folder, burn=0.1)


@pytest.mark.parametrize(
    ("name", "bins", "log10_A", "gamma"),
    [  # by grid integration of each folder's densities
        ("ng15_hd", 14, (-14.128, 0.142), (3.091, 0.362)),
        ("ng15_curn", 14, (-14.128, 0.144), (3.223, 0.361)),
        ("ppta_dr3_hd", 10, (-14.455, 0.225), (3.720, 0.568)),
        ("ipta_dr2", 13, (-14.312, 0.203), (4.044, 0.403)),
    ],
)
def test_a_published_folder_is_read_as_its_densities(data, name, bins, log10_A, gamma):
    """benchmarks/published.py refits them through the surrogate."""
    chain = ps.read_chain(data / "ceffyl" / name, bins=bins)
    assert not chain.warnings
    points = np.stack(np.meshgrid(np.linspace(-16, -13, 200), np.linspace(1, 7, 200))).reshape(
        2, -1
    )
    psd = 100 ** points[0] / (12 * np.pi**2) * toy.YEAR**3
    weights = 1.0
    for f, column in zip(chain.frequencies, chain.log10_rho.T, strict=True):
        log10_rho = np.log10(psd * (f * toy.YEAR) ** -points[1] / chain.tspan) / 2
        counts, edges = np.histogram(column, 150)
        weights = weights * np.interp(log10_rho, (edges[1:] + edges[:-1]) / 2, counts, right=0)
    for found, (mean, sd) in zip(points @ weights / weights.sum(), (log10_A, gamma), strict=True):
        assert found == pytest.approx(mean, abs=0.3 * sd)
