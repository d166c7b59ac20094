"""Pulsars that are not the chain's are refused."""

from dataclasses import replace

import numpy as np
import pytest
from enterprise.signals.parameter import Uniform

import pta_surrogate as ps
from pta_surrogate.timing.full import verify_pulsars_match_chain
from tests import pulsars, toy


def check(array, source):
    return verify_pulsars_match_chain(ps.compress(array), ps.read_chain(source))


def test_a_bare_chain_takes_t_and_the_count_from_its_pulsars(array, gibbs_run):
    full = check(array, toy.columns(gibbs_run.chain[:, -5:]))
    assert (full.chain.tspan, full.chain.n_pulsars) == (array.tspan, 8)
    assert "T is the pulsars'" in full.chain.assumptions
    assert "far tails" not in full.chain.assumptions
    for words in ("does not name its pulsars", "does not record its red-noise", "taken as CURN"):
        assert words in " ".join(full.notes)


def test_the_runs_own_priors_and_dropped_bins_are_used(array, psrs):
    own = ps.compress(pulsars.pta(psrs, red=Uniform(-20, -15)))
    run = ps.sample_free_spectrum(own, bins=5, samples=2000)
    full = verify_pulsars_match_chain(array, ps.read_chain(run, bins=3))
    assert full.array.red.text(0, 0) == "Uniform(pmin=-20, pmax=-15)"
    assert full.draws().log10_rho.shape[-1] == 5
    assert "no power above bin 3" in full.notes[0]


def test_an_array_keeps_its_last_check_and_no_copy_of_it_does(array, gibbs_run):
    full = check(array, gibbs_run)
    assert check(array, gibbs_run) is full
    with pytest.raises(ps.PulsarError, match="do not give the chain's spectrum"):
        check(replace(array, projection=np.zeros_like(array.projection)), gibbs_run)


@pytest.mark.parametrize(
    ("parameter", "prior"),
    [
        ("log10_A", "Normal(mu=-14, sigma=1)"),
        ("gamma", "LinearExp(pmin=0, pmax=7)"),
        ("gamma", "Uniform(pmin=0, pmax=inf)"),
    ],
)
def test_a_red_noise_prior_that_cannot_be_held_is_refused(array, gibbs_run, parameter, prior):
    name = f"{array.names[0]}_red_noise_{parameter}"
    priors = [f"{name}:{prior}" if line.startswith(name) else line for line in gibbs_run.priors]
    with pytest.raises(ps.PulsarError, match="is not Uniform, or LinearExp for the amplitude"):
        check(array, replace(gibbs_run, priors=priors))


def test_pulsars_that_contradict_the_runs_records_are_refused(array, gibbs_run, folder, psrs):
    extra = replace(
        gibbs_run,
        params=["J0000+0000_dm_gp_gamma", *gibbs_run.params],
        chain=np.hstack([gibbs_run.chain[:, :1], gibbs_run.chain]),
    )
    for given, source, message in [
        (
            replace(array, names=("J9999+9999", *array.names[1:])),
            gibbs_run,
            "only the array has J9",
        ),
        (replace(array, tspan=1.01 * array.tspan), gibbs_run, "T is 15.15"),
        (ps.compress(folder, bins=3), gibbs_run, "`bins=5`"),
        (pulsars.pta(psrs, red=Uniform(-18, -11)), gibbs_run, "red-noise priors differ"),
        (array, extra, "dm_gp_gamma.*measure_profiles"),
    ]:
        with pytest.raises(ps.PulsarError, match=message):
            check(given, source)


def with_vector_red_noise(run, spelling, count=pulsars.COUNT):
    """Return the run's table, with red-noise columns as discovery names them with vector=True."""
    table = toy.columns(run.chain[:, -5:])
    for parameter in ("gamma", "log10_A"):
        for i in range(count):
            column = run.params.index(f"J0{i}00+0{i}00_red_noise_{parameter}")
            table[spelling.format(parameter, i)] = run.chain[:, column]
    return table


@pytest.mark.parametrize("spelling", ["red_noise_{}[{}]", "red_noise_{}(8)[{}]", "rednoise_{}[{}]"])
def test_discoverys_vector_red_noise_is_accepted(array, gibbs_run, spelling):
    full = check(array, with_vector_red_noise(gibbs_run, spelling))
    assert len(full.chain.run.sampled) == 16
    assert full.array.red.text(7, 0) == "Uniform(pmin=-20, pmax=-11)"
    assert "does not name its pulsars" in " ".join(full.notes)


@pytest.mark.parametrize(
    ("spelling", "count", "message"),
    [
        (
            "red_noise_{}[{}]",
            7,
            "8 pulsars, and the chain has the red noise of 7|is 7 in the chain",
        ),
        ("red_noise_{}(60)[{}]", 8, "the chain has the red noise of 60|is 60 in the chain"),
        ("red_noise_{}(8)[{}]", 7, "only 7 of its 8"),
        ("dm_gp_{}[{}]", 8, "also sampled dm_gp_gamma"),
    ],
)
def test_vectors_of_other_pulsars_or_noise_are_refused(array, gibbs_run, spelling, count, message):
    with pytest.raises(ps.PulsarError, match=message):
        check(array, with_vector_red_noise(gibbs_run, spelling, count))


def test_other_data_and_other_white_noise(gibbs_run, folder, psrs, tmp_path):
    noise = {k: v * 0.3 if "efac" in k else -9 for k, v in pulsars.noise_of(psrs).items()}
    again = pulsars.save(pulsars.simulate(seed=1), tmp_path)
    for wrong in (ps.compress(again, bins=8), ps.compress(folder, noise=noise, bins=8)):
        with pytest.raises(ps.PulsarError, match="do not give the chain's spectrum"):
            ps.SurrogateLikelihood.fit(gibbs_run.to_chain(), pulsars=wrong)


@pytest.mark.long
def test_the_real_pulsars_against_a_simulations_chain(data):
    with pytest.raises(ps.PulsarError, match="do not give the chain's spectrum"):
        check(data / "ng15/fourier_array.npz", data / "cases/sim04/chain.core")
