"""How a ``Comparison`` shows itself: as text, and as HTML in a notebook."""

import math
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

from ..spectra.model import describe
from ..tables import Table, paragraph
from ..units import YEAR
from . import display_runs
from .results import BayesFactor, ModelResult, jeffreys

if TYPE_CHECKING:
    from .comparison import Comparison


def text(comparison: "Comparison") -> str:
    blocks = _blocks(comparison)
    return "\n\n".join(b.text() if isinstance(b, Table) else paragraph(b) for b in blocks)


def html(comparison: "Comparison") -> str:
    blocks = _blocks(comparison)
    return "".join(b.html() if isinstance(b, Table) else f"<p>{escape(b)}</p>" for b in blocks)


def _blocks(comparison: "Comparison") -> list[Table | str]:
    models, chain = list(comparison.models.values()), comparison.surrogate.chain
    factors = [factor for factor in comparison.bayes_factors if factor.method == "nested"]
    blocks: list[Table | str] = [
        f"Free spectrum: {chain.bins} bins, {chain.samples} samples, "
        f"T = {chain.require_tspan() / YEAR:.2f} yr. {chain.assumptions}",
        *notes(models),
        Table(
            "Posteriors (only differences in ln Z mean anything)",
            ["model", "ln Z", "parameter", "mean ± sd", "prior"],
            [row for result in models for row in _parameter_rows(result)],
        ),
    ]
    if not factors:
        return blocks + [f"Warning: {line}" for line in (*models[0].warnings, *chain.warnings)]
    header = ["model", "log10 BF", "sampler", "chain", "tails", "trusted", "Jeffreys' scale"]
    title = f"Bayes factors against {factors[0].denominator}, with the three parts of each error"
    blocks.append(Table(title, header, [_factor_row(factor) for factor in factors]))
    for factor in factors:
        if factor.warnings:
            label = "Note on" if factor.trusted else "Not trusted:"
            pair = f"{factor.numerator} against {factor.denominator}"
            blocks.append(f"{label} {pair}. {' '.join(factor.warnings)}")
    return blocks + display_runs.blocks(comparison)


def notes(results: Sequence[ModelResult]) -> list[str]:
    """What was dropped from the enterprise models; a note that several share is given once."""
    names: dict[str, list[str]] = {}
    for result in results:
        for note in result.notes:
            names.setdefault(note, []).append(result.name)
    return [f"{', '.join(held)}: {note}" for note, held in names.items()]


def _parameter_rows(result: ModelResult) -> list[list[str]]:
    rows = []
    for name, setting in result.model.settings.items():
        if summary := result.parameters.get(name):
            rows.append(
                ["", "", name, _measured(summary["mean"], summary["sd"]), describe(setting)]
            )
        else:
            rows.append(["", "", name, f"{setting:.6g}", "fixed"])
    rows = rows or [[""] * 5]
    rows[0][:2] = result.name, f"{result.ln_z:.2f} ± {result.ln_z_error:.2f}"
    return rows


def _factor_row(factor: BayesFactor) -> list[str]:
    trusted = "yes" if factor.trusted else "NO"
    if factor.limit is not None:
        trusted += f", only {'<' if factor.bound == 'upper' else '>'} {factor.limit:.1f}"
    words = factor.jeffreys
    if words != jeffreys(0):
        words += f" for {factor.favoured}"
    # The words are no surer than the number: say so if one error less would weaken them.
    if (weaker := jeffreys(max(abs(factor.log10_bf) - factor.error, 0))) != factor.jeffreys:
        words += f" ({weaker} within the error)"
    parts = [f"{part:.2f}" for part in factor.error_parts.values()]
    return [
        factor.numerator,
        f"{factor.log10_bf:+.2f} ± {factor.error:.2f}",
        *parts,
        trusted,
        words,
    ]


def _measured(mean: float, sd: float) -> str:
    """To the second significant digit of ``sd``."""
    decimals = 1 - math.floor(math.log10(sd)) if sd > 0 else 6
    if 0 <= decimals <= 6:
        return f"{mean:.{decimals}f} ± {sd:.{decimals}f}"
    digits = max(decimals + math.floor(math.log10(max(abs(mean), sd))), 1)
    return f"{mean:.{digits}e} ± {sd:.1e}"
