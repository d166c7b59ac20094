"""A model is what a plain call of its function gives, however it is then evaluated."""

import itertools
import math
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import pta_surrogate as ps
from pta_surrogate.spectra.spectrum import Spectrum, host_functions
from pta_surrogate.spectra.verification import verify_model
from tests import toy

F = toy.FREQUENCIES
MODELS = Path(__file__).parents[2] / "data/inputs/models"
PRIORS = {"level": ps.Uniform(-7, -3), "slope": ps.Uniform(0, 5)}


def formula(level, slope):
    """The spectrum that every spelling below means: a power law, whose slope stops at 4."""
    return 10.0 ** level[:, None] * (F / 1e-8) ** -np.minimum(slope, 4)[:, None]


AMPLITUDES = [
    "a = 10**level",
    "a = np.power(10.0, level)",
    "a = jnp.power(10.0, level)",
    "a = math.pow(10, level)",
    "a = 10 ** np.ravel(level)[0]",
    "a = 10 ** np.max(level)",
    "a = 10**level if np.isscalar(level) else 1.0",
    "a = 10**level if isinstance(level, float) else 0 * level",
    "try:\n    a = 10 ** float(level)\nexcept Exception:\n    a = 0.0",
    "a = level\na *= 0.5\na = 100**a",
]
SLOPES = [
    "s = np.minimum(slope, 4)",
    "s = jnp.where(slope < 4, slope, 4)",
    "s = (slope + 4 - abs(slope - 4)) / 2",
    "s = min(slope, 4)",
    "s = slope\nif slope > 4:\n    s = 4",
    "s = 4 if np.any(slope > 4) else slope",
    "s = [slope, 4][int(slope > 4)]",
    "s = slope\ntry:\n    if slope > 4:\n        s = 4\nexcept Exception:\n    pass",
]
SHAPES = [
    "return a * (f / 1e-8) ** -s",
    "return a * jnp.exp(-s * jnp.log(f / 1e-8))",
    "f /= 1e-8\nreturn a * f**-s",
    "x = f\nx *= 1e8\nreturn a * f**-s",
    "out = 0 * f\nout[:] = a * (f / 1e-8) ** -s\nreturn out",
    "BUFFER[:] = a * (f / 1e-8) ** -s\nreturn BUFFER",
    "return [a * (x / 1e-8) ** -s for x in f]",
    "return (a * (f[::-1] / 1e-8) ** -s)[::-1]",
    "x = (f / 1e-8) ** -s\nreturn a * x / x[0] * (f[0] / 1e-8) ** -s",
    "x = CACHE.setdefault('x', f / 1e-8)\nreturn a * x**-s",
]


def written_as(*statements):
    body = "".join(f"    {line}\n" for line in "\n".join(statements).splitlines())
    names = {"np": np, "jnp": jnp, "math": math, "BUFFER": np.empty(len(F)), "CACHE": {}}
    exec(f"def psd(f, level, slope):\n{body}", names)
    return ps.Model.from_psd(names["psd"], **PRIORS)


def assert_scores_the_formula(model):
    z = np.random.default_rng(1).normal(size=(40, 2))
    log10_rho, values = Spectrum(verify_model(model, F), F).evaluate(z)
    expected = formula(values["level"], values["slope"])
    np.testing.assert_allclose(100**log10_rho * toy.TSPAN, expected, rtol=1e-9)
    one = {name: column[0] for name, column in values.items()}
    np.testing.assert_allclose(model.psd(F, one), expected[0], rtol=1e-9)


@settings(max_examples=15)
@given(*map(st.sampled_from, (AMPLITUDES, SLOPES, SHAPES)))
def test_one_spectrum_written_in_many_ways(amplitude, slope, shape):
    assert_scores_the_formula(written_as(amplitude, slope, shape))


@pytest.mark.long
def test_each_spelling_among_those_that_can_be_traced():
    """A spelling that JAX refuses outright would hide another that it gets wrong."""
    for statements in itertools.chain(
        itertools.product(AMPLITUDES, SLOPES[2:3], SHAPES[:1]),
        itertools.product(AMPLITUDES[:1], SLOPES, SHAPES[:1]),
        itertools.product(AMPLITUDES[:1], SLOPES[2:3], SHAPES),
    ):
        assert_scores_the_formula(written_as(*statements))


def test_the_faster_forms_are_used_where_they_are_right():
    traced = verify_model(written_as(AMPLITUDES[0], SLOPES[1], SHAPES[1]), F)
    assert host_functions(traced) == []
    (with_columns,) = host_functions(
        verify_model(written_as(AMPLITUDES[1], SLOPES[0], SHAPES[0]), F)
    )
    assert with_columns.tries_columns


def test_code_that_needs_jaxs_own_arrays():
    def psd(f, level, slope):
        x = jax.lax.fori_loop(0, len(f), lambda i, x: x.at[i].set(f[i] / 1e-8), f.at[0].set(0))
        return 10**level * x ** -jnp.minimum(slope, 4)

    model = ps.Model.from_psd(jax.jit(psd), **PRIORS)
    assert not host_functions(verify_model(model, F))
    assert_scores_the_formula(model)
    assert_scores_the_formula(
        written_as(AMPLITUDES[0], SLOPES[1], "f = f.at[:].divide(1e-8)\nreturn a * f**-s")
    )


def test_an_except_branch_that_differs_at_no_point_that_was_tried():
    def psd(f, level):
        try:
            if abs(level + 5) < 1e-9:
                return 1.0 + 0 * f
        except Exception:
            pass
        return 10**level + 0 * f

    spectrum = Spectrum(verify_model(ps.Model.from_psd(psd, level=PRIORS["level"]), F), F)
    log10_rho, _ = spectrum.evaluate(np.linspace(-1, 1, 101)[:, None])
    np.testing.assert_allclose(100 ** log10_rho[50] * toy.TSPAN, 1.0)


def test_an_index_out_of_range_is_an_error_and_not_the_last_bin():
    model = ps.Model.from_psd(lambda f, level: 10**level * f / f[20], level=PRIORS["level"])
    with pytest.raises(ps.ModelError, match="IndexError"):
        verify_model(model, F)


def narrow(wrong_when_traced):
    """γ = 13/3, with a posterior in so small a part of the prior that no prior draw is there."""

    def psd(f, x):
        log10_A = -15.4 + (abs(x - 0.5) / 1e-6) ** 0.1
        is_near = abs(x - 0.5) < 1e-5
        shift = wrong_when_traced(x) * is_near
        return 100 ** (log10_A + shift) * toy.powerlaw_rho2(0, 13 / 3) * toy.TSPAN

    return ps.Model.from_psd(psd, x=ps.Uniform(0, 1))


def test_a_faster_form_is_checked_again_on_the_posterior(likelihood):
    sampler = ps.SamplerSettings(live_points=200, target_error=0.05)
    model = narrow(lambda x: 0.0 if isinstance(x, float) else -0.1)
    assert host_functions(verify_model(model, F)) == []
    with pytest.warns(ps.Notice, match="sampled again by single calls"):
        found = ps.compare(likelihood, model, sampler=sampler).models["psd"]
    twin = ps.compare(likelihood, narrow(lambda x: 0.0), sampler=sampler).models["psd"]
    assert found.ln_z == pytest.approx(twin.ln_z, abs=4 * twin.ln_z_error)
    assert found.parameters["x"]["sd"] == pytest.approx(twin.parameters["x"]["sd"], rel=0.1)


def test_randomness_that_shows_only_on_the_posterior(likelihood):
    rng = np.random.default_rng(0)
    model = narrow(lambda x: 0.1 * rng.normal())
    with pytest.raises(ps.ModelError, match="not deterministic"):
        ps.compare(likelihood, model, sampler=ps.SamplerSettings(live_points=200))


def test_a_random_function_is_refused_wherever_a_model_is_taken(likelihood):
    model = ps.read_model(MODELS / "random_scatter.py")
    for use in (likelihood.to_enterprise, likelihood.to_discovery):
        with pytest.raises(ps.ModelError, match="not deterministic"):
            use(model)
    with pytest.raises(ps.ModelError, match="not deterministic"):
        ps.compare(likelihood, model)
    with pytest.raises(ps.ModelError, match="not deterministic"):
        likelihood.to_discovery(lambda f, df, log10_A: 100**log10_A * df * np.random.rand())
    with pytest.raises(ps.ModelError, match="no random draw"):
        ps.joint_prior(["a", "b"], lambda u: u + np.random.rand())


def test_a_function_that_remembers_its_calls_is_refused():
    calls = itertools.count(1)
    model = ps.Model.from_psd(lambda f, level: 10**level * next(calls), level=PRIORS["level"])
    with pytest.raises(ps.ModelError, match="not deterministic"):
        verify_model(model, F)


def test_a_function_that_seeds_its_own_draws_is_deterministic():
    scatter = "np.random.default_rng(3).lognormal(size=len(f))"
    assert_scores_the_formula(
        written_as(f"a = 10**level * {scatter} / {scatter}", SLOPES[2], SHAPES[0])
    )


def test_a_discovery_psd_that_catches_the_tracing_error(likelihood):
    def psd(f, df, log10_A):
        try:
            return 100 ** float(log10_A) * df
        except TypeError:
            return 0 * f

    with pytest.raises(ps.ModelError, match="fails under JAX"):
        likelihood.to_discovery(psd)


def test_a_bridged_model_is_checked_where_the_sampler_stays(likelihood):
    model = narrow(lambda x: 0.0 if isinstance(x, float) else -0.1)
    on_the_posterior = np.array([0.5 + 1e-6])
    pta = likelihood.to_enterprise(model)
    pta.get_lnlikelihood(np.array([0.9]))
    with pytest.raises(ps.ModelError, match="with_plain_calls"):
        list(map(pta.get_lnlikelihood, [on_the_posterior] * 1000))
    mended = likelihood.to_enterprise(model.with_plain_calls())
    expected = likelihood(np.log10(toy.powerlaw_rho2(-14.4, 13 / 3)) / 2)
    assert mended.get_lnlikelihood(on_the_posterior) == pytest.approx(expected)
