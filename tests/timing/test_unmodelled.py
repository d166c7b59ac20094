"""Noise that a source names and the array cannot hold is refused by name, or dropped on request."""

import json
import re

import numpy as np
import pytest
from enterprise.signals import gp_signals, utils
from enterprise.signals.parameter import Constant, Uniform
from enterprise_extensions import chromatic
from pyarrow import feather

import pta_surrogate as ps
from tests import pulsars

NAME = "J0000+0000"
REFUSED = [
    ({f"{NAME}_dm_gp_log10_A": -13.0, f"{NAME}_dm_gp_gamma": 0}, "dm_gp"),
    ({f"{NAME}_cn_4.0_gp_gamma": 1.0}, "chrom_gp"),
    ({f"{NAME}_dm_gp_components": 30, f"{NAME}_dm_gp_log10_fb": -8.0}, "dm_gp"),
    ({f"{NAME}_gp_sw_log10_A": -7.0}, "gp_sw"),
    ({f"{NAME}_dmexp_1_t0": 54750.0}, "dmexp_1"),
    ({f"{NAME}_band_noise_low_log10_A": -13.0}, "band_noise_low"),
    ({f"{NAME}_red_noise_S_log10_A": -13.0}, "red_noise_S"),
    ({f"{NAME}_red_noise_log10_fb": -8.0}, "red_noise_log10_fb"),
    ({f"{NAME}_basis_ecorr_10CM_log10_ecorr": -7.0}, "basis_ecorr_10CM_log10_ecorr"),
    ({f"{NAME}_S_dmefac": 1.1}, "S_dmefac"),
    ({f"{NAME}_something_new": 3.0}, "something_new"),
    ({NAME: {"dm_gp": {"log10_A": -13.0}}}, "dm_gp"),
    ({f"dm_gp_{NAME}_log10_A": -13.0}, "dm_gp"),
    ({"n_earth": 7.9}, "n_earth"),
    ({"d_jupiter_mass": 1e-11}, "d_jupiter_mass"),
    ({"gw_monopole_log10_A": -15.0}, "gw_monopole"),
]
HARMLESS = [
    {f"{NAME}_dm_gp_components": None, f"{NAME}_chrom_components": 0},
    {f"{NAME}_dm_gp_log10_A": None, f"{NAME}_log10_ecorr": None, "n_earth": 0},
    {f"{NAME}_red_components": 8, NAME: 8},
    {f"{NAME}_red_noise_log10_A": -14.0, f"{NAME}_rn_gamma": 3.0, f"{NAME}_log10_A": -14.0},
    {"gw_log10_A": -14.6, "gw_gamma": 4.33, "gw_crn_log10_rho_3": -7.0, "crn_log10_A": -14.0},
    {"J1909-3744_dm_gp_log10_A": -13.0, "fake_S_efac": 1.0, "fake_dm_gp_gamma": 2.0},
    {"comment": "no dm_gp here", "lnlike": 1e5, "ephem": "DE440", f"{NAME}_ntoas": 120},
]


@pytest.fixture
def edited(folder, tmp_path):
    """Return a function that gives a folder of one pulsar, with more in its file's metadata."""

    def edit(noise=None, **metadata):
        table = feather.read_table(folder / f"{NAME}.feather")
        facts = json.loads(table.schema.metadata[b"json"]) | metadata
        facts["noisedict"] |= noise or {}
        table = table.replace_schema_metadata({"json": json.dumps(facts)})
        feather.write_feather(table, tmp_path / f"{NAME}.feather")
        return tmp_path

    return edit


@pytest.mark.parametrize(("entries", "process"), REFUSED)
def test_noise_is_refused_from_either_source(edited, psrs, entries, process):
    white = psrs[0].noisedict
    for in_the_file, noise in [(entries, None), (entries, white), ({}, white | entries)]:
        source = edited(in_the_file)
        with pytest.raises(ps.PulsarError, match=f"{re.escape(process)}.*`drop_noise=True`"):
            ps.compress(source, noise=noise, bins=8)
        with pytest.warns(ps.Notice, match="left out"):
            dropped = ps.compress(source, noise=noise, bins=8, drop_noise=True)
        assert dropped.dropped_noise == (process,)


@pytest.mark.parametrize(
    ("entries", "process"),
    [
        ({f"{NAME}_dm_gp_components": 30}, "dm_gp"),
        ({f"{NAME}_chrom_components": 57, f"{NAME}_cn_4.0_gp_gamma": 1.0}, "chrom_gp"),
        ({f"{NAME}_red_components": 10}, "red_components"),
        ({f"{NAME}_red_components": None}, "red_components"),
    ],
)
def test_noise_that_could_be_modelled_is_dropped_too(edited, entries, process):
    plain = ps.compress(edited(), bins=8)
    with pytest.warns(ps.Notice, match="left out"):
        dropped = ps.compress(edited(entries), bins=8, drop_noise=True)
    assert (dropped.digest, dropped.dropped_noise) == (plain.digest, (process,))


@pytest.mark.parametrize("entries", HARMLESS)
def test_entries_that_name_no_other_noise_change_nothing(edited, psrs, entries):
    plain = ps.compress(edited(), bins=8)
    from_noise = ps.compress(edited(), noise=psrs[0].noisedict | entries, bins=8, drop_noise=True)
    for array in (from_noise, ps.compress(edited(entries), bins=8)):
        assert (array.digest, array.notes, array.dropped_noise) == (plain.digest, (), ())


@pytest.mark.parametrize(
    ("metadata", "process"),
    [
        ({"setpars": ["F0", "TNRedAmp", "TNDMAmp"]}, "TNDMAmp"),
        ({"dm_gp_components": 30}, "dm_gp"),
        ({"noise_model": ["efac", "red_noise", "solar_wind"]}, "solar_wind"),
    ],
)
def test_noise_in_the_other_metadata_is_refused(edited, metadata, process):
    with pytest.raises(ps.PulsarError, match=rf"files: {process} in J0000[^;]*\. Without"):
        ps.compress(edited(**metadata))


def test_the_timing_model_is_not_taken_for_noise(edited):
    windows = {"DMX_0001": {"DMX": 1e-3, "DMXerr": 1e-4, "fit": True}}
    source = edited(dmx=windows, fitpars=["DM1", "DMX_0001", "NE_SW"], setpars=["RNAMP", "EPHEM"])
    assert ps.compress(source).dropped_noise == ()


def test_a_backend_with_no_toas_gets_a_note(edited):
    plain = ps.compress(edited())
    array = ps.compress(edited({f"{NAME}_old_efac": 2.0, f"{NAME}_old_log10_ecorr": -6.0}))
    assert (array.digest, array.dropped_noise) == (plain.digest, ())
    assert f"{NAME}_old are not used" in array.notes[0]


def test_values_that_replace_the_files_ecorr_get_a_note(edited, psrs):
    noise = {key: value for key, value in psrs[0].noisedict.items() if "ecorr" not in key}
    (note,) = ps.compress(edited(), noise=noise).notes
    assert "have an ECORR" in note


def second_common_process(log10_A, gamma):
    spectrum = utils.powerlaw(log10_A=log10_A("clock_log10_A"), gamma=gamma("clock_gamma"))
    return gp_signals.FourierBasisCommonGP(
        spectrum, utils.monopole_orf(), components=3, Tspan=pulsars.TSPAN, name="clock"
    )


@pytest.mark.parametrize(
    ("extra", "process"),
    [
        (pulsars.dm_noise(Uniform(-20, -11), Uniform(0, 7)), "dm_gp"),
        (chromatic.dm_exponential_dip(54000, 55000, name="dip"), "dip"),
        (second_common_process(Uniform(-18, -11), Uniform(0, 7)), "clock"),
        (second_common_process(Constant(-14), Constant(3)), "clock"),
    ],
)
def test_a_ptas_other_terms_can_be_dropped(psrs, array, extra, process):
    pta = pulsars.pta(psrs, extra=extra)
    if process == "clock":
        with pytest.raises(ps.PulsarError, match=r"clock.*drop_noise=True"):
            ps.compress(pta)
    dropped = ps.compress(pta, drop_noise=True)
    assert dropped.dropped_noise == (process,)
    scale = np.abs(array.projection).max()
    np.testing.assert_allclose(dropped.projection, array.projection, atol=1e-6 * scale)


def test_a_ptas_sampled_white_noise_cannot_be_dropped(psrs):
    with pytest.raises(ps.PulsarError, match="needs fixed white noise"):
        ps.compress(pulsars.pta(psrs, efac=Uniform(0.5, 2)), drop_noise=True)
