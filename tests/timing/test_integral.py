"""The integral over a pulsar's noise, against quadrature and against its own stated error."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import logsumexp

import pta_surrogate as ps
from pta_surrogate._util.mixture import Mixture
from pta_surrogate.timing.integral.compression import integrate_noise
from pta_surrogate.timing.integral.markov import sample_by_markov_chains
from pta_surrogate.timing.integral.recombination import recombine, reduce_support
from pta_surrogate.timing.noise.model import GramNoiseModel, NoiseParameter
from pta_surrogate.timing.noise.sampled import unpack
from tests import dense
from tests.noise_models import BINS, COMMON_RHO, ToyPulsar, compress

# Spectra about the one in the data, in other shapes too. The last has power in two bins only.
RHO = COMMON_RHO * np.array([[0.3] * 3, [1] * 3, [4] * 3, [0.1, 5, 0.1], [1, 1, 10], [3, 1, 0]])


def ln_marginals(reduced, ln_weight, rho=RHO, mean=None):
    """Return ln of the sum over nodes under each spectrum, less that with no common process."""
    gram = reduced[:, :, :-1]
    projection = reduced[:, :, -1]
    if mean is not None:
        shifted_weight = ln_weight + projection @ mean - (gram @ mean) @ mean / 2
        projection = projection - gram @ mean
    else:
        shifted_weight = ln_weight
    found = []
    for spectrum in rho:
        variance = (spectrum**2).repeat(2)[::-1]
        matrix = np.eye(len(variance)) + variance[:, None] * gram
        solved = np.linalg.solve(matrix, (variance * projection)[..., None])[..., 0]
        rise = (np.sum(solved * projection, axis=1) - np.linalg.slogdet(matrix).logabsdet) / 2
        found.append(logsumexp(shifted_weight + rise))
    return np.array(found) - logsumexp(ln_weight)


def of_noise(noise, **trial):
    return ln_marginals(unpack(noise.packed), noise.ln_weight, **trial)


def quadrature(model, sizes):
    """Return the nodes of Gauss-Legendre's rule in the priors' quantiles, and their ln weights."""
    rules = [np.polynomial.legendre.leggauss(size) for size in sizes]
    grid = np.meshgrid(*[(abscissae + 1) / 2 for abscissae, _ in rules])
    weights = np.prod(np.meshgrid(*[weights / 2 for _, weights in rules]), axis=0)
    reduced, ln_l = model.reduce(model.values_at(np.stack(grid, axis=-1).reshape(-1, len(sizes))))
    return reduced, ln_l + np.log(weights.ravel())


@pytest.fixture(scope="module")
def pulsar():
    return ToyPulsar(("red",))


@pytest.fixture(scope="module")
def exact(pulsar):
    return quadrature(pulsar.model(), (100, 16))


@pytest.fixture(scope="module")
def noise(pulsar):
    return compress([pulsar]).noise[0]


def test_two_parameters_against_quadrature(noise, exact):
    assert noise.converged
    assert noise.error <= 0.015
    assert len(noise.ln_weight) < 200
    np.testing.assert_allclose(of_noise(noise), ln_marginals(*exact), atol=3 * noise.error)
    assert logsumexp(noise.ln_weight) == pytest.approx(logsumexp(exact[1]), abs=0.03)


def test_the_nodes_serve_a_common_process_whose_prior_has_a_mean(noise, exact):
    for mean in (
        np.random.default_rng(0).normal(size=(4, 2 * BINS)) * COMMON_RHO.repeat(2)[::-1] / 2
    ):
        expected = ln_marginals(*exact, mean=mean)
        np.testing.assert_allclose(of_noise(noise, mean=mean), expected, atol=3 * noise.error)


def test_a_pulsar_whose_dm_noise_must_absorb_a_loud_process_at_zero_power():
    pulsar = ToyPulsar(("dm",), loudness=30)
    noise = compress([pulsar]).noise[0]
    rho = 30 * RHO[:3]
    expected = ln_marginals(*quadrature(pulsar.model(), (220, 24)), rho=rho)
    assert expected.min() > 1000
    np.testing.assert_allclose(of_noise(noise, rho=rho), expected, atol=3 * noise.error)


def test_a_pulsar_with_nothing_to_sample_is_one_exact_node():
    pulsar = ToyPulsar(())
    array = compress([pulsar])
    assert (len(array.noise[0].ln_weight), array.noise[0].error) == (1, 0)
    log10_rho = np.log10(COMMON_RHO)
    expected = pulsar.dense_ln_l(pulsar.truth, log10_rho) - pulsar.dense_ln_l(
        pulsar.truth, log10_rho - 20
    )
    assert ps.timing.marginal_likelihood(array, bins=BINS)(log10_rho) == pytest.approx(expected)
    covariance = np.diag(COMMON_RHO.repeat(2) ** 2)
    of_gram = dense.gaussian_ln_likelihood(array.gram[0], array.projection[0], covariance)
    assert of_gram == pytest.approx(expected)


@pytest.mark.long
def test_red_noise_alone_gives_what_the_grid_does_under_each_orf(array):
    """The array has fewer common bins than red-noise bins, and is then read with fewer still."""
    count = 3
    bins = 4
    on_grid = ps.PulsarArray(
        names=array.names[:count],
        positions=array.positions[:count],
        tspan=array.tspan,
        gram=array.gram[:count],
        projection=array.projection[:count],
    )
    columns = np.r_[: 2 * array.bins, : 2 * bins]
    models = [
        GramNoiseModel(
            parameters=(NoiseParameter.uniform("A", -20, -11), NoiseParameter.uniform("γ", 0, 7)),
            gram=gram[np.ix_(columns, columns)],
            projection=projection[columns],
            common_bins=bins,
            variance=lambda v: dense.powerlaw(array.frequencies, v[:, :1], v[:, 1:]).repeat(2, 1),
        )
        for gram, projection in zip(on_grid.gram, on_grid.projection, strict=True)
    ]
    sampled = integrate_noise(
        models, names=on_grid.names, positions=on_grid.positions, tspan=array.tspan
    )
    error = np.linalg.norm([noise.error for noise in sampled.noise])
    log10_A = np.array([[-15.0], [-14.0], [-13.5]])
    for orf, used in [("curn", bins), ("curn", bins - 1), ("hd", bins)]:
        spectra = np.log10(dense.powerlaw(array.frequencies[:used], log10_A, 4.0)) / 2
        found, expected = (
            ps.timing.marginal_likelihood(each, bins=used, orf=orf)(spectra)
            for each in (sampled, on_grid)
        )
        np.testing.assert_allclose(found, expected, atol=3 * error)


def test_recombination_keeps_each_sum_with_positive_masses():
    rng = np.random.default_rng(0)
    features = np.column_stack([np.ones(500), rng.normal(size=(500, 9))])
    features[250:] = features[:250]  # a Markov chain repeats its states
    mass = np.exp(3 * rng.normal(size=500))
    kept, new_mass = reduce_support(features, mass)
    assert len(kept) <= 10
    assert (new_mass > 0).all()
    np.testing.assert_allclose(new_mass @ features[kept], mass @ features, rtol=1e-9)


def test_a_mixture_maps_even_points_to_its_own_moments():
    roots = np.array([[[1.0, 0], [0.8, 0.3]], [[0.1, 0], [-1, 2]]])
    means = np.array([[0.0, 1], [3, -2]])
    weights = np.array([0.7, 0.3])
    mixture = Mixture(weights=weights, means=means, roots=roots)
    points = mixture.transform(stats.qmc.Sobol(2, seed=0).random(4096))
    second_moments = roots @ roots.transpose(0, 2, 1) + means[:, :, None] * means[:, None]
    np.testing.assert_allclose(points.mean(axis=0), weights @ means, atol=0.01)
    np.testing.assert_allclose(
        points.T @ points / 4096, np.tensordot(weights, second_moments, 1), atol=0.03
    )


def test_an_integral_that_misses_its_tolerance_is_named_and_its_error_counted(pulsar):
    array = compress([ToyPulsar((), seed=1), pulsar], tolerance=1e-3, max_draws=256)
    assert [noise.converged for noise in array.noise] == [True, False]
    assert pulsar.name in array.notes[0]
    assert array.names[0] not in array.notes[0]
    assert array.faults == ()
    marginal = ps.timing.marginal_likelihood(array, bins=BINS)
    assert marginal.quadrature_error == pytest.approx(array.noise[1].error)

    far = replace(array, noise=(array.noise[0], replace(array.noise[1], error=0.5)))
    assert pulsar.name in ps.timing.marginal_likelihood(far, bins=BINS).faults[0]


@pytest.mark.parametrize("bad", [np.nan, -1.0])
def test_a_model_that_fails_in_part_of_its_prior_is_refused_by_name(pulsar, bad):
    model = pulsar.model()
    broken = replace(model, variance=lambda v: np.where(v[:, 1:] > 6.8, bad, model.variance(v)))
    with pytest.raises(ps.PulsarError, match=r"J0000\+0000 cannot be .* NaN .*gamma = 6\.[89]"):
        compress([pulsar], [broken])


@pytest.mark.long
def test_the_stated_error_is_the_scatter_over_seeds(pulsar, exact):
    pulls = []
    for seed in range(12):
        noise = compress([pulsar], seed=seed, tolerance=0.03).noise[0]
        pulls.append((of_noise(noise) - ln_marginals(*exact)) / noise.error)
    # The error is stated for the harder spectra, so the easier ones do better than it.
    assert 0.3 < np.sqrt(np.mean(np.square(pulls), axis=0)).max() < 1.5


@pytest.mark.long
def test_four_parameters_with_a_narrow_dip_against_quadrature():
    pulsar = ToyPulsar(("red", "dip"), seed=2)
    noise = compress([pulsar]).noise[0]
    # The rule covers only the dip's posterior, which is under a thousandth of its prior.
    weights = np.exp(noise.ln_weight - logsumexp(noise.ln_weight))
    widths = np.sqrt(np.cov(noise.values.T, aweights=weights).diagonal())
    model = pulsar.model()
    dip = [
        NoiseParameter.uniform("dip", truth - 8 * width, truth + 8 * width)
        for truth, width in zip(pulsar.truth[2:], widths[2:], strict=True)
    ]
    narrowed = replace(model, parameters=(*model.parameters[:2], *dip))
    expected = ln_marginals(*quadrature(narrowed, (36, 6, 18, 18)))
    np.testing.assert_allclose(of_noise(noise), expected, atol=3 * noise.error)


@pytest.mark.long
def test_markov_chains_against_quadrature(pulsar, exact):
    rng = np.random.default_rng(0)
    draws = sample_by_markov_chains(pulsar.model().prepared(), 0.03, 8192, rng)
    nodes = recombine(draws, 0.003, rng)
    assert draws.error <= 0.03
    found = ln_marginals(unpack(nodes.points.packed), nodes.ln_weight)
    np.testing.assert_allclose(found, ln_marginals(*exact), atol=3 * draws.error)


@pytest.mark.long
def test_twelve_parameters_against_a_product_of_quadratures():
    """Six noise processes, each in one bin of its own, make the integral a product of six."""
    rng = np.random.default_rng(0)
    bins = 6
    projection = 1e7 * np.repeat([3.0, 1, 6, 2, 1, 4], 2) * rng.normal(size=2 * bins)

    def model_of(chosen):
        columns = np.r_[[[2 * i, 2 * i + 1] for i in chosen]].ravel()
        own = block_diag(*[1e14 * np.eye(2)] * len(chosen))
        return GramNoiseModel(
            parameters=(NoiseParameter.uniform("a", -9, -5), NoiseParameter.uniform("b", 0.1, 3))
            * len(chosen),
            gram=np.block([[own, own], [own, own]]),
            projection=np.tile(projection[columns], 2),
            common_bins=len(chosen),
            variance=lambda v: (100 ** v[:, 0::2] * v[:, 1::2] ** 2).repeat(2, axis=1),
        )

    rho = 1e-7 * np.array([[1.0] * 6, [3, 1, 6, 2, 1, 4], [10, 3, 1, 0.3, 0.1, 0]])
    expected = sum(
        ln_marginals(*quadrature(model_of([i]), (40, 12)), rho=rho[:, [i]]) for i in range(bins)
    )
    noise = compress([ToyPulsar()], [model_of(range(bins))], tolerance=0.1).noise[0]
    assert noise.converged
    np.testing.assert_allclose(of_noise(noise, rho=rho), expected, atol=3 * noise.error)
