"""Any per-pulsar noise of an enterprise PTA is taken whole, and what pulsars share is refused."""

import copy
import itertools

import cloudpickle
import numpy as np
import pytest
from enterprise.signals import (
    deterministic_signals,
    gp_bases,
    gp_priors,
    gp_signals,
    parameter,
    selections,
    signal_base,
    utils,
    white_signals,
)
from enterprise.signals.parameter import Constant, LinearExp, Normal, TruncNormal, Uniform
from enterprise_extensions import blocks, chromatic, deterministic, dropout
from enterprise_extensions.chromatic import solar_wind
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.bridges.enterprise.compression import read_pta
from tests import pulsars

BY_BACKEND = selections.Selection(selections.by_backend)


def power_law(log10_A=None, gamma=None):
    return utils.powerlaw(log10_A=log10_A or Uniform(-18, -11), gamma=gamma or Uniform(0, 7))


def own_process(spectrum, name="own", **options):
    return gp_signals.FourierBasisGP(spectrum, components=3, name=name, **options)


@parameter.function
def glitch(toas, log10_step=-6.0):
    return 10**log10_step * (toas > np.median(toas))


@parameter.function
def with_a_branch(f, log10_A=-14.0):
    """A PSD that cannot take many points at once."""
    return utils.powerlaw(f, log10_A=log10_A, gamma=5 if log10_A > -15 else 2)


@parameter.function
def rarely_chromatic(toas, freqs, switch=0.0):
    """A basis that changes only in the last thousandth of its parameter's prior."""
    basis, f = gp_bases.createfourierdesignmatrix_red(toas, nmodes=2)
    return basis * (1400 / freqs[:, None]) ** (4 if switch > 0.999 else 0), f


def build(psrs, noise, *, timing=None, white=None, common=None):
    """Return a PTA with this noise and no other, and a free spectrum unless ``common`` is given."""
    model = timing or gp_signals.MarginalizingTimingModel()
    model += white or white_signals.MeasurementNoise(Constant(1.2))
    spectrum = gp_priors.free_spectrum(
        log10_rho=Uniform(-10, -4, size=pulsars.BINS)("gw_crn_log10_rho")
    )
    model += common or gp_signals.FourierBasisGP(
        spectrum, components=pulsars.BINS, Tspan=pulsars.TSPAN, name="gw"
    )
    return signal_base.PTA([(model + noise)(psr) for psr in psrs])


def models_of(pta, bins=None):
    return read_pta(pta, bins=bins, drop_noise=False).models


def ecorr_kernel(method):
    return white_signals.EcorrKernelNoise(Uniform(-8, -5), selection=BY_BACKEND, method=method)


DM_NOISE = pulsars.dm_noise(Uniform(-18, -11), Uniform(0, 7))
CHROMATIC_BASIS = gp_bases.createfourierdesignmatrix_chromatic(nmodes=3, idx=Uniform(1, 6))
ENVELOPE_BASIS = gp_bases.createfourierdesignmatrix_env(
    nmodes=2, log10_Amp=0, log10_Q=Uniform(2.5, 3.5), t0=55000 * 86400
)
TURNOVER = gp_priors.turnover(log10_A=Uniform(-16, -12), lf0=Uniform(-9, -8))
NOISE = {
    "DM": DM_NOISE,
    "chromatic index": gp_signals.BasisGP(power_law(), CHROMATIC_BASIS, name="chrom_gp"),
    "another sampled basis": gp_signals.BasisGP(power_law(), ENVELOPE_BASIS, name="burst"),
    "system noise": own_process(power_law(), selection=BY_BACKEND),
    "free spectrum": own_process(gp_priors.free_spectrum(log10_rho=Uniform(-9, -5, size=3))),
    "turnover, own span": own_process(TURNOVER, Tspan=0.7 * pulsars.TSPAN),
    "scalar PSD": own_process(with_a_branch(log10_A=Uniform(-17, -12))),
    "time kernel": DM_NOISE + gp_signals.FFTBasisGP(power_law(), nnodes=7),
    "EQUAD": white_signals.TNEquadNoise(Uniform(-8, -5), selection=BY_BACKEND),
    "kernel ECORR": ecorr_kernel("sherman-morrison"),
    "sparse ECORR": ecorr_kernel("sparse"),
    "basis ECORR": gp_signals.EcorrBasisModel(Uniform(-8, -5), selection=BY_BACKEND),
    "dip": chromatic.dm_exponential_dip(54000, 55000, idx=Uniform(1, 6), sign="vary"),
    "annual DM": chromatic.dm_annual_signal(),
    "achromatic delay": deterministic_signals.Deterministic(
        glitch(log10_step=Uniform(-8, -5)), name="glitch"
    ),
    "fixed terms beside": DM_NOISE
    + gp_signals.EcorrBasisModel(Constant(-6.5))
    + deterministic_signals.Deterministic(glitch(), name="glitch"),
}


@pytest.mark.parametrize("name", NOISE)
def test_each_kind_of_noise_gives_enterprises_likelihood(psrs, name):
    pta = build(psrs[:2], NOISE[name])
    sent_to_a_worker = cloudpickle.loads(cloudpickle.dumps(models_of(pta)))
    pulsars.assert_models_give(pta, sent_to_a_worker)


@pytest.mark.parametrize("options", [{}, {"use_svd": True}, {"normed": False}])
def test_sampled_efacs_and_a_timing_model_of_any_form(psrs, options):
    white = white_signals.MeasurementNoise(Uniform(0.5, 2), Uniform(-8, -5), selection=BY_BACKEND)
    pta = build(psrs[:2], DM_NOISE, timing=gp_signals.TimingModel(**options), white=white)
    pulsars.assert_models_give(pta, models_of(pta))


def test_a_basis_that_seldom_changes_is_not_taken_as_fixed(psrs):
    basis = rarely_chromatic(switch=Uniform(0, 1))
    pta = build(
        psrs[:1], gp_signals.BasisGP(utils.powerlaw(log10_A=Uniform(-14, -12)), basis, name="rare")
    )
    models = models_of(pta)
    spectrum = {"gw_crn_log10_rho": np.full(pulsars.BINS, -7.0)}
    names = (f"{psrs[0].name}_rare_switch", f"{psrs[0].name}_rare_log10_A")
    points = [dict(zip(names, pair, strict=True)) for pair in [(0.5, -12.5), (0.9995, -12.501)]]
    found = [pulsars.ln_l_of_models(models, point, np.full(5, 1e-14)) for point in points]
    expected = [pta.get_lnlikelihood(point | spectrum) for point in points]
    assert abs(np.diff(expected)) > 1
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=1e-3)


def wideband(psr):
    """Return a pulsar with a DM measurement beside each TOA, and six DMX windows."""
    psr = copy.copy(psr)
    days = psr.toas / 86400
    edges = np.linspace(days[0] - 1, days[-1] + 1, 7)
    windows = [(days >= start) & (days < end) for start, end in itertools.pairwise(edges)]
    psr.dmx = {
        f"DMX_{i}": {"DMX": 0.0, "DMXR1": edges[i], "DMXR2": edges[i + 1], "fit": True}
        for i in range(6)
    }
    psr.fitpars = [*psr.fitpars, *psr.dmx]
    psr.Mmat = np.column_stack([psr.Mmat, *(each / 2.41e-4 / psr.freqs**2 for each in windows)])
    measured = psr.dm + 1e-3 * np.random.default_rng(0).normal(size=len(days))
    psr.flags = {"pp_dm": measured, "pp_dme": np.full(len(days), 1e-4)}
    return psr


def test_a_wideband_timing_model_keeps_its_dm_measurements(psrs):
    def pta_with(noise, dmefac):
        timing = gp_signals.WidebandTimingModel(dmefac, log10_dmequad=None, dmjump=None)
        return build([wideband(psr) for psr in psrs[:2]], noise, timing=timing)

    pta = pta_with(DM_NOISE, Constant(1.1))
    pulsars.assert_models_give(pta, models_of(pta))
    with pytest.raises(ps.PulsarError, match=r"wideband_timing_model .* term of its own"):
        ps.compress(pta_with(DM_NOISE, Uniform(0.5, 2)))

    pta = pta_with(own_process(power_law(), "red_noise", Tspan=pulsars.TSPAN), Constant(1.1))
    array = ps.compress(pta)
    red = np.tile([-15.0, 3.0], (2, 1))
    differences = [
        array.ln_likelihood(spectrum, red)
        - pta.get_lnlikelihood(pulsars.named(array.names, spectrum, red))
        for spectrum in np.random.default_rng(0).uniform(-8, -6, (3, pulsars.BINS))
    ]
    assert np.ptp(differences) < 1e-4


def test_the_common_process_gives_only_its_bins(psrs):
    common = blocks.common_red_noise_block(orf="hd", components=3, Tspan=pulsars.TSPAN)
    correlated = read_pta(build(psrs[:2], DM_NOISE, common=common), bins=None, drop_noise=False)
    assert (correlated.models[0].bins, correlated.tspan) == (3, pytest.approx(pulsars.TSPAN))
    np.testing.assert_array_equal(correlated.positions, [psr.pos for psr in psrs[:2]])
    more_bins = models_of(build(psrs[:2], DM_NOISE, common=common), bins=pulsars.BINS)
    pulsars.assert_models_give(build(psrs[:2], DM_NOISE), more_bins)


def test_a_point_that_comes_back_is_not_stale(psrs):
    """enterprise gives B's φ at the second A, and the user may have left it in that state."""
    pta = build(psrs[:2], NOISE["scalar PSD"] + NOISE["time kernel"])
    first, second = (pulsars.draw_noise(models_of(pta), np.random.default_rng(i)) for i in (0, 1))
    spectrum = {"gw_crn_log10_rho": np.full(pulsars.BINS, -7.0)}
    at_first, at_second, _ = (pta.get_lnlikelihood(v | spectrum) for v in (first, second, first))
    models = models_of(pta)
    rho2 = np.full(pulsars.BINS, 1e-14)
    found = [pulsars.ln_l_of_models(models, values, rho2) for values in (first, second, first)]
    expected = at_first - at_second
    np.testing.assert_allclose([found[0] - found[1], found[2] - found[1]], expected, atol=1e-4)


def test_upper_limit_priors_pass_the_check(psrs):
    """Nearly every draw from them is noise so loud that rounding spoils either likelihood."""
    loud = power_law(LinearExp(-18, -7), Uniform(5, 7))
    pta = build(psrs[:1], DM_NOISE + gp_signals.FourierBasisGP(loud))
    assert len(models_of(pta)[0].parameters) == 4


def triangle(value):
    return 2 * (value >= 0) * (value <= 7) * value / 49


@pytest.mark.parametrize(
    ("prior", "cdf"),
    [
        (Normal(3, 0.5), stats.norm(3, 0.5).cdf),
        (LinearExp(0, 2), lambda x: (10**x - 1) / 99),
        (TruncNormal(3, 2, 1, 4), stats.truncnorm(-1, 0.5, 3, 2).cdf),
        (
            parameter.UserParameter(
                prior=parameter.Function(triangle),
                sampler=lambda size=None: 7 * np.sqrt(np.random.uniform(size=size)),
            ),
            lambda x: x**2 / 49,
        ),
    ],
)
def test_any_prior_keeps_its_quantiles(psrs, prior, cdf):
    (model,) = models_of(build(psrs[:1], pulsars.dm_noise(Constant(-14), prior)))
    quantiles = np.array([0.001, 0.2, 0.5, 0.97])
    (gamma,) = model.parameters
    np.testing.assert_allclose(cdf(gamma.inverse_cdf(quantiles)), quantiles, atol=1e-4)


def second_common_process():
    spectrum = power_law(Uniform(-18, -11)("clock_log10_A"), Uniform(0, 7)("clock_gamma"))
    return gp_signals.FourierBasisCommonGP(
        spectrum, utils.monopole_orf(), components=3, Tspan=pulsars.TSPAN, name="clock"
    )


def with_a_likelihood_term():
    class Penalised(DM_NOISE):
        def get_logsignalprior(self, params):
            return -params[f"{self.name}_gamma"]

    return Penalised


@pytest.mark.parametrize(
    ("noise", "named"),
    [
        (deterministic_signals.PhysicalEphemerisSignal, "share d_jupiter_mass.*phys_ephem"),
        (deterministic.cw_block_circ, "share .*of the signal cw"),
        (lambda: solar_wind.solar_wind_block(include_swgp=False), "share n_earth"),
        (lambda: pulsars.dm_noise(Uniform(-18, -11), Uniform(0, 7)("dm_slope")), "share dm_slope"),
        (lambda: white_signals.TNEquadNoise(Uniform(-8, -5)("one_equad")), "share one_equad"),
        (second_common_process, "clock beside its main common process"),
        (lambda: own_process(power_law(gamma=Normal(Uniform(2, 4), 1))), "own_gamma depends on"),
        (with_a_likelihood_term, "dm_gp of J0000.* likelihood term of its own"),
    ],
)
def test_what_is_not_one_pulsars_noise_is_refused_by_name(psrs, noise, named):
    with pytest.raises(ps.PulsarError, match=named):
        ps.compress(build(psrs[:2], noise()))


def sampled_dropout(name):
    return blocks.common_red_noise_block(
        Tspan=pulsars.TSPAN, components=3, dropout=True, dropout_psr=name, dropout_common=True
    )


def fixed_dropout(name):
    spectrum = dropout.dropout_powerlaw(
        log10_A=Uniform(-18, -11)("gw_log10_A"), gamma=13 / 3, dropout_psr=name, k_drop=0.0
    )
    return own_process(spectrum, name="gw", Tspan=pulsars.TSPAN)


def phase_shifted(name):
    return blocks.common_red_noise_block(Tspan=pulsars.TSPAN, components=3, pshift=True, pseed=1)


def chromatic_in_every_pulsar(name):
    spectrum = power_law(Uniform(-18, -11)("gw_log10_A"), Uniform(0, 7)("gw_gamma"))
    basis = gp_bases.createfourierdesignmatrix_dm(nmodes=3, Tspan=pulsars.TSPAN)
    return gp_signals.BasisCommonGP(spectrum, basis, utils.hd_orf(), name="gw")


@pytest.mark.parametrize("noise", [own_process(power_law(), Tspan=pulsars.TSPAN), DM_NOISE])
@pytest.mark.parametrize(
    ("common", "message"),
    [
        (sampled_dropout, r"differs between J0000\+0000 and J0100\+0100, as in a dropout"),
        (fixed_dropout, "as in a dropout"),
        (phase_shifted, "chromatic, phase-shifted"),
        (chromatic_in_every_pulsar, "chromatic, phase-shifted"),
    ],
)
def test_a_common_process_that_is_not_one_free_spectrum_is_refused(psrs, noise, common, message):
    with pytest.raises(ps.PulsarError, match=message):
        ps.compress(build(psrs[:2], noise, common=common(psrs[1].name)))


def test_reading_a_pta_leaves_numpys_global_generator_alone(psrs):
    pta = build(psrs[:2], DM_NOISE)
    np.random.seed(5)
    models_of(pta)
    assert np.random.uniform() == np.random.RandomState(5).uniform()


def test_a_parameter_of_just_two_pulsars_is_refused(psrs):
    tied = pulsars.dm_noise(Uniform(-18, -11)(f"{psrs[0].name}_dm_gp_log10_A"), Constant(3))
    pta = build(psrs[:2], tied) + build(psrs[2:3], DM_NOISE)
    with pytest.raises(ps.PulsarError, match=r"share J0000\+0000_dm_gp_log10_A"):
        ps.compress(pta)


def test_a_model_that_misses_enterprises_likelihood_is_refused(psrs):
    class Reweighted(build(psrs[:1], DM_NOISE).pulsarmodels[0].__class__):
        def get_phi(self, params):
            return 2 * super().get_phi(params)

    with pytest.raises(ps.PulsarError, match=r"J0000\+0000 .* misses enterprise's ln L"):
        ps.compress(signal_base.PTA([Reweighted(psr) for psr in psrs[:2]]))


def test_a_common_process_on_each_pulsars_own_span_is_refused(psrs):
    spectrum = power_law(Uniform(-18, -11)("gw_log10_A"), Constant(4)("gw_gamma"))
    first, second = (
        build([psr], DM_NOISE, common=own_process(spectrum, name="gw", Tspan=span))
        for psr, span in zip(psrs, [pulsars.TSPAN, 0.9 * pulsars.TSPAN], strict=False)
    )
    with pytest.raises(ps.PulsarError, match="another T in each pulsar"):
        ps.compress(first + second)


@pytest.mark.long
def test_integrated_noise_gives_the_marginal_of_the_red_noise_grid(psrs, tmp_path):
    """The same analysis, in a form that only the general path can take: a prior of the user's."""
    flat = parameter.UserParameter(
        prior=parameter.Function(lambda value: (value >= -20) * (value <= -11) / 9),
        sampler=lambda size=None: np.random.uniform(-20, -11, size),
    )
    pta = pulsars.pta(psrs[:2], orf="hd", red=flat)
    array = ps.compress(pta, seed=1, checkpoints=tmp_path)
    assert (array.bins, array.notes, len(list(tmp_path.iterdir()))) == (pulsars.BINS, (), 2)
    spectra = np.random.default_rng(0).uniform(-8.5, -5.5, (8, pulsars.BINS))
    on_grid = ps.marginal_likelihood(ps.compress(pulsars.pta(psrs[:2])), bins=pulsars.BINS)
    np.testing.assert_allclose(ps.marginal_likelihood(array)(spectra), on_grid(spectra), atol=0.06)
    assert ps.compress(pta, seed=2).digest != array.digest
