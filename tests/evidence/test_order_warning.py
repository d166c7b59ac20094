"""Runs that may have passed a model its parameters in the wrong order.

Each is a real PTMCMC run of enterprise's own likelihood, on two pulsars with a simulated signal.
"""

import dataclasses
import json
import shutil
import warnings

import numpy as np
import pytest
from enterprise.signals import parameter, white_signals
from la_forge.core import HyperModelCore

import pta_surrogate as ps
from pta_surrogate.bridges import stand_in_pulsars
from tests import toy
from tests.hypermodels import LikeMain, LikeRelease
from tests.signals import block, pta_of

WEIGHTS = [0.0, 1.0]
FROM_MAIN = "seems to be from that branch"
UNKNOWN = "cannot be told"
pytestmark = pytest.mark.filterwarnings("ignore:loadtxt")  # la-forge reads empty jump files


def full_likelihoods(*options):
    rng = np.random.default_rng(0)
    pulsars = stand_in_pulsars(toy.TSPAN, 2)
    rho = np.sqrt(toy.powerlaw_rho2(-14.3, 13 / 3))
    for pulsar in pulsars:
        phases = 2 * np.pi * np.outer(pulsar.toas, toy.FREQUENCIES)
        pulsar.residuals = rng.normal(0, pulsar.toaerrs)
        for wave in (np.sin, np.cos):
            pulsar.residuals += wave(phases) @ rng.normal(0, rho)
    white_noise = white_signals.MeasurementNoise(efac=parameter.Constant(1.0))
    return {i: pta_of(white_noise + block(**each), pulsars) for i, each in enumerate(options)}


def sample(folder, kind, ptas, weights=None, steps=1500):
    np.random.seed(0)
    joined = kind(ptas, log_weights=weights)
    # The default groups come from sets, whose order changes from one process to the next.
    groups = [[i] for i in range(len(joined.param_names))]
    run = joined.setup_sampler(outdir=str(folder), groups=groups)
    run.stream = np.random.default_rng(0)
    # The other proposals of setup_sampler crash on enterprise's own parameters under NumPy 2.4.
    run.propCycle = [draw for draw in run.propCycle if "nmodel" in draw.__name__]
    start = [{"gw_log10_A": -14.3, "gw_gamma": 4.3}.get(name, 0.0) for name in joined.param_names]
    run.sample(np.array(start), steps, thin=1, isave=steps, burn=200, covUpdate=200)
    names = {i: pta.param_names for i, pta in ptas.items()}
    (folder / "model_params.json").write_text(json.dumps(names))
    return folder


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A copy of the run of γ = 13/3 against a free γ, under that version and with those weights."""
    made = {}

    def run(kind, weighted):
        if (kind, weighted) not in made:
            ptas = full_likelihoods({"gamma_val": 13 / 3}, {})
            weights = WEIGHTS if weighted else None
            made[kind, weighted] = sample(tmp_path_factory.mktemp("run"), kind, ptas, weights)
        return shutil.copytree(made[kind, weighted], tmp_path_factory.mktemp("copy") / "run")

    return run


def warning(source, pair=(1, 0), **options):
    """The text of the one warning of ``hypermodel_odds``, or empty text."""
    is_run = isinstance(source, ps.HypermodelRun)
    run = source if is_run else ps.read_hypermodel(source, **options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        odds = ps.hypermodel_odds(run, *pair)
    assert tuple(str(w.message) for w in caught if w.category is ps.Notice) == odds.warnings
    assert all(text in str(odds) for text in odds.warnings)
    return " ".join(odds.warnings)


def as_core(folder):
    HyperModelCore(label="run", chaindir=str(folder)).save(str(folder / "run.core"))
    return folder / "run.core"


def scramble_columns(folder, *columns):
    """Replace these columns by noise, so that they show nothing."""
    rows = np.loadtxt(folder / "chain_1.txt")
    rows[:, columns] = np.random.default_rng(0).normal(size=(len(rows), len(columns)))
    np.savetxt(folder / "chain_1.txt", rows)


@pytest.mark.parametrize("weighted", [False, True])
def test_a_sound_run_is_not_doubted(runs, weighted):
    folder = runs(LikeRelease, weighted)
    for source in (folder, as_core(folder)):
        assert warning(source) == ""
        assert warning(source, ln_weights=WEIGHTS if weighted else [0, 0]) == ""


def test_a_scrambled_run_is_flagged(runs):
    weighted, plain = runs(LikeMain, True), runs(LikeMain, False)
    assert FROM_MAIN in warning(weighted)
    assert UNKNOWN in warning(plain)
    for source in (weighted, plain, as_core(weighted), as_core(plain)):
        assert "model 1 its parameters in the wrong order (gw_gamma gets" in warning(source)
    assert "wrong order" in warning(as_core(weighted), ln_weights=WEIGHTS)


def test_weights_clear_a_run_whose_parameters_show_nothing(runs):
    folder = runs(LikeRelease, True)
    scramble_columns(folder, 0, 1)
    assert UNKNOWN in warning(folder)
    assert warning(as_core(folder), ln_weights=WEIGHTS) == ""
    (folder / "model_log_weights.json").write_text(json.dumps(WEIGHTS))  # the user's own
    assert warning(folder) == ""

    scramble_columns(folder, -4)  # as with a prior that is not uniform
    assert FROM_MAIN in warning(folder)
    (folder / "model_log_weights.json").unlink()
    assert warning(folder, ln_weights=WEIGHTS) == ""
    assert UNKNOWN in warning(as_core(folder), ln_weights=WEIGHTS)


def test_weights_in_the_prior_show_the_branch_and_only_scrambled_models_are_flagged(tmp_path):
    ptas = full_likelihoods({"gamma_val": 13 / 3}, {"gamma_val": 4.0}, {})
    folder = sample(tmp_path, LikeMain, ptas, [0.0, 1.0, 0.0])
    (folder / "model_log_weights.json").unlink()
    assert warning(folder, (1, 0)) == ""
    assert FROM_MAIN in warning(folder, (0, 2))
    assert FROM_MAIN in warning(folder, (2, 0), ln_weights=[0, 1, 0])


def test_an_earlier_version_is_sound(runs):
    folder = runs(LikeRelease, False)
    scramble_columns(folder, 0, 1)
    info = folder / "runtime_info.txt"
    info.write_text(info.read_text().replace("extensions v3.", "extensions v2."))
    assert warning(folder) == ""


def test_a_run_that_records_less(runs):
    folder = runs(LikeMain, False)
    (folder / "runtime_info.txt").unlink()
    assert "gw_gamma gets the value of gw_log10_A" in warning(folder)
    (folder / "model_params.json").unlink()
    assert "does not record its models" in warning(folder)
    (folder / "pars.txt").write_text("gw_gamma\ngw_log10_A\nnmodel\n")
    assert warning(folder) == ""


def test_a_run_that_was_stored_without_its_doubts(runs):
    run = ps.read_hypermodel(runs(LikeMain, False))
    assert UNKNOWN in warning(dataclasses.replace(run, order_doubts=None))


def test_a_run_on_the_surrogate_is_sound_only_if_its_ptas_say_so(likelihood, tmp_path):
    ptas = dict(enumerate(map(likelihood.to_enterprise, [block(gamma_val=13 / 3), block()])))
    folder = sample(tmp_path, LikeMain, ptas, WEIGHTS)
    assert warning(folder) == ""
    info = folder / "runtime_info.txt"
    lines = [line for line in info.read_text().splitlines() if not line.startswith("pta-surrogate")]
    info.write_text("\n".join(lines))
    assert "with this version of pta-surrogate" in warning(folder)
