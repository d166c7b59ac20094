"""A table's units and quantity are read as people write them, or refused; never guessed."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.spectra.tables.files import read_grid

INPUTS = Path(__file__).parents[2] / "data/inputs/tables"
YEAR = 31_557_600
F = np.array([1e-9, 1e-8, 1e-7])
VALUES = np.array([1e-10, 2e-9, 3e-8])


@pytest.fixture
def table(tmp_path):
    def write(header, f=F, values=VALUES, mark=" ", encoding="utf-8"):
        rows = [f"{a:.14e}{mark}{b:.14e}" for a, b in zip(f, values, strict=True)]
        path = tmp_path / "table.txt"
        path.write_text("\n".join([header, *rows, ""]), encoding)
        return path

    return write


def assert_holds_the_spectrum(grid, quantity="h2omega"):
    np.testing.assert_allclose(grid.f, F, rtol=1e-9)
    np.testing.assert_allclose(grid.values, VALUES, rtol=1e-9)
    assert grid.quantity == quantity


@pytest.mark.parametrize("mark", [" ", ",", "\t"])
@pytest.mark.parametrize(
    ("name", "f"),
    [
        *((name, F) for name in ("f", "f (Hz)", "f/Hz", "f / Hz", "nu [s^-1]", "f_GW [Hz]")),
        *((name, F * 1e9) for name in ("f [nHz]", "freq_nHz", "frequency in nHz", "F(NHZ)")),
        *((name, F * 1e6) for name in ("f [µHz]", "f_uHz", r"$f\,[\mu\mathrm{Hz}]$")),
        ("f [mHz]", F * 1e3),
        *((name, F * YEAR) for name in ("f [1/yr]", "f (yr⁻¹)", "f/f_yr", "f_per_year", "f*yr")),
        *((name, np.log10(F)) for name in ("log10(f/Hz)", "log10 f", "log10(f) [Hz]", "log10f")),
        *((name, np.log10(F) + 9) for name in ("log10(f [nHz])", r"$\log_{10}(f/{\rm nHz})$")),
        *((name, np.log(F)) for name in ("ln_f", "ln(f/Hz)")),
    ],
)
def test_a_frequency_as_people_name_it(table, name, f, mark):
    assert_holds_the_spectrum(read_grid(table(f"{name}{mark}h2omega", f, mark=mark), None))


@pytest.mark.parametrize(
    ("name", "values", "quantity"),
    [
        ("h^2 Omega_GW", VALUES, "h2omega"),
        ("Ω_gw(f) h²", VALUES, "h2omega"),
        (r"$h^2\Omega_{\rm GW}$", VALUES, "h2omega"),
        ("log10(h2omega)", np.log10(VALUES), "h2omega"),
        ("ln_h2omega", np.log(VALUES), "h2omega"),
        ("Omega(h=0.5)", VALUES * 4, "h2omega"),
        ("Characteristic strain [-]", VALUES, "strain"),
        ("PSD [s^2/Hz]", VALUES, "psd"),
        ("psd (us^2/Hz)", VALUES * 1e12, "psd"),
        ("log10(psd/s^3)", np.log10(VALUES), "psd"),
    ],
)
def test_values_as_people_name_them(table, name, values, quantity):
    assert_holds_the_spectrum(read_grid(table(f"# f [Hz] {name}", F, values), None), quantity)


@pytest.mark.parametrize(
    ("header", "mark"),
    [
        ("f,h2omega\nnHz,", ","),
        ("f h2omega\n[nHz] [-]", " "),
        ("# f h2omega\n# nHz", " "),
        ("f;h2omega\nnHz;1\n---;---", ";"),
    ],
)
def test_a_second_row_of_units(table, header, mark):
    assert_holds_the_spectrum(read_grid(table(header, F * 1e9, mark=mark), None))


def test_microhertz_from_a_windows_spreadsheet(table):
    path = table("f [µHz];h2omega", F * 1e6, mark=";", encoding="cp1252")
    assert_holds_the_spectrum(read_grid(path, None))


@pytest.mark.parametrize(
    ("header", "f", "values", "quantity", "frequency"),
    [
        ("", F, VALUES, "h2omega", None),
        ("# My spectrum of strings, in the nHz band", F, VALUES, "h2omega", None),
        ("# h2omega = 1e-10 (f/nHz)^1.3\nf h2omega", F, VALUES, None, None),
        ("", np.log10(F), np.log10(VALUES), "log10_h2omega", None),
        ("", F * 1e9, VALUES, "h2omega", "nHz"),
        ("", np.log(F), np.log(VALUES), "ln_h2omega", "ln(f/Hz)"),
        ("x y", F * YEAR, VALUES, "h2omega", "1/yr"),
        ("log_f log_h2omega", np.log10(F), np.log(VALUES), "ln_h2omega", "log10_f"),
        ("f Omega_GW", F, VALUES * 4, "omega(h=0.5)", None),
        ("f spectrum", np.log10(F), np.log10(VALUES), "log10_h2omega", None),
    ],
)
def test_the_user_states_what_the_file_does_not(table, header, f, values, quantity, frequency):
    assert_holds_the_spectrum(read_grid(table(header, f, values), quantity, frequency))


@pytest.mark.parametrize(
    ("header", "f", "arguments", "message"),
    [
        ("k h2omega", F, "", "'k' is no frequency.*frequency="),
        ("wave number and energy", F, ", 'h2omega'", "does not name two columns"),
        ("f [rad/s] h2omega", F, "", "unit 'rad/s' is unknown"),
        ("f [mhz] h2omega", F, "", "unit 'mhz' is unknown"),
        ("f h2omega\nfurlongs -", F, "", "unit 'furlongs' is unknown"),
        ("log_f h2omega", np.log10(F), "", "which logarithm"),
        ("f h2omega", np.log(F), "", "negative.*ln_f"),
        ("# All frequencies are in nHz.\nf h2omega", F * 1e9, "", "speaks of nHz"),
        ("# Rate of waves (nHz), energy in them", F * 1e9, ", 'h2omega'", "speaks of nHz"),
        ("f h2omega", [1e-9, np.nan, 1e-7], "", "column f has NaN"),
        ("f [Hz] h2omega", F, ", frequency='nHz'", "both as 'f .Hz.' and as 'nHz'"),
        ("f h2omega", F, ", frequency='fast'", "'fast' is unknown"),
        ("f log_h2omega", F, "", "which logarithm"),
        ("f ln_h2omega", F, ", 'log10_h2omega'", "holds ln_h2omega"),
        ("f Omega_GW", F, "", "without its factor of h²"),
        ("f Omega_GW", F, ", 'h2omega'", "without its factor of h²"),
        ("f Omega_GW", F, ", 'omega(h=67.4)'", "100 km/s/Mpc"),
        ("f psd [1/Hz]", F, "", "unit '1/Hz'"),
        ("f h2omega [1e-9]", F, "", "unit '1e-9'"),
        ("f 1e9*h2omega", F, ", 'h2omega'", "scaled"),
    ],
)
def test_what_is_in_doubt_is_refused(table, header, f, arguments, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.parse_model(f"table('{table(header, f)}'{arguments})")


def test_a_column_of_remarks_is_passed_over(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("f,h2omega,Remarks\n1e-9,1e-10,checked\n1e-8,2e-9,\n1e-7,3e-8,rough\n")
    assert_holds_the_spectrum(read_grid(path, None))


def test_a_parameter_may_be_named_like_a_frequency(tmp_path):
    path = tmp_path / "grid.txt"
    path.write_text("f_peak nu f_yr omega f h2omega\n1 2 3 4 1e-9 1\n1 2 3 4 1e-7 1\n")
    assert ps.read_model(path).settings == {"f_peak": 1, "nu": 2, "f_yr": 3, "omega": 4}


@pytest.mark.parametrize(
    ("place", "key", "unit", "f"),
    [
        ("f", "units", "nHz", F * 1e9),
        ("f", "unit", np.bytes_("1 / yr"), F * YEAR),
        ("f", "unit", "log10(nHz)", np.log10(F) + 9),
        ("/", "frequency_unit", "uHz", F * 1e6),
    ],
)
def test_a_unit_in_an_hdf5_attribute(tmp_path, place, key, unit, f):
    path = tmp_path / "table.h5"
    with h5py.File(path, "w") as file:
        file["f"] = f
        file["h2omega"] = VALUES
        file[place].attrs[key] = unit
    assert_holds_the_spectrum(read_grid(path, None))


def test_a_table_in_nanohertz_is_the_same_as_in_hertz():
    in_hertz = ps.read_model(INPUTS / "hz.csv").psd(F, {})
    np.testing.assert_allclose(ps.read_model(INPUTS / "nhz.csv").psd(F, {}), in_hertz, rtol=1e-9)


def test_a_table_may_pass_one_hertz():
    path = INPUTS / "to_ligo_band.txt"
    grid = read_grid(path, None)
    np.testing.assert_allclose(np.log10(grid.f), np.loadtxt(path, skiprows=1)[:, 0])
    assert grid.f[-1] > 1


def test_a_unit_may_follow_a_space():
    assert read_grid(INPUTS / "units.txt", None).f.tolist() == [1e-9, 1e-7]


def test_an_empty_column_is_named():
    with pytest.raises(ps.ModelError, match="column h2omega is empty"):
        ps.read_model(INPUTS / "empty_column.csv")


def test_ptarcades_layout_may_pass_one_hertz(models_utils):
    path = INPUTS / "log_f_above_zero.h5"
    h2omega = 10 ** models_utils.spec_importer(str(path))(np.log10(F), level=-8.3)
    expected = (100 / 3.0856776e19) ** 2 * h2omega / (8 * np.pi**4 * F**5)
    model = ps.Model.from_table(path, "log10_h2omega")
    np.testing.assert_allclose(model.psd(F, {"level": -8.3}), expected, rtol=1e-6)


@pytest.mark.long
def test_ptarcades_layout_gives_ceffyls_bayes_factor(data):
    chain = ps.read_chain(data / "ceffyl/ng15_hd", bins=14)
    model = ps.Model.from_table(INPUTS / "log_f_above_zero.h5", "log10_h2omega")
    comparison = ps.compare(ps.SurrogateLikelihood.fit(chain), ["smbhb", model])
    assert comparison.bayes_factors[0].log10_bf == pytest.approx(3.0, abs=0.15)
