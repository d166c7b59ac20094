"""The refined evidence and its error, where nested sampling alone goes wrong."""

import numpy as np
import pytest
from evidence_cases import CASES
from scipy import stats
from scipy.special import ndtr

import pta_surrogate as ps
from pta_surrogate._util.mixture import Mixture, fit_mixture
from pta_surrogate.evidence.nested.importance import pareto_shape
from pta_surrogate.evidence.nested.integral import Integral
from pta_surrogate.evidence.nested.integrand import Integrand
from pta_surrogate.evidence.nested.integration import integrate_likelihood
from pta_surrogate.evidence.nested.proposal import Proposal


def evidence(ln_l, dimensions, seed, **settings):
    integrand = Integrand(dimensions=dimensions, batched=ln_l)
    rng = np.random.default_rng(seed)
    return integrate_likelihood(integrand, ps.SamplerSettings(**settings), rng)


def bump(x, centre, width):
    """A likelihood of one standard normal variable, whose evidence is 1."""
    return (centre**2 / (1 + width**2) - ((x - centre) / width) ** 2 + np.log1p(width**-2)) / 2


def unequal_modes(share):
    """A wide mode, and a narrow one in this share of the prior. Each has an evidence of 1."""

    def ln_l(z):
        narrow = bump(z[:, 0], 0.3, 0.04) + bump(z[:, 1], -0.2, 0.1) - np.log(share)
        wide = bump(z[:, 0], 0.0, 0.05) - np.log1p(-share)
        return np.where(np.abs(ndtr(z[:, -1]) - 0.6) < share / 2, narrow, wide)

    return ln_l


@pytest.mark.parametrize(
    ("share", "dimensions", "seeds"),
    [
        (0.003, 3, 4),
        *(pytest.param(s, d, 20, marks=pytest.mark.long) for s in (0.003, 0.02) for d in (4, 10)),
    ],
)
def test_unequal_modes(share, dimensions, seeds):
    runs = [evidence(unequal_modes(share), dimensions, seed) for seed in range(seeds)]
    misses = np.array([(run.ln_z - np.log(2)) / run.ln_z_error for run in runs])
    assert all(run.converged and run.ln_z_error <= 0.02 for run in runs)
    assert np.sqrt(np.mean(misses**2)) < 1.5
    assert np.abs(misses).max() < 4


def test_a_peak_that_no_live_point_saw_above_the_plateau():
    def ln_l(z):
        return np.where(np.abs(ndtr(z[:, 0]) - 0.3) < 1e-4, np.log(5001), 0.0)

    runs = [evidence(ln_l, 2, seed, live_points=500) for seed in range(5)]
    for run in runs:
        assert abs(run.ln_z - np.log(2)) < 3.5 * run.ln_z_error < 0.07


@pytest.mark.parametrize("engine", ["blackjax", "batched"])
@pytest.mark.parametrize("allowed_share", [0.2, 2e-4])
def test_a_likelihood_that_is_zero_over_most_of_the_prior(allowed_share, engine):
    """With the smaller share, the first live points are usually all ruled out."""

    def ln_l(z):
        is_allowed = np.abs(ndtr(z[:, 0]) - 0.6) < allowed_share / 2
        return np.where(is_allowed, bump(z[:, 1], 0.5, 0.1), -np.inf)

    for seed in range(2):
        run = evidence(ln_l, 2, seed, live_points=200, engine=engine)
        assert run.converged
        assert abs(run.ln_z - np.log(allowed_share)) < 4 * run.ln_z_error < 0.08
        assert run.tempered_weights(0.0)[np.isfinite(run.ln_l)].sum() == pytest.approx(1)


def spikes(z):
    """Far more narrow peaks than any proposal has components."""
    return np.where((1e3 * z % 1 < 0.02).all(axis=1), 9.0, 0.0)


def test_a_posterior_that_cannot_be_covered_is_flagged():
    result = evidence(spikes, 2, seed=0, live_points=100, max_runs=1)
    assert not result.converged
    assert result.ln_z_error > 0.05


def test_no_bayes_factor_of_a_flagged_evidence_is_trusted(likelihood):
    def psd(f, x, y):
        is_on_a_spike = (1e3 * x % 1 < 0.02) & (1e3 * y % 1 < 0.02)
        return is_on_a_spike * ps.powerlaw.psd(f, {"log10_A": -14.3, "gamma": 4})

    model = ps.Model.from_psd(psd, x=ps.Normal(0, 1), y=ps.Normal(0, 1))
    sampler = ps.SamplerSettings(live_points=100, max_runs=1)
    comparison = ps.compare(
        likelihood, ["powerlaw(log10_A=-14.3, gamma=4)", model], sampler=sampler
    )
    assert not comparison.bayes_factors[0].trusted
    assert "psd has not converged" in " ".join(comparison.bayes_factors[0].warnings)


def test_a_model_may_be_undefined_where_its_prior_all_but_ends():
    result = evidence(lambda z: np.where(z[:, 0] > -5.5, 0.0, np.nan), 1, seed=0)
    assert abs(result.ln_z) < 3 * result.ln_z_error


@pytest.mark.long
@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case.kind}, {case.name}")
def test_spectra_against_quadrature(case, likelihood):
    f = likelihood.frequencies
    exact = case.ln_z(f, likelihood)
    for dimensions in (case.fewest_parameters, 6):
        result = evidence(lambda z: likelihood(case.log10_rho(f, z)), dimensions, seed=0)
        assert result.converged
        assert abs(result.ln_z - exact) < 4 * result.ln_z_error <= 0.08


@pytest.mark.parametrize("shape", [-0.3, 0.3, 0.9])
def test_the_pareto_shape(shape):
    weights = stats.genpareto(shape).rvs(100_000, random_state=0)
    assert pareto_shape(weights) == pytest.approx(shape, abs=0.15)
    largest = np.sort(weights)[-950:]
    fitted, _, _ = stats.genpareto.fit(largest[1:] - largest[0], floc=0)
    assert pareto_shape(weights) == pytest.approx(fitted, abs=0.02)


def test_a_mixture_has_scipys_density_and_recovers_weighted_points():
    rng = np.random.default_rng(0)
    covariances = np.array([[[1, 0.6], [0.6, 1]], [[0.1, 0], [0, 0.3]]])
    means, shares = np.array([[-3.0, 0], [3, 1]]), np.array([0.8, 0.2])
    gaussian = Mixture(shares, means, np.linalg.cholesky(covariances))
    points = rng.uniform(-7, 7, size=(40_000, 2))
    for mixture, kind, extra in [
        (gaussian, stats.multivariate_normal, {}),
        (gaussian.with_heavy_tails(5), stats.multivariate_t, {"df": 5}),
    ]:
        parts = [kind(*pair, **extra).pdf(points) for pair in zip(means, covariances, strict=True)]
        np.testing.assert_allclose(np.exp(mixture.ln_density(points)), shares @ parts, rtol=1e-9)
    weights = np.exp(gaussian.ln_density(points))
    fitted = fit_mixture(points, weights / weights.sum(), 2, rng)
    order = np.argsort(fitted.means[:, 0])
    np.testing.assert_allclose(fitted.weights[order], shares, atol=0.03)
    np.testing.assert_allclose(fitted.means[order], means, atol=0.06)
    np.testing.assert_allclose(fitted.roots[order], gaussian.roots, atol=0.06)


def test_a_mixtures_marginal_is_scipys():
    covariance = np.array([[2.0, 0.6, 0.3], [0.6, 1.0, -0.4], [0.3, -0.4, 1.5]])
    mean = np.array([1.0, -2.0, 3.0])
    mixture = Mixture(np.ones(1), mean[None], np.linalg.cholesky(covariance)[None])
    points = np.random.default_rng(0).normal(size=(10, 2))
    expected = stats.multivariate_normal(mean[:2], covariance[:2, :2]).logpdf(points)
    np.testing.assert_allclose(mixture.marginal(2).ln_density(points), expected)


def test_a_proposal_draws_from_the_density_that_it_states():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(20_000, 2))
    banana = -(((z[:, 1] - z[:, 0] ** 2) / 0.3) ** 2) - 50.0 * (z[:, 0] < -0.5)
    proposal = Proposal.fit(Integral(z, banana, np.full(len(z), -np.log(len(z))), 0.0), rng)
    draws = proposal.draw(200_000, rng)
    ratios = np.exp(proposal.ln_prior_ratio(draws))
    near = np.abs(draws[:, 1] - draws[:, 0] ** 2) < 0.3
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    expected = stats.norm.expect(lambda x: ndtr(x**2 + 0.3) - ndtr(x**2 - 0.3))
    assert (ratios * near).mean() == pytest.approx(expected, rel=0.01)


def test_a_thin_oblique_ridge():
    def ln_l(z):
        return bump((z[:, 0] + z[:, 1]) / np.sqrt(2), 0.5, 1e-4)

    result = evidence(ln_l, 2, seed=0, live_points=500)
    assert result.converged
    assert abs(result.ln_z) < 3 * result.ln_z_error < 0.04
