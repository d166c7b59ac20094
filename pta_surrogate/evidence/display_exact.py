"""How exact values, and the Bayes factors between ORFs, are shown."""

from typing import TYPE_CHECKING

from pta_surrogate._util.display import Table
from pta_surrogate.evidence.results import BayesFactor, ExactEvidence, faults_of

if TYPE_CHECKING:
    from pta_surrogate.evidence.comparison import Comparison


def blocks(comparison: "Comparison") -> list[Table | str]:
    found = {name: r.exact for name, r in comparison.models.items() if r.exact}
    shown: list[Table | str] = list(map(str, comparison.orf_factors))
    if not found:
        return shown
    header = ["model", "ln Z", "effective samples", "evaluations", "converged"]
    rows = [[name, *_evidence_cells(evidence)] for name, evidence in found.items()]
    title = "Exact evidences, over no common process"
    if faults_of(comparison.models.values()):
        title += ": see the warnings"
    shown.append(Table(title, header, rows))
    if factors := [factor for factor in comparison.bayes_factors if factor.method == "exact"]:
        header = ["model", "log10 BF", "surrogate's tension", "trusted", "Jeffreys' scale"]
        title = f"Exact Bayes factors against {factors[0].denominator}: {_advice(factors)}"
        shown.append(Table(title, header, list(map(_factor_row, factors))))
    for factor in factors:
        if not factor.trusted:
            pair = f"{factor.numerator} against {factor.denominator}"
            shown.append(f"Not trusted: {pair}, exact. {' '.join(factor.warnings)}")
    return shown


def _advice(factors: list[BayesFactor]) -> str:
    trusted = [factor.trusted for factor in factors]
    if all(trusted):
        return "quote these"
    if any(trusted):
        return "quote only those that are trusted"
    return "not trusted"


def _evidence_cells(found: ExactEvidence) -> list[str]:
    effective = (
        "no parameter" if found.effective_samples is None else f"{found.effective_samples:.0f}"
    )
    value = f"{found.ln_z:.3f} ± {found.ln_z_error:.3f}"
    return [value, effective, str(found.evaluations), "yes" if found.converged else "NO"]


def _factor_row(factor: BayesFactor) -> list[str]:
    value, trusted = (
        f"{factor.log10_bf:+.3f} ± {factor.error:.3f}",
        "yes" if factor.trusted else "NO",
    )
    return [factor.numerator, value, f"{factor.tension:.1f} σ", trusted, factor.verdict]
