"""Odds from simulated two-state runs, whose true odds are known."""

import numpy as np
import pytest
from enterprise_extensions import model_utils

import pta_surrogate as ps


def run_of(index, ln_weights=(0.0, 0.0)):
    index = np.asarray(index)
    return ps.HypermodelRun("test", index, np.array(ln_weights), True, 0, len(index) / 10, {})


def simulate(rng, rows, stays, spread=0.0):
    """Mean stays of these lengths; with ``spread``, a few stays hold much of the time."""
    count = int(4 * rows / sum(stays)) + 20
    scale = np.exp(spread * rng.normal(size=(count, 2)) - spread**2 / 2)
    lengths = np.round(rng.exponential(stays * scale)).astype(int).ravel()
    return np.repeat(np.arange(len(lengths)) % 2, lengths)[-rows:]


@pytest.mark.parametrize(
    ("stays", "spread"), [((5, 5), 0), ((200, 20), 0), ((400, 400), 0), ((60, 30), 1.0)]
)
def test_the_error_is_the_scatter_between_runs(stays, spread):
    rng = np.random.default_rng(0)
    found = [ps.hypermodel_odds(run_of(simulate(rng, 20_000, stays, spread))) for _ in range(200)]
    misses = [(odds.log10_bf - np.log10(stays[1] / stays[0])) / odds.error for odds in found]
    assert 0.75 < np.sqrt(np.mean(np.square(misses))) < 1.2


def test_the_weights_are_taken_out():
    index = np.tile([0, 0, 0, 1, 2, 2], 100)
    odds = ps.hypermodel_odds(run_of(index, (0, 23.0, -5)), 1, 2)
    assert odds.log10_bf == pytest.approx(np.log10(1 / 2 * np.exp(-5 - 23)))
    assert (odds.jumps, odds.bound) == (199, None)


def test_few_jumps_give_a_bound_that_holds():
    rng = np.random.default_rng(1)
    found = [ps.hypermodel_odds(run_of(simulate(rng, 5000, (2000, 100)))) for _ in range(300)]
    found = [odds for odds in found if odds.jumps]
    assert all(odds.bound and odds.error > 0.1 for odds in found)
    assert (
        np.mean([(odds.limit > np.log10(0.05)) == (odds.bound == "upper") for odds in found]) > 0.9
    )


def test_a_model_that_was_never_visited():
    index = np.zeros(3000, int)
    assert model_utils.odds_ratio(index, models=[0, 1], thin=False) == (1 / 3000, 0)  # the trap
    odds, inverse = (ps.hypermodel_odds(run_of(index, (0, 2)), *pair) for pair in [(1, 0), (0, 1)])
    assert (odds.bound, inverse.bound, odds.jumps) == ("upper", "lower", 0)
    assert odds.limit == -inverse.limit == pytest.approx(np.log10(3 / 300 * np.exp(-2)))
    assert odds.error > 1
    assert "only a bound" in str(odds)


def test_bad_arguments():
    run = run_of(np.zeros(200, int), (0, 0, 0))
    for arguments in [(run, 1, 2), (run, 0, 0), (run, 3, 0), ("chains",)]:
        with pytest.raises(ps.SettingsError):
            ps.hypermodel_odds(*arguments)
