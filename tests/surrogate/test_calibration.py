"""A surrogate keeps the calibration that it was made with, and its red-noise limits matter."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate.chains.red_noise import limits_of_samples
from pta_surrogate.surrogate.analytic.absorption import Absorbers, absorber_weights
from pta_surrogate.surrogate.calibration import Calibration, ChainTraits
from tests import toy
from tests.compatibility.released import differences, mean_the_same

STORED = Path(__file__).parents[1] / "data"


def with_limits(chain, log10_A):
    """Each pulsar's limit is a flat spectrum of this amplitude."""
    log10_A = np.array([log10_A], float)
    return replace(chain, red_noise_limits=limits_of_samples(log10_A, np.zeros_like(log10_A)))


def test_a_new_surrogate_has_the_shipped_calibration_and_an_old_one_the_first(likelihood, stored):
    assert likelihood.record.calibration == Calibration.shipped()
    assert stored.surrogate.calibration == Calibration.first()
    old = ps.SurrogateLikelihood.load(STORED / "surrogate_v4.h5")
    assert old.record.calibration == Calibration.first()
    assert (old.ensemble.error_sizes.correlated_bins, old.ensemble.error_sizes.other_tails) == (
        2.5,
        1,
    )


def test_a_version_5_surrogate_gives_its_values_under_its_own_calibration():
    expected = json.loads((STORED / "surrogate_v5_values.json").read_text())
    likelihood = ps.SurrogateLikelihood.load(STORED / "surrogate_v5.h5")
    assert likelihood.record.calibration.made_by == ("Invented for tests/data.",)
    assert len(likelihood.chain.red_noise_limits) == toy.PULSARS
    np.testing.assert_allclose(likelihood(expected["log10_rho"]), expected["ln_l"], rtol=1e-9)


def test_a_version_4_comparison_works_out_its_errors_under_its_own_calibration(tmp_path):
    comparison = ps.Comparison.load(STORED / "comparison_v4.h5")
    written = json.loads((STORED / "comparison_v4.json").read_text())
    assert differences(comparison.to_dict(), written, mean_the_same) == []
    (stored,) = comparison.bayes_factors
    assert comparison.bayes_factor(stored.denominator, stored.numerator).error == stored.error

    # The file holds the calibration itself if it has no surrogate, and the errors depend on it.
    replace(comparison, likelihood=None).save(tmp_path / "results.h5")
    alone = ps.Comparison.load(tmp_path / "results.h5")
    assert alone.surrogate.calibration == comparison.surrogate.calibration
    record = replace(comparison.surrogate, calibration=Calibration.first())
    models = {name: replace(one, surrogate=record) for name, one in comparison.models.items()}
    other = replace(comparison, models=models).bayes_factor(stored.denominator, stored.numerator)
    assert other.error < 0.9 * stored.error


def test_limits_for_a_few_of_the_pulsars_are_not_used(chain):
    calibration = Calibration.shipped()
    for count, constants in [(1, "without_red_noise"), (toy.PULSARS, "with_red_noise")]:
        traits = ChainTraits.of(with_limits(chain, [-14] * count))
        assert calibration.constants_for(traits) is getattr(calibration, constants)


@pytest.mark.parametrize("quiet", [1, 7])
def test_the_quiet_pulsars_are_those_that_share_the_loss(chain, quiet):
    chain = with_limits(chain, [-20] * quiet + [-8] * (toy.PULSARS - quiet))
    weights = absorber_weights(chain, log10_rho=np.full(toy.BINS, -7), sharpness=np.ones(toy.BINS))
    absorbers = Absorbers.from_weights(
        weights, mean_power=np.ones(toy.BINS), slopes=np.zeros(3), share=1
    )
    # Two bins lose half of their power, so each quiet pulsar loses 2 × 0.5².
    ln_loss, ln_pulsars, completeness = jax.jit(Absorbers.shortfall_traits)(
        absorbers, np.array([0.5, 0.5, 1, 2, 3])
    )
    assert np.exp(ln_loss) == pytest.approx(0.5 * quiet + 0.3, rel=1e-3)
    assert np.exp(ln_pulsars) == pytest.approx(quiet, rel=1e-3)
    assert completeness == pytest.approx(0.25, rel=1e-3)


def test_one_wild_member_does_not_lift_a_far_spectrum_above_the_chain(likelihood, samples):
    members = likelihood.ensemble.reshaped
    wild = replace(members, count=members.count.at[0].multiply(-20))
    loud = np.quantile(samples, 0.99, axis=0, keepdims=True) + 0.7
    other = replace(likelihood.ensemble, reshaped=wild).alternatives(
        likelihood.blend, samples, loud
    )
    assert other.errors.other_tails[0, 0] > other.errors.depth[0, 0] > 30
    assert other.reshaped[0, 0] < likelihood.ensemble.ln_l_range[1]
