import importlib.util
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import pta_surrogate as ps
from pta_surrogate.cli import main
from tests import toy

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

SLOWEST = ("test_docs.py", "test_cluster.py", "test_profiles.py", "test_examples.py")


def pytest_collection_modifyitems(items):
    """Long files start first, so that no worker is left with one at the end."""
    items.sort(key=lambda item: item.path.name not in SLOWEST)


@pytest.fixture(scope="session")
def data():
    """The folder of reference data."""
    if not os.environ.get("PTA_SURROGATE_DATA"):
        pytest.skip("PTA_SURROGATE_DATA does not name the folder of reference data")
    return Path(os.environ["PTA_SURROGATE_DATA"])


@pytest.fixture(scope="session")
def samples():
    return toy.draw(3000)


@pytest.fixture(scope="session")
def chain(samples):
    table = toy.columns(samples)
    return ps.read_chain(table, tspan=toy.TSPAN, rho_prior=(-10, -4), n_pulsars=toy.PULSARS)


@pytest.fixture(scope="session")
def likelihood(chain):
    return ps.SurrogateLikelihood.fit(chain)


@pytest.fixture(scope="session")
def with_orf(likelihood):
    """The toy surrogate, as if its chain had been sampled under another ORF."""

    def relabel(orf):
        chain = replace(likelihood.chain, orf=orf)
        return replace(likelihood, record=replace(likelihood.record, chain=chain))

    return relabel


@pytest.fixture(scope="session")
def saved(likelihood, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "toy.h5"
    likelihood.save(path)
    return path


@pytest.fixture(scope="session")
def psrs():
    from tests import pulsars

    return pulsars.simulate()


@pytest.fixture(scope="session")
def folder(psrs, tmp_path_factory):
    from tests import pulsars

    return pulsars.save(psrs, tmp_path_factory.mktemp("pulsars"))


@pytest.fixture(scope="session")
def array(folder):
    return ps.compress(folder, bins=8)


@pytest.fixture(scope="session")
def gibbs_run(array):
    return ps.sample_free_spectrum(array, bins=toy.BINS, samples=3000, chains=4, seed=1)


@pytest.fixture(scope="session")
def unmeasured(gibbs_run):
    """The surrogate of the simulated pulsars' chain, from that alone."""
    return ps.SurrogateLikelihood.fit(gibbs_run.to_chain())


@pytest.fixture(scope="session")
def measured(unmeasured, array):
    return unmeasured.measure_tails(array)


@pytest.fixture(scope="session")
def study_array(tmp_path_factory):
    """A file of enough pulsars for a study's S/N. Tests that share it share their compiled code."""
    from pta_surrogate.timing.simulation import Realisation, synthetic_array

    dice = Realisation.draw(*synthetic_array(20, 6), np.random.default_rng(0))
    dice.with_signal(np.full(5, -8.0)).save(file := tmp_path_factory.mktemp("study") / "array.npz")
    return file


@pytest.fixture(scope="session")
def stored():
    """A saved comparison with every method, a failed model, and names that look like markup."""
    return ps.Comparison.load(Path(__file__).parent / "data/comparison_v1.h5")


@pytest.fixture(scope="session")
def models_utils():
    """PTArcade's, without its takeover of logging."""
    from pta_surrogate.spectra.model_file import preserve_logging

    if importlib.util.find_spec("ptarcade") is None:
        pytest.skip("PTArcade is not installed; it needs a Python below 3.13")

    with preserve_logging():
        return importlib.import_module("ptarcade.models_utils")


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs a command line in a new folder, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        words = line.split() if isinstance(line, str) else line
        monkeypatch.setattr(sys, "argv", ["pta-surrogate", *words])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run
