import io
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import pta_surrogate as ps
from tests import toy

H100 = 100 / 3.0856776e19


@pytest.mark.parametrize(
    ("quantity", "from_psd"),
    [
        ("rho", lambda f, psd: np.sqrt(psd / toy.TSPAN)),
        ("strain", lambda f, psd: np.sqrt(12 * np.pi**2 * f**3 * psd)),
        ("h2omega", lambda f, psd: 8 * np.pi**4 * f**5 * psd / H100**2),
    ],
)
def test_a_models_median_is_drawn_in_each_quantity(stored, quantity, from_psd):
    (line,) = ps.plot_spectrum(stored, quantity, "a_b & c").axes[0].lines
    f, log10_A = toy.FREQUENCIES[:3], stored.models["a_b & c"].samples["log10_A"][:100]
    psd = toy.powerlaw_rho2(np.median(log10_A), 13 / 3)[:3] * toy.TSPAN
    np.testing.assert_allclose(line.get_xydata().T, [1e9 * f, np.log10(from_psd(f, psd))], 1e-5)


def test_each_bayes_factor_has_its_mark_and_its_bar(stored):
    marks = ps.plot_bayes_factors(stored).axes[0].containers
    for (point, _, (bar,)), factor in zip(marks, stored.bayes_factors, strict=True):
        ends = factor.log10_bf + factor.error * np.array([-1, 1])
        np.testing.assert_allclose(bar.get_segments()[0][:, 0], ends)
        assert (point.get_markerfacecolor() != "white") == factor.trusted


def test_the_shade_starts_where_the_samples_end(stored):
    chain = stored.surrogate.chain
    for axes, column in zip(ps.plot_bins(stored).axes, chain.log10_rho.T, strict=True):
        assert axes.patches[-1].get_x() == pytest.approx(np.quantile(column, 0.999))


def test_a_corner_plot_keeps_its_name_and_leaves_matplotlib_alone(stored):
    before = dict(mpl.rcParams)
    figure = ps.plot_corner(stored, "<script>alert(1)</script>")
    figure.savefig(file := io.BytesIO(), format="pdf")
    assert isinstance(figure, Figure)
    assert [axes.get_xlabel() for axes in figure.axes[2:]] == ["log10_A", "gamma"]
    assert figure.get_suptitle() == "<script>alert(1)</script>"
    assert b"/Type3" not in file.getvalue()
    assert {**mpl.rcParams, "backend": None} == {**before, "backend": None}


def test_a_corner_plot_ends_at_a_prior_bound_and_marks_it(stored):
    name = "a_b & c"
    bound = stored.models[name].model.priors["log10_A"].lower_bound
    piled_up = bound + 0.01 + np.random.default_rng(0).exponential(0.3, 2000)
    result = replace(
        stored.models[name], samples={"log10_A": piled_up}, prior_edges={"log10_A": "lower edge"}
    )
    (axes,) = ps.plot_corner(replace(stored, models={name: result}), name).axes
    assert axes.get_xlim()[0] == bound
    assert [line.get_xdata()[0] for line in axes.lines] == [bound]


def test_wrong_requests(stored):
    with pytest.raises(ps.SettingsError, match="rho, strain, h2omega"):
        ps.plot_spectrum(stored, "omega")
    with pytest.raises(ps.ModelError, match="@broken failed"):
        ps.plot_corner(stored, "@broken")
    with pytest.raises(ps.ModelError, match="It has: log10_A"):
        ps.plot_corner(stored, "a_b & c", ["gamma"])
