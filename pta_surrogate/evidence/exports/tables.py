"""The ranked table as LaTeX and CSV. A model's name stays text in both, whatever it holds."""

import csv
import io
import re
import unicodedata
from typing import TYPE_CHECKING

from pta_surrogate.errors import printable
from pta_surrogate.evidence.display_ranking import edges_text, probability_text
from pta_surrogate.evidence.ranking import Rank, p_text
from pta_surrogate.evidence.results import faults_of

if TYPE_CHECKING:
    from pta_surrogate.evidence.comparison import Comparison

_LATEX = {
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
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_GREEK_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_MARKS = {
    r"\dagger": "Not trusted: a bound, mostly extrapolation, or from faulty input.",
    r"\ddagger": "A posterior is pressed against its prior.",
}


def latex(comparison: "Comparison") -> str:
    header = ["Model", r"$\log_{10}\mathcal{B}$", "Occam", "Probability", "Fit $p$"]
    rows = [_latex_row(entry) for entry in comparison.ranking]
    used = {mark: text for mark, text in _MARKS.items() if any(mark in c for r in rows for c in r)}
    notes = [f"Bayes factors are against {_escaped(next(iter(comparison.models)))}."]
    notes += [f"$^{{{mark}}}${text}" for mark, text in used.items()]
    notes += [_escaped(fault) for fault in faults_of(comparison.models.values())]
    notes += [f"Failed: {_escaped(name)}." for name in comparison.failures]
    lines = [
        r"\begin{tabular}{lrrrr}",
        r"\hline",
        " & ".join(header) + r" \\",
        r"\hline",
        *(" & ".join(row) + r" \\" for row in rows),
        r"\hline",
        *(rf"\multicolumn{{5}}{{l}}{{\footnotesize {note}}} \\" for note in notes),
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def csv_text(comparison: "Comparison") -> str:
    reference = next(iter(comparison.models))
    rows = [_csv_row(i, entry, reference) for i, entry in enumerate(comparison.ranking, 1)]
    rows += [{"model": name, "failure": why} for name, why in comparison.failures.items()]
    text = io.StringIO()
    writer = csv.DictWriter(text, [*rows[0], "failure"], lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue()


def _latex_row(entry: Rank) -> list[str]:
    result, factor = entry.result, entry.factor
    value, occam, doubt = "0", "0", r"^{\dagger}"
    if factor is not None:
        value = factor.with_error().replace("±", r"\pm")
        if factor.limit is not None:
            value = f"{'<' if factor.bound == 'upper' else '>'} {factor.limit:+.1f}"
        value += doubt * (not factor.trusted)
        occam = "" if factor.log10_occam is None else f"{factor.log10_occam:+.2f}"
    numbers = [
        value,
        occam,
        probability_text(entry.probability) + doubt * (not entry.probability_trusted),
        p_text(result.fit.p_value) if result.fit else "",
    ]
    name = _escaped(result.name) + r"$^{\ddagger}$" * bool(result.prior_edges)
    return [name, *(f"${number}$" if number else "" for number in numbers)]


def _escaped(text: str) -> str:
    def one(character: str) -> str:
        if greek := _GREEK.fullmatch(unicodedata.name(character, "")):
            name = greek[2].replace("LAMDA", "LAMBDA")
            name = name.lower() if greek[1] == "SMALL" else name.title()
            if name in _GREEK_CAPITALS or (name.islower() and name != "omicron"):
                return f"$\\{name}$"
        return _LATEX.get(character, character if character.isprintable() else " ")

    return "".join(map(one, printable(text)))


def _csv_row(place: int, entry: Rank, reference: str) -> dict[str, object]:
    result, factor = entry.result, entry.factor
    low, high = entry.probability_range
    return {
        "rank": place,
        "model": result.name,
        "against": reference,
        "method": factor and factor.method,
        "log10_bf": factor.log10_bf if factor else 0.0,
        "error": factor.error if factor else 0.0,
        "trusted": factor.trusted if factor else not result.faults,
        "bound": factor and factor.bound,
        "limit": factor and factor.limit,
        "log10_occam": factor.log10_occam if factor else 0.0,
        "probability": entry.probability,
        "probability_low": low,
        "probability_high": high,
        "probability_trusted": entry.probability_trusted,
        "fit_p_value": result.fit and result.fit.p_value,
        "prior_edges": edges_text(result),
        "warnings": " ".join(factor.warnings if factor else result.faults + result.warnings),
    }


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts as a formula does, unless a quote comes first."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
