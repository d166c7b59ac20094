"""How the ranked table, and what the priors do to it, are shown."""

import re
from typing import TYPE_CHECKING

from pta_surrogate._util.display import Table
from pta_surrogate.evidence.ranking import Rank, p_text
from pta_surrogate.evidence.results import ModelResult

if TYPE_CHECKING:
    from pta_surrogate.evidence.comparison import Comparison


def table(comparison: "Comparison") -> Table:
    ranks = comparison.ranking
    exact = any(entry.factor and entry.factor.method == "exact" for entry in ranks)
    title = f"Ranking, with {'exact ' * exact}Bayes factors against {next(iter(comparison.models))}"
    header = ["model", "log10 BF", "trusted", "probability (68%)", "Occam", "fit p", "prior"]
    return Table(title, header, list(map(_row, ranks)))


def prior_notes(comparison: "Comparison") -> list[str]:
    return [
        f"{result.name} is pressed against its prior, so its evidence depends on where that ends: "
        f"{edges_text(result)}."
        for result in (entry.result for entry in comparison.ranking)
        if result.prior_edges
    ]


def failure_notes(comparison: "Comparison") -> list[str]:
    return [f"Failed: {name}. {reason}" for name, reason in comparison.failures.items()]


def edges_text(result: ModelResult) -> str:
    """The elements of one vector, as of ``log10_rho``, are given together."""
    numbers: dict[tuple[str, str], list[str]] = {}
    for name, where in result.prior_edges.items():
        element = re.fullmatch(r"(.*_)(\d+)", name)
        stem, number = element.groups() if element else (name, "")
        numbers.setdefault((stem, where), []).append(number)
    return "; ".join(f"{stem}{','.join(held)} ({where})" for (stem, where), held in numbers.items())


def probability_text(p: float) -> str:
    """Never 0 or 1, which no finite Bayes factor gives."""
    return "<0.001" if p < 0.001 else ">0.999" if p > 0.999 else f"{p:.3f}"


def _row(entry: Rank) -> list[str]:
    result, factor = entry.result, entry.factor
    value, trusted, occam = "reference", "", ""
    if factor is not None:
        value, trusted = factor.with_error(), "yes"
        if not factor.trusted:
            sign = "<" if factor.bound == "upper" else ">"
            trusted = "NO" if factor.limit is None else f"NO, only {sign} {factor.limit:.1f}"
        occam = "" if factor.log10_occam is None else f"{factor.log10_occam:+.2f}"
    low, high = map(probability_text, entry.probability_range)
    probability = probability_text(entry.probability) + f" ({low} to {high})" * (low != high)
    probability += "" if entry.probability_trusted else ", not trusted"
    fit = p_text(result.fit.p_value) if result.fit else ""
    return [
        result.name,
        value,
        trusted,
        probability,
        occam,
        fit,
        "pressed" * bool(result.prior_edges),
    ]
