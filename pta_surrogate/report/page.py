"""``write_report``, and the content of a comparison's report."""

from pta_surrogate._util.display import Table
from pta_surrogate._util.files import PathLike, check_output
from pta_surrogate.chains.provenance import NO_CORRELATIONS
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence import Comparison, ModelResult, display
from pta_surrogate.evidence.methods.base import Caveat
from pta_surrogate.orfs import ORF_LABELS
from pta_surrogate.report.figures import plot_bayes_factors, plot_bins, plot_corner, plot_spectrum
from pta_surrogate.report.figures.posterior import MAX_DEFAULT_PARAMETERS, marked_prior_bounds
from pta_surrogate.report.figures.spectrum import MAX_DEFAULT_MODELS
from pta_surrogate.report.layout import CaptionedFigure, Page, file_stems
from pta_surrogate.report.validation_pages import study_page, validation_page
from pta_surrogate.validation import SimulationStudy, Validation

_MAX_CORNER_PLOTS = 6
_ERROR_TERMS = {
    "sampler": "the Monte Carlo noise of the evidences",
    "chain": "due to the finite length of the chain",
    "tails": "due to the surrogate's form, mostly outside the chain's samples",
    "likelihood": "the uncertainty of the likelihood itself",
    "correlations": "due to the correlations between bins, which the input lacks",
    "orf": "that of the Bayes factor between the two ORFs",
}
_SPECTRUM_QUANTITIES = {
    "rho": "the RMS timing residual ρ in each frequency bin",
    "strain": "the characteristic strain",
    "h2omega": "the energy density h²Ω",
}


def write_report(comparison: Comparison | Validation | SimulationStudy, path: PathLike) -> None:
    """Write a result as one HTML file, which needs no network.

    It gives the answer, the main table, the warnings, the figures, and how to reproduce them.

    Args:
        comparison: the result of ``compare``, ``validate`` or ``run_study``.
        path: the file to write.
    """
    if not isinstance(comparison, Comparison | Validation | SimulationStudy):
        raise SettingsError(
            "A report takes the result of compare, validate or run_study, and then a path."
        )
    check_output(path)  # before the figures, which take a while
    build_page(comparison).write(path)


def build_page(result: Comparison | Validation | SimulationStudy) -> Page:
    """Draw a result's figures, and return them with the rest of its report."""
    if isinstance(result, Validation):
        return validation_page(result)
    if isinstance(result, SimulationStudy):
        return study_page(result)
    return _comparison_page(result)


def _comparison_page(comparison: Comparison) -> Page:
    names = [*comparison.models, *comparison.failures]
    details = display.details(comparison)
    return Page(
        title="Which spectrum do the data favour?",
        answer=comparison.answer,
        # That sentence is given among the warnings, where it is harder to miss.
        data_summary=display.data_line(comparison).replace(NO_CORRELATIONS, ""),
        main_table=display.ranking_table(comparison),
        table_guide=_ranking_guide(comparison),
        warnings=_warnings(comparison, [block for block in details if isinstance(block, str)]),
        figures=_figures(comparison),
        detail_tables=[block for block in details if isinstance(block, Table)],
        details_guide=_error_terms_guide(comparison),
        python_call=f"ps.compare(likelihood, {names!r}, seed={comparison.seed})  # models by name",
        settings=_settings(comparison),
        provenance=comparison.provenance,
        user_names=names,
    )


def _ranking_guide(comparison: Comparison) -> str:
    """Return how to read the ranking's table."""
    sentences = [f"A positive log10 BF favours the model over {comparison.reference}."]
    if comparison.surrogate is None:
        sentences.append("Its error is one standard deviation.")
    else:
        sentences.append(
            "Its error is the standard deviation of the difference from what the full likelihood "
            "would give. A value is not “trusted” if it is only a bound, rests mostly on "
            "extrapolation, or comes from faulty input; a warning then says which."
        )
    sentences += [
        "“Probability” assumes that one of these models is right, with equal prior odds; its range "
        "follows from the errors.",
        "“Occam” is the part of log10 BF that is due to prior volume which the data rule out.",
    ]
    if any(result.fit for result in comparison.models.values()):
        sentences.append(
            "“Fit p” is the p-value of the model's fit to the free spectrum; below 0.01 is a poor "
            "fit."
        )
    return " ".join(sentences)


def _error_terms_guide(comparison: Comparison) -> str:
    """Return what the terms of the Bayes factors' errors mean, if the tables show any."""
    terms = {term for factor in comparison.bayes_factors for term in factor.error_parts}
    meanings = [f"“{term}” is {meaning}" for term, meaning in _ERROR_TERMS.items() if term in terms]
    if not meanings:
        return ""
    return f"The terms of an error add in quadrature: {'; '.join(meanings)}."


def _warnings(comparison: Comparison, paragraphs: list[str]) -> list[str]:
    """Return every paragraph that the terminal shows beside its tables, the most serious first."""
    warnings = display.failure_notes(comparison)
    if comparison.surrogate is not None and comparison.surrogate.chain.marginals_only:
        warnings.append(NO_CORRELATIONS)
    warnings += [text for text in paragraphs if isinstance(text, Caveat)]
    warnings += [text for text in paragraphs if not isinstance(text, Caveat)]
    return warnings + display.prior_notes(comparison)


def _figures(comparison: Comparison) -> list[CaptionedFigure]:
    figures = [_spectrum_figure(comparison, quantity) for quantity in _SPECTRUM_QUANTITIES]
    if len(comparison.models) > 1:
        figures.append(_bayes_factor_figure(comparison))
    with_posterior = [entry.result for entry in comparison.ranking if entry.result.samples]
    figures += [_corner_figure(comparison, result) for result in with_posterior[:_MAX_CORNER_PLOTS]]
    if comparison.likelihood is not None:
        caption = (
            "The surrogate's marginal in each bin, over the samples that it was fitted to. In the "
            "hatched regions there are few samples or none, and the surrogate's tails take over."
        )
        figures.append(
            CaptionedFigure(file_stem="bins", caption=caption, figure=plot_bins(comparison))
        )
    return figures


def _spectrum_figure(comparison: Comparison, quantity: str) -> CaptionedFigure:
    caption = (
        f"The spectrum, as {_SPECTRUM_QUANTITIES[quantity]}. Each line is a model's posterior "
        "median, and its band is the central 90%."
    )
    if len(comparison.models) > MAX_DEFAULT_MODELS:
        caption += f" Only the best {MAX_DEFAULT_MODELS} models are shown."
    if comparison.surrogate is not None:
        caption += " The grey violins are the free spectrum."
    return CaptionedFigure(
        file_stem=f"spectrum_{quantity}",
        caption=caption,
        figure=plot_spectrum(comparison, quantity),
    )


def _bayes_factor_figure(comparison: Comparison) -> CaptionedFigure:
    caption = (
        f"The Bayes factors and their errors. A value left of zero favours {comparison.reference}. "
        "The shading is Jeffreys' scale."
    )
    if any(factor.limit is not None for factor in comparison.bayes_factors):
        caption += " An arrow starts at a bound, and points to where the true value lies."
    return CaptionedFigure(
        file_stem="bayes_factors", caption=caption, figure=plot_bayes_factors(comparison)
    )


def _corner_figure(comparison: Comparison, result: ModelResult) -> CaptionedFigure:
    caption = f"The posterior of {result.name}."
    if len(result.samples) > 1:
        caption += " The contours enclose 68% and 95%."
    if len(result.samples) > MAX_DEFAULT_PARAMETERS:
        caption += f" Only its first {MAX_DEFAULT_PARAMETERS} parameters are shown."
    shown = list(result.samples)[:MAX_DEFAULT_PARAMETERS]
    if any(marked_prior_bounds(result, parameter) for parameter in shown):
        caption += " A thick dashed line marks a prior bound that the posterior piles up at."
    return CaptionedFigure(
        file_stem=f"corner_{file_stems(comparison.models)[result.name]}",
        caption=caption,
        figure=plot_corner(comparison, result.name),
    )


def _settings(comparison: Comparison) -> dict[str, str]:
    """Return what a reader needs, beside the command, to make the comparison again."""
    settings = {}
    record = comparison.surrogate
    if record is not None:
        settings["Free spectrum"] = record.chain.source_of("source") or "samples in memory"
        settings["Prior on ρ"] = str(record.chain.rho_prior)
        settings["Surrogate"] = f"{record.tails_kind.description}, fitted with seed {record.seed}"
    setup = comparison.setup
    orf = ORF_LABELS[setup.orf]
    if setup.recorded_orf not in ORF_LABELS:
        orf += f" (assumed; the input records {setup.recorded_orf or 'no ORF'})"
    settings["ORF"] = orf
    sampler = comparison.sampler
    settings["Nested sampling"] = (
        f"the {sampler.engine} engine, {sampler.live_points} live points, seed {comparison.seed}"
    )
    return settings
