"""The bridge's PTA against enterprise's own signals."""

import warnings

import numpy as np
import pytest
from enterprise.signals import parameter, signal_base, utils
from enterprise_extensions import models
from real_enterprise import read_pulsars
from scipy import stats

import pta_surrogate as ps
from tests import toy
from tests.signals import block, fourier, own_psd, pta_of, t_process

PSDS = ["powerlaw", "turnover", "turnover_knee", "broken_powerlaw", "flat_powerlaw", "spectrum"]


def a_b_a(params):
    """Two points and then the first again, the order in which enterprise's cache goes stale."""
    np.random.seed(1)
    first, second = (parameter.sample(params) for _ in range(2))
    return first, second, first


def assert_gives(likelihood, pta, values, phi):
    with np.errstate(divide="ignore"):
        expected = float(likelihood(np.log10(phi[::2]) / 2))
    vector = np.hstack([values[p.name] for p in pta.params])
    for form in (values, vector, vector.tolist()):
        assert pta.get_lnlikelihood(form) == pytest.approx(expected, abs=1e-8, rel=0)


def notices(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [warning for warning in caught if warning.category is ps.Notice]


@pytest.mark.parametrize(
    "build",
    [
        *(pytest.param(lambda psd=psd: block(psd=psd), id=psd) for psd in PSDS),
        pytest.param(lambda: block(gamma_val=13 / 3, prior="uniform"), id="upper limit"),
        pytest.param(lambda: block(Tspan=None), id="no Tspan"),
        pytest.param(lambda: block() + block(psd="turnover", name="other"), id="sum"),
        own_psd,
        t_process,
    ],
)
def test_a_signal_in_the_order_a_b_a(likelihood, build):
    pulsars = likelihood.stand_in_pulsars(1)
    pta = likelihood.to_enterprise(build())
    original = pta_of(build(), pulsars)
    assert isinstance(pta, signal_base.PTA)
    assert pta.param_names == original.param_names
    assert list(map(str, pta.params)) == list(map(str, original.params))
    for values in a_b_a(original.params):
        (phi,) = pta_of(build(), pulsars).get_phi(values)  # new, so nothing is cached
        assert_gives(likelihood, pta, values, phi)
        assert pta.get_lnprior(values) == pytest.approx(original.get_lnprior(values), abs=1e-10)


BUILDERS = {
    "2a": ("curn", lambda psrs: models.model_2a(psrs, n_gwbfreqs=5)),
    "2a, free spectrum": ("curn", lambda psrs: models.model_2a(psrs, "spectrum", n_gwbfreqs=5)),
    "2a, white noise": ("curn", lambda psrs: models.model_2a(psrs, n_gwbfreqs=5, white_vary=True)),
    "3a": ("hd", lambda psrs: models.model_3a(psrs, n_gwbfreqs=5, gamma_common=13 / 3)),
    "general": ("curn", lambda psrs: models.model_general(psrs, common_components=5)),
    "general, HD": (
        "hd",
        lambda psrs: models.model_general(
            psrs, common_components=5, common_psd="turnover", orf="hd", dm_var=True, tm_marg=True
        ),
    ),
}


def common_phi(pta, values):
    (signal,) = (s for s in pta._signalcollections[0]._signals if s.signal_id.startswith("gw"))
    return np.asarray(signal.get_phi(values))


@pytest.mark.parametrize("builder", BUILDERS)
def test_a_builders_pta_in_the_order_a_b_a(likelihood, with_orf, builder):
    orf, build = BUILDERS[builder]
    pulsars = likelihood.stand_in_pulsars()
    original = build(pulsars)
    pta = with_orf(orf).to_enterprise(original)
    assert list(map(str, pta.params)) == [str(p) for p in original.params if p.name[:2] == "gw"]
    for values in a_b_a(original.params):
        assert_gives(likelihood, pta, values, common_phi(build(pulsars), values))


def test_real_pulsars(data):
    likelihood = ps.SurrogateLikelihood.fit(ps.demo_chain(), flow=ps.FlowSettings(max_epochs=1))
    pulsars, noise = read_pulsars(data / "ng15/pulsars", ["B1855+09", "J0030+0451", "J1744-1134"])

    def build(tspan):
        options = {"noisedict": noise, "common_components": 14, "tm_marg": True}
        return models.model_general(pulsars, Tspan=tspan, **options)

    with pytest.raises(ps.ModelError, match=r"likelihood's T is 16\.0"):
        likelihood.to_enterprise(build(None))  # these three span less than the array does
    original = build(likelihood.tspan)
    with pytest.warns(ps.Notice, match="Dropped 6 per-pulsar.*built on 3 pulsars"):
        pta = likelihood.to_enterprise(original)
    for values in a_b_a(original.params):
        assert_gives(likelihood, pta, values, common_phi(build(likelihood.tspan), values))


def test_enterprises_stale_phi_does_not_reach_the_bridge(likelihood):
    original = models.model_2a(likelihood.stand_in_pulsars(), n_gwbfreqs=toy.BINS)
    pta = likelihood.to_enterprise(original)
    for values in a_b_a(original.params):
        original.get_phi(values)  # the user's own calls fill the faulty cache
        rho2 = toy.powerlaw_rho2(values["gw_log10_A"], values["gw_gamma"])
        assert_gives(likelihood, pta, values, np.repeat(rho2, 2))
        np.testing.assert_allclose(pta.get_phi(values)[0], np.repeat(rho2, 2), rtol=1e-12)


def test_our_model_in_the_order_a_b_a(likelihood):
    pta = likelihood.to_enterprise("powerlaw")
    assert pta.param_names == ["powerlaw_gamma", "powerlaw_log10_A"]
    f = np.repeat(toy.FREQUENCIES, 2)
    for values in a_b_a(pta.params):
        phi = utils.powerlaw(f, values["powerlaw_log10_A"], values["powerlaw_gamma"])
        assert_gives(likelihood, pta, values, phi)


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        (ps.Uniform(2, 6), stats.uniform(2, 4).pdf),
        (ps.Normal(4, 0.5), stats.norm(4, 0.5).pdf),
        (ps.LogUniform(2, 6), stats.loguniform(2, 6).pdf),
        (ps.LinearExp(2, 6), lambda x: (2 <= x <= 6) * np.log(10) * 10**x / (1e6 - 1e2)),
    ],
)
def test_our_priors(likelihood, prior, density):
    pta = likelihood.to_enterprise(ps.powerlaw(log10_A=-14.3, gamma=prior))
    for x in (1.5, 2.5, 5.0):
        assert np.exp(pta.get_lnprior([x])) == pytest.approx(density(x), rel=1e-10)
    np.random.seed(0)
    grid = np.linspace(0, 8, 8001)
    cdf = np.cumsum([density(x) for x in grid]) / 1000
    draws = [pta.params[0].sample() for _ in range(500)]
    assert stats.kstest(draws, lambda x: np.interp(x, grid, cdf)).pvalue > 1e-3


def test_all_that_is_dropped_or_assumed_comes_in_one_notice(likelihood, with_orf):
    (notice,) = notices(likelihood.to_enterprise, models.model_2a(likelihood.stand_in_pulsars(4)))
    for words in ("Dropped 8 per-pulsar noise parameters", "30 bins", "taken as uncorrelated"):
        assert words in str(notice.message)
    assert notice.filename == __file__
    assert notices(with_orf("curn").to_enterprise, block()) == []


@pytest.mark.parametrize(
    ("components", "words"), [(3, "no power above bin 3"), (30, "above bin 5 is left out")]
)
def test_another_number_of_bins(likelihood, components, words):
    with pytest.warns(ps.Notice, match=words):
        pta = likelihood.to_enterprise(block(components=components))
    rho2 = toy.powerlaw_rho2(-14.0, 3.0) * (np.arange(toy.BINS) < components)
    assert_gives(likelihood, pta, {"gw_log10_A": -14.0, "gw_gamma": 3.0}, np.repeat(rho2, 2))


def test_a_model_with_no_common_process_has_no_power(likelihood):
    with pytest.warns(ps.Notice, match="no common process"):
        pta = likelihood.to_enterprise(models.model_1(likelihood.stand_in_pulsars()))
    assert_gives(likelihood, pta, {"unused": 0.3}, np.zeros(2 * toy.BINS))


def test_a_constant_follows_set_default_params(likelihood):
    psd = utils.powerlaw(
        log10_A=parameter.Uniform(-18, -11)("gw_log10_A"), gamma=parameter.Constant()("gw_gamma")
    )
    original = pta_of(fourier(psd), likelihood.stand_in_pulsars())
    with pytest.raises(ps.ModelError, match="gw_gamma has no value"):
        likelihood.to_enterprise(original)
    original.set_default_params({"gw_gamma": 3.0})
    pta = likelihood.to_enterprise(original)
    assert_gives(likelihood, pta, {"gw_log10_A": -14}, np.repeat(toy.powerlaw_rho2(-14, 3), 2))
    pta.set_default_params({"gw_gamma": 4.0})
    assert_gives(likelihood, pta, {"gw_log10_A": -14}, np.repeat(toy.powerlaw_rho2(-14, 4), 2))


def test_a_wrong_vector_is_refused(likelihood):
    pta = likelihood.to_enterprise(block())
    with pytest.raises(ps.ModelError, match="takes 2 values"):
        pta.get_lnlikelihood(np.zeros(8))
    with pytest.raises(ps.ModelError, match="needs a value for: gw_gamma"):
        pta.get_lnlikelihood({"gw_log10_A": -14})


def test_the_users_own_objects_are_left_as_they_were(likelihood, with_orf):
    signal = block(orf="hd", Tspan=None, prior="uniform")
    np.random.seed(5)
    with_orf("hd").to_enterprise(signal, name="mine")
    assert np.random.random() == np.random.RandomState(5).random()
    shorter = likelihood.stand_in_pulsars(1)[0]
    shorter.toas = shorter.toas / 2
    (instance,) = signal_base.SignalCollection([signal])(shorter)._signals
    instance.get_basis()
    assert instance._labels[0] == pytest.approx(2 / toy.TSPAN)
    assert sorted(instance.param_names) == ["gw_gamma", "gw_log10_A"]
