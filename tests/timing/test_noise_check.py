"""A run that missed a mode of one pulsar's noise, told apart from the wrong pulsars."""

from dataclasses import replace

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.timing.full import verify_pulsars_match_chain
from pta_surrogate.timing.noise.sampled import SampledNoise, pack

PULSARS = 12
BINS = 2
WHITE_VARIANCE = 1e-14
RHO = 2e-7


def pulsar_noise(name, coefficients, ln_odds_of_dip):
    """Return two modes, in one of which a dip takes up the first bin's sine and cosine."""
    matrices = []
    for share_left in (1.0, 0.0):
        projection = coefficients * np.r_[1, 1, share_left, share_left] / WHITE_VARIANCE
        matrices += 3 * [np.c_[np.eye(2 * BINS) / WHITE_VARIANCE, projection]]
    return SampledNoise(
        parameters=(f"{name}_dip_log10_tau",),
        priors=("Uniform(pmin=0, pmax=3)",),
        values=np.array([[0.9], [1.0], [1.1], [1.9], [2.0], [2.1]]),
        packed=pack(np.array(matrices)),
        ln_weight=np.repeat([0.0, ln_odds_of_dip], 3),
        error=0.0,
        converged=True,
    )


def array_with_dips(count, scale=1.0):
    """Return pulsars of which the first ``count`` are in the dip's mode, and the rest not."""
    rng = np.random.default_rng(0)
    coefficients = np.hypot(RHO, WHITE_VARIANCE**0.5) * rng.normal(size=(PULSARS, 2 * BINS))
    coefficients[0, 2:] = 1.6 * RHO
    coefficients[1, 2:] = 0.1 * RHO
    names = tuple(f"J{i:04d}+0000" for i in range(PULSARS))
    positions = rng.normal(size=(PULSARS, 3))
    return ps.PulsarArray(
        names=names,
        positions=positions / np.linalg.norm(positions, axis=1, keepdims=True),
        tspan=3e8,
        gram=np.tile(np.eye(2 * BINS) / WHITE_VARIANCE, (PULSARS, 1, 1)),
        projection=scale * coefficients[:, ::-1] / WHITE_VARIANCE,
        noise=tuple(
            pulsar_noise(name, scale * own, 200.0 if i < count else -200.0)
            for i, (name, own) in enumerate(zip(names, coefficients, strict=True))
        ),
    )


@pytest.fixture(scope="module")
def missed():
    """A chain in which no pulsar is in the dip's mode."""
    return ps.sample_free_spectrum(array_with_dips(0), samples=3000, chains=1).to_chain()


@pytest.mark.long
def test_one_missed_mode_is_named_and_the_pulsars_are_used(missed):
    with pytest.warns(ps.Notice, match=r"J0000\+0000_dip_log10_tau is 1.00 ± 0.08 in the chain"):
        full = verify_pulsars_match_chain(array_with_dips(1), missed)
    assert "do not give the chain's spectrum in bin 1" in full.notes[-2]
    with pytest.raises(ps.PulsarError, match="Other tails rest on the chain"):
        ps.SurrogateLikelihood.fit(missed, pulsars=full, tails="analytic")


@pytest.mark.long
def test_a_missed_mode_is_found_whatever_the_chains_spelling(missed):
    def respelled(name):
        return name.replace("dip_log10_tau", "rednoise_gamma")

    sampled = tuple((respelled(name), prior) for name, prior in missed.run.sampled)
    moments = tuple((respelled(name), mean, sd) for name, mean, sd in missed.noise_moments)
    chain = replace(missed, run=replace(missed.run, sampled=sampled), noise_moments=moments)
    array = array_with_dips(1)
    noise = tuple(
        replace(own, parameters=(f"{name}_red_noise_gamma",))
        for name, own in zip(array.names, array.noise, strict=True)
    )
    with pytest.warns(ps.Notice, match=r"J0000\+0000_red_noise_gamma is 1.00 ± 0.08 in the chain"):
        verify_pulsars_match_chain(replace(array, noise=noise), chain)


@pytest.mark.long
@pytest.mark.parametrize(
    ("dips", "scale", "has_moments"),
    [(2, 1.0, True), (0, 0.85, True), (1, 0.7, True), (1, 1.0, False)],
    ids=["two pulsars differ", "none differs", "the spectrum moves far", "no noise columns"],
)
def test_any_other_difference_is_refused(missed, dips, scale, has_moments):
    chain = missed if has_moments else replace(missed, noise_moments=())
    with pytest.raises(ps.PulsarError, match="do not give the chain's spectrum"):
        verify_pulsars_match_chain(array_with_dips(dips, scale), chain)


@pytest.mark.long
def test_a_chain_remembers_an_integral_that_was_far_from_converged(missed):
    array = array_with_dips(0)
    noise = (replace(array.noise[0], error=0.5, converged=False), *array.noise[1:])
    chain = ps.sample_free_spectrum(replace(array, noise=noise), samples=1000, chains=1).to_chain()
    assert "far from converged (J0000+0000)" in chain.warnings[-1]
    assert ps.read_chain(chain.to_core()).warnings[-1] == chain.warnings[-1]
    assert "far from converged" not in " ".join(missed.warnings)


def test_a_chain_keeps_its_noises_moments_only_beyond_red_noise(gibbs_run):
    assert gibbs_run.to_chain().noise_moments == ()
    columns = dict(zip(gibbs_run.params, gibbs_run.chain.T, strict=True))
    columns["J0000+0000_dm_gp_gamma"] = np.random.default_rng(0).normal(
        3, 0.5, len(gibbs_run.chain)
    )
    chain = ps.read_chain(columns, tspan="16 yr")
    moments = {name: (mean, sd) for name, mean, sd in chain.noise_moments}
    assert moments["J0000+0000_dm_gp_gamma"] == pytest.approx((3, 0.5), abs=0.04)
    assert ps.read_chain(chain.to_core()).noise_moments == chain.noise_moments
