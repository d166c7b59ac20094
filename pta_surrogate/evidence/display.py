"""How a ``Comparison`` shows itself: as text, and as HTML in a notebook."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pta_surrogate._util.display import Table, as_html, as_text
from pta_surrogate.chains.chain import NO_CORRELATIONS
from pta_surrogate.evidence import display_exact, display_harmonic, display_ranking, display_runs
from pta_surrogate.evidence.results import BayesFactor, ModelResult
from pta_surrogate.spectra.component import describe
from pta_surrogate.surrogate.record import FROM_PULSARS
from pta_surrogate.units import YEAR

if TYPE_CHECKING:
    from pta_surrogate.evidence.comparison import Comparison


def text(comparison: "Comparison") -> str:
    return as_text(_blocks(comparison))


def html(comparison: "Comparison") -> str:
    return as_html(_blocks(comparison))


def data_line(comparison: "Comparison") -> str:
    record = comparison.surrogate
    chain, tails = record.chain, f", {record.tails} tails" * (record.tails in FROM_PULSARS)
    held = "marginals only" if chain.marginals_only else f"{chain.samples} samples"
    return (
        f"Free spectrum: {chain.bins} bins, {held}, "
        f"T = {chain.require_tspan() / YEAR:.2f} yr{tails}. {chain.assumptions}"
    ).strip()


def details(comparison: "Comparison") -> list[Table | str]:
    """The posteriors, and each method's Bayes factors with their warnings."""
    models, record = list(comparison.models.values()), comparison.surrogate
    title = "Posteriors (only differences in ln Z mean anything)"
    if verified := [result.name for result in models if result.surrogate_parameters is not None]:
        whose = "" if len(verified) == len(models) else f" for {', '.join(verified)}"
        title = f"Posteriors, exact{whose}; and the surrogate's ln Z, whose zero is arbitrary"
    blocks: list[Table | str] = [
        *filter(None, [" ".join(comparison.notes)]),
        *notes(models),
        Table(
            title,
            ["model", "ln Z", "parameter", "mean ± sd", "prior"],
            [row for result in models for row in _parameter_rows(result)],
        ),
    ]
    if len(models) == 1:
        faults = () if verified or record.tails == "measured" else record.chain.warnings
        outside_chain = () if verified else models[0].warnings
        blocks += [f"Warning: {line}" for line in (*models[0].faults, *outside_chain, *faults)]
    else:
        blocks += _nested(comparison) + display_runs.blocks(comparison)
        blocks += display_harmonic.blocks(comparison)
    return blocks + display_exact.blocks(comparison)


def _blocks(comparison: "Comparison") -> list[Table | str]:
    """The answer comes last, where a terminal leaves it in view."""
    return [
        data_line(comparison),
        *details(comparison),
        *display_ranking.prior_notes(comparison),
        *display_ranking.failure_notes(comparison),
        *[display_ranking.table(comparison)] * (len(comparison.models) > 1),
        comparison.answer,
    ]


def _nested(comparison: "Comparison") -> list[Table | str]:
    factors = [factor for factor in comparison.bayes_factors if factor.method == "nested"]
    parts = list(dict.fromkeys(part for factor in factors for part in factor.error_parts))
    header = ["model", "log10 BF", *parts, "trusted", "Jeffreys' scale"]
    count = "three" if len(parts) == 3 else "four"
    title = f"Bayes factors against {factors[0].denominator}, with the {count} parts of each error"
    blocks: list[Table | str] = [Table(title, header, [_factor_row(f, parts) for f in factors])]
    for factor in factors:
        warnings = [warning for warning in factor.warnings if warning != NO_CORRELATIONS]
        if warnings and not comparison.is_settled(factor):
            label = "Note on" if factor.trusted else "Not trusted:"
            pair = f"{factor.numerator} against {factor.denominator}"
            blocks.append(f"{label} {pair}. {' '.join(warnings)}")
    return blocks


def notes(results: Sequence[ModelResult]) -> list[str]:
    """What was dropped from the enterprise models; a note that several share is given once."""
    names: dict[str, list[str]] = {}
    for result in results:
        for note in result.notes:
            names.setdefault(note, []).append(result.name)
    return [f"{', '.join(held)}: {note}" for note, held in names.items()]


def _parameter_rows(result: ModelResult) -> list[list[str]]:
    rows = []
    joined = {name for *pair, _ in result.model.correlations for name in pair}
    for name, setting in result.model.settings.items():
        if summary := result.parameters.get(name):
            prior = describe(setting) + ", joint" * (name in joined)
            rows.append(["", "", name, _measured(summary["mean"], summary["sd"]), prior])
        else:
            rows.append(["", "", name, f"{setting:.6g}", "fixed"])
    rows = rows or [[""] * 5]
    rows[0][:2] = result.name, f"{result.ln_z:.3f} ± {result.ln_z_error:.3f}"
    return rows


def _factor_row(factor: BayesFactor, parts: list[str]) -> list[str]:
    trusted = "yes" if factor.trusted else "NO"
    if factor.limit is not None:
        trusted += f", only {'<' if factor.bound == 'upper' else '>'} {factor.limit:.1f}"
    sizes = [_error_text(factor.error_parts.get(part, 0.0)) for part in parts]
    return [factor.numerator, factor.with_error(), *sizes, trusted, factor.verdict]


def _error_text(error: float) -> str:
    """Return it to two decimals, or to three where those would read as zero."""
    return f"{error:.3f}" if 0 < error < 0.01 else f"{error:.2f}"


def _measured(mean: float, sd: float) -> str:
    """To the second significant digit of ``sd``."""
    decimals = 1 - math.floor(math.log10(sd)) if sd > 0 else 6
    if 0 <= decimals <= 6:
        return f"{mean:.{decimals}f} ± {sd:.{decimals}f}"
    digits = max(decimals + math.floor(math.log10(max(abs(mean), sd))), 1)
    return f"{mean:.{digits}e} ± {sd:.1e}"
