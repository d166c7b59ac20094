import json
import math
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp, softmax

import pta_surrogate as ps
from pta_surrogate.evidence.bayes_factor import jeffreys
from tests import toy

FIXED, FAINT = "powerlaw(gamma=13/3)", "powerlaw(log10_A=-17, gamma=3)"
LOUD, FLAT = "powerlaw(log10_A=-13.2, gamma=4)", "powerlaw(gamma=2)"
# Narrow enough for quadrature to resolve the posterior.
PEAKED = "lognormal(log10_A=uniform(-13, -11.5), log10_f_peak=uniform(-8.8, -8.4))"


@pytest.fixture(scope="module")
def comparison(likelihood):
    return ps.compare(likelihood, ["powerlaw", PEAKED, FIXED, FLAT, FAINT, LOUD])


def quadrature(ln_likelihood, model):
    """ln Z, and the weighted points, by a Sobol sum over uniform priors."""
    unit = stats.qmc.Sobol(max(len(model.priors), 1), seed=0).random(2**18)
    values = {
        k: p.low + u * (p.high - p.low)
        for (k, p), u in zip(model.priors.items(), unit.T, strict=False)
    }
    spectra = jax.vmap(lambda v, _: model.log10_rho(toy.FREQUENCIES, toy.TSPAN, v))(values, unit)
    ln_l = np.concatenate([ln_likelihood(part) for part in np.split(np.asarray(spectra), 32)])
    return logsumexp(ln_l) - np.log(len(ln_l)), values, softmax(ln_l)


@pytest.mark.parametrize("name", ["powerlaw", PEAKED, FIXED, FAINT])
def test_evidence_and_posterior_against_quadrature(comparison, likelihood, name):
    result = comparison.models[name]
    ln_z, values, weights = quadrature(likelihood, result.model)
    assert result.ln_z_error <= 0.01
    assert abs(result.ln_z - ln_z) <= 3 * result.ln_z_error + 1e-9
    for key, column in values.items():
        mean = weights @ column
        sd = np.sqrt(weights @ (column - mean) ** 2)
        assert result.parameters[key]["mean"] == pytest.approx(mean, abs=0.1 * sd)
        assert result.parameters[key]["sd"] == pytest.approx(sd, rel=0.1)
        assert result.samples[key].mean() == pytest.approx(mean, abs=0.1 * sd)


def test_a_model_that_lies_mostly_on_the_noise_floor(likelihood):
    model = ps.powerlaw(log10_A=ps.Uniform(-60, -14.5))
    result = ps.compare(likelihood, model).models[model.name]
    assert result.ln_z_error <= 0.01
    assert abs(result.ln_z - quadrature(likelihood, model)[0]) <= 3 * result.ln_z_error


def test_every_bayes_factor_is_within_its_error_or_bound_of_the_formulas(comparison):
    exact = {k: quadrature(toy.ln_likelihood, v.model)[0] for k, v in comparison.models.items()}
    for factor in comparison.bayes_factors:
        truth = (exact[factor.numerator] - exact["powerlaw"]) / np.log(10)
        assert factor.error == pytest.approx(np.linalg.norm(list(factor.error_parts.values())))
        if factor.bound == "upper":  # with no red noise, the toy's floor is far deeper than usual
            assert truth < factor.limit
        else:
            assert abs(factor.log10_bf - truth) < 3 * factor.error


def test_a_model_inside_the_chain_is_trusted(comparison):
    factor = comparison.bayes_factor(FIXED, "powerlaw")
    assert (factor.trusted, factor.warnings, factor.bound) == (True, (), None)
    assert factor.error < 0.15  # the two posteriors overlap, so their errors cancel


def test_an_unseen_floor_gives_a_bound(comparison):
    factor, inverse = (comparison.bayes_factor(*pair) for pair in [(FAINT, FIXED), (FIXED, FAINT)])
    assert (factor.trusted, factor.bound, inverse.bound) == (False, "upper", "lower")
    assert factor.log10_bf < factor.limit < 0
    share = comparison.surrogate.calibration.without_red_noise.error.unseen_floor_share
    assert factor.error_parts["tails"] > share * (factor.limit - factor.log10_bf) > 2
    assert (inverse.limit, inverse.error) == pytest.approx((-factor.limit, factor.error))
    assert 1 in factor.extrapolated_bins
    for words in ("below them in bin", "only a bound", "would settle it"):
        assert words in " ".join(factor.warnings)


def test_no_power_at_all_can_be_scored(likelihood):
    models = ["powerlaw(log10_A=-14.3, gamma=4)", ps.Model.from_psd(lambda f: 0 * f, "nothing")]
    comparison = ps.compare(likelihood, models)
    assert comparison.models["nothing"].ln_z == pytest.approx(likelihood(np.full(toy.BINS, -20)))
    assert comparison.bayes_factors[0].bound == "upper"
    assert np.isfinite(comparison.bayes_factors[0].error)
    assert "nothing" in str(comparison)


def test_too_much_power_is_extrapolation_but_no_bound(comparison):
    factor = comparison.bayes_factor(LOUD, "powerlaw")
    assert (factor.trusted, factor.bound, factor.extrapolated_bins) == (
        False,
        None,
        (1, 2, 3, 4, 5),
    )
    assert "above them" in factor.warnings[0]


def test_constant_tails_are_not_trusted_outside_the_chain(chain):
    likelihood = ps.SurrogateLikelihood.fit(chain, tails="constant")
    comparison = ps.compare(likelihood, ["powerlaw(log10_A=-14.3, gamma=4)", LOUD])
    exact = [quadrature(toy.ln_likelihood, r.model)[0] for r in comparison.models.values()]
    factor, truth = comparison.bayes_factors[0], (exact[1] - exact[0]) / np.log(10)
    assert (factor.trusted, factor.bound) == (False, "upper")
    assert truth < factor.limit - 10
    assert abs(factor.log10_bf - truth) < 2 * factor.error


@pytest.mark.long
def test_the_chain_part_is_true_to_the_scatter_between_chains(chain):
    """Rows come in runs of six, as from a sampler that rejects; the error must allow for it."""
    models = ["powerlaw(log10_A=-14.3, gamma=4)", "powerlaw(log10_A=-14.1, gamma=3)"]
    factors = []
    for seed in range(16):
        rows = np.repeat(toy.draw(500, seed), 6, axis=0)
        flow = ps.FlowSettings(weight=0.0, max_epochs=1)
        likelihood = ps.SurrogateLikelihood.fit(replace(chain, log10_rho=rows), flow=flow)
        factors += ps.compare(likelihood, models).bayes_factors
    scatter = np.std([factor.log10_bf for factor in factors], ddof=1)
    assert 0.6 < scatter / np.mean([factor.error_parts["chain"] for factor in factors]) < 1.5


def test_correlated_bins_widen_the_error_of_filling_them(likelihood, samples):
    def by_formula(log10_rho):
        scale = np.asarray(likelihood.blend.analytic.log10_scale)
        return 1 / (1 + 2 / (10 ** (2 * (scale - log10_rho)) + 1 / 300))

    trading = samples.copy()
    trading[:, 3:] = np.sort(samples[:, 3:], axis=0)
    correlation = np.corrcoef(by_formula(trading).T)[3, 4]
    spectra = np.tile(np.median(samples, axis=0), (3, 1))
    spectra[:, 4] = -10
    spectra[1, 4], spectra[2, 0] = samples[:, 4].max(), samples[:, 0].max()
    own, other = (
        likelihood.ensemble.alternatives(likelihood.blend, rows, spectra).reshaped
        for rows in (samples, trading)
    )
    added = (other - own)[1:] - (other - own)[0]
    rise = np.ptp(by_formula(spectra)[:, 4])
    assert correlation > 0.5
    size = likelihood.record.calibration.without_red_noise.error.correlated_bins
    assert added[0].std() == pytest.approx(size * correlation * rise, rel=0.25)
    assert added[1].std() < 0.05 * added[0].std()  # the first bin is still independent


def test_a_faulty_chain_is_never_trusted(chain, samples):
    short = replace(chain, log10_rho=np.repeat(samples[:40], 75, axis=0))
    factor = ps.compare(ps.SurrogateLikelihood.fit(short), ["powerlaw", FIXED]).bayes_factors[0]
    assert not factor.trusted
    assert "effective samples" in " ".join(factor.warnings)


def test_a_monopole_is_outside_the_calibration(chain):
    monopole = replace(chain, columns=tuple(f"gw_monopole_log10_rho_{i}" for i in range(toy.BINS)))
    models = ["powerlaw(log10_A=-14.3, gamma=4)", "powerlaw(log10_A=-14.2, gamma=3.8)"]
    factor = ps.compare(ps.SurrogateLikelihood.fit(monopole), models).bayes_factors[0]
    assert not factor.trusted
    assert "not calibrated" in factor.warnings[-1]


def test_a_result_depends_on_the_seed_and_not_on_the_other_models(likelihood, comparison):
    alone, other = (ps.compare(likelihood, FIXED, seed=seed) for seed in (0, 1))
    assert alone.bayes_factors == []
    assert alone.models[FIXED].to_dict() == comparison.models[FIXED].to_dict()
    assert other.models[FIXED].ln_z != alone.models[FIXED].ln_z


def test_a_users_function_with_a_log_uniform_prior_is_its_twin(likelihood, comparison):
    def binaries(f, amplitude):
        return (amplitude * (f * toy.YEAR) ** (-2 / 3)) ** 2 / (12 * jnp.pi**2 * f**3)

    model = ps.Model.from_psd(binaries, amplitude=ps.LogUniform(1e-18, 1e-11))
    result = ps.compare(likelihood, {"<mine>": model})
    mine, twin = result.models["<mine>"], comparison.models[FIXED]
    assert abs(mine.ln_z - twin.ln_z) < 3 * np.hypot(mine.ln_z_error, twin.ln_z_error)
    assert "e-15 ±" in str(result)
    assert "&lt;mine&gt;" in result._repr_html_()


def test_a_changed_global_is_not_hidden_by_compiled_code(likelihood):
    settings = {}
    model = ps.Model.from_psd(lambda f: settings["level"], "flat")
    for level in (1e-6, 1e-5):
        settings["level"] = level
        expected = likelihood(np.full(toy.BINS, np.log10(level / toy.TSPAN) / 2))
        assert ps.compare(likelihood, model).models["flat"].ln_z == pytest.approx(expected)


@pytest.mark.parametrize(
    ("psd", "message"),
    [
        (lambda f, a: jnp.log(a - 0.5) ** 2 * f, "NaN, infinite or negative power at a=0"),
        (lambda f, a: (a - 0.5) * f, "negative power"),
        (lambda f, a: f / (0 * a), "infinite"),
        (lambda f, a: np.log(a - 0.5) ** 2 * f, "NaN, infinite or negative power at a=0"),
        (lambda f, a: math.sqrt(a - 0.5) * f, r"fails at a=0.*ValueError: math domain error"),
        (lambda f, a: jnp.ones(3) * a, "one real value for each frequency"),
        (lambda f, a: {}["key"], "KeyError"),
        # Valid at every first draw: only the sampler, closing in on the peak, meets the NaN.
        (lambda f, a: jnp.where(abs(a - 0.5) < 1e-7, jnp.nan, 1e-6 + abs(a - 0.5)), "at a=0.5"),
    ],
)
def test_unphysical_models(likelihood, psd, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.compare(likelihood, ps.Model.from_psd(psd, a=ps.Uniform(0, 1)))


def test_bad_arguments(likelihood, chain):
    for arguments, message in [
        ((likelihood, []), "no model"),
        ((likelihood, ["powerlaw"] * 2), "Two models"),
        ((likelihood, [np.sin]), "from_psd"),
        ((chain.log10_rho, ["powerlaw"]), "needs a likelihood or a chain"),
    ]:
        with pytest.raises(ps.SurrogateError, match=message):
            ps.compare(*arguments)


def test_a_chain_is_fitted_only_once_its_other_inputs_are_sound(chain, likelihood):
    model = "powerlaw(log10_A=-14.3, gamma=4)"
    from_the_chain = ps.compare(chain, [model, FAINT])
    assert from_the_chain.to_dict() == ps.compare(likelihood, [model, FAINT]).to_dict()

    stuck = replace(chain, log10_rho=np.sort(chain.log10_rho, axis=0))
    with pytest.raises(ps.ChainError, match="Too few samples"):
        ps.compare(stuck, model)
    with pytest.raises(ps.ModelError, match="Unknown model"):
        ps.compare(stuck, "powerlow")


@pytest.mark.parametrize("options", [{"flow": "paper"}, {"tails": "constant"}])
def test_a_fitted_surrogate_takes_no_setting_of_the_fit(likelihood, options):
    with pytest.raises(ps.SettingsError, match="cannot apply to it"):
        ps.compare(likelihood, "powerlaw", **options)


def test_the_json_and_the_table(comparison):
    stored = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert stored["models"][FIXED]["parameters"].keys() == {"log10_A"}
    assert stored["models"][FIXED]["fixed"] == {"gamma": 13 / 3}
    first = stored["bayes_factors"][0]
    assert [first[k] for k in ("numerator", "denominator", "method")] == [
        PEAKED,
        "powerlaw",
        "nested",
    ]
    ln_bf = stored["models"][PEAKED]["ln_z"] - stored["models"]["powerlaw"]["ln_z"]
    assert first["log10_bf"] == pytest.approx(ln_bf / np.log(10))
    assert first["error_parts"].keys() == {"sampler", "chain", "tails"}
    table = str(comparison)
    assert f"{first['log10_bf']:+.2f} ± {first['error']:.2f}" in table
    assert "decisive for powerlaw" in table
    assert f"Not trusted: {FAINT}" in table


def test_jeffreys_words():
    words = [jeffreys(value) for value in (0.49, -0.51, 0.99, 1.01, -1.99, 2.01)]
    assert words == ["inconclusive", "substantial", "substantial", "strong", "strong", "decisive"]


@pytest.mark.parametrize(
    ("log10_bf", "error", "verdict"),
    [
        (2.16, 0.1, "decisive for a"),
        (2.16, 1.03, "strong to decisive for a"),
        (-2.16, 2.0, "inconclusive to decisive for b"),
        (0.3, 1.0, "inconclusive"),
    ],
)
def test_a_verdict_allows_for_the_error(comparison, log10_bf, error, verdict):
    factor = comparison.bayes_factors[0]
    factor = replace(factor, numerator="a", denominator="b", log10_bf=log10_bf, error=error)
    assert factor.verdict == verdict
