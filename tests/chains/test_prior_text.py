import numpy as np
import pytest
from enterprise.signals import parameter

from pta_surrogate.chains.prior_text import PriorKind, parse_prior


def printed(kind):
    """The text that enterprise itself prints for a parameter."""
    return str(kind("x")).removeprefix("x:")


@pytest.mark.parametrize(
    ("made", "kind", "bounds", "size"),
    [
        (parameter.Uniform(-10, -4, size=14), PriorKind.UNIFORM, ((-10,), (-4,)), 14),
        (parameter.LinearExp(np.float64(-20), -11), PriorKind.LINEAR_EXP, ((-20,), (-11,)), None),
        (parameter.Uniform([-9, -8], [-5, -4], size=2), PriorKind.UNIFORM, ((-9, -8), (-5, -4)), 2),
        (
            parameter.Uniform(np.linspace(-10, -9, 33), 1e-3, size=33),
            PriorKind.UNIFORM,
            (tuple(-10 + i / 32 for i in range(33)), (1e-3,)),
            33,
        ),
        (parameter.Normal(4.33, 0.1), PriorKind.NORMAL, None, None),
        (parameter.TruncNormal(0, 1, -2, 2), PriorKind.OTHER, None, None),
        (parameter.Uniform(parameter.Uniform(0, 1), 5), PriorKind.UNIFORM, None, None),
    ],
)
def test_what_enterprise_prints_is_read(made, kind, bounds, size):
    prior = parse_prior(printed(made))
    assert (prior.kind, prior.bounds, prior.size, prior.constant) == (kind, bounds, size, None)


def test_constants_and_scalar_bounds():
    assert parse_prior(printed(parameter.Constant(1.5))).constant == 1.5
    unset = parse_prior(printed(parameter.Constant()))
    assert (unset.kind, unset.constant) == (PriorKind.CONSTANT, None)
    assert parse_prior("Uniform(pmin=0, pmax=np.float32(7.0))[3]").scalar_bounds == (0, 7)
    assert parse_prior("Uniform(pmin=[0, 1], pmax=7)[2]").scalar_bounds is None


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("", PriorKind.UNRECORDED),
        ("UserParameter", PriorKind.USER_DEFINED),
        ("Uniform(pmin=0, pmax=", PriorKind.UNIFORM),
        ("Uniform(pmin=None, pmax=7)", PriorKind.UNIFORM),
        ("<a lambda>", PriorKind.OTHER),
    ],
)
def test_text_without_numbers_gives_no_bounds(text, kind):
    assert (parse_prior(text).kind, parse_prior(text).bounds) == (kind, None)


@pytest.mark.parametrize(
    ("other", "is_same"),
    [
        ("Uniform(pmin=np.float64(0.0), pmax=7.)[2]", True),
        ("uniform(0, 7)", True),
        ("Uniform(pmin=array([0., 0.], dtype=float32), pmax=7)[2]", True),
        ("Uniform(pmin=[0, 1], pmax=7)[2]", False),
        ("Uniform(pmin=0, pmax=7)[3]", False),
        ("Uniform(pmin=0, pmax=7.001)", False),
        ("Uniform(pmin=0, pmax=None)", False),
        ("LinearExp(pmin=0, pmax=7)", False),
        ("", False),
    ],
)
def test_priors_match_however_they_are_printed(other, is_same):
    prior = parse_prior("Uniform(pmin=0, pmax=7)[2]")
    assert prior.matches(parse_prior(other)) == parse_prior(other).matches(prior) == is_same


def test_the_tolerance_can_be_widened():
    assert parse_prior("Constant=4.333").matches(parse_prior("Constant=4.33"), rtol=1e-3)
