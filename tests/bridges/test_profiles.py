"""The paper's tails, from compressed pulsars, an enterprise PTA and a discovery likelihood."""

from dataclasses import replace

import numpy as np
import pytest
from enterprise.signals.parameter import Uniform
from scipy.special import logsumexp, softmax

import pta_surrogate as ps
from pta_surrogate._util.sample_statistics import autocorrelation_time
from pta_surrogate.bridges.enterprise.clamped_metropolis import EnterprisePosterior
from pta_surrogate.bridges.enterprise.workarounds import UncachedLnLikelihood
from pta_surrogate.bridges.user_likelihood import UserConditionalLikelihood
from pta_surrogate.chains.table import read_table
from pta_surrogate.timing import gibbs
from tests import pulsars

PRIORS = {".*log10_A": [-20, -11], ".*gamma": [0, 7]}
DEPTHS = np.array([0.25, 0.5, 2.0])


@pytest.fixture(scope="module")
def check(gibbs_run, array):
    """Holds bin 2's profiles to the formula above, and to the exact marginal below."""
    rows = gibbs_run.chain[:, -5:]
    index = 1
    low, median, high = np.quantile(rows, [0.02, 0.5, 0.98], axis=0)
    values = np.r_[low[index], low[index] - DEPTHS, np.linspace(-8, -5, 60)]
    points = np.where(np.arange(5) == index, values[:, None], rows[::30, None])
    ln_l = pulsars.reference(array)(points.reshape(-1, 5)).reshape(points.shape[:2])
    marginal = logsumexp(ln_l[:, :4] - logsumexp(ln_l[:, 4:], axis=1, keepdims=True), axis=0)
    below = marginal[1:] - marginal[0]
    assert below[-1] < -4

    def along(function, values):
        found = np.array([function(np.where(np.arange(5) == index, v, median)) for v in values])
        return found[1:] - found[0]

    logl = pulsars.in_jax(array)
    noise = dict(zip(gibbs_run.params, np.median(gibbs_run.chain, axis=0), strict=True))
    steps = high[index] + np.array([0, 0.15, 0.7, 3])
    above = along(lambda x: logl({**noise, "gw_crn_log10_rho(5)": x}), steps)

    def check(likelihood, tolerance):
        np.testing.assert_allclose(along(likelihood, steps), above, rtol=0.03)
        np.testing.assert_allclose(along(likelihood, values[:4]), below, rtol=tolerance)
        assert likelihood.record.tails == "frozen"

    return check


@pytest.mark.long
def test_from_compressed_pulsars(unmeasured, array, check):
    frozen = unmeasured.measure_tails(array, tails="frozen")
    check(frozen, 0.15)
    models, truth = pulsars.two_spectra(pulsars.reference(array))
    (factor,) = ps.compare(frozen, models).bayes_factors
    assert abs(factor.log10_bf - truth) < min(2 * factor.error, 0.3 * abs(truth))
    assert factor.bound is None


@pytest.mark.long
def test_from_a_pta_with_sampled_dm_noise(unmeasured, gibbs_run, psrs, check, monkeypatch):
    """The DM noise's prior keeps it negligible, so its posterior is that prior."""
    slopes = UserConditionalLikelihood.clamped_slopes

    def only_bin_2(probe, clamps, *rest):  # the one that is checked; each takes many seconds
        in_bin_2 = [(index, value) for index, value in clamps if index == 1]
        return np.tile(slopes(probe, in_bin_2, *rest), (len(clamps) // len(in_bin_2), 1))

    monkeypatch.setattr(UserConditionalLikelihood, "clamped_slopes", only_bin_2)
    pta = pulsars.pta(psrs[:1], extra=pulsars.dm_noise(Uniform(-20, -19), 2.0))
    pta += pulsars.pta(psrs[1:])
    table = dict(zip(gibbs_run.params, gibbs_run.chain.T, strict=True))
    rng = np.random.default_rng(0)
    table[f"{psrs[0].name}_dm_gp_log10_A"] = rng.uniform(-20, -19, 3000)
    check(unmeasured.measure_profiles(pta, table, draws=80), 0.3)


@pytest.mark.long
def test_from_a_likelihood_with_gradients(unmeasured, gibbs_run, array, check):
    logl = pulsars.in_jax(array)
    check(unmeasured.measure_profiles(logl, gibbs_run, priordict=PRIORS, draws=60), 0.3)


def test_from_discovery_itself(unmeasured, gibbs_run, folder, check):
    pytest.importorskip(
        "discovery.samplers.numpyro", reason="NANOGrav's discovery is not installed"
    )
    import discovery as ds

    def model(psr):
        basis = {"T": pulsars.TSPAN}
        return ds.PulsarLikelihood(
            [
                psr.residuals,
                ds.makenoise_measurement(psr, psr.noisedict),
                ds.makegp_ecorr(psr, psr.noisedict, enterprise=True),
                ds.makegp_timing(psr, svd=True),
                ds.makegp_fourier(psr, ds.powerlaw, 8, name="red_noise", **basis),
                ds.makegp_fourier(
                    psr, ds.freespectrum, 5, name="gw_crn", common=["gw_crn_log10_rho"], **basis
                ),
            ]
        )

    full = ds.GlobalLikelihood([model(ds.Pulsar.read_feather(str(p))) for p in folder.iterdir()])
    check(unmeasured.measure_profiles(full, gibbs_run, draws=60), 0.3)


@pytest.mark.long
def test_a_correlated_pta_against_reweighted_gibbs_draws(gibbs_run, array, psrs):
    chain = gibbs_run.to_chain()
    rng = np.random.default_rng(0)
    value = -6.6
    prior = chain.rho_prior
    clamp = replace(
        prior, **{k: np.where(np.arange(5) == 1, value, getattr(prior, k)) for k in ("low", "high")}
    )
    draws = gibbs.run(array, [clamp], 1500, rng)
    step = 0.01 * (np.arange(5) == 1)
    up, down, curn = np.transpose(
        [
            [
                array.ln_likelihood(x + s, red, orf)
                for s, orf in [(step, "hd"), (-step, "hd"), (0, "curn")]
            ]
            for x, red in zip(draws.log10_rho[0], draws.red[0], strict=True)
        ]
    )
    expected = softmax((up + down) / 2 - curn) @ (up - down) / 0.02

    posterior = EnterprisePosterior(pulsars.pta(psrs, "hd"), replace(chain, orf=None))
    rows = read_table(gibbs_run, posterior.names, chain)
    column = len(posterior.names) - 4
    start = np.where(np.arange(rows.shape[1]) == column, value, rows[0])
    _, scores = posterior.sample_clamped(start, column, rows, 300, rng)
    error = scores.std() * np.sqrt(autocorrelation_time(scores) / 300)
    assert posterior.chain.orf == "hd"
    assert abs(scores.mean() - expected) < 3.5 * error < 0.5 * expected


def test_enterprise_is_called_right_in_the_order_a_b_a(psrs, array):
    pta = pulsars.pta(psrs)
    a, b = (pulsars.named(array.names, np.full(5, x), [(x - 7, 3.0)] * 8) for x in (-6.0, -7.0))
    first = pta.get_lnlikelihood(a)
    pta.get_lnlikelihood(b)
    ln_l = UncachedLnLikelihood(pta)
    assert ln_l(a) == first != ln_l(b)
    assert ln_l(a) == first


def test_another_likelihood_or_chain_is_refused(unmeasured, gibbs_run, psrs, array):
    other_data = pulsars.simulate(log10_A=-13.5)
    for likelihood, source, message in [
        (pulsars.pta(other_data), gibbs_run, "not sampled from this likelihood"),
        (pulsars.pta(psrs[1:]), gibbs_run, "only the chain has J0000"),
        (pulsars.pta(psrs, efac=Uniform(0.5, 2)), gibbs_run, "only the likelihood has .*efac"),
        (
            pulsars.pta(psrs, red=Uniform(-20, -12)),
            gibbs_run,
            "prior on .*red_noise_log10_A is .* in the PTA",
        ),
        (pulsars.pta(psrs, "hd"), gibbs_run, "Hellings-Downs in the PTA"),
        (pulsars.pta(psrs, tspan=16 * pulsars.toy.YEAR), gibbs_run, r"16\.0000 yr in the PTA"),
        (pulsars.pta(psrs), replace(gibbs_run, chain=gibbs_run.chain[::-1]), "not fitted to this"),
        (unmeasured.to_enterprise("powerlaw"), gibbs_run, "holds no data"),
        (array, gibbs_run, "Cannot take a full likelihood"),
    ]:
        with pytest.raises(ps.SurrogateError, match=message):
            unmeasured.measure_profiles(likelihood, source)
    logl = pulsars.in_jax(array)
    narrow = {"(.*_)?red_noise_log10_A.*": [-18, -11], ".*gamma": [0, 7]}  # discovery's own key
    with pytest.raises(ps.PulsarError, match="outside the likelihood's priors"):
        unmeasured.measure_profiles(logl, gibbs_run, priordict=narrow)
    logl.params.append("unknown")
    with pytest.raises(ps.PulsarError, match="no prior for unknown"):
        unmeasured.measure_profiles(logl, gibbs_run, priordict=PRIORS)
