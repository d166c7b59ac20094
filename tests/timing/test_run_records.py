"""The bins and the EQUAD convention that a run records are used for a folder, and are checked."""

import json
from dataclasses import replace

import numpy as np
import pytest
from enterprise.signals import gp_bases, gp_priors, gp_signals, signal_base, utils, white_signals
from enterprise.signals.parameter import Constant, Uniform

import pta_surrogate as ps
from pta_surrogate.bridges.enterprise.compression import read_pta
from pta_surrogate.chains.core_record import CoreRecord
from pta_surrogate.timing.chain_match import check_models_match_chain
from pta_surrogate.timing.feather import read_folder
from tests import pulsars
from tests.timing.test_folder_noise import (
    FIRST,
    SECOND,
    simulated_with_conventions,
    with_entries,
    without_early_toas,
)


def analysis(psrs, red_bins=(0, 0), dm_bins=0, equad="t2"):
    """Return a PTA as enterprise_extensions builds it: T for the red noise, and not for DM."""
    spectrum = gp_priors.free_spectrum(log10_rho=Uniform(-10, -4, size=5)("gw_crn_log10_rho"))
    law = utils.powerlaw(log10_A=Uniform(-20, -11), gamma=Uniform(0, 7))
    model = gp_signals.TimingModel()
    model += gp_signals.FourierBasisGP(spectrum, components=5, Tspan=pulsars.TSPAN, name="gw_crn")
    if equad == "t2":
        model += white_signals.MeasurementNoise(Constant(3.0), Constant(-5.5))
    else:
        model += white_signals.MeasurementNoise(Constant(3.0))
        model += white_signals.TNEquadNoise(Constant(-5.5))
    if dm_bins:
        basis = gp_bases.createfourierdesignmatrix_dm(nmodes=dm_bins)
        model += gp_signals.BasisGP(law, basis, name="dm_gp")
    models = [
        model + gp_signals.FourierBasisGP(law, components=n, Tspan=pulsars.TSPAN) if n else model
        for n in red_bins
    ]
    return signal_base.PTA([own(psr) for own, psr in zip(models, psrs, strict=True)])


def chain_of(pta, folder):
    """Write a PTMCMC folder with the PTA's own records, and draws from its priors."""
    folder.mkdir()
    priors = [param for param in pta.params for _ in range(param.size or 1)]
    low, high = ([p.prior._defaults[key] for p in priors] for key in ("pmin", "pmax"))
    rows = np.random.default_rng(0).uniform(low, high, (1500, len(priors)))
    np.savetxt(folder / "chain_1.txt", np.c_[rows, np.ones((len(rows), 4))])
    (folder / "pars.txt").write_text("\n".join(pta.param_names))
    (folder / "runtime_info.txt").write_text(pta.summary())
    return ps.read_chain(folder)


def with_white_noise_alone(psr):
    psr = with_entries(psr, {})
    psr.noisedict = {f"{psr.name}_efac": 3.0, f"{psr.name}_log10_t2equad": -5.5}
    return psr


@pytest.fixture(scope="module")
def two(psrs):
    return [with_white_noise_alone(psr) for psr in (without_early_toas(psrs[0]), psrs[1])]


@pytest.fixture(scope="module")
def dm_pta(two):
    return analysis(two, red_bins=(6, 6), dm_bins=7)


@pytest.fixture(scope="module")
def dm_chain(dm_pta, tmp_path_factory):
    return chain_of(dm_pta, tmp_path_factory.mktemp("dm") / "run")


def test_a_folder_gets_the_runs_bins_and_says_so(two, dm_pta, dm_chain, tmp_path):
    """The first file's red noise has the run's bins by chance, and the second names no DM."""
    first = with_entries(two[0], {"red_components": 6, "dm_gp_components": 3})
    second = with_entries(two[1], {"red_components": 9, "dm_gp_components": None})
    found = read_folder(pulsars.save([first, second], tmp_path), run=dm_chain.run)
    pulsars.assert_models_give(dm_pta, found.models)
    check_models_match_chain(found, dm_chain)
    red, dm = (note for note in found.notes if "bins" in note)
    assert f"{FIRST}_red_noise" in red
    assert red.endswith("over T.")
    assert f"{SECOND}_dm_gp" in dm
    assert dm.endswith("each pulsar's own span.")


def test_red_noise_alone_with_other_bins_in_each_pulsar(two, tmp_path):
    pta = analysis(two, red_bins=(3, 8))
    chain = chain_of(pta, tmp_path / "run")
    folder = pulsars.save(two, tmp_path / "pulsars")
    pulsars.assert_models_give(pta, read_folder(folder, run=chain.run).models)
    with pytest.raises(ps.PulsarError, match="red noise differ between its pulsars"):
        ps.compress(ps.compress(folder), chain=chain)


@pytest.mark.parametrize(
    ("bins", "message"),
    [
        ({"red_bins": (6, 6), "dm_bins": 4}, "dm_gp has 7 bins in the run, and 4 in the"),
        ({"red_bins": (6, 5), "dm_bins": 7}, "red_noise has 6 bins in the run, and 5 in the"),
    ],
)
def test_a_pta_with_other_bins_than_the_run_is_refused(two, dm_pta, dm_chain, bins, message):
    check_models_match_chain(read_pta(dm_pta, bins=None, drop_noise=False), dm_chain)
    with pytest.raises(ps.PulsarError, match=message):
        ps.compress(analysis(two, **bins), chain=dm_chain)


@pytest.mark.long
def test_an_arrays_file_keeps_its_processes_bins(two, tmp_path):
    pta = analysis(two, dm_bins=2)
    path = tmp_path / "array.npz"
    ps.compress(pta).save(path)
    ps.compress(path, chain=chain_of(pta, tmp_path / "same"))
    with pytest.raises(ps.PulsarError, match="dm_gp has 3 bins in the run, and 2 in the"):
        ps.compress(path, chain=chain_of(analysis(two, dm_bins=3), tmp_path / "other"))


@pytest.mark.parametrize(("in_run", "in_data"), [("t2", "tn"), ("tn", "t2")])
def test_the_runs_equad_convention_overrides_the_data(two, tmp_path, in_run, in_data):
    drawn = [simulated_with_conventions(psr, False, in_data == "tn") for psr in two]
    pta = analysis(drawn, dm_bins=10, equad=in_run)
    run = chain_of(pta, tmp_path / "run").run
    folder = pulsars.save(drawn, tmp_path / "pulsars")
    found = read_folder(folder, run=run)
    pulsars.assert_models_give(pta, found.models)
    assert ("The run's convention overrides the names" in found.notes[0]) == (in_run == "tn")

    overridden = read_folder(folder, run=run, equad=in_data)
    pulsars.assert_models_give(analysis(drawn, dm_bins=10, equad=in_data), overridden.models)
    assert f"The run records {in_run}equad" in " ".join(overridden.notes)


def test_a_core_keeps_these_records_and_one_without_them_opens(dm_chain):
    assert (dm_chain.run.equad, len(dm_chain.run.process_bins)) == ("t2", 4)
    core = dm_chain.to_core()
    assert ps.read_chain(core).run == dm_chain.run
    prefix, text = CoreRecord.find(core.runtime_info).to_line().split(": ", 1)
    stored = json.loads(text)
    for key in ("equad", "process_bins", "unconverged_pulsars"):
        del stored["run"][key]
    early = CoreRecord.find(f"{prefix}: {json.dumps(stored)}")
    assert early.run == replace(dm_chain.run, equad=None, process_bins=())


@pytest.mark.long
def test_a_surrogate_keeps_these_records(likelihood, dm_chain, tmp_path):
    run = replace(dm_chain.run, bins=likelihood.chain.bins)
    chain = replace(likelihood.chain, run=run)
    with_run = replace(likelihood, record=replace(likelihood.record, chain=chain))
    with_run.save(tmp_path / "toy.h5")
    assert ps.SurrogateLikelihood.load(tmp_path / "toy.h5").chain.run == run


def test_pulsars_with_red_noise_alone_are_checked_against_the_chain(psrs, folder, array, tmp_path):
    pta = pulsars.pta(psrs[:2])
    chain = chain_of(pta, tmp_path / "run")
    assert ps.compress(pta, chain=tmp_path / "run").names == (FIRST, SECOND)
    array.save(tmp_path / "array.npz")
    for wrong in (folder, tmp_path / "array.npz", array, pulsars.pta(psrs[1:3])):
        with pytest.raises(ps.PulsarError, match="not the chain's"):
            ps.compress(wrong, chain=chain)
