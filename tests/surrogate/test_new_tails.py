"""A new kind of tails is one class and its registration. Nothing in the package knows these two."""

import json
from dataclasses import replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pta_surrogate as ps
from pta_surrogate._util.file_signature import SURROGATE_FORMAT
from pta_surrogate._util.hdf5_container import Hdf5Format
from pta_surrogate.surrogate import Tails, register_tails, storage
from tests import toy

NATS_PER_DEX = 200.0


@register_tails
class RampTails(Tails):
    """Above each bin's highest sample, ln L falls in a straight line."""

    name = "ramp"
    description = "ramp tails"

    highest: jax.Array

    @classmethod
    def fit(cls, blend, inputs):
        return blend.with_tails(cls(highest=jnp.asarray(inputs.chain.log10_rho.max(axis=0))))

    def ln_likelihood(self, blend, log10_rho):
        inside = jnp.minimum(log10_rho, self.highest)
        return blend.from_chain_alone(inside) - NATS_PER_DEX * jnp.sum(log10_rho - inside)


@register_tails
class PerPulsarTails(Tails):
    """ln L is raised by the number of pulsars: a kind that is measured on them."""

    name = "per-pulsar"
    description = "per-pulsar tails"
    needs_pulsars = True

    pulsars: float

    @classmethod
    def fit(cls, blend, inputs):
        return blend.with_tails(cls(pulsars=float(len(inputs.require_pulsars().array.names))))

    def ln_likelihood(self, blend, log10_rho):
        return blend.from_chain_alone(log10_rho) + self.pulsars


@pytest.fixture(scope="module")
def ramp(chain):
    return ps.SurrogateLikelihood.fit(chain, tails="ramp")


@pytest.fixture(scope="module")
def by_formula(likelihood, samples):
    def ln_l(log10_rho):
        excess = (log10_rho - samples.max(axis=0)).clip(0)
        return np.asarray(likelihood(log10_rho - excess)) - NATS_PER_DEX * excess.sum(axis=-1)

    return ln_l


def test_its_values_are_the_formulas(ramp, by_formula, likelihood, samples):
    points = samples[:3] + np.array([[0.0], [1.0], [-2.0]])
    np.testing.assert_allclose(ramp(points), by_formula(points), rtol=1e-9)
    np.testing.assert_allclose(ramp.low_latency_function()(points), by_formula(points), rtol=1e-9)
    assert abs(ramp(points)[1] - likelihood(points)[1]) > 10
    assert "ramp tails" in repr(ramp)


def test_it_is_saved_and_loaded(ramp, samples, tmp_path):
    ramp.save(tmp_path / "ramp.h5")
    loaded = ps.SurrogateLikelihood.load(tmp_path / "ramp.h5")
    assert loaded.record.tails_kind is RampTails
    np.testing.assert_array_equal(loaded(samples[:3] + 1), ramp(samples[:3] + 1))


def test_a_file_whose_kind_is_not_registered_is_refused(ramp, tmp_path):
    ramp.save(tmp_path / "ramp.h5")
    layout = Hdf5Format(SURROGATE_FORMAT, storage.VERSION, "surrogate", "pta-surrogate fit")
    metadata, arrays = layout.unpack(tmp_path / "ramp.h5")
    (tmp_path / "other.h5").write_bytes(layout.pack(metadata | {"tails": "cliff"}, arrays))
    with pytest.raises(ps.FileError, match="'cliff' tails, and no such kind is registered"):
        ps.SurrogateLikelihood.load(tmp_path / "other.h5")


def test_models_are_compared_on_it(ramp, by_formula, tmp_path):
    models = [f"powerlaw(gamma=4,log10_A={amplitude})" for amplitude in (-13.5, -14.3)]
    loud, fitting = by_formula(np.log10(toy.powerlaw_rho2([-13.5, -14.3], 4)) / 2)
    comparison = ps.compare(ramp, models)
    factor = comparison.bayes_factor(*comparison.models)
    assert factor.log10_bf == pytest.approx((loud - fitting) / np.log(10), rel=1e-9)
    assert "outside the chain's samples" in factor.warnings[0]

    comparison.save(tmp_path / "comparison.h5")
    assert ps.Comparison.load(tmp_path / "comparison.h5").likelihood.record.tails == "ramp"


@pytest.mark.long
def test_the_command_takes_its_name(command, by_formula, samples):
    np.savez("chain.npz", **toy.columns(samples))
    chain = f"chain.npz --tspan 15yr --rho-prior -10 -4 --n-pulsars {toy.PULSARS}"
    status, _, errors = command(
        f"compare {chain} --tails ramp -m powerlaw(gamma=4) --json out.json"
    )
    assert status == 0, errors
    written = json.loads(Path("out.json").read_text())
    assert written["surrogate"]["tails"] == "ramp"
    (model,) = written["models"].values()
    expected, _, _ = toy.powerlaw_evidence(by_formula, gamma=4)
    assert model["ln_z"] == pytest.approx(expected, abs=0.05)


def test_a_kind_that_needs_pulsars_is_given_them(unmeasured, array):
    with pytest.raises(ps.SettingsError, match="needs the chain's pulsars"):
        ps.SurrogateLikelihood.fit(unmeasured.chain, tails="per-pulsar")
    raised = unmeasured.measure_tails(array, tails="per-pulsar")
    points = unmeasured.chain.log10_rho[:3]
    np.testing.assert_allclose(raised(points) - unmeasured(points), 8, rtol=1e-9)
    assert raised.record.tails == "per-pulsar"


def test_mistakes_in_a_new_kind_are_named(likelihood, tmp_path):
    class Nameless(Tails):
        description = "nameless tails"

    class Impostor(Tails):
        name = "analytic"
        description = "other analytic tails"

    class WithText(Tails):
        label: str

    for kind, message in [
        (Nameless, "has no name"),
        (Impostor, "belongs to the tails AnalyticTails"),
        (dict, "subclass of Tails"),
    ]:
        with pytest.raises(ps.SettingsError, match=message):
            register_tails(kind)
    with_text = replace(likelihood, blend=likelihood.blend.with_tails(WithText("steep")))
    with pytest.raises(TypeError, match="label of WithText is not an array"):
        with_text.save(tmp_path / "text.h5")
