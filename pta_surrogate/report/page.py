"""``write_report``, and the report of a comparison."""

from collections.abc import Iterator

from pta_surrogate._util.display import Table
from pta_surrogate._util.files import PathLike, check_output
from pta_surrogate.chains.chain import NO_CORRELATIONS
from pta_surrogate.errors import SettingsError
from pta_surrogate.evidence import Comparison, display, display_ranking
from pta_surrogate.report.figures import plot_bayes_factors, plot_bins, plot_corner, plot_spectrum
from pta_surrogate.report.figures.posterior import MOST_PARAMETERS
from pta_surrogate.report.layout import Illustration, Page
from pta_surrogate.report.names import file_names
from pta_surrogate.report.validation_pages import study_page, validation_page
from pta_surrogate.validation import SimulationStudy, Validation

_CORNERS = 6
_KEY = (
    "Each error is one standard deviation of the distance from the full likelihood's answer. "
    "“Probability” takes these models as equally likely beforehand, and as the only ones. “Occam” "
    "is the part of log10 BF that comes from the priors' unused room. “Fit p” tests a model "
    "against the free spectrum; under 0.01 is a bad fit."
)


def write_report(comparison: Comparison | Validation | SimulationStudy, path: PathLike) -> None:
    """The answer, the table, the warnings, the figures, and what it takes to reproduce them."""
    if isinstance(comparison, Comparison | Validation | SimulationStudy):
        check_output(path)
    page_of(comparison).write(path)


def page_of(result: object) -> Page:
    if isinstance(result, Validation):
        return validation_page(result)
    if isinstance(result, SimulationStudy):
        return study_page(result)
    if not isinstance(result, Comparison):
        raise SettingsError(
            "A report takes the result of compare, validate or run_study, and then a path."
        )
    names = [*result.models, *result.failures]
    return Page(
        title="Which spectrum do the data favour?",
        answer=result.answer,
        data=display.data_line(result).replace(NO_CORRELATIONS, ""),
        table=display_ranking.table(result),
        key=_KEY,
        warnings=_warnings(result),
        figures=list(illustrations(result)),
        details=[block for block in display.details(result) if isinstance(block, Table)],
        call=f"ps.compare(likelihood, {names!r}, seed={result.seed})  # as named in Python",
        settings=_settings(result),
        provenance=result.provenance,
    )


def illustrations(comparison: Comparison) -> Iterator[Illustration]:
    ranks, stems = comparison.ranking, file_names(comparison.models)
    shown = "each model's" if len(ranks) <= 4 else "the best four models'"
    for quantity, words in (("rho", "timing residuals"), ("strain", "strain"), ("h2omega", "h²Ω")):
        caption = f"The free spectrum, as {words}, under {shown} posterior median and central 90%."
        yield Illustration(f"spectrum_{quantity}", caption, plot_spectrum(comparison, quantity))
    if len(ranks) > 1:
        caption = "The Bayes factors and their errors, on Jeffreys' scale. An arrow is a bound."
        yield Illustration("bayes_factors", caption, plot_bayes_factors(comparison))
    for result in [entry.result for entry in ranks if entry.result.samples][:_CORNERS]:
        caption = f"The posterior of {result.name}, with contours round 68% and 95%."
        caption += " Its first eight parameters." * (len(result.samples) > MOST_PARAMETERS)
        if any("edge" in where for where in result.prior_edges.values()):
            caption += " A dashed line is a prior's edge."
        figure = plot_corner(comparison, result.name)
        yield Illustration(f"corner_{stems[result.name]}", caption, figure)
    if comparison.likelihood is not None:
        caption = "The surrogate in each bin. Shaded is what the samples hardly reach."
        yield Illustration("bins", caption, plot_bins(comparison))


def _warnings(comparison: Comparison) -> list[str]:
    """Every sentence that the text form has beside its tables."""
    remarks = [block for block in display.details(comparison) if isinstance(block, str)]
    remarks.sort(key=lambda remark: not remark.startswith(("Not trusted", "Warning")))
    return [
        *display_ranking.failure_notes(comparison),
        *[NO_CORRELATIONS] * comparison.surrogate.chain.marginals_only,
        *remarks,
        *display_ranking.prior_notes(comparison),
    ]


def _settings(comparison: Comparison) -> list[tuple[str, str]]:
    record, sampler = comparison.surrogate, comparison.sampler
    return [
        ("Free spectrum", record.chain.provenance.get("source", "in memory")),
        ("Prior on ρ", str(record.chain.rho_prior)),
        ("ORF", record.chain.orf or "not on record"),
        ("Surrogate", f"{record.tails} tails, fitted with seed {record.seed}"),
        ("Sampler", f"{sampler.live_points} live points, seed {comparison.seed}"),
    ]
