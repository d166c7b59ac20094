"""``compare(..., against=run)``.

Each folder is set up by the real ``HyperModel``, with enterprise's own PTAs. Its rows are then
simulated at known odds; benchmarks/full_hypermodel.py samples a whole run.
"""

import json

import numpy as np
import pytest
from enterprise_extensions import hypermodel, models
from la_forge.core import HyperModelCore

import pta_surrogate as ps
from tests import toy

FIXED, FLAT = "powerlaw(gamma=13/3)", "powerlaw(gamma=3)"
ROWS = 4000


@pytest.fixture(scope="module")
def exact(likelihood):
    """The ln Bayes factor of a fixed slope against a free one."""
    free, fixed = (toy.powerlaw_evidence(toy.ln_likelihood, gamma=g)[0] for g in (None, 13 / 3))
    return fixed - free


@pytest.fixture
def write(likelihood, tmp_path, exact):
    pulsars = likelihood.stand_in_pulsars(toy.PULSARS)
    for i, pulsar in enumerate(pulsars):
        pulsar.name = f"J{i:04}+0000"

    def write(gammas=(None, 13 / 3), ln_odds=exact, builders=(models.model_2a,) * 2, **options):
        """``ln_odds`` are those of the time in index 1 against index 0, after the first quarter."""
        ptas = [
            build(pulsars[: options.get("count")], gamma_common=gamma, n_gwbfreqs=toy.BINS)
            for build, gamma in zip(builders, gammas, strict=True)
        ]
        joined = hypermodel.HyperModel(dict(enumerate(ptas)))
        joined.setup_sampler(outdir=str(tmp_path))
        rng = np.random.default_rng(0)
        rows = rng.normal(size=(ROWS, len(joined.param_names) + 4))
        index = np.repeat(rng.random(ROWS // 4) < 1 / (1 + np.exp(-ln_odds)), 4)
        rows[:, -5] = index * (np.arange(ROWS) >= ROWS // 4) + rng.uniform(-0.49, 0.49, ROWS)
        np.savetxt(tmp_path / "chain_1.txt", rows)
        names = {i: pta.param_names for i, pta in enumerate(ptas)}
        (tmp_path / "model_params.json").write_text(json.dumps(names))
        return tmp_path

    return write


def row(likelihood, run, models=("powerlaw", FIXED)):
    comparison = ps.compare(likelihood, models, against=run)
    (factor,) = (f for f in comparison.bayes_factors if f.method == "full-hypermodel")
    return factor, comparison


def test_the_row_and_its_tension(likelihood, write, exact):
    folder = write()
    factor, comparison = row(likelihood, folder)
    nested, index = comparison.bayes_factors[0], np.loadtxt(folder / "chain_1.txt")[1000:, -5] > 0.5
    assert factor.log10_bf == pytest.approx(np.log10(index.sum() / (~index).sum()))
    binomial = 1 / np.sqrt(750 * index.mean() * (1 - index.mean())) / np.log(10)
    assert factor.error == pytest.approx(binomial, rel=0.25)
    joint = np.hypot(factor.error, nested.error)
    assert factor.tension == pytest.approx(abs(factor.log10_bf - nested.log10_bf) / joint)
    assert (factor.trusted, factor.agrees) == (True, True)
    assert f"{factor.tension:.1f} σ" in str(comparison)
    assert "(assumed)" in str(comparison)
    json.dumps(comparison.to_dict(), allow_nan=False)
    assert ps.hypermodel_odds(ps.read_hypermodel(folder, burn=0)).log10_bf < factor.log10_bf - 0.2


@pytest.mark.long
def test_the_indices_are_found_from_the_parameters(likelihood, write, exact):
    folder = write(gammas=(13 / 3, None), ln_odds=-exact)
    for lost in (None, "runtime_info.txt"):
        if lost:
            (folder / lost).unlink()
        factor, comparison = row(likelihood, folder)
        assert comparison.to_dict()["against"]["indices"] == {"powerlaw": 1, FIXED: 0}
        assert factor.agrees
    (folder / "model_params.json").unlink()
    assert not row(likelihood, folder)[0].trusted
    assert row(likelihood, ps.read_hypermodel(folder, indices=[1, 0]))[0].agrees


def test_a_run_that_may_have_the_wrong_order_is_not_trusted(likelihood, write, exact, tmp_path):
    factor, comparison = row(likelihood, write(gammas=(13 / 3, None), ln_odds=-exact))
    assert (factor.agrees, factor.trusted) == (True, False)
    comparison.save(tmp_path / "saved.h5")
    for shown in (comparison, ps.Comparison.load(tmp_path / "saved.h5")):
        text = " ".join(str(shown).split())
        for words in ("gw_gamma gets the value of gw_log10_A", "cannot be told", "from PyPI"):
            assert words in text

    folder = write(gammas=(13 / 3, None), ln_odds=-exact - 3)
    far, _ = row(likelihood, ps.read_hypermodel(folder, ln_weights=[0, 0]))
    assert far.agrees is False
    assert "believe the run" not in " ".join(far.warnings)


def test_fixed_values_tell_two_models_apart(likelihood, write):
    _, comparison = row(likelihood, write(gammas=(13 / 3, 3.0)), [FLAT, "powerlaw", FIXED])
    assert comparison.to_dict()["against"]["indices"] == {FLAT: 1, FIXED: 0}
    assert "It lacks powerlaw" in " ".join(str(comparison).split())


@pytest.mark.long
def test_weights_are_read_given_or_missed(likelihood, write, exact):
    folder = write(ln_odds=exact - 3)
    missed, _ = row(likelihood, folder)
    assert (missed.trusted, missed.agrees) == (False, False)
    assert "ln_weights=" in missed.warnings[0]
    given, _ = row(likelihood, ps.read_hypermodel(folder, ln_weights=[1, -2]))
    assert given.log10_bf == pytest.approx(missed.log10_bf + 3 / np.log(10))
    assert (given.trusted, given.agrees) == (True, True)
    (folder / "model_log_weights.json").write_text("[0, -3]")
    assert row(likelihood, folder)[0] == given
    for weights, message in [([0, 3], "contradicts"), ([0], "each of the 2"), ([0, "x"], "finite")]:
        with pytest.raises(ps.SettingsError, match=message):
            ps.read_hypermodel(folder, ln_weights=weights)


def test_a_run_that_never_jumped_gives_a_bound(likelihood, write):
    factor, _ = row(likelihood, write(ln_odds=-50))
    assert (factor.bound, factor.trusted, factor.jumps) == ("upper", False, 0)
    assert factor.error > 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"gammas": (None, 3.0)}, "gw_gamma is 3.0, not 4.33"),
        ({"builders": (models.model_2a, models.model_3a)}, "chain's ORF"),
        ({"count": 4}, "is 4 in the run"),
    ],
)
def test_a_run_that_answers_another_question_is_not_trusted(likelihood, write, options, words):
    factor, _ = row(likelihood, write(**options))
    assert not factor.trusted
    assert words in " ".join(factor.warnings)


@pytest.mark.filterwarnings("ignore:loadtxt")  # no proposal has run, so their files are empty
def test_a_la_forge_core_keeps_its_burn_in_and_its_models(likelihood, write, exact):
    folder = write(gammas=(13 / 3, None), ln_odds=-exact)
    core = HyperModelCore(label="run", chaindir=str(folder))
    core.set_burn(1500)
    core.save(str(folder / "run.core"))
    from_core, _ = row(likelihood, folder / "run.core")
    assert from_core.log10_bf == row(likelihood, ps.read_hypermodel(folder, burn=1500))[0].log10_bf


def test_bad_input(likelihood, write):
    folder = write()
    for models_, run, message in [
        (["powerlaw"], folder, "two models"),
        (["lognormal", "powerlaw"], folder, "do not have the common parameters"),
        (["powerlaw", FIXED], ps.read_hypermodel(folder, indices=[0, 0]), "different indices"),
        (["powerlaw", FIXED], ps.read_hypermodel(folder, indices=[0, 2]), "index"),
        (["powerlaw", FIXED], folder / "absent", "no file or folder"),
    ]:
        with pytest.raises(ps.SurrogateError, match=message):
            ps.compare(likelihood, models_, against=run)
    with pytest.raises(ps.ChainError, match=r"read_hypermodel\(burn="):
        ps.read_hypermodel(folder, burn=3950)
    (folder / "model_params.json").write_text("{")
    with pytest.raises(ps.ChainError, match="not JSON"):
        ps.read_hypermodel(folder)
    (folder / "pars.txt").write_text((folder / "pars.txt").read_text().replace("nmodel", "other"))
    with pytest.raises(ps.ChainError, match="not a hypermodel run"):
        ps.read_hypermodel(folder)
