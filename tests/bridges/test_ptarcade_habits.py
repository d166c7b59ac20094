"""PTArcade files that suit only one of its modes, and its development branch's custom priors."""

import math

import numpy as np
import pytest
from enterprise.signals import parameter
from scipy import stats

import pta_surrogate as ps
from pta_surrogate.bridges.enterprise.priors import to_priors
from pta_surrogate.bridges.enterprise.ptarcade import from_ptarcade
from pta_surrogate.spectra.model_file import PtarcadeFile
from pta_surrogate.spectra.user_code.ptarcade_call import PtarcadeCall
from tests import toy

F = toy.FREQUENCIES
POINTS = [{"level": level} for level in np.linspace(-9, -7, 20)]


def working(spectrum):
    return PtarcadeCall(spectrum, vectors={}).in_working_mode(F, POINTS)


def test_a_rare_branch_that_needs_a_number():
    def spectrum(f, level):
        return (math.pow(10, level) if level > -6.5 else 10**level) * f

    np.testing.assert_allclose(working(spectrum)(F, level=-6.0), 1e-6 * F)


@pytest.mark.parametrize("threshold", [-8.0, -6.5])
def test_a_mode_that_gives_another_spectrum_is_never_the_fallback(threshold):
    def spectrum(f, level):
        if level > threshold and np.ndim(level):
            raise TypeError("only for numbers")
        return np.transpose(10**level * f)[0][..., None]  # the first bin alone, for plain numbers

    call = working(spectrum)
    np.testing.assert_allclose(call(F, level=-9.0), 1e-9 * F)
    with pytest.raises(TypeError, match="only for numbers"):
        call(F, level=-6.0)


def test_a_derivative_over_frequency():
    def spectrum(f, level):
        return 10**level * np.gradient(3 * f, f)

    np.testing.assert_allclose(working(spectrum)(F, level=-8.0), 3e-8)


def test_a_whole_number_constant_can_be_counted_up_to():
    def spectrum(f, harmonics):
        return sum(f / k for k in range(1, harmonics + 1))

    names = {"spectrum": spectrum, "parameters": {"harmonics": parameter.Constant(3)("harmonics")}}
    (part,) = from_ptarcade(PtarcadeFile("strings.py", names)).components
    np.testing.assert_allclose(part.psd(F, harmonics=3.0), F * 11 / 6)


def custom_prior(density, x0):
    """Its sampler returns the starting point, as in PTArcade's development branch."""
    size = None if np.ndim(x0) == 0 else len(x0)
    made = parameter.UserParameter(parameter.Function(density), sampler=lambda **_: x0, size=size)
    return made("a")


@pytest.mark.long
@pytest.mark.parametrize(
    ("density", "x0", "distribution"),
    [
        (lambda value: np.where(value >= 0, np.exp(-value / 5), 0.0), 1.0, stats.expon(0, 5)),
        (lambda value: np.exp(-2 * (value + 14) ** 2), -15.0, stats.norm(-14, 0.5)),
        (lambda value: 1.0 * (abs(value) < 3), 0.0, stats.uniform(-3, 6)),
        (lambda value: np.prod(np.exp(-value) * (value >= 0)), np.ones(2), stats.expon()),
    ],
)
def test_a_custom_prior_is_its_density_and_not_its_starting_point(density, x0, distribution):
    priors, _ = to_priors(custom_prior(density, x0))
    z = np.array([-2.0, 0.0, 1.0, 3.0])
    for prior in priors.values():
        expected = distribution.ppf(stats.norm.cdf(z))
        np.testing.assert_allclose(prior.from_normal(z), expected, atol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("density", "x0", "message"),
    [
        (lambda value: 1.0 * (value > 0), 1.0, "cannot be normalised"),
        (lambda value: 1.0 * (0 < value[0] < value[1] < 1), np.array([0.3, 0.6]), "depends"),
    ],
)
def test_a_custom_prior_that_cannot_be_used(density, x0, message):
    with pytest.raises(ps.ModelError, match=message):
        to_priors(custom_prior(density, x0))


def test_an_array_that_is_kept_from_the_first_call(tmp_path):
    lines = [
        "from enterprise.signals import parameter",
        "parameters = {'level': parameter.Uniform(-9, -7)('level')}",
        "kept = {}",
        "def spectrum(f, level):",
        "    shape = kept.setdefault('shape', f**2)",
        "    return 10 ** {level: level}[level] * shape",  # an array cannot be a key
    ]
    (tmp_path / "model.py").write_text("\n".join(lines))
    (part,) = ps.read_model(tmp_path / "model.py").components
    np.testing.assert_allclose(part.psd.in_working_mode(F, POINTS)(F, level=-8.0), 1e-8 * F**2)
