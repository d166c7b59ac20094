"""A comparison as tables and paragraphs, for the terminal, a notebook and the report."""

import math
from collections.abc import Sequence

from pta_surrogate._util.display import Block, Table
from pta_surrogate.chains.provenance import NO_CORRELATIONS, reword_stored_text
from pta_surrogate.evidence.bayes_factor import NESTED, BayesFactor
from pta_surrogate.evidence.comparison_results import ComparisonResults
from pta_surrogate.evidence.error_budget import EXACT
from pta_surrogate.evidence.methods.base import Caveat, yes_or_no
from pta_surrogate.evidence.prior_effects import PriorEdge, group_vector_elements
from pta_surrogate.evidence.ranking import Rank, format_p_value, format_probability
from pta_surrogate.evidence.results import ModelResult
from pta_surrogate.orfs import ORF_LABELS
from pta_surrogate.spectra.priors import format_setting
from pta_surrogate.units import YEAR


def all_blocks(comparison: ComparisonResults) -> list[Block]:
    """Return all that is shown. The answer comes last, where a terminal leaves it in view."""
    blocks = [
        data_line(comparison),
        *details(comparison),
        *prior_notes(comparison),
        *failure_notes(comparison),
    ]
    if len(comparison.models) > 1:
        blocks.append(ranking_table(comparison))
    return [*blocks, comparison.answer]


def data_line(comparison: ComparisonResults) -> str:
    """Return a sentence on the data, and what reading them assumed."""
    setup = comparison.setup
    tspan = f"T = {setup.tspan / YEAR:.2f} yr"
    record = comparison.surrogate
    if record is None:
        return f"Likelihood: {setup.bins} bins, {tspan}, {ORF_LABELS[setup.orf]}."
    chain = record.chain
    facts = [
        f"{chain.bins} bins",
        "marginals only" if chain.marginals_only else f"{chain.samples} samples",
        tspan,
    ]
    if chain.n_pulsars is not None:
        facts.append(f"{chain.n_pulsars} pulsars")
    if chain.orf in ORF_LABELS:
        facts.append(ORF_LABELS[chain.orf])
    if record.tails_kind.needs_pulsars:
        facts.append(record.tails_kind.description)
    return f"Free spectrum: {', '.join(facts)}. {chain.assumptions}".strip()


def details(comparison: ComparisonResults) -> list[Block]:
    """Return the posteriors, and each method's Bayes factors with their warnings."""
    results = list(comparison.models.values())
    blocks: list[Block] = []
    if comparison.notes:
        blocks.append(" ".join(comparison.notes))
    blocks += _model_notes(results)
    blocks.append(_posterior_table(results))
    if len(results) == 1:
        blocks += _single_model_warnings(results[0])
    else:
        blocks += _nested_blocks(comparison)
    blocks += [str(factor) for factor in comparison.orf_factors]
    for method_result in comparison.method_results.values():
        blocks += method_result.blocks(comparison.models)
    return blocks


def _model_notes(results: Sequence[ModelResult]) -> list[str]:
    """Return what was dropped from the enterprise models. A shared note is given once."""
    names_by_note: dict[str, list[str]] = {}
    for result in results:
        for note in result.notes:
            names_by_note.setdefault(note, []).append(result.name)
    return [f"{', '.join(names)}: {note}" for note, names in names_by_note.items()]


def _posterior_table(results: Sequence[ModelResult]) -> Table:
    title = "Posteriors (only differences in ln Z mean anything)"
    verified = [result.name for result in results if result.surrogate_parameters is not None]
    if verified:
        whose = "" if len(verified) == len(results) else f" for {', '.join(verified)}"
        title = f"Exact posteriors{whose} (ln Z is the surrogate's, and its zero is arbitrary)"
    header = ["model", "ln Z", "parameter", "mean ± sd", "prior"]
    return Table(title, header, [row for result in results for row in _parameter_rows(result)])


def _parameter_rows(result: ModelResult) -> list[list[str]]:
    correlated = {name for *pair, _ in result.model.correlations for name in pair}
    cells = []
    for name, setting in result.model.settings.items():
        summary = result.parameters.get(name)
        if summary is None:
            cells.append([name, format_setting(setting), "fixed"])
            continue
        prior = format_setting(setting)
        if name in correlated:
            prior += ", joint"
        cells.append([name, _format_mean_and_sd(summary["mean"], summary["sd"]), prior])
    first, *others = cells or [["", "", ""]]
    evidence = f"{result.ln_z:z.3f} ± {result.ln_z_error:.3f}"
    return [[result.name, evidence, *first], *(["", "", *row] for row in others)]


def _format_mean_and_sd(mean: float, sd: float) -> str:
    """Return both to the second significant digit of ``sd``."""
    decimals = 1 - math.floor(math.log10(sd)) if sd > 0 else 6
    if 0 <= decimals <= 6:
        return f"{mean:.{decimals}f} ± {sd:.{decimals}f}"
    digits = max(decimals + math.floor(math.log10(max(abs(mean), sd))), 1)
    return f"{mean:.{digits}e} ± {sd:.1e}"


def _single_model_warnings(result: ModelResult) -> list[Caveat]:
    """Return the warnings that a Bayes factor would carry, when there is none."""
    warnings = list(result.faults)
    if result.surrogate_parameters is None:  # an exact posterior owes nothing to the chain
        warnings += result.warnings
        if result.surrogate and result.surrogate.tails_kind.depends_on_chain:
            warnings += result.surrogate.chain.warnings
    return [Caveat(f"Warning: {warning}") for warning in warnings]


def _nested_blocks(comparison: ComparisonResults) -> list[Block]:
    factors = [factor for factor in comparison.bayes_factors if factor.method == NESTED]
    terms = list(dict.fromkeys(term for factor in factors for term in factor.error_parts))
    title = f"Bayes factors against {factors[0].denominator}, and the terms of each error"
    header = ["model", "log10 BF", *terms, "trusted", "Jeffreys' scale"]
    rows = [
        [
            factor.numerator,
            factor.with_error(),
            *(_format_error(factor.error_parts.get(term, 0.0)) for term in terms),
            _trusted_cell(factor),
            factor.verdict,
        ]
        for factor in factors
    ]
    blocks: list[Block] = [Table(title, header, rows)]
    for factor in factors:
        # The line on the data says this once for all the models.
        warnings = [
            warning for warning in factor.warnings if reword_stored_text(warning) != NO_CORRELATIONS
        ]
        if not warnings or comparison.is_settled(factor):
            continue
        text = f"{factor.numerator} against {factor.denominator}. {' '.join(warnings)}"
        blocks.append(f"Note on {text}" if factor.trusted else Caveat(f"Not trusted: {text}"))
    return blocks


def _format_error(error: float) -> str:
    """Return it to two decimals, or to three where two would read as zero."""
    return f"{error:.3f}" if 0 < error < 0.01 else f"{error:.2f}"


def _trusted_cell(factor: BayesFactor) -> str:
    if factor.limit is None:
        return yes_or_no(factor.trusted)
    return f"{yes_or_no(factor.trusted)}, only {factor.as_inequality()}"


def ranking_table(comparison: ComparisonResults) -> Table:
    """Return the models, best first, with their Bayes factors and probabilities."""
    ranks = comparison.ranking
    is_exact = any(entry.factor and entry.factor.method == EXACT for entry in ranks)
    kind = "exact Bayes factors" if is_exact else "Bayes factors"
    title = f"Ranking, with {kind} against {comparison.reference}"
    header = ["model", "log10 BF", "trusted", "probability (68%)", "Occam", "fit p", "prior"]
    return Table(title, header, [_ranking_row(entry) for entry in ranks])


def _ranking_row(entry: Rank) -> list[str]:
    result = entry.result
    factor = entry.factor
    occam = factor.log10_occam if factor else None
    return [
        result.name,
        factor.with_error() if factor else "reference",
        _trusted_cell(factor) if factor else "",
        _probability_cell(entry),
        "" if occam is None else f"{occam:+.2f}",
        format_p_value(result.fit.p_value) if result.fit else "",
        _prior_cell(result),
    ]


def _probability_cell(entry: Rank) -> str:
    cell = format_probability(entry.probability)
    low, high = map(format_probability, entry.probability_range)
    # Where the value and one end of its range both round off the scale, only the other end informs.
    if low != high and cell == low == format_probability(0):
        cell += f" (up to {high})"
    elif low != high and cell == high == format_probability(1):
        cell += f" (down to {low})"
    elif low != high:
        cell += f" ({low} to {high})"
    if not entry.probability_trusted:
        cell += ", not trusted"
    return cell


def _prior_cell(result: ModelResult) -> str:
    edges = [PriorEdge(edge) for edge in result.prior_edges.values()]
    if not edges:
        return ""
    return "in its tail" if all(edge.is_a_tail for edge in edges) else "at a bound"


def prior_notes(comparison: ComparisonResults) -> list[str]:
    """Return a paragraph for each model whose posterior is at a prior's bound, or in its tail."""
    notes = []
    for entry in comparison.ranking:
        result = entry.result
        groups = group_vector_elements(dict(result.prior_edges))
        if not groups:
            continue
        sentences = [
            f"The posterior of {label} {_describe_edge(result, parameter, edge)}."
            for label, parameter, edge in groups
        ]
        if any(edge.is_a_tail for _, _, edge in groups):
            cause = "that prior" if len(groups) == 1 else "those priors"
        else:
            is_one_bound = len(groups) == 1 and groups[0][2] is not PriorEdge.BOTH_ENDS
            cause = "that bound" if is_one_bound else "those bounds"
        notes.append(f"{result.name}: {' '.join(sentences)} The Bayes factor depends on {cause}.")
    return notes


def _describe_edge(result: ModelResult, parameter: str, edge: PriorEdge) -> str:
    """Return the end of the sentence that begins "The posterior of gamma"."""
    if edge is PriorEdge.BOTH_ENDS:
        return "piles up at both ends of its prior"
    side = "lower" if edge in (PriorEdge.LOWER_BOUND, PriorEdge.LOWER_TAIL) else "upper"
    if edge.is_a_tail:
        return f"lies in the {side} tail of its prior"

    prior = result.model.priors[parameter]
    bound = prior.lower_bound if side == "lower" else prior.upper_bound
    summary = result.parameters[parameter]
    width = summary["q95"] - summary["q05"]
    # Under a joint prior the bound may move with the other parameters, and then has no one value.
    if bound is None or abs(summary["median"] - bound) > width:
        return "piles up at a bound of its prior"
    return f"piles up at its {side} prior bound, {prior.format_value(bound)}"


def failure_notes(comparison: ComparisonResults) -> list[str]:
    """Return a paragraph for each model that failed."""
    return [f"Failed: {name}. {reason}" for name, reason in comparison.failures.items()]
