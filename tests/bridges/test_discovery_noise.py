"""The real discovery's likelihoods are taken apart into noise models that give its logL."""

import copy

import cloudpickle
import jax
import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.bridges.discovery_compression import read_discovery
from tests import pulsars

ds = pytest.importorskip("discovery")

T = pulsars.TSPAN
BINS = pulsars.BINS
PRIORS = {".*_dip_t0": [54000, 55000], ".*_log10_Amp": [-9, -5], ".*_log10_tau": [1, 3]}
SPECTRUM = f"crn_log10_rho({BINS})"


def single(psr, *terms, white=None):
    white = white or ds.makenoise_measurement(psr, psr.noisedict)
    return ds.PulsarLikelihood([psr.residuals, white, ds.makegp_timing(psr), *terms])


def red(psr):
    return ds.makegp_fourier(psr, ds.powerlaw, 4, T=0.8 * T, name="red_noise")


def dm(psr, basis=None, **options):
    basis = basis or ds.dmfourierbasis
    return ds.makegp_fourier(psr, ds.powerlaw, 3, fourierbasis=basis, name="dmgp", **options)


def curn(psr, span=T):
    return ds.makegp_fourier(psr, ds.freespectrum, BINS, span, common=["crn_log10_rho"], name="crn")


def dip(psr, **options):
    return ds.makedelay(psr, ds.make_chromaticdelay(psr, idx=2), name="dip", **options)


def correlated(psrs, orf=None, name="crn"):
    return ds.makeglobalgp_fourier(psrs, ds.freespectrum, orf or ds.hd_orf, BINS, T, name=name)


def read(likelihood, **options):
    return read_discovery(
        likelihood, **{"priordict": PRIORS, "psrs": None, "bins": None, **options}
    )


def assert_gives_logl(likelihood, models, to_discovery=lambda values, log10_rho: values):
    rng = np.random.default_rng(1)
    logl = jax.jit(likelihood.logL)
    differences = []
    for _ in range(3):
        values = pulsars.draw_noise(models, rng)
        log10_rho = rng.uniform(-8, -6, BINS)
        expected = logl(to_discovery(values, log10_rho) | {SPECTRUM: log10_rho})
        differences.append(pulsars.ln_l_of_models(models, values, 100**log10_rho) - expected)
    assert np.ptp(differences) < 1e-3


PULSAR_LIKELIHOODS = {
    "DM, a dip and ECORR": lambda psr: single(
        psr, ds.makegp_ecorr(psr, psr.noisedict), red(psr), dm(psr), dip(psr), curn(psr)
    ),
    "chromatic index": lambda psr: single(psr, dm(psr, ds.dmfourierbasis_alpha), curn(psr)),
    "white noise": lambda psr: single(
        psr, red(psr), curn(psr), white=ds.makenoise_measurement(psr, ecorr=True)
    ),
    "time kernel": lambda psr: single(
        psr, ds.makegp_fftcov(psr, ds.powerlaw, 7, name="red_noise"), curn(psr)
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("name", PULSAR_LIKELIHOODS)
def test_a_global_likelihood_gives_discoverys_logl(psrs, name):
    likelihood = ds.GlobalLikelihood([PULSAR_LIKELIHOODS[name](psr) for psr in psrs[:2]])
    found = read(likelihood)
    assert (found.names, found.tspan) == ((psrs[0].name, psrs[1].name), pytest.approx(T))
    np.testing.assert_array_equal(found.positions, [psr.pos for psr in psrs[:2]])
    assert_gives_logl(likelihood, cloudpickle.loads(cloudpickle.dumps(found.models)))


@pytest.mark.long
@pytest.mark.parametrize("vector", [False, True])
def test_an_array_likelihood_with_a_globalgp(psrs, vector):
    def build(orf):
        own = ds.makecommongp_fourier(psrs[:3], ds.powerlaw, 8, T, name="red_noise", vector=vector)
        singles = [single(psr) for psr in psrs[:3]]
        return ds.ArrayLikelihood(singles, commongp=own, globalgp=correlated(psrs[:3], orf))

    def to_discovery(values, _):
        return values | {
            f"red_noise_{key}(3)": np.array([values[f"{p.name}_red_noise_{key}"] for p in psrs[:3]])
            for key in ("log10_A", "gamma")
        }

    found = read(build(ds.hd_orf), bins=BINS + 2)
    assert [model.bins for model in found.models] == [BINS + 2] * 3
    assert_gives_logl(build(ds.uncorrelated_orf), found.models, to_discovery)


@pytest.mark.long
def test_a_common_power_law_inside_the_red_noises_own_psd(psrs):
    """It is discovery's usual CURN model, and keeps no positions."""
    shared = ["crn_log10_A", "crn_gamma"]
    psd = ds.makepowerlaw_crn(BINS)
    both = ds.makecommongp_fourier(
        psrs[:2], psd, pulsars.RED_BINS, T, common=shared, name="red_noise"
    )
    singles = [
        single(psr, ds.makegp_ecorr(psr, psr.noisedict, enterprise=True)) for psr in psrs[:2]
    ]
    likelihood = ds.ArrayLikelihood(singles, commongp=both)
    with pytest.raises(ps.PulsarError, match=r"positions of J0000.*`psrs=`"):
        ps.compress(likelihood)
    impostor = copy.copy(psrs[0])
    impostor.toas = psrs[0].toas + 1e6
    with pytest.raises(ps.PulsarError, match="not that of the TOAs of J0000"):
        ps.compress(likelihood, psrs=[impostor, psrs[1]])

    with pytest.warns(ps.Notice, match="standard priors come before"):
        array = ps.compress(likelihood, psrs=psrs[:2], priordict={".*_gamma": [1, 2]})
    spectra = np.random.default_rng(0).uniform(-8.5, -5.5, (8, BINS))
    on_grid = ps.marginal_likelihood(ps.compress(pulsars.pta(psrs[:2])), bins=BINS)
    np.testing.assert_allclose(ps.marginal_likelihood(array)(spectra), on_grid(spectra), atol=0.06)


@pytest.mark.long
@pytest.mark.parametrize(
    ("terms", "globalgp", "named"),
    [
        (lambda psr: [curn(psr), dip(psr, common=["dip_t0"])], None, "share dip_t0"),
        (lambda psr: [curn(psr), dm(psr, common=["dmgp_gamma"])], None, "share dmgp_gamma"),
        (lambda psr: [curn(psr), dm(psr, common=["dmgp_log10_A"])], None, "dmgp_log10_A"),
        (lambda psr: [curn(psr)], lambda psrs: correlated(psrs, name="gw"), "share crn_log10_rho"),
        (
            lambda psr: [red(psr)],
            lambda psrs: [correlated(psrs), correlated(psrs, ds.monopole_orf, "clock")],
            "clock_log10_rho",
        ),
        (lambda psr: [red(psr), curn(psr, T + 1e7 * psr.pos[0])], None, "another T in each"),
        (lambda psr: [red(psr), dm(psr)], None, "no common process"),
        (lambda psr: [curn(psr), ds.makegp_fourier(psr, ds.powerlaw, 3)], None, "`priordict=`"),
    ],
)
def test_what_cannot_be_taken_apart_is_refused_by_name(psrs, terms, globalgp, named):
    singles = [single(psr, *terms(psr)) for psr in psrs[:2]]
    likelihood = ds.GlobalLikelihood(singles, globalgp and globalgp(psrs[:2]))
    with pytest.raises(ps.PulsarError, match=named):
        ps.compress(likelihood, priordict=PRIORS, psrs=psrs[:2])


@pytest.mark.long
def test_a_common_process_that_a_pulsar_can_drop_is_refused(psrs):
    def dropout(f, df, log10_A, k):
        return k * ds.powerlaw(f, df, log10_A, 4.0)

    singles = [
        single(psr, ds.makegp_fourier(psr, dropout, BINS, T, common=["crn_log10_A"], name="crn"))
        for psr in psrs[:2]
    ]
    with pytest.raises(ps.PulsarError, match="miss its logL"):
        ps.compress(ds.GlobalLikelihood(singles), priordict={".*_k": [0, 1]}, psrs=psrs[:2])
