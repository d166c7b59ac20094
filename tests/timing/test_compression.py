"""Compressed pulsars give enterprise's likelihood, and bad sources are refused."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from enterprise.signals.parameter import Constant, LinearExp
from enterprise_extensions import models
from real_enterprise import read_pulsars

import pta_surrogate as ps
from tests import pulsars

STORED = Path(__file__).parents[1] / "data"


def assert_as_enterprise(array, pta, orf="curn", bins=pulsars.BINS, stem="gw_crn_log10_rho"):
    """Compare ln L up to a constant, always at new points, so that no cache can go stale."""
    rng = np.random.default_rng(0)
    differences = []
    for _ in range(5):
        log10_rho = rng.uniform(-8, -6, bins)
        red = rng.uniform((-17, 1), (-13, 5), (len(array.names), 2))
        values = pulsars.named(array.names, log10_rho, red) | {stem: log10_rho}
        differences.append(array.ln_likelihood(log10_rho, red, orf) - pta.get_lnlikelihood(values))
    assert np.ptp(differences) < 1e-4


@pytest.mark.parametrize("orf", ["curn", "hd"])
def test_a_folder_gives_enterprises_likelihood(array, psrs, orf):
    assert_as_enterprise(array, pulsars.pta(psrs, orf), orf)


@pytest.mark.parametrize("orf", ["curn", "hd"])
def test_real_pulsars_give_enterprises_likelihood(data, tmp_path, orf):
    for name in ("J0605+3757", "J1453+1902", "J2322+2057", "J1630+3734"):
        shutil.copy(data / f"ng15/pulsars/{name}.feather", tmp_path)
    real, noise = read_pulsars(tmp_path)
    build = models.model_2a if orf == "curn" else models.model_3a
    pta = build(real, psd="spectrum", noisedict=noise, n_gwbfreqs=14, tm_marg=True)
    for array in (ps.compress(tmp_path), ps.compress(pta)):
        assert_as_enterprise(array, pta, orf, 14, "gw_log10_rho")


@pytest.mark.parametrize(("name", "equad"), [("tnequad", None), ("equad", "tn"), ("equad", "t2")])
def test_both_equad_conventions(folder, psrs, tmp_path, name, equad):
    def renamed(word):
        return {k.replace("t2equad", word): v for k, v in pulsars.noise_of(psrs).items()}

    (tmp_path / "noise.json").write_text(json.dumps(renamed(name)))
    array = ps.compress(folder, noise=tmp_path / "noise.json", equad=equad, bins=8)
    assert_as_enterprise(array, pulsars.pta(psrs, noise=renamed(f"{equad or 'tn'}equad")))
    if equad:
        with pytest.raises(ps.PulsarError, match='`equad="t2"`'):
            ps.compress(folder, noise=renamed(name))


def test_a_pta_keeps_its_fixed_terms_and_its_priors(psrs):
    fixed = pulsars.dm_noise(Constant(-13.0), Constant(2.0))
    pta = pulsars.pta(psrs, extra=fixed, red=LinearExp(-18, -12))
    array = ps.compress(pta)
    assert_as_enterprise(array, pta)
    assert array.red.text(3, 0) == "LinearExp(pmin=-18, pmax=-12)"


def test_a_pta_with_red_noise_alone_can_have_more_bins(psrs):
    pta = pulsars.pta(psrs[:2])
    array = ps.compress(pta, bins=12)
    assert (array.bins, array.red.bins, array.noise) == (12, pulsars.RED_BINS, None)
    assert_as_enterprise(array, pta)


def test_options_for_another_kind_of_source_are_refused(array, folder):
    with pytest.raises(ps.SettingsError, match="`equad=` can apply only to a folder"):
        ps.compress(array, equad="tn")
    with pytest.raises(ps.SettingsError, match="`bins=` can apply only to pulsars that are not"):
        ps.compress(array, bins=3)
    with pytest.raises(ps.SettingsError, match="`priordict=` can apply only to a discovery"):
        ps.compress(folder, priordict={})
    with pytest.raises(ps.SettingsError, match="not its logL"):
        ps.compress(pulsars.in_jax(array))


@pytest.mark.parametrize(("name", "equad"), [("t2equad", "tn"), ("tnequad", "t2")])
def test_an_explicit_equad_overrides_the_names(folder, psrs, name, equad):
    def renamed(word):
        return {k.replace("t2equad", word): v for k, v in pulsars.noise_of(psrs).items()}

    with pytest.warns(ps.Notice, match=f"16 values named {name} are taken as {equad}equad"):
        array = ps.compress(folder, noise=renamed(name), equad=equad, bins=8)
    assert_as_enterprise(array, pulsars.pta(psrs, noise=renamed(f"{equad}equad")))
    assert ps.compress(folder, noise=renamed(name), equad=name[:2], bins=2).notes == ()


def test_equads_of_both_conventions_are_not_merged(folder, psrs):
    noise = {**pulsars.noise_of(psrs), f"{psrs[0].name}_S_log10_tnequad": -6.0}
    with pytest.raises(ps.PulsarError, match="two values of log10_tnequad"):
        ps.compress(folder, noise=noise, equad="tn", bins=2)


def test_the_eptas_equads_give_enterprises_likelihood(data, tmp_path):
    """Its files hold TempoNest's EQUADs under the name t2equad."""
    for name in ("J0030+0451", "J1751-2857", "J2322+2057"):
        shutil.copy(data / f"epta/pulsars/{name}.feather", tmp_path)
    real, noise = read_pulsars(tmp_path)
    white = {k.replace("t2equad", "tnequad"): v for k, v in noise.items()}
    white |= {k.replace("efac", "log10_ecorr"): -20 for k in noise if k.endswith("efac")}
    as_named = ps.compress(tmp_path, bins=8, drop_noise=True)
    array = ps.compress(tmp_path, equad="tn", bins=8, drop_noise=True)
    pta = pulsars.pta(real, noise=white, tspan=array.tspan)
    assert_as_enterprise(array, pta)
    assert not np.allclose(as_named.gram, array.gram, rtol=0.01)


def test_a_json_error_gives_its_line(folder, tmp_path):
    (tmp_path / "noise.json").write_text('{\n "a_efac": 1.0,\n "b_efac" 1.0\n}')
    with pytest.raises(ps.FileError, match="line 3"):
        ps.compress(folder, noise=tmp_path / "noise.json")


def test_bad_folders(folder, psrs, tmp_path):
    with pytest.raises(ps.FileError, match=r"no \.feather pulsars"):
        ps.compress(tmp_path)
    first = shutil.copy(next(folder.iterdir()), tmp_path / "a.feather")
    with pytest.raises(ps.PulsarError, match=r"no value of J.*_efac"):
        ps.compress(tmp_path, noise={})
    with pytest.raises(ps.PulsarError, match="log10 of seconds"):
        ps.compress(tmp_path, noise={k: abs(v) for k, v in pulsars.noise_of(psrs).items()})
    second = Path(shutil.copy(first, tmp_path / "b.feather"))
    with pytest.raises(ps.PulsarError, match="2 times"):
        ps.compress(tmp_path)
    second.write_bytes(second.read_bytes()[:3000])
    with pytest.raises(ps.FileError, match=r"Cannot read .*b\.feather"):
        ps.compress(tmp_path)
    pd.DataFrame({"gw_log10_rho_0": [1.0]}).to_feather(second)
    with pytest.raises(ps.PulsarError, match="not a Feather pulsar"):
        ps.compress(tmp_path)


def test_the_array_file_round_trips(psrs, tmp_path):
    array = ps.compress(pulsars.pta(psrs, red=LinearExp(-18, -12)))
    replace(array, notes=("A note.",)).save(tmp_path / "array")
    loaded = ps.compress(tmp_path / "array")
    assert (loaded.digest, loaded.notes) == (array.digest, ("A note.",))


def test_a_version_1_array_file_still_gives_enterprises_likelihood(psrs):
    array = ps.PulsarArray.load(STORED / "array_v1.npz")
    assert_as_enterprise(array, pulsars.pta(psrs))
    assert array.red.text(0, 0) == "LinearExp(pmin=-18, pmax=-12)"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 99}, "Upgrade"),
        ({"names": np.array([{}] * 8)}, "plain numbers"),
        ({"gram": None}, "lacks gram"),
        ({"projection": np.zeros((8, 4))}, "shapes"),
        ({"projection": np.full((8, 16), np.nan)}, "NaN"),
        ({"gram": -np.tile(np.eye(16), (8, 1, 1))}, "positive"),
        ({"tspan": 15.0}, "seconds"),
    ],
)
def test_bad_array_files(tmp_path, changes, message):
    with np.load(STORED / "array_v1.npz") as file:
        np.savez(
            tmp_path / "bad.npz", **{k: v for k, v in {**file, **changes}.items() if v is not None}
        )
    with pytest.raises(ps.SurrogateError, match=message):
        ps.compress(tmp_path / "bad.npz")
