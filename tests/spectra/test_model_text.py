"""Model text is parsed, and never run."""

import operator
from fractions import Fraction

import pytest
from hypothesis import given, strategies as st

import pta_surrogate as ps
from pta_surrogate.spectra import as_model


def test_default_priors_are_the_papers():
    assert ps.parse_model("powerlaw+lognormal").settings == {
        "powerlaw_log10_A": ps.Uniform(-18, -11),
        "powerlaw_gamma": ps.Uniform(0, 7),
        "lognormal_log10_A": ps.Uniform(-17, -10),
        "lognormal_log10_f_peak": ps.Uniform(-8.55, -8.0),
        "lognormal_sigma": ps.Uniform(0.3, 1.0),
    }


@pytest.mark.parametrize(
    ("text", "gamma"),
    [
        ("powerlaw(gamma=13/3)", 13 / 3),
        (" powerlaw( gamma = -1e+0 ) ", -1.0),
        ("powerlaw(gamma=uniform(2,6))", ps.Uniform(2, 6)),
        ("powerlaw(gamma=log_uniform(1, 2*3))", ps.LogUniform(1, 6)),
        ("powerlaw(gamma=Normal(13/3, .5))", ps.Normal(13 / 3, 0.5)),
    ],
)
def test_parameters_are_fixed_or_given_priors(text, gamma):
    model = ps.parse_model(text)
    assert (model.name, model.settings["gamma"]) == (text, gamma)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("powerlow", "Unknown model 'powerlow'.*powerlaw, smbhb"),
        ("powerlaw(beta=2)", "no parameter 'beta'.*log10_A, gamma"),
        ("powerlaw(gamma=uniform(6,2))", "empty range"),
        ("powerlaw(gamma=uniform(2,2))", "empty range"),
        ("powerlaw(gamma=loguniform(-3,-1))", "positive bounds"),
        ("powerlaw(gamma=normal(3,0))", "no width"),
        ("powerlaw(gamma=cauchy(0,1))", "Unknown prior"),
        ("powerlaw(gamma=1/0)", "as a number"),
        ("powerlaw(gamma=9**9**9)", "as a number"),
        ("powerlaw(gamma=1e999)", "finite"),
        ("powerlaw(gamma=1, gamma=2)", "Cannot read"),
        ("powerlaw(4)", "Name each parameter"),
        ("powerlaw(", "Cannot read"),
        ("", "Cannot read"),
        ("(" * 400 + "powerlaw" + ")" * 400, "nests over 20"),
        ("powerlaw+" * 200, "characters"),
    ],
)
def test_bad_text(text, message):
    with pytest.raises(ps.ModelError, match=message):
        ps.parse_model(text)


def test_text_is_never_run(tmp_path):
    with pytest.raises(ps.ModelError):
        ps.parse_model(f"powerlaw(gamma=open('{tmp_path}/ran', 'w'))")
    assert not (tmp_path / "ran").exists()


SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
TOKENS = ["powerlaw", "lognormal", "gamma=", "uniform(", *"()+-/,*.0 17", "\0", "é"]


@given(st.lists(st.sampled_from(TOKENS), max_size=9).map("".join))
def test_any_text_gives_a_model_or_our_error(text):
    try:
        model = ps.parse_model(text)
    except ps.ModelError:
        return
    assert len(model.components) == text.count("powerlaw") + text.count("lognormal")


NUMBERS = st.recursive(
    st.integers(1, 99).map(lambda n: (str(n), Fraction(n))),
    lambda inner: st.builds(
        lambda a, sign, b: (f"({a[0]} {sign}{b[0]})", SIGNS[sign](a[1], b[1])),
        inner,
        st.sampled_from(list(SIGNS)),
        inner.filter(lambda pair: pair[1] != 0),
    ),
    max_leaves=6,
)


@given(st.lists(NUMBERS, min_size=2, max_size=4))
def test_any_sum_of_fixed_slopes_has_its_values(terms):
    model = ps.parse_model(" +".join(f"powerlaw( gamma ={text})" for text, _ in terms))
    for i, (_, value) in enumerate(terms, 1):
        assert model.settings[f"powerlaw{i}_gamma"] == pytest.approx(float(value), abs=1e-9)


def test_model_files(tmp_path):
    path = tmp_path / "mine.py"
    path.write_text("import pta_surrogate as ps\nmodel = ps.powerlaw(gamma=3)\n")
    assert (as_model(path).name, as_model(str(path)).settings["gamma"]) == (str(path), 3)
    for code, message in [
        ("x = 1\n1 / 0\n", "line 2: ZeroDivision"),
        ("x = 1", "defines no model"),
    ]:
        path.write_text(code)
        with pytest.raises(ps.ModelError, match=message):
            as_model(path)
    with pytest.raises(ps.ModelError, match="does not exist"):
        as_model("absent.py")
