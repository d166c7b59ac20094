"""Habits of real model files: printing, exiting, random tables, helper folders and large grids."""

import sys
import textwrap

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.spectra.user_code.host import HostFunction
from pta_surrogate.spectra.verification import verify_model
from tests import toy

F = toy.FREQUENCIES


def model_from(folder, before="", inside="pass", returned="10**level * f**0"):
    folder.mkdir(exist_ok=True)
    lines = [
        "import sys",
        "import numpy as np",
        "import pta_surrogate as ps",
        before,
        "def psd(f, level):",
        textwrap.indent(inside, "    "),
        f"    return {returned}",
        "model = ps.Model.from_psd(psd, level=ps.Uniform(-7, -3))",
    ]
    (folder / "model.py").write_text("\n".join(lines))
    return ps.read_model(folder / "model.py")


def power(model):
    return float(model.psd(F, {"level": -5.0})[0])


def test_what_a_function_prints_stays_out_of_the_results(tmp_path, capsys):
    power(model_from(tmp_path, inside="print('at', level)"))
    assert capsys.readouterr() == ("", "at -5.0\n")


@pytest.mark.long
def test_an_exit_is_reported_with_its_line(tmp_path):
    model = model_from(tmp_path, inside="if level > -4: sys.exit()")
    with pytest.raises(ps.ModelError, match=r"fails at level=-3.*SystemExit.*model.py, line 6"):
        verify_model(model, F)


@pytest.mark.long
@pytest.mark.parametrize(
    "before",
    [
        "scale = np.random.uniform(1, 2)",
        "scale = np.random.default_rng().uniform(1, 2)",
        "from scipy import stats; scale = stats.lognorm(1).rvs()",
        "from scatter import scale",
    ],
)
def test_a_number_drawn_while_the_file_loads_is_refused(tmp_path, before):
    (tmp_path / "scatter.py").write_text("import random\nscale = random.uniform(1, 2)")
    model = model_from(tmp_path, before, returned="scale * 10**level * f**0")
    with pytest.raises(ps.ModelError, match="each time that it is loaded"):
        verify_model(model, F)


@pytest.mark.long
def test_a_seeded_draw_is_a_constant(tmp_path):
    before = "scale = np.random.default_rng(1).uniform(1, 2)"
    model = verify_model(model_from(tmp_path, before, returned="scale * 10**level * f**0"), F)
    assert power(model) == pytest.approx(1e-5 * np.random.default_rng(1).uniform(1, 2))


def test_a_files_floating_point_settings_hold_for_it_alone(tmp_path):
    usual = np.geterr()
    inside = "try:\n    np.exp(200 * level)\nexcept FloatingPointError:\n    level = -6.0"
    model = model_from(tmp_path, "np.seterr(all='raise')", inside)
    assert power(model) == pytest.approx(1e-6)
    assert np.geterr() == usual


@pytest.mark.parametrize("session_has_imported_it", [False, True])
def test_helper_folders_with_no_init_file(tmp_path, monkeypatch, session_has_imported_it):
    scales = {"a": 2.0, "b": 3.0}
    for name, scale in scales.items():
        (tmp_path / name / "loose_physics").mkdir(parents=True)
        (tmp_path / name / "loose_physics/rates.py").write_text(f"scale = {scale}")
    monkeypatch.syspath_prepend(tmp_path / "a")  # as when Python is started there
    try:
        if session_has_imported_it:
            __import__("loose_physics.rates")
        for name, scale in scales.items():
            before = "from loose_physics.rates import scale"
            model = model_from(tmp_path / name, before, returned="scale * 10**level * f**0")
            assert power(model) == pytest.approx(scale * 1e-5)
    finally:
        sys.modules.pop("loose_physics", None)
        sys.modules.pop("loose_physics.rates", None)


def test_columns_are_short_enough_for_a_grid_in_each_row():
    sizes = []

    def psd(f, level):
        sizes.append(np.size(level))
        return level * f

    levels = np.linspace(1, 2, 20_001)
    values = HostFunction(psd).evaluate(F, {"level": levels}, len(levels))
    np.testing.assert_allclose(values, np.outer(levels, F))
    assert 100 < max(sizes) <= 1000
