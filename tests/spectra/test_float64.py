"""JAX is switched to 64-bit floats, whichever of the package's modules is imported first."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import pta_surrogate

PACKAGE = Path(pta_surrogate.__file__).parent
IMPORTS_JAX = re.compile(r"^(import|from) (jax|equinox|flowjax|blackjax|optax)\b", re.MULTILINE)

# A process for each module would take minutes. So one process forgets the package's modules, and
# goes back to 32 bits, before each import.
IMPORT_EACH_FIRST = """
import importlib, sys
import pta_surrogate  # before JAX, since it switches at once if JAX is already imported
import jax

for module in sys.argv[1:]:
    for name in [name for name in sys.modules if name.startswith("pta_surrogate.")]:
        del sys.modules[name]
        vars(pta_surrogate).pop(name.removeprefix("pta_surrogate."), None)
    jax.config.update("jax_enable_x64", False)
    importlib.import_module(module)
    if jax.numpy.zeros(1).dtype != "float64":
        print(module)
"""


@pytest.mark.parametrize("folder", ["spectra", pytest.param(".", marks=pytest.mark.long)])
def test_each_module_that_uses_jax_switches_it(folder):
    modules = []
    for path in sorted((PACKAGE / folder).rglob("*.py")):
        if IMPORTS_JAX.search(path.read_text("utf-8")):
            parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
            modules.append(".".join(parts).removesuffix(".__init__"))
    assert "pta_surrogate.spectra.catalogue.astrophysical" in modules

    command = [sys.executable, "-c", IMPORT_EACH_FIRST, *modules]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    left_in_32_bits = done.stdout.split()
    assert left_in_32_bits == []
