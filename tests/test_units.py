"""Reading a time span as people type it."""

import pytest
from hypothesis import given, strategies as st

from pta_surrogate import SettingsError
from pta_surrogate.units import parse_tspan


@pytest.mark.parametrize(
    ("typed", "seconds"),
    [
        ("16.03yr", 16.03 * 31557600),
        (" 16.03 YR ", 16.03 * 31557600),
        ("5855 days", 5855 * 86400),
        ("5.06e8s", 5.06e8),
        ("505858001", 505858001),
        (505858001.5, 505858001.5),
        (16, 16 * 31557600),
        ("5855", 5855 * 86400),
    ],
)
def test_typed_spans(typed, seconds):
    assert parse_tspan(typed) == pytest.approx(seconds, rel=1e-12)


@pytest.mark.parametrize(
    "typed", ["", "yr", "16 m", "-16yr", "16s", "5e8yr", "1e6", "1.2.3", "nan"]
)
def test_unreadable_or_absurd_spans_are_refused(typed):
    with pytest.raises(SettingsError, match="`tspan="):
        parse_tspan(typed)


@given(st.text("0123456789.e-+ yrsd", max_size=10))
def test_any_text_gives_a_plausible_span_or_our_error(text):
    try:
        seconds = parse_tspan(text)
    except SettingsError:
        return
    assert 0.5 <= seconds / 31557600 <= 150


@given(
    st.floats(0.51, 149),
    st.sampled_from([("yr", 1), ("Years", 1), ("d", 365.25), ("days", 365.25), ("s", 31557600)]),
    st.sampled_from(["{:.9g}{}", " {:.9e} {}", "{:.9f}"]),
)
def test_any_span_in_any_unit_has_its_value(years, unit, form):
    assert parse_tspan(form.format(years * unit[1], unit[0])) == pytest.approx(years * 31557600)
