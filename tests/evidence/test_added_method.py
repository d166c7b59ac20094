"""A new evidence method is one file and its registration. examples/prior_mean.py is the toy."""

import json
import runpy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.evidence.methods import METHODS
from tests import toy

EXAMPLE = Path(__file__).parents[2] / "examples/prior_mean.py"
FIXED = "powerlaw(gamma=13/3)"
POINT = "powerlaw(gamma=4, log10_A=-14.3)"


@pytest.fixture(scope="module")
def prior_mean():
    """The example's method, which is registered for these tests alone."""
    yield runpy.run_path(str(EXAMPLE))["PriorMeanMethod"]
    del METHODS["prior-mean"]


@pytest.fixture(scope="module")
def comparison(prior_mean, likelihood):
    return ps.compare(likelihood, ["powerlaw", FIXED], methods="prior-mean")


def test_its_bayes_factor_is_that_of_quadrature(comparison, likelihood):
    ln_z_free = toy.powerlaw_evidence(likelihood)[0]
    ln_z_fixed = toy.powerlaw_evidence(likelihood, gamma=13 / 3)[0]
    factor = comparison.bayes_factor(FIXED, "powerlaw", "prior-mean")
    assert abs(factor.log10_bf - (ln_z_fixed - ln_z_free) / np.log(10)) < 3 * factor.error < 0.1
    assert factor.trusted
    assert factor.agrees
    assert [row.method for row in comparison.bayes_factors] == ["nested", "prior-mean"]


def test_it_is_in_the_table_and_the_json(comparison):
    factor = comparison.bayes_factors[1]
    assert "the prior-mean method: log10 BF against powerlaw\n" in str(comparison)
    assert factor.with_error() in str(comparison)
    written = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert written["bayes_factors"][1]["method"] == "prior-mean"
    assert written["added_methods"]["prior-mean"]["ln_z"].keys() == {"powerlaw", FIXED}


def test_it_is_saved_and_loads_only_where_it_is_registered(comparison, tmp_path, monkeypatch):
    comparison.save(tmp_path / "saved.h5")
    assert ps.Comparison.load(tmp_path / "saved.h5").to_dict() == comparison.to_dict()
    monkeypatch.delitem(METHODS, "prior-mean")
    with pytest.raises(ps.FileError, match=r"PriorMeans.*not registered"):
        ps.Comparison.load(tmp_path / "saved.h5")


def test_a_result_with_no_stored_keys_is_not_saved_in_part(comparison, tmp_path):
    @dataclass
    class Unlisted:
        value: float

    with pytest.raises(ps.FileError, match="stored_records"):
        replace(comparison, added_methods={"mine": Unlisted(1.0)}).save(tmp_path / "saved.h5")
    assert not list(tmp_path.iterdir())


@pytest.mark.long
def test_the_command_and_its_report_take_it(prior_mean, saved, command):
    line = f"compare {saved} -m powerlaw -m {FIXED} --method prior-mean --report report.html -q"
    status, text, errors = command(line)
    assert status == 0, errors
    assert "the prior-mean method" in text
    assert "the prior-mean method" in Path("report.html").read_text()


def test_it_runs_only_when_it_is_asked_for(prior_mean, likelihood):
    models = [POINT, "none"]
    comparison = ps.compare(likelihood, models)
    with pytest.raises(ps.SettingsError, match='methods="prior-mean"'):
        comparison.bayes_factor(*models, "prior-mean")
    with pytest.raises(ps.SettingsError, match=r"Unknown method 'guess'.*prior-mean"):
        ps.compare(likelihood, models, methods="guess")
    with pytest.raises(ps.SettingsError, match="is run with `against=`"):
        ps.compare(likelihood, models, methods="full-hypermodel")


@pytest.mark.parametrize("name", ["nested", "harmonic"])
def test_a_name_that_is_taken_is_refused(prior_mean, name):
    with pytest.raises(ps.SettingsError, match="Use another name"):
        ps.register_method(type("Mine", (prior_mean,), {"name": name}))


def test_it_shares_the_nested_values_bound_and_distrust(prior_mean, likelihood):
    comparison = ps.compare(likelihood, [POINT, "none"], methods="prior-mean")
    nested, own = comparison.bayes_factors
    assert (nested.trusted, nested.bound) == (False, "upper")
    assert (own.trusted, own.bound, own.limit) == (False, "upper", nested.limit)


def test_a_value_at_odds_with_the_nested_one_is_not_trusted(comparison):
    nested = comparison.bayes_factors[0]
    offset = 2 * nested.error  # within the likelihood's own error, which the two share
    factor = nested.by_method("mine", log10_bf=nested.log10_bf + offset, error=0.001)
    assert nested.trusted
    assert not factor.trusted
    with pytest.raises(ps.SettingsError, match="return None"):
        nested.by_method("mine", log10_bf=np.nan, error=0.1)


def test_a_method_that_fails_loses_no_other_result(
    prior_mean, likelihood, saved, command, monkeypatch
):
    class Broken(prior_mean):
        name = "broken"

        def run(self, likelihood, results):
            raise ZeroDivisionError("no draws")

    monkeypatch.setitem(METHODS, "broken", Broken)
    with pytest.raises(ps.SurrogateError, match="broken method failed: ZeroDivision") as raised:
        ps.compare(likelihood, [POINT, "none"], methods=["broken", "prior-mean"], keep_going=True)
    assert [row.method for row in raised.value.comparison.bayes_factors] == ["nested", "prior-mean"]

    status, text, errors = command(f"compare {saved} -m none --method broken --json out.json -q")
    assert status == 2
    assert "broken method failed" in errors
    assert "Only none was scored" in text
    assert Path("out.json").is_file()
