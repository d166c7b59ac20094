"""A noise model's likelihood at given values, against the TOAs' whole covariance matrix."""

from dataclasses import replace

import numpy as np
import pytest

from pta_surrogate.timing.noise.model import GramNoiseModel
from pta_surrogate.timing.noise.weight_expansion import WEIGHT_TOLERANCE, WeightExpansion
from tests import dense
from tests.noise_models import BINS, TERMS, ToyPulsar

SPECTRA = np.array([[-20.0, -20.0, -20.0], [-6.0, -6.5, -7.0], [-8.0, -5.5, -9.0]])


def misses(model, pulsar):
    """Return the model's ln L less the dense one, at several noise values and spectra."""
    rng = np.random.default_rng(1)
    near_truth = pulsar.truth + 0.1 * rng.normal(size=(2, len(pulsar.truth)))
    values = np.vstack([near_truth, rng.uniform(pulsar.low, pulsar.high, near_truth.shape)])
    reduced, ln_l = model.reduce(values)
    found = []
    for point, matrix, at_zero in zip(values, reduced, ln_l, strict=True):
        for log10_rho in SPECTRA:
            covariance = np.diag((100**log10_rho).repeat(2)[::-1])
            rise = dense.gaussian_ln_likelihood(matrix[:, :-1], matrix[:, -1], covariance)
            found.append(at_zero + rise - pulsar.dense_ln_l(point, log10_rho))
    return np.array(found)


@pytest.mark.parametrize("backends", [0, 1])
@pytest.mark.parametrize(
    "terms",
    [
        (),
        ("red", "dm"),
        ("dm", "dip"),
        ("red", "chromatic", "dip", "kernel"),
        ("ecorr",),
        (*TERMS,),
    ],
    ids="+".join,
)
def test_every_term_against_the_dense_covariance(terms, backends):
    pulsar = ToyPulsar(terms, backends=backends)
    assert np.ptp(misses(pulsar.model(), pulsar)) < 1e-5


def test_expanded_white_noise_against_the_dense_covariance():
    pulsar = ToyPulsar((*TERMS,), backends=2, epochs=60)
    near_the_posterior = misses(pulsar.model().prepared(), pulsar)[: 2 * len(SPECTRA)]
    assert np.ptp(near_the_posterior) < 1e-3


@pytest.mark.parametrize(
    "terms", [("red", "chromatic"), ("chromatic", "dip", "kernel")], ids="+".join
)
def test_a_chromatic_index_as_a_polynomial_against_the_dense_covariance(terms):
    pulsar = ToyPulsar(terms)
    calls = []

    def basis_at(point):
        calls.append(point)
        return pulsar.chromatic_basis(point)

    model = replace(pulsar.model(), varying_basis=basis_at).prepared()
    calls.clear()
    assert np.ptp(misses(model, pulsar)) < 1e-4
    assert not calls


@pytest.mark.parametrize(
    "factor",
    [lambda point: 1 + (point[1] > 4.5), lambda point: 1 + (point[0] < -16)],
    ids=["a jump in the index", "a second parameter"],
)
def test_a_basis_that_is_no_polynomial_in_one_parameter_is_computed_in_full(factor):
    pulsar = ToyPulsar(("chromatic",))
    model = replace(pulsar.model(), varying_basis=lambda x: factor(x) * pulsar.chromatic_basis(x))
    values = np.array([[-13.8, 4.4], [-13.8, 4.6], [-16.5, 3.0]])
    np.testing.assert_array_equal(model.prepared().reduce(values).ln_l, model.reduce(values).ln_l)


def test_plain_matrices_against_the_dense_covariance():
    pulsar = ToyPulsar(("red", "dm"))
    toa_model = pulsar.model()
    columns = np.hstack([toa_model.basis, pulsar.common]) / pulsar.errors[:, None]
    timing = np.linalg.qr(np.vander(pulsar.toas / 1e8, 3) / pulsar.errors[:, None]).Q
    columns -= timing @ (timing.T @ columns)
    model = GramNoiseModel(
        parameters=toa_model.parameters,
        gram=columns.T @ columns,
        projection=columns.T @ (pulsar.residuals / pulsar.errors),
        common_bins=BINS,
        variance=toa_model.variance,
    )
    assert np.ptp(misses(model, pulsar)) < 1e-5


def test_repeated_and_empty_columns_of_the_timing_model_change_nothing():
    pulsar = ToyPulsar(("red",))
    design = np.column_stack([pulsar.design, 1e9 * pulsar.design[:, 1], 0 * pulsar.toas])
    assert np.ptp(misses(replace(pulsar.model(), timing_model=design), pulsar)) < 1e-5


def test_a_process_with_no_power_is_no_process():
    pulsar = ToyPulsar(())
    model = replace(pulsar.model(), basis=pulsar.fourier, variance=lambda v: np.zeros((len(v), 10)))
    assert np.ptp(misses(model, pulsar)) < 1e-5


def test_expanded_weights_are_close_and_others_are_summed_in_full():
    pulsar = ToyPulsar((), backends=2, epochs=100)
    model = pulsar.model()
    expansion = WeightExpansion(
        pulsar.fourier, lambda q: pulsar.toa_variance(model.values_at(q)), 4
    )
    usual = 1 / pulsar.toa_variance(pulsar.truth[None])[0]
    unforeseen = usual * np.random.default_rng(0).uniform(1, 2, len(usual))
    weights, grams = expansion.products(np.array([usual, unforeseen]))
    assert 0 < np.abs(weights[0] / usual - 1).max() < WEIGHT_TOLERANCE
    np.testing.assert_array_equal(weights[1], unforeseen)
    for own, gram in zip(weights, grams, strict=True):
        expected = pulsar.fourier.T * own @ pulsar.fourier
        np.testing.assert_allclose(gram, expected, atol=1e-12 * expected.max())
