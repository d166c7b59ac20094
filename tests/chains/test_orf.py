import numpy as np
import pytest
from enterprise_extensions import models, sampler

import pta_surrogate as ps
from pta_surrogate.bridges import stand_in_pulsars
from pta_surrogate.evidence.inputs import validate_inputs
from pta_surrogate.evidence.options import CompareOptions
from tests import toy


@pytest.mark.parametrize(
    ("stem", "orf"),
    [
        ("gw", None),
        ("gw_crn", "curn"),
        ("gw_hd", "hd"),
        ("gw_freespec_nocorr", "curn"),
        ("monopole", "monopole"),
        ("gw_dipole", "dipole"),
        ("gw_hdorf", "hd"),
        ("gw_uncorrelatedorf", "curn"),
        *[
            (f"gw_{name}", "other")
            for name in ("param_hd", "freq_hd", "zero_diag_hd", "gw_monopole", "param_monopole")
        ],
        *[(f"gw_{name}", "other") for name in ("st", "legendre_orf", "bin_orf", "spline_orf")],
    ],
)
def test_from_the_names(samples, stem, orf):
    table = toy.columns(samples, stem + "_log10_rho_{}")
    assert ps.read_chain(table).to_dict()["orf"] == orf
    assert ps.read_chain(table, orf="HD").orf == "hd"
    with pytest.raises(ps.SettingsError, match="Unknown ORF"):
        ps.read_chain(table, orf="quadrupole")


@pytest.mark.parametrize(
    ("build", "orf", "wrong"),
    [(models.model_2a, "curn", "hd"), (models.model_3a, "correlated", "curn")],
)
def test_from_enterprises_summary(samples, tmp_path, build, orf, wrong):
    """Both builders name their spectrum gw_log10_rho."""
    pta = build(stand_in_pulsars(toy.TSPAN, 2), psd="spectrum", n_gwbfreqs=toy.BINS)
    sampler.save_runtime_info(pta, str(tmp_path))
    rows = np.zeros((len(samples), len(pta.param_names) + 4))
    rows[:, : toy.BINS] = samples
    np.savetxt(tmp_path / "chain_1.txt", rows)
    assert ps.read_chain(tmp_path).orf == orf
    with pytest.raises(ps.ChainError, match="runtime_info shows"):
        ps.read_chain(tmp_path, orf=wrong)


def test_a_sampled_orf_is_no_known_pattern(samples):
    chain = ps.read_chain(toy.columns(samples) | {"gw_orf_legendre_0": samples[:, 0]})
    assert chain.orf == "other"


def test_another_pattern_is_not_scored_as_hd(samples):
    chain = ps.read_chain(toy.columns(samples, "gw_param_hd_log10_rho_{}"), tspan=toy.TSPAN)
    assert (
        len(validate_inputs(chain, ["powerlaw", "lognormal"], CompareOptions()).problem.models) == 2
    )
    with pytest.raises(ps.ModelError, match=r"custom pattern\. Leave @hd out"):
        ps.compare(chain, ["powerlaw", "powerlaw@hd"])
    with pytest.raises(ps.ChainError, match="pulsars cannot be checked"):
        ps.compare(chain, ["powerlaw"], pulsars="array.npz")
