"""A chain keeps each pulsar's upper limit on its red noise, from the rows that are samples."""

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.chains.red_noise import log10_rho_limits
from tests import dense, toy
from tests.chains.runs import write_run

PULSARS = ("J0030+0451", "B1855+09")
NOISE = [f"{pulsar}_red_noise_{name}" for pulsar in PULSARS for name in ("gamma", "log10_A")]
NAMES = [*NOISE, *(f"gw_log10_rho_{i}" for i in range(toy.BINS))]
SPECTRUM_PRIOR = "gw_log10_rho:Uniform(pmin=-10, pmax=-4)[5]"


def run_table(rows):
    """The first pulsar has a known power law, and the second an amplitude in U(-16, -15)."""
    rng = np.random.default_rng(0)
    noise = np.tile([3.0, -13.5, 2.0, 0.0], (rows, 1))
    noise[:, 3] = rng.uniform(-16, -15, rows)
    noise[: rows // 4, 3] = -11  # the burn-in
    return np.hstack([noise, toy.draw(rows)])


def assert_has_the_limits(chain):
    frequencies = np.arange(1, 61) / toy.TSPAN  # the last lie beyond the table
    by_name = [dense.powerlaw(frequencies, -15.03, 2.0), dense.powerlaw(frequencies, -13.5, 3.0)]
    found = log10_rho_limits(chain.red_noise_limits, frequencies, toy.TSPAN)
    np.testing.assert_allclose(found, np.log10(by_name) / 2, atol=0.015)


@pytest.mark.parametrize("rows", [2000, 6000])  # only every few lines of the longer are read
def test_the_limits_of_a_ptmcmc_run_leave_out_its_burn_in(rows, tmp_path):
    folder = write_run(tmp_path / "run", run_table(rows), NAMES, [SPECTRUM_PRIOR])
    chain = ps.read_chain(folder)  # they do not need T
    assert_has_the_limits(chain)
    assert ps.read_chain(chain.to_core()).red_noise_limits == chain.red_noise_limits


def test_a_few_missing_values_do_not_matter():
    table = run_table(2000)[500:]
    table[7, 1] = np.nan
    assert_has_the_limits(ps.read_chain(dict(zip(NAMES, table.T, strict=True))))


@pytest.mark.parametrize("column", [np.full(2000, np.nan), np.full(2000, "none")])
def test_unusable_noise_columns_leave_a_chain_without_limits(column):
    columns = dict(zip(NAMES, run_table(2000).T, strict=True)) | {NOISE[1]: column}
    assert ps.read_chain(columns).red_noise_limits == ()


def test_an_upper_limit_prior_on_the_red_noise_gives_none(tmp_path):
    priors = [f"{NOISE[1]}:LinearExp(pmin=-20, pmax=-11)", SPECTRUM_PRIOR]
    folder = write_run(tmp_path / "run", run_table(1000), NAMES, priors)
    assert ps.read_chain(folder).red_noise_limits == ()
