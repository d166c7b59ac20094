"""An array whose noise is integrated out must have the parameters and priors of the chain's run."""

from dataclasses import replace

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.chains.run import Run
from pta_surrogate.timing.chain_match import apply_noise_priors
from pta_surrogate.timing.noise.sampled import SampledNoise
from tests import toy

A, B, QUIET = NAMES = ("J0030+0451", "B1855+09", "J2322+2057")
AMPLITUDE = "Uniform(pmin=-18, pmax=-10)"
SLOPE = "Uniform(pmin=0, pmax=7)"
PRIORS = {
    f"{A}_dm_gp_log10_A": AMPLITUDE,
    f"{A}_dm_gp_gamma": SLOPE,
    f"{A}_expd-1.0_57490_57530_t0": "Uniform(pmin=57490, pmax=57530)",
    f"{A}_expd-1.0_57490_57530_log10_Amp": "Uniform(pmin=-10, pmax=-2)",
    f"{A}_expd-1.0_57490_57530_log10_tau": "Uniform(pmin=0, pmax=2.5)",
    f"{B}_red_noise_log10_rho_0": "Uniform(pmin=-9, pmax=-4)",
    f"{B}_red_noise_log10_rho_1": "Uniform(pmin=-10, pmax=-4)",
}


def array_with(priors, bins=toy.BINS, names=NAMES):
    """Return pulsars with these parameters, and no data: only their records matter here."""
    noise = []
    for name in names:
        own = {key: text for key, text in priors.items() if key.startswith(name)}
        nodes = SampledNoise(
            parameters=tuple(own),
            priors=tuple(own.values()),
            values=np.zeros((1, len(own))),
            packed=np.zeros((1, bins * (2 * bins + 3))),
            ln_weight=np.zeros(1),
            error=0.0,
            converged=True,
        )
        noise.append(nodes)
    return ps.PulsarArray(
        names=names,
        positions=np.eye(3)[: len(names)],
        tspan=toy.TSPAN,
        gram=np.zeros((len(names), 2 * bins, 2 * bins)),
        projection=np.zeros((len(names), 2 * bins)),
        noise=tuple(noise),
    )


@pytest.fixture
def notes(chain):
    def match(sampled, array=None, **records):
        run = Run(**{"bins": toy.BINS, "sampled": tuple(sampled.items()), **records})
        own = replace(chain, run=run, n_pulsars=None, orf="curn")
        return " ".join(apply_noise_priors(array or array_with(PRIORS), own)[1])

    return match


def test_the_same_parameters_and_priors_need_no_note(notes):
    assert notes(PRIORS) == notes(PRIORS, pulsars=NAMES, red_bins=99) == ""


def test_bins_that_only_the_run_records_get_a_note(notes):
    note = notes(PRIORS, process_bins=((f"{A}_dm_gp_log10_A", 30),))
    assert f"do not record the bins of {A}_dm_gp," in note


def test_other_spellings_match_and_unrecorded_priors_get_a_note(notes):
    spellings = {"dm_gp": "dmgp", "expd-1.0_57490_57530": "dip", "red_noise": "rednoise"}
    spellings |= {"rho_0": "rho[0]", "rho_1": "rho[1]"}
    sampled = PRIORS
    for old, new in spellings.items():
        sampled = {name.replace(old, new): text for name, text in sampled.items()}
    assert notes(sampled) == ""
    assert "does not record the priors of B1855+09_red" in notes(dict.fromkeys(sampled, ""))


def test_columns_that_number_the_pulsars(notes):
    array = array_with({f"{name}_dm_gp_gamma": SLOPE for name in NAMES})
    assert "does not name" in notes({f"dmgp_gamma[{i}]": SLOPE for i in range(3)}, array)
    with pytest.raises(ps.PulsarError, match=r"also sampled dmgp_gamma\[0\]"):
        notes({f"dmgp_gamma[{i}]": SLOPE for i in range(2)}, array)


@pytest.mark.parametrize(("bounds", "matches"), [("[ -9. -10.]", True), ("[-10. -9.]", False)])
def test_a_vectors_recorded_prior_counts_for_each_element(tmp_path, samples, bounds, matches):
    names = [*(f"{B}_red_noise_log10_rho_{i}" for i in range(2)), *toy.columns(samples)]
    noise = np.random.default_rng(0).uniform(-8, -5, (len(samples), 2))
    np.savetxt(tmp_path / "chain_1.txt", np.hstack([noise, samples, np.zeros((len(samples), 4))]))
    (tmp_path / "pars.txt").write_text("\n".join(names))
    (tmp_path / "priors.txt").write_text(
        f"{B}_red_noise_log10_rho:Uniform(pmin={bounds}, pmax=-4)[2]"
    )
    chain = ps.read_chain(tmp_path, tspan=toy.TSPAN, rho_prior=(-10, -4))
    array = array_with(PRIORS, names=(B,))
    if matches:
        assert "priors" not in " ".join(apply_noise_priors(array, chain)[1])
    else:
        with pytest.raises(ps.PulsarError, match="noise priors differ"):
            apply_noise_priors(array, chain)


@pytest.mark.parametrize(
    ("sampled", "message"),
    [
        (
            PRIORS | {f"{A}_dm_gp_gamma": "Uniform(pmin=1, pmax=7)"},
            r"dm_gp_gamma is Uniform\(pmin=1",
        ),
        (PRIORS | {f"{QUIET}_chrom_gp_gamma": SLOPE}, "also sampled J2322.*chrom_gp_gamma"),
        (PRIORS | {"d_jupiter_mass": ""}, "also sampled d_jupiter_mass.*leave `pulsars=` out"),
        (dict(list(PRIORS.items())[1:]), "dm_gp_log10_A, which the run did not sample"),
        (PRIORS | {"J1909-3744_dm_gp_gamma": SLOPE}, "not the chain's.*J1909-3744"),
    ],
)
def test_another_noise_model_is_refused_by_name(notes, sampled, message):
    with pytest.raises(ps.PulsarError, match=message):
        notes(sampled)


def test_what_cannot_be_checked_gets_a_note(notes):
    assert "no noise columns" in notes({})
    assert "fixed terms (n_earth)" in notes(PRIORS, fixed=("n_earth",))


def test_a_chain_that_kept_only_its_lowest_bins(notes):
    assert "no power above bin 5" in notes(PRIORS, array_with(PRIORS, bins=30), bins=30)
    with pytest.raises(ps.PulsarError, match="`bins=30`"):
        notes(PRIORS, bins=30)
