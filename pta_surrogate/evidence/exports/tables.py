"""The ranked table as LaTeX and CSV. A model's name stays text in both, whatever it holds."""

import csv
import io
import re
import unicodedata

from pta_surrogate._util.flags import as_shown
from pta_surrogate.errors import printable
from pta_surrogate.evidence.comparison_results import ComparisonResults
from pta_surrogate.evidence.prior_effects import group_vector_elements
from pta_surrogate.evidence.ranking import Rank, format_p_value, format_probability
from pta_surrogate.evidence.results import faults_of

_Cell = str | int | float | bool | None

_LATEX_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "[": "{[}",  # at a row's start it would be read as the last row's spacing
    "*": "{*}",
    "\N{MINUS SIGN}": "$-$",
}
_GREEK_LETTER = re.compile(r"GREEK (?P<case>SMALL|CAPITAL) LETTER (?P<name>\w+)")
_LATEX_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_UNTRUSTED_MARK = r"^{\dagger}"
_PRIOR_MARK = r"^{\ddagger}"
_FOOTNOTES = {
    _UNTRUSTED_MARK: "Not trusted: a bound, mostly extrapolation, or from faulty input.",
    _PRIOR_MARK: "A posterior piles up at a prior bound, or lies in a prior's tail.",
}


def latex_table(comparison: ComparisonResults) -> str:
    """Return the ranked table as a ``tabular``, with its footnotes."""
    header = ["Model", r"$\log_{10}\mathcal{B}$", "Occam", "Probability", "Fit $p$"]
    rows = [" & ".join(_latex_row(entry)) for entry in comparison.ranking]
    notes = [f"Bayes factors are against {_escape_latex(comparison.reference)}."]
    for mark, footnote in _FOOTNOTES.items():
        if any(mark in row for row in rows):
            notes.append(f"${mark}${footnote}")
    notes += [_escape_latex(as_shown(fault)) for fault in faults_of(comparison.models.values())]
    notes += [f"Failed: {_escape_latex(name)}." for name in comparison.failures]
    lines = [
        r"\begin{tabular}{lrrrr}",
        r"\hline",
        " & ".join(header) + r" \\",
        r"\hline",
        *(row + r" \\" for row in rows),
        r"\hline",
        *(rf"\multicolumn{{5}}{{l}}{{\footnotesize {note}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _latex_row(entry: Rank) -> list[str]:
    result = entry.result
    factor = entry.factor
    name = _escape_latex(result.name)
    if result.prior_edges:
        name += f"${_PRIOR_MARK}$"

    value = "0"
    occam = "0"
    if factor is not None:
        value = factor.with_error().replace("±", r"\pm")
        if factor.limit is not None:
            value = factor.as_inequality()
        if not factor.trusted:
            value += _UNTRUSTED_MARK
        occam = "" if factor.log10_occam is None else f"{factor.log10_occam:+.2f}"

    probability = format_probability(entry.probability)
    if not entry.probability_trusted:
        probability += _UNTRUSTED_MARK
    p_value = format_p_value(result.fit.p_value) if result.fit else ""
    numbers = [value, occam, probability, p_value]
    return [name, *(f"${number}$" if number else "" for number in numbers)]


def _escape_latex(text: str) -> str:
    return "".join(_escape_character(character) for character in printable(text))


def _escape_character(character: str) -> str:
    greek = _GREEK_LETTER.fullmatch(unicodedata.name(character, ""))
    if greek:
        name = greek["name"].replace("LAMDA", "LAMBDA")  # Unicode's spelling
        name = name.lower() if greek["case"] == "SMALL" else name.title()
        # LaTeX has no command for a letter that looks like a Latin one.
        if name in _LATEX_CAPITALS or (name.islower() and name != "omicron"):
            return f"$\\{name}$"
    if not character.isprintable():
        return " "
    return _LATEX_ESCAPES.get(character, character)


def csv_table(comparison: ComparisonResults) -> str:
    """Return the ranked table at full precision, with a row for each model that failed."""
    rows = [
        _csv_row(place, entry, comparison.reference)
        for place, entry in enumerate(comparison.ranking, start=1)
    ]
    for name, reason in comparison.failures.items():
        rows.append({"model": name, "failure": as_shown(reason)})
    text = io.StringIO()
    writer = csv.DictWriter(text, [*rows[0], "failure"], lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _never_a_formula(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _csv_row(place: int, entry: Rank, reference: str) -> dict[str, _Cell]:
    result = entry.result
    factor = entry.factor
    edges = group_vector_elements(dict(result.prior_edges))
    warnings = factor.warnings if factor else result.faults + result.warnings
    return {
        "rank": place,
        "model": result.name,
        "against": reference,
        "method": factor.method if factor else None,
        "log10_bf": factor.log10_bf if factor else 0.0,
        "error": factor.error if factor else 0.0,
        "trusted": factor.trusted if factor else not result.faults,
        "bound": factor.bound if factor else None,
        "limit": factor.limit if factor else None,
        "log10_occam": factor.log10_occam if factor else 0.0,
        "probability": entry.probability,
        "probability_low": entry.probability_range[0],
        "probability_high": entry.probability_range[1],
        "probability_trusted": entry.probability_trusted,
        "fit_p_value": result.fit.p_value if result.fit else None,
        "prior_edges": "; ".join(f"{label} ({edge})" for label, _, edge in edges),
        "warnings": as_shown(" ".join(warnings)),
    }


def _never_a_formula(value: _Cell) -> _Cell:
    """Put a quote before text that starts as a formula does, or a spreadsheet would run it."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
