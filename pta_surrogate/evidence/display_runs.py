"""How hypermodel runs are shown beside nested sampling."""

from typing import TYPE_CHECKING

from pta_surrogate._util.display import Table
from pta_surrogate.evidence.methods.full_hypermodel import FullRun
from pta_surrogate.evidence.methods.hypermodel import SurrogateRun
from pta_surrogate.evidence.methods.odds_ratio import MIN_JUMPS
from pta_surrogate.evidence.results import BayesFactor

if TYPE_CHECKING:
    from pta_surrogate.evidence.comparison import Comparison


def blocks(comparison: "Comparison") -> list[Table | str]:
    shown: list[Table | str] = []
    if comparison.hypermodel:
        shown += _on_the_surrogate(comparison, comparison.hypermodel)
    if comparison.against:
        shown += _on_the_full_likelihood(comparison, comparison.against)
    return shown


def _on_the_surrogate(comparison: "Comparison", run: SurrogateRun) -> list[Table | str]:
    rows, remarks = [], []
    for nested, factor in _pairs(comparison, run):
        value = f"{nested.log10_bf:+.3f} ± {nested.error_parts['sampler']:.3f}"
        rows.append([nested.numerator, value, *_cells(factor, decimals=3)])
        if factor and not factor.agrees:
            remarks.append(f"Not trusted: {nested.numerator}, by hypermodel. {factor.warnings[-1]}")
    title = f"Both samplers: log10 BF against {run.names[0]}, with sampling errors only"
    kept = f" The run is kept in {run.folder}." if run.folder else ""
    return [
        Table(title, ["model", "nested", "hypermodel", "jumps", "tension", "agree"], rows),
        "The two methods share one surrogate, so their agreement checks the samplers only. Quote "
        f"the whole error, and heed the warnings, of the nested values.{kept}",
        *remarks,
    ]


def _on_the_full_likelihood(comparison: "Comparison", full: FullRun) -> list[Table | str]:
    rows = []
    remarks: dict[str, list[str]] = {}
    for nested, factor in _pairs(comparison, full):
        value = f"{nested.log10_bf:+.2f} ± {nested.error:.2f}"
        if nested.limit is not None:
            value = _inequality(nested)
        trusted = "yes" if factor and factor.trusted else "NO"
        rows.append([nested.numerator, value, *_cells(factor, decimals=2), trusted])
        for warning in factor.warnings if factor else ():
            remarks.setdefault(warning, []).append(nested.numerator)
    run, pairing = full.run, full.pairing
    weights = ", ".join(f"{weight:g}" for weight in run.ln_weights)
    indices = ", ".join(f"{index} is {name}" for name, index in pairing.indices.items())
    lacking = [name for name in comparison.models if name not in pairing.indices]
    header = ["model", "nested", "full-hypermodel", "jumps", "tension", "agree", "trusted"]
    return [
        Table(f"The surrogate and your run: log10 BF against {full.names[0]}", header, rows),
        f"From {run.origin}: {len(run.index)} rows after a burn-in of {run.burn}, with log_weights "
        f"{weights}{'' if run.weights_known else ' (assumed)'}. Its models were {pairing.reason}: "
        f"{indices}.{f' It lacks {_listed(lacking)}.' if lacking else ''}",
        *(f"On {_listed(names)}: {warning}" for warning, names in remarks.items()),
    ]


def _pairs(
    comparison: "Comparison", run: SurrogateRun | FullRun
) -> list[tuple[BayesFactor, BayesFactor | None]]:
    first, *others = run.names
    nested = [comparison.bayes_factor(name, first) for name in others]
    return [(factor, run.bayes_factor(factor)) for factor in nested]


def _cells(factor: BayesFactor | None, decimals: int) -> list[str]:
    """The value, the jumps, the tension, and whether it agrees."""
    if factor is None:
        return ["neither visited", "0", "", ""]
    # Enough decimals that the error never reads as zero.
    decimals = max(decimals, 3) if factor.error < 0.01 else decimals
    value = f"{factor.log10_bf:+.{decimals}f} ± {factor.error:.{decimals}f}"
    if (factor.jumps or 0) < MIN_JUMPS:
        value = _inequality(factor)
    if factor.tension is None:
        return [value, str(factor.jumps), "", "too few jumps"]
    return [value, str(factor.jumps), f"{factor.tension:.1f} σ", "yes" if factor.agrees else "NO"]


def _inequality(factor: BayesFactor) -> str:
    return f"{'<' if factor.bound == 'upper' else '>'} {factor.limit:+.1f}"


def _listed(names: list[str]) -> str:
    return ", ".join(names)
