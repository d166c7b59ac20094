"""``compare(..., hypermodel=True)``, with the real HyperModel and PTMCMC."""

import json
from dataclasses import replace

import numpy as np
import pytest
from la_forge.core import HyperModelCore

import pta_surrogate as ps
from pta_surrogate.evidence.methods.hypermodel import run_hypermodel
from tests import toy
from tests.signals import block, linear_exp

FIXED, LOUD = "powerlaw(gamma=13/3)", "powerlaw(log10_A=-13.2, gamma=4)"
LIMIT = "upper limit"


@pytest.fixture(scope="module")
def comparison(likelihood, tmp_path_factory):
    models = {"powerlaw": "powerlaw", FIXED: FIXED, LOUD: LOUD}
    models[LIMIT] = block(prior="uniform", gamma_val=4.0)
    settings = ps.HypermodelSettings(tmp_path_factory.mktemp("run") / "kept", target_error=0.025)
    return ps.compare(likelihood, models, hypermodel=settings)


@pytest.fixture(scope="module")
def exact(likelihood):
    """log10 of each Bayes factor on the surrogate, by quadrature."""
    ln_z = {
        FIXED: toy.powerlaw_evidence(likelihood, gamma=13 / 3)[0],
        LOUD: float(likelihood(np.log10(toy.powerlaw_rho2(-13.2, 4)) / 2)),
        LIMIT: toy.powerlaw_evidence(likelihood, linear_exp, 4.0)[0],
    }
    return {k: (v - toy.powerlaw_evidence(likelihood)[0]) / np.log(10) for k, v in ln_z.items()}


def rerun(likelihood, results, seed=0, **settings):
    settings = ps.HypermodelSettings(**{"target_error": 0.04, **settings})
    return run_hypermodel(likelihood, results, settings, np.random.default_rng(seed))


@pytest.mark.parametrize("name", [FIXED, LOUD, LIMIT])
def test_against_quadrature(comparison, exact, name):
    assert exact[LOUD] < -30
    factor = comparison.bayes_factor(name, "powerlaw", "hypermodel")
    assert factor in comparison.bayes_factors
    assert abs(factor.log10_bf - exact[name]) < 3 * factor.error < 0.15
    assert factor.agrees
    assert factor.jumps > 300
    assert factor.trusted == comparison.bayes_factor(name, "powerlaw").trusted


def test_a_wrong_nested_evidence_is_not_inherited_but_exposed(likelihood, comparison, exact):
    """The nested evidences set the first weights; the run must not depend on them."""
    first, second = (comparison.models[name] for name in ("powerlaw", FIXED))
    second = replace(second, ln_z=second.ln_z - 15)
    run = rerun(likelihood, [first, second])
    wrong = replace(comparison, models={"powerlaw": first, FIXED: second}, hypermodel=run)
    factor = wrong.bayes_factor(FIXED, "powerlaw", "hypermodel")
    assert abs(factor.log10_bf - exact[FIXED]) < 3 * factor.error < 0.2
    assert (factor.agrees, factor.trusted) == (False, False)
    assert "two samplers differ" in str(wrong)


def test_poor_guides_leave_no_bias(likelihood, comparison, exact):
    first, second = (comparison.models[name] for name in ("powerlaw", FIXED))
    second = replace(second, samples={"log10_A": second.samples["log10_A"] + 0.07})
    run = rerun(likelihood, [first, second], target_error=0.025)
    factor = run.bayes_factor(comparison.bayes_factor(FIXED, "powerlaw"))
    assert abs(factor.log10_bf - exact[FIXED]) < 3 * factor.error < 0.2


def test_too_few_jumps_give_a_bound_and_one_seed_one_run(likelihood, comparison):
    first, second = (comparison.models[name] for name in ("powerlaw", FIXED))
    lost = replace(second, samples={"log10_A": second.samples["log10_A"] + 2})
    run, again, other = (rerun(likelihood, [first, lost], s, max_steps=200) for s in (0, 0, 1))
    short = replace(comparison, models={"powerlaw": first, FIXED: second}, hypermodel=run)
    factor = short.bayes_factor(FIXED, "powerlaw", "hypermodel")
    assert factor.bound
    assert factor.error > 0.1
    assert (factor.trusted, factor.agrees) == (False, None)
    assert "only a bound" in factor.warnings[-1]
    assert "too few jumps" in str(short)
    assert run.run.independent_rows == again.run.independent_rows != other.run.independent_rows


def test_the_kept_folder_opens_in_la_forge(comparison):
    run = comparison.to_dict()["hypermodel"]
    core = HyperModelCore(label="kept", chaindir=run["folder"])
    core.set_burn(run["burn"])
    visits = np.bincount(np.rint(core.get_param("nmodel")).astype(int))
    ln_bf = np.log(visits[2] / visits[0]) + run["ln_weights"][0] - run["ln_weights"][2]
    factor = comparison.bayes_factor(LOUD, "powerlaw", "hypermodel")
    assert ln_bf / np.log(10) == pytest.approx(factor.log10_bf)
    gamma = core.model_core(0).get_param("model0_gamma")
    expected = comparison.models["powerlaw"].parameters["gamma"]
    assert gamma.mean() == pytest.approx(expected["mean"], abs=0.2 * expected["sd"])
    assert ps.hypermodel_odds(ps.read_hypermodel(run["folder"], burn=run["burn"]), 2).log10_bf == (
        factor.log10_bf
    )


def test_the_table_and_the_json(comparison):
    stored = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert [row["method"] for row in stored["bayes_factors"]] == ["nested"] * 3 + ["hypermodel"] * 3
    row = stored["bayes_factors"][3]
    for text in (" ".join(str(comparison).split()), comparison._repr_html_()):
        assert f"{row['log10_bf']:+.3f} ± {row['error']:.3f}" in text
        assert str(row["jumps"]) in text
        assert "checks the samplers only" in text


def test_bad_arguments(likelihood, comparison):
    taken = ps.HypermodelSettings(comparison.hypermodel.folder)
    for models, hypermodel, message in [
        (["powerlaw"], True, "two models"),
        (["powerlaw", FIXED], "yes", "Give True"),
        (["powerlaw", FIXED], taken, "kept"),
    ]:
        with pytest.raises(ps.SurrogateError, match=message):
            ps.compare(likelihood, models, hypermodel=hypermodel)
    with pytest.raises(ps.SettingsError, match="against="):
        comparison.bayes_factor(FIXED, "powerlaw", "full-hypermodel")
