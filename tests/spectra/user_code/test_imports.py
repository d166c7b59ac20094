"""Each model file gets its own helper modules, whatever else has their names."""

import pickle
import sys
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import pytest

import pta_surrogate as ps

MODELS = Path(__file__).parents[2] / "data/inputs/models"
AT_THE_TOP = "from {module} import LEVEL\ndef psd(f):\n    return LEVEL\n"
IN_THE_FUNCTION = "def psd(f):\n    from {module} import LEVEL\n    return LEVEL\n"
ADDS_A_PATH = (
    "import sys, pathlib\nsys.path.insert(0, str(pathlib.Path(__file__).parent / 'lib'))\n"
)


def write_model(folder, level, text, helper):
    (folder / helper).parent.mkdir(parents=True)
    (folder / helper).write_text(f"LEVEL = {level}")
    (folder / "model.py").write_text(
        f"import pta_surrogate as ps\n{text}model = ps.Model.from_psd(psd)"
    )
    return folder / "model.py"


def level_of(model):
    return float(model.psd([1e-8], {})[0])


def test_two_files_with_a_package_of_one_name():
    models = [ps.read_model(MODELS / "namesakes" / name / "model.py") for name in "ab"]
    assert [model.settings["gamma"] for model in models] == [3.0, 4.33]


@pytest.mark.parametrize("importing", [AT_THE_TOP, IN_THE_FUNCTION], ids=["at once", "late"])
@pytest.mark.parametrize(
    ("start", "helper", "module"),
    [
        ("", "physics.py", "physics"),
        ("", "physics/__init__.py", "physics"),
        ("", "physics/constants.py", "physics.constants"),
        (ADDS_A_PATH, "lib/physics.py", "physics"),
    ],
    ids=["module", "package", "folder", "added path"],
)
def test_each_file_keeps_its_own(tmp_path, importing, start, helper, module):
    path_before = list(sys.path)
    finders_before = list(sys.meta_path)
    text = start + importing.format(module=module)
    models = [ps.read_model(write_model(tmp_path / f"{i}", i, text, helper)) for i in (1, 2)]
    assert [level_of(model) for model in models * 2] == [1, 2, 1, 2]
    assert [level_of(pickle.loads(cloudpickle.dumps(model))) for model in models] == [1, 2]
    assert (sys.path, sys.meta_path) == (path_before, finders_before)
    assert not [name for name in sys.modules if name.startswith("physics")]


def test_the_callers_own_namesake_is_neither_used_nor_lost(tmp_path, monkeypatch):
    callers = SimpleNamespace(LEVEL=7)
    monkeypatch.setitem(sys.modules, "physics", callers)
    (tmp_path / "physics.py").write_text("LEVEL = 8")
    monkeypatch.syspath_prepend(tmp_path)
    file = write_model(tmp_path / "a", 1, AT_THE_TOP.format(module="physics"), "physics.py")
    assert level_of(ps.read_model(file)) == 1
    assert sys.modules["physics"] is callers


def test_a_neighbour_does_not_hide_a_library(tmp_path):
    text = "import numpy\ndef psd(f):\n    return numpy.pi\n"
    assert level_of(ps.read_model(write_model(tmp_path / "a", 1, text, "numpy.py"))) > 3
