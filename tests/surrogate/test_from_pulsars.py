"""Surrogates straight from pulsars whose red noise is fixed, so that the dense oracle is exact."""

from dataclasses import replace

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.surrogate.tails.measured_pulsars import MeasuredPulsars
from pta_surrogate.timing import RedPriors
from tests import dense, pulsars

RED = np.tile([-13.5, 2.0], (pulsars.COUNT, 1))
MODELS = ["none", "powerlaw(gamma=4)@hd", "powerlaw(gamma=4)@curn"]


@pytest.fixture(scope="module")
def fixed(array):
    """The pulsars, moved close together on the sky, where their data tell HD from CURN."""
    positions = array.positions + np.array([0, 0, 1.5])
    return replace(
        array,
        positions=positions / np.linalg.norm(positions, axis=1, keepdims=True),
        red=RedPriors(RED, RED, np.zeros(pulsars.COUNT, bool), array.bins),
    )


@pytest.fixture(scope="module")
def truth(fixed):
    """The ln Z of each of ``MODELS``, over no common process."""

    def ln_z(orf):
        def ln_l(spectra):
            return [dense.ln_likelihood(fixed, spectrum, RED, orf) for spectrum in spectra]

        return pulsars.evidence(ln_l, gamma=4)[0] - ln_l([np.full(pulsars.BINS, -np.inf)])[0]

    return dict(zip(MODELS, [0.0, ln_z("hd"), ln_z("curn")], strict=True))


@pytest.fixture(scope="module")
def hd(fixed):
    return ps.SurrogateLikelihood.from_pulsars(fixed, orf="hd", bins=pulsars.BINS)


@pytest.fixture(scope="module")
def curn(fixed):
    return ps.SurrogateLikelihood.from_pulsars(fixed, bins=pulsars.BINS)


@pytest.mark.long
def test_its_zero_is_no_common_process_and_two_orfs_need_no_factor(hd, curn, truth, tmp_path):
    assert abs(truth[MODELS[1]] - truth[MODELS[2]]) > 0.5
    curn.save(tmp_path / "curn.h5")
    comparison = ps.compare(hd, MODELS, other=ps.SurrogateLikelihood.load(tmp_path / "curn.h5"))
    for name, result in comparison.models.items():
        assert result.ln_z == pytest.approx(truth[name], abs=0.06)
    for factor in comparison.bayes_factors:
        assert abs(factor.log10_bf - truth[factor.numerator] / np.log(10)) < 3 * factor.error < 0.15
        assert factor.trusted


@pytest.mark.long
def test_verifying_it_under_both_orfs(hd, fixed, truth):
    comparison = ps.compare(hd, MODELS, pulsars=fixed, verify=True)
    for name, result in comparison.models.items():
        assert result.exact.converged
        assert abs(result.exact.ln_z - truth[name]) < 3 * result.exact.ln_z_error < 0.1


@pytest.mark.long
def test_two_surrogates_of_other_data_are_refused(hd, curn, fixed):
    louder = ps.marginal_likelihood(replace(fixed, projection=1.02 * fixed.projection), bins=5)
    of_louder = MeasuredPulsars.measure(louder, curn.chain.log10_rho, np.random.default_rng(0))
    tails = replace(curn.blend.tails, pulsars=of_louder)
    with pytest.raises(ps.SettingsError, match="different data or noise models"):
        ps.compare(hd, MODELS, other=replace(curn, blend=curn.blend.with_tails(tails)))
    with pytest.raises(ps.SettingsError, match="Both surrogates"):
        ps.compare(hd, MODELS, other=hd)
    with pytest.raises(ps.PulsarError, match="measured on other data"):
        ps.compare(curn, "none", pulsars=louder.array)


@pytest.mark.long
def test_runs_with_more_bins_than_were_kept_are_joined_at_no_signal(hd, fixed, truth):
    run = ps.sample_free_spectrum(fixed, bins=8, samples=1500, chains=1)
    chain = ps.read_chain(run, bins=pulsars.BINS)
    hd_run = ps.sample_free_spectrum(fixed, orf="hd", bins=8, samples=1500, chains=1)
    of_all_bins = ps.read_chain(hd_run, bins=pulsars.BINS)
    other = replace(hd, record=replace(hd.record, chain=of_all_bins))
    with pytest.raises(ps.SettingsError, match="no power above bin 5"):
        ps.compare(chain, MODELS[1:], other=other, orf_factor=(1, 0.1))
    (factor,) = ps.compare(chain, MODELS[1:], other=other, pulsars=fixed).bayes_factors
    expected = (truth[MODELS[2]] - truth[MODELS[1]]) / np.log(10)
    assert abs(factor.log10_bf - expected) < 3 * factor.error < 0.15


@pytest.mark.long
def test_the_command_gives_the_same_surrogate(curn, fixed, command, tmp_path):
    fixed.save(tmp_path / "array.npz")
    status, out, _ = command("fit --pulsars array.npz --orf curn --bins 5 -o curn.h5 -q")
    assert (status, out.splitlines()[0]) == (0, "Wrote curn.h5: 5 bins, from 8 pulsars.")
    spectra = curn.chain.log10_rho[:9]
    np.testing.assert_array_equal(ps.SurrogateLikelihood.load("curn.h5")(spectra), curn(spectra))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "nothing to fit"),
        ("--pulsars array.npz --burn 5 --tails frozen", "--burn, --tails cannot apply"),
        ("--pulsars array.npz --orf monopole", "powerlaw@monopole"),
        ("--pulsars array.npz --orf hd --bins 9", "from 1 to 8"),
    ],
)
def test_what_the_command_refuses(fixed, command, tmp_path, options, message):
    fixed.save(tmp_path / "array.npz")
    status, _, error = command(f"fit {options} -o surrogate.h5")
    assert status != 0
    assert message in " ".join(error.split())
