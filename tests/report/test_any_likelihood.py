"""Reports, figures and exports of a likelihood that has no chain, and of a method with any name."""

from dataclasses import replace

import numpy as np
import pytest

import pta_surrogate as ps
from tests import toy

LOG10_RHO = np.log10(toy.powerlaw_rho2(-14.3, 4)) / 2


@pytest.fixture(scope="module")
def comparison():
    def ln_likelihood(log10_rho):
        return -0.5 * np.sum(((log10_rho - LOG10_RHO) / 0.1) ** 2, axis=-1)

    likelihood = ps.CustomLikelihood(ln_likelihood, tspan=toy.TSPAN, bins=toy.BINS)
    return ps.compare(likelihood, ["powerlaw(gamma=4)", "powerlaw(gamma=3,log10_A=-14)"])


def test_the_spectrum_shows_the_models_alone(comparison):
    figure = ps.plot_spectrum(comparison)
    (axes,) = figure.axes
    np.testing.assert_allclose(axes.lines[0].get_xdata(), 1e9 * toy.FREQUENCIES)
    np.testing.assert_allclose(axes.lines[0].get_ydata(), LOG10_RHO, atol=0.02)
    bottom, top = axes.get_ylim()
    assert LOG10_RHO.min() - 1 < bottom < LOG10_RHO.min() < LOG10_RHO.max() < top
    assert [text.get_text() for text in figure.legends[0].get_texts()] == list(comparison.models)


def test_the_spectrum_of_a_model_with_no_power_is_an_empty_frame(comparison):
    name = comparison.reference
    result = replace(comparison.models[name], spectra=np.full((3, toy.BINS), -np.inf))
    figure = ps.plot_spectrum(replace(comparison, models={name: result}), "strain")
    assert not figure.axes[0].lines
    assert np.isfinite(figure.axes[0].get_ylim()).all()


def test_the_figure_of_the_bins_says_what_it_needs(comparison):
    with pytest.raises(ps.SettingsError, match="compares a surrogate with its chain"):
        ps.plot_bins(comparison)


@pytest.mark.long
def test_an_export_leaves_out_what_needs_a_chain(comparison, tmp_path):
    ps.export(comparison, tmp_path)
    figures = {path.stem for path in (tmp_path / "figures").glob("*.pdf")}
    spectra = {"spectrum_rho", "spectrum_strain", "spectrum_h2omega"}
    assert figures == {*spectra, "bayes_factors", "corner_powerlaw_gamma_4"}
    assert ps.Comparison.load(tmp_path / "comparison.h5").to_dict() == comparison.to_dict()

    report = (tmp_path / "report.html").read_text("utf-8")
    assert report.count("<img") == 5
    assert comparison.answer in report
    assert comparison.notes[0] in report
    for words in ("violins", "Surrogate", "full likelihood", "Fit p"):
        assert words not in report


def test_any_number_of_methods_get_their_own_markers_and_labels(stored):
    nested = stored.bayes_factors[0]
    names = [f"method {letter}" for letter in "abcdefgh"]
    factors = [nested, *(replace(nested, method=name) for name in names)]
    figure = ps.plot_bayes_factors(replace(stored, bayes_factors=factors))
    points = [bar[0] for bar in figure.axes[0].containers]
    assert len({(point.get_marker(), point.get_color()) for point in points}) == len(factors)
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert {"nested sampling", *names} <= set(labels)
