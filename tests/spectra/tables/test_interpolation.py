"""Tabulated spectra. A power law is linear in the logarithms, so a table of one is exact."""

import itertools

import h5py
import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.spectra.verification import verify_model
from tests import toy

F = np.geomspace(1e-9, 1e-7, 7)
AXES = {"log10_A": np.linspace(-18, -11, 4), "gamma": np.linspace(0, 7, 3)}
POINT = {"log10_A": -14.3, "gamma": 4.1}
EXPECTED = toy.powerlaw_rho2(*POINT.values()) * toy.TSPAN


def strain(log10_A, gamma, f):
    return 10**log10_A * (f * toy.YEAR) ** ((3 - gamma) / 2)


def psd(model, **values):
    return model.psd(toy.FREQUENCIES, values)


@pytest.fixture
def grid(tmp_path):
    rows = np.array(list(itertools.product(*AXES.values(), F)))
    rows = np.random.default_rng(0).permutation(np.c_[rows, strain(*rows.T)])
    path = tmp_path / "grid.txt"
    np.savetxt(path, rows, header="log10_A gamma f strain")
    return path


@pytest.mark.parametrize(
    ("header", "mark", "decimal", "newline", "encoding"),
    [
        ("# f strain", " ", ".", "\n", "utf-8"),
        ("My spectrum\n\nFrequency [Hz],h_c", ",", ".", "\r\n", "utf-8-sig"),
        ("f;Strain", ";", ",", "\r\n", "cp1252"),
        ('"f"\t"hc"', "\t", ".", "\n", "utf-16"),
    ],
)
def test_a_fixed_spectrum_as_people_save_it(tmp_path, header, mark, decimal, newline, encoding):
    rows = [f"{f:.12e}{mark}{strain(*POINT.values(), f):.12e}".replace(".", decimal) for f in F]
    text = "\n".join([header, *rows[::-1], ""]).replace("\n", newline)
    path = tmp_path / "spectrum.csv"
    path.write_bytes(text.encode(encoding))
    np.testing.assert_allclose(psd(ps.read_model(path)), EXPECTED, rtol=1e-9)


def test_a_grid_in_text(grid):
    model = ps.Model.from_table(grid)
    assert model.priors == ps.powerlaw.priors
    np.testing.assert_allclose(psd(model, **POINT), EXPECTED, rtol=1e-9)
    fixed = ps.parse_model(f"table('{grid}', gamma=4.1)")
    np.testing.assert_allclose(psd(fixed, log10_A=-14.3), EXPECTED, rtol=1e-9)


def test_ptarcades_hdf5_layout(tmp_path, models_utils):
    values = np.log10(strain(*np.meshgrid(*AXES.values(), F, indexing="ij")))
    path = tmp_path / "grid.h5"
    with h5py.File(path, "w") as file:
        file["parameter_names"] = [*AXES, "f"]
        file["spectrum"] = values
        for name, nodes in {**AXES, "f": np.log10(F)}.items():
            file[name] = nodes[0], nodes[1] - nodes[0]
    theirs = 10 ** models_utils.spec_importer(str(path))(np.log10(toy.FREQUENCIES), **POINT)
    ours = psd(ps.Model.from_table(path, "log10_strain"), **POINT)
    np.testing.assert_allclose(ours, theirs**2 / (12 * np.pi**2 * toy.FREQUENCIES**3), rtol=1e-9)
    with pytest.raises(ps.ModelError, match="does not say what its values are"):
        ps.Model.from_table(path)


def test_realisations_are_chosen_among_and_never_mixed(tmp_path):
    path = tmp_path / "population.h5"
    with h5py.File(path, "w") as file:
        file["parameter_names"] = ["realisation"]
        file["f"] = F
        file["realisation"] = [0, 1]
        file["strain"] = [strain(-14.3, 4.1, F), strain(-12, 2, F)]
    model = ps.read_model(path)
    assert model.priors == {"realisation": ps.Uniform(-0.5, 1.5)}
    np.testing.assert_allclose(psd(model, realisation=0.49), EXPECTED, rtol=1e-9)


def test_a_table_is_never_extrapolated(grid):
    with pytest.raises(ps.ModelError, match="covers gamma from 0 to 7"):
        verify_model(ps.Model.from_table(grid, gamma=ps.Normal(4, 1)), toy.FREQUENCIES)
    with pytest.raises(ps.ModelError, match="check that f is in Hz"):
        verify_model(ps.Model.from_table(grid), toy.FREQUENCIES / 10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1e-9 1\n1e-7 2", "does not say what its values are"),
        ("f psd\n1e-9 -8\n1e-7 -9", "name them log10_psd"),
        ("f psd\n1e-9 1\n1e-8\n1e-7 2", "has 1 cell,"),
        ("a f psd\n1 1e-9 1\n1 1e-7 1\n2 1e-9 1", "not a full grid"),
        ("f psd strain\n1e-9 1 1\n1e-7 1 1", "Keep one"),
        ("", "no row of numbers"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, message):
    path = tmp_path / "bad.txt"
    path.write_text(text)
    with pytest.raises(ps.ModelError, match=f"bad.txt.*{message}"):
        ps.read_model(path)
