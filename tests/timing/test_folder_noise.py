"""A folder's pulsars get the noise that their files name, under the priors that a run records."""

import copy
import shutil
from dataclasses import replace
from importlib.util import module_from_spec, spec_from_file_location

import numpy as np
import pytest
from enterprise.signals import (
    gp_bases,
    gp_priors,
    gp_signals,
    selections,
    signal_base,
    utils,
    white_signals as white,
)
from enterprise.signals.parameter import Constant, Uniform
from enterprise_extensions import chromatic

import pta_surrogate as ps
from pta_surrogate.chains.run import Run
from pta_surrogate.timing.feather import read_folder
from tests import pulsars

FIRST = "J0000+0000"
SECOND = "J0100+0100"
DIP = "expd-1.0_54000_55000"
NAMED = {
    FIRST: {
        "red_components": 6,
        "dm_gp_components": 4,
        "chrom_components": None,
        f"{DIP}_t0": 54500.0,
        f"{DIP}_log10_Amp": -9.0,
        f"{DIP}_log10_tau": 1.0,
    },
    SECOND: {"red_components": None, "chrom_components": 3, "cn_4.4_gp_gamma": 2.0},
}
POWER_LAW = {"log10_A": "Uniform(pmin=-17, pmax=-12)", "gamma": "Uniform(pmin=1, pmax=6)"}
SAMPLED = {
    **{
        f"{process}_{key}": prior
        for process in (f"{FIRST}_rednoise", f"{FIRST}_dmgp", f"{SECOND}_chrom_gp")
        for key, prior in POWER_LAW.items()
    },
    f"{FIRST}_dip_t0": "Uniform(pmin=54400, pmax=54600)",
    f"{FIRST}_dip_log10_Amp": "LinearExp(pmin=-9, pmax=-5)",
    f"{FIRST}_dip_log10_tau": "Normal(mu=2.5, sigma=0.1)",
}


def with_entries(psr, entries):
    psr = copy.copy(psr)
    psr.noisedict = psr.noisedict | {f"{psr.name}_{key}": value for key, value in entries.items()}
    return psr


def without_early_toas(psr):
    shorter = copy.copy(psr)
    for name, value in vars(psr).items():
        if isinstance(value, np.ndarray) and len(value) == len(psr.toas):
            setattr(shorter, name, value[15:])
    shorter.flags = {}
    return shorter


@pytest.fixture(scope="module")
def named_psrs(psrs):
    """Two pulsars. The first has lost its early TOAs, so that its span is not the array's."""
    first, second = (with_entries(psr, NAMED[psr.name]) for psr in psrs[:2])
    return [without_early_toas(first), second]


@pytest.fixture(scope="module")
def named_folder(named_psrs, tmp_path_factory):
    return pulsars.save(named_psrs, tmp_path_factory.mktemp("named"))


def read(folder, sampled=None, run=None, **options):
    run = run or (sampled and Run(bins=pulsars.BINS, sampled=tuple(sampled.items())))
    return read_folder(folder, run=run, **options)


def priors_of(found):
    return {each.name: each.prior for model in found.models for each in model.parameters}


def enterprise_analysis(psrs, dip):
    by_backend = {"selection": selections.Selection(selections.by_backend)}
    spectrum = gp_priors.free_spectrum(log10_rho=Uniform(-10, -4, size=5)("gw_crn_log10_rho"))
    both = gp_signals.TimingModel() + white.MeasurementNoise(Constant(), Constant(), **by_backend)
    both += white.EcorrKernelNoise(Constant(), method="sherman-morrison", **by_backend)
    both += gp_signals.FourierBasisGP(spectrum, components=5, Tspan=pulsars.TSPAN, name="gw")
    law = utils.powerlaw(log10_A=Uniform(-20, -11), gamma=Uniform(0, 7))
    first = both + gp_signals.FourierBasisGP(law, components=6)
    first += gp_signals.BasisGP(law, gp_bases.createfourierdesignmatrix_dm(nmodes=4), name="dm_gp")
    first += chromatic.dm_exponential_dip(54000, 55000, idx=1, name=dip)
    scattering = gp_bases.createfourierdesignmatrix_chromatic(nmodes=3, idx=4.4)
    second = both + gp_signals.BasisGP(law, scattering, name="chrom_gp")
    pta = signal_base.PTA([first(psrs[0]), second(psrs[1])])
    pta.set_default_params(pulsars.noise_of(psrs))
    return pta


def test_with_no_chain_the_named_noise_gets_the_usual_priors(named_folder, named_psrs):
    found = read(named_folder)
    pta = enterprise_analysis(named_psrs, DIP)
    pulsars.assert_models_give(pta, found.models)
    usual = dict(str(param).split(":") for param in pta.params if "log10_rho" not in param.name)
    assert priors_of(found) == usual
    assert found.models[0].bins == 14
    for assumed in ("own span", "1400 MHz", "index 4.4", "dip of chromatic index 1", "U(-20, -11)"):
        assert assumed in " ".join(found.notes)


def test_a_run_gives_its_priors_and_its_bins(named_folder, named_psrs):
    found = read(named_folder, SAMPLED)
    pulsars.assert_models_give(enterprise_analysis(named_psrs, "dip"), found.models)
    assert sorted(priors_of(found).values()) == sorted(SAMPLED.values())
    assert found.models[0].bins == pulsars.BINS
    assert "priors" not in " ".join(found.notes)
    assert f"the delay of {FIRST}_dip is taken as negative" in " ".join(found.notes)


def test_a_sampled_chromatic_index_has_the_runs_prior(named_folder, named_psrs):
    index = {f"{SECOND}_chrom_gp_idx": "Uniform(pmin=4.39999999, pmax=4.40000001)"}
    models = read(named_folder, SAMPLED | index).models
    fixed = read(named_folder, SAMPLED).models
    values = pulsars.draw_noise(models, np.random.default_rng(0))
    ln_l = [pulsars.ln_l_of_models(each, values, np.full(5, 1e-14)) for each in (models, fixed)]
    assert ln_l[0] == pytest.approx(ln_l[1], abs=1e-4)
    other_index = values | {f"{SECOND}_chrom_gp_idx": 1.0, f"{SECOND}_chrom_gp_log10_A": -12.5}
    ln_l = [pulsars.ln_l_of_models(each, other_index, np.zeros(5)) for each in (models, fixed)]
    assert abs(ln_l[0] - ln_l[1]) > 0.1


def test_the_bins_of_a_spectrum_never_change_the_red_noise(psrs, tmp_path):
    plain = pulsars.save(psrs[:1], tmp_path / "plain")
    assert ps.bridges.compress_for_spectrum(plain, 3).digest == ps.compress(plain).digest
    no_noise = pulsars.save([with_entries(psrs[0], {"red_components": 0})], tmp_path / "quiet")
    array = ps.bridges.compress_for_spectrum(no_noise, 20)
    assert (array.bins, array.noise[0].parameters) == (20, ())
    expected = ps.compress(plain, bins=20).projection
    np.testing.assert_allclose(array.projection, expected, atol=1e-8 * np.abs(expected).max())


def without(word):
    return {name: prior for name, prior in SAMPLED.items() if word not in name}


@pytest.mark.parametrize(("word", "name", "left"), [("dip", DIP, 6), ("rednoise", "red_noise", 7)])
def test_what_the_run_lacks_is_left_out_with_a_note(named_folder, word, name, left):
    found = read(named_folder, without(word))
    assert len(priors_of(found)) == left
    assert f"did not sample {FIRST}_{name}" in found.notes[-1]


def test_a_run_names_the_chromatic_index_and_a_second_one_is_refused(named_folder, named_psrs):
    steeper = {f"{SECOND}_cn_6.0_gp_{key}": prior for key, prior in POWER_LAW.items()}
    assert "index 6 " in " ".join(read(named_folder, without("chrom") | steeper).notes)
    with pytest.raises(ps.PulsarError, match=r"sampled J0100\+0100_cn_6.0_gp_gamma"):
        read(named_folder, SAMPLED | steeper)
    noise = pulsars.noise_of(named_psrs) | {f"{SECOND}_cn_6.0_gp_gamma": 3.0}
    with pytest.raises(ps.PulsarError, match=r"chrom_gp in J0100.*cn_6.0_gp_gamma"):
        read(named_folder, noise=noise)


@pytest.mark.parametrize(
    ("sampled", "message"),
    [
        (without("dmgp"), r"dm_gp in J0000\+0000 \(which the run did not sample"),
        (SAMPLED | {f"{FIRST}_S_efac": ""}, r"sampled J0000\+0000_S_efac.*ps.compress in Python"),
        (SAMPLED | {f"{SECOND}_dm_gp_gamma": ""}, "dm_gp_gamma.*dm_gp_components"),
        (SAMPLED | {f"{FIRST}_dmgp_gamma": "UserParameter"}, "dmgp_gamma is UserParameter"),
    ],
)
def test_a_run_that_the_files_cannot_give_is_refused(named_folder, sampled, message):
    with pytest.raises(ps.PulsarError, match=message):
        read(named_folder, sampled)


def test_a_runs_fixed_terms_and_bad_bins_are_refused(named_folder, named_psrs):
    run = Run(bins=5, sampled=tuple(SAMPLED.items()))
    with pytest.raises(ps.PulsarError, match="fixed terms n_earth"):
        read(named_folder, run=replace(run, fixed=("n_earth",)))
    noise = pulsars.noise_of(named_psrs) | {f"{FIRST}_dm_gp_components": 2.5}
    with pytest.raises(ps.PulsarError, match=r"dm_gp_components is 2\.5"):
        read(named_folder, noise=noise)


def simulated_with_conventions(psr, temponest_dm, temponest_equad):
    """Return a pulsar whose residuals are drawn at its stored values, in the given conventions."""
    rng = np.random.default_rng(0)
    make_basis = gp_bases.createfourierdesignmatrix_dm
    if temponest_dm:
        make_basis = gp_bases.createfourierdesignmatrix_dm_tn
    basis, f = make_basis(psr.toas, psr.freqs, nmodes=10)
    log10_A = -11.2 if temponest_dm else -12.8
    dm_noise = basis @ (np.sqrt(utils.powerlaw(f, log10_A, 2.0)) * rng.normal(size=len(f)))
    psr = copy.copy(psr)
    entries = {"red_components": 0, "dm_gp_components": 10, "dm_gp_log10_A": log10_A}
    entries |= {"dm_gp_gamma": 2.0, "efac": 3.0, "log10_t2equad": -5.5}
    psr.noisedict = {f"{psr.name}_{key}": value for key, value in entries.items()}
    rms = np.hypot(3 * psr.toaerrs, 10**-5.5 * (1 if temponest_equad else 3))
    psr.residuals = dm_noise + rms * rng.normal(size=len(rms))
    return psr


@pytest.mark.parametrize("temponest_dm", [False, True])
@pytest.mark.parametrize("temponest_equad", [False, True])
def test_the_stored_values_show_their_conventions(psrs, tmp_path, temponest_dm, temponest_equad):
    drawn = [simulated_with_conventions(psr, temponest_dm, temponest_equad) for psr in psrs[:2]]
    folder = pulsars.save(drawn, tmp_path)
    notes = " ".join(read(folder).notes)
    assert ("TempoNest's units" in notes) == ("U(-18, -10)" in notes) == temponest_dm
    assert ("t2equad are taken as tnequad" in notes) == temponest_equad
    assert "tnequad" not in " ".join(read(folder, equad="t2").notes)

    low_prior = {
        f"{psr.name}_dm_gp_{key}": text for psr in drawn for key, text in POWER_LAW.items()
    }
    assert "1400 MHz" in " ".join(read(folder, low_prior).notes)


@pytest.mark.long
def test_the_eptas_files_and_chain_give_its_analysis(data, tmp_path):
    """Its EQUADs are misnamed, and its DM amplitudes are in TempoNest's units."""
    spec = spec_from_file_location("analysis", data / "epta/analysis.py")
    analysis = module_from_spec(spec)
    spec.loader.exec_module(analysis)
    names = ("J0613-0200", "J1713+0747", "J1843-1113")
    paths = [shutil.copy(data / f"epta/pulsars/{name}.feather", tmp_path) for name in names]
    pta = analysis.build([analysis.FeatherPulsar.read_feather(path) for path in paths])
    found = read(tmp_path, run=ps.read_chain(data / "epta/hd/chain.core").run)
    pulsars.assert_models_give(pta, found.models, bins=9)
