"""Model files that import the real PTArcade."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.spectra.spectrum import Spectrum, host_functions
from pta_surrogate.spectra.verification import verify_model
from tests import toy

MODELS = Path(__file__).parents[1] / "data/inputs/models"
HEAD = """\
import numpy as np
import ptarcade.models_utils as aux
from ptarcade.models_utils import prior
"""
WALLS = """
from scipy.special import xlogy

name = "walls"
parameters = {"log10_alpha": prior("Uniform", -3, 0), "log10_T_star": prior("Uniform", -4, 4)}

def spectrum(f, log10_alpha, log10_T_star):
    T = 10**log10_T_star
    x = f / (2 * np.pi * aux.freq_at_temp(T))
    today = aux.omega_r * aux.g_rho(T) / aux.g_rho_0 * (aux.g_s_0 / aux.g_s(T)) ** (4 / 3)
    shape = 4 / (np.exp(xlogy(-3, x)) + 3 * x)
    return aux.h**2 * today * 0.7 * 3 / (32 * np.pi) * 10 ** (2 * log10_alpha) * shape
"""
FLAT = """
parameters = {"level": prior("Uniform", -12, -6)}

def spectrum(f, level):
    return 10**level * np.ones(len(f))
"""
CATCHES_THE_SHAPE = """
parameters = {"level": prior("Uniform", -12, -6)}

def spectrum(f, level):
    try:
        return 10 ** np.array([level, 1.0]).min() + 0 * f
    except ValueError:
        return 0 * f
"""


@pytest.fixture
def write(tmp_path, models_utils):
    def write(text):
        (path := tmp_path / "my_model.py").write_text(HEAD + text)
        return path

    return write


@pytest.mark.long
def test_a_file_has_the_catalogues_evidence(likelihood, write):
    file, ours = ps.compare(likelihood, [write(WALLS), "domain_walls(b=1, c=1)"]).models.values()
    assert host_functions(file.model)
    assert abs(file.ln_z - ours.ln_z) < 3 * np.hypot(file.ln_z_error, ours.ln_z_error) < 0.45


def test_smbhb_adds_the_binaries(write, models_utils):
    model = ps.read_model(write(FLAT + "smbhb = True"))
    assert model.correlations == [("smbhb_log10_A", "smbhb_gamma", ps.smbhb.correlations[0][2])]
    values = {"my_model_level": -9, "smbhb_log10_A": -14.5, "smbhb_gamma": 4}
    flat = models_utils.omega2cross(lambda f: 1e-9 + 0 * f, ceffyl=True)
    expected = flat(toy.FREQUENCIES, toy.TSPAN) + toy.powerlaw_rho2(-14.5, 4)
    np.testing.assert_allclose(model.psd(toy.FREQUENCIES, values) / toy.TSPAN, expected, rtol=1e-5)


def test_each_kind_of_prior(write):
    text = """
from enterprise.signals import parameter
parameters = {
    "a": prior("Normal", 1, 2),
    "b": prior("LinearExp", -3, 0),
    "c": prior("Constant", 2.5),
    "d": parameter.Uniform(0, 1)("d"),
    "e": prior("Uniform", 0, 2, size=2),
}
def spectrum(f, a, b, c, d, e):
    return 1e-9 * e[0] * e[1] + 0 * f
"""
    assert ps.read_model(write(text)).settings == {
        "a": ps.Normal(1, 2),
        "b": ps.LinearExp(-3, 0),
        "c": 2.5,
        "d": ps.Uniform(0, 1),
        "e_0": ps.Uniform(0, 2),
        "e_1": ps.Uniform(0, 2),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x = (", r"my_model.py, line 4: SyntaxError"),
        ("\n1 / 0", r"my_model.py, line 5: ZeroDivisionError"),
        (FLAT.replace("np.ones", "np.oness"), r"AttributeError.*my_model.py, line 8"),
        (FLAT.replace("return", "assert level < -7; return"), r"at level=-6.*my_model.py, line 8"),
        (FLAT.replace("f, level", "f, height"), "do not match the arguments"),
        (FLAT.replace("-6)", "-6, common=False)"), "Each pulsar has its own level"),
        (FLAT + "def orf(f, pos1, pos2): return 1", "orf of its own"),
        (FLAT.replace('prior("Uniform", ', "aux.parameter.Uniform("), "each pulsar its own level"),
        (CATCHES_THE_SHAPE, r"my_model.py, line 9. PTArcade's default mode passes"),
        ("parameters = {}\ndef signal(toas): return toas", "deterministic"),
    ],
)
def test_a_fault_is_placed(write, text, message):
    with pytest.raises(ps.ModelError, match=message):
        verify_model(ps.read_model(write(text)), toy.FREQUENCIES)


def as_scored(path):
    """Points of the prior, and the variances ρ² that a comparison would score there."""
    model = verify_model(ps.read_model(path), toy.FREQUENCIES)
    z = np.random.default_rng(1).normal(size=(20, len(model.priors)))
    log10_rho, values = Spectrum(model, toy.FREQUENCIES).evaluate(z)
    return np.column_stack(list(values.values())), 100**log10_rho


@pytest.mark.parametrize(
    "text",
    [
        *((MODELS / name).read_text() for name in ("first_row.py", "catches_errors.py")),
        FLAT.replace("np.ones(len(f))", "f / f[:, 0].sum()"),
        FLAT.replace("10**level * np.ones(len(f))", "10 ** level[0] * f / 1e-8"),
        'parameters = {"e": prior("Uniform", 1, 2, size=2), "g": prior("Uniform", 1, 2)}\n'
        "def spectrum(f, e, g): return 1e-9 * e[0] * (f / 1e-8) ** (e[1] * g)",
    ],
    ids=["first row", "catches errors", "f as a column", "an indexed parameter", "a vector"],
)
def test_a_file_gives_what_ceffyl_computes_from_it(write, models_utils, text):
    from ceffyl import Ceffyl

    points, variances = as_scored(path := write(text))
    names = runpy.run_path(str(path))
    parameters = list(models_utils.ParamDict(names["parameters"]).values())
    psd = models_utils.omega2cross(names["spectrum"], ceffyl=True)
    signal = Ceffyl.signal(N_freqs=toy.BINS, psd=psd, params=parameters, name="")
    ends = np.cumsum([p.size or 1 for p in parameters])[:-1]
    for point, variance in zip(points, variances, strict=True):
        values = dict(zip(names["parameters"], np.split(point, ends), strict=True))
        expected = signal.get_rho(toy.FREQUENCIES[:, None], values, toy.TSPAN)
        np.testing.assert_allclose(variance[None], expected, rtol=1e-5)


def test_a_file_that_works_only_in_the_enterprise_mode(write, models_utils):
    text = FLAT.replace("np.ones(len(f))", "np.repeat(np.diff(np.r_[0, f[::2]]), 2) / f")
    points, variances = as_scored(path := write(text))
    phi = models_utils.omega2cross(runpy.run_path(str(path))["spectrum"])
    expected = [phi(np.repeat(toy.FREQUENCIES, 2), level=level)[::2] for level in points[:, 0]]
    np.testing.assert_allclose(variances, expected, rtol=1e-5)


def test_a_prior_in_a_dict():
    assert ps.read_model(MODELS / "prior_in_a_dict.py").settings == {"level": ps.Uniform(-10, -6)}


def test_a_fault_inside_a_compiled_library_is_placed_in_the_file(models_utils):
    with pytest.raises(ps.ModelError, match=r"missing_table.py, line 5: FileNotFoundError"):
        ps.read_model(MODELS / "missing_table.py")
