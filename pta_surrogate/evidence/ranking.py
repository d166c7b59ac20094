"""The models in order of evidence, with their posterior probabilities."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from pta_surrogate.chains.faults import name_bins
from pta_surrogate.evidence import error_budget, factors
from pta_surrogate.evidence.results import BayesFactor, ModelResult, faults_of, jeffreys

_DRAWS = 4000
_MATTERS = 0.01  # of the probability
_LN_10 = math.log(10)


@dataclass(frozen=True)
class Rank:
    """One model's place.

    Attributes:
        factor: against the reference model; None for the reference itself.
        probability: if all the models were equally likely beforehand, and one of them is true.
        probability_range: its central 68%, from the Bayes factors' errors.
        probability_trusted: false if it rests on a Bayes factor that is not trusted.
    """

    result: ModelResult
    factor: BayesFactor | None
    probability: float
    probability_range: tuple[float, float]
    probability_trusted: bool

    @property
    def name(self) -> str:
        return self.result.name

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.name,
            "method": self.factor and self.factor.method,
            "log10_bf": self.factor.log10_bf if self.factor else 0.0,
            "error": self.factor.error if self.factor else 0.0,
            "probability": self.probability,
            "probability_range": list(self.probability_range),
            "probability_trusted": self.probability_trusted,
        }


def rank(results: Sequence[ModelResult]) -> list[Rank]:
    """Best first. ``results`` starts with the reference."""
    method, reference = best_method(results), results[0]
    against = [None, *(method(result, reference) for result in results[1:])]
    ln_z = np.array([factor.log10_bf * _LN_10 if factor else 0.0 for factor in against])
    drawn = softmax(ln_z + _errors(results), axis=1)
    low, high = np.quantile(drawn, [0.16, 0.84], axis=0)
    probability, best = softmax(ln_z), results[int(np.argmax(ln_z))]
    doubts = [_doubt(method(result, best)) if result is not best else None for result in results]
    # A doubtful model leaves the others' shares alone only if it cannot take much itself.
    sound = all(doubt is None or doubt < math.log10(_MATTERS) for doubt in doubts)
    if faults_of(results):  # no error says how far a fault may move an evidence
        sound = False
    ranks = [
        Rank(result, factor, float(p), (float(a), float(b)), sound and doubt is None)
        for result, factor, p, a, b, doubt in zip(
            results, against, probability, low, high, doubts, strict=True
        )
    ]
    return [ranks[i] for i in np.argsort(-ln_z, kind="stable")]


def best_method(results: Sequence[ModelResult]) -> Callable[[ModelResult, ModelResult], Any]:
    """Exact values if every model has one that converged."""
    return factors.exact if _all_exact(results) else factors.nested


def answer(ranks: Sequence[Rank]) -> str:
    """The result in a sentence, and what must be said with it."""
    best = ranks[0].result
    if len(ranks) == 1:
        sentences = [f"Only {best.name} was scored, so there is no Bayes factor."]
    else:
        factor = best_method([entry.result for entry in ranks])(best, ranks[1].result)
        sentences = [_verdict(factor, ", the next best" * (len(ranks) > 2))]
        if (first := ranks[0].factor) and first.trusted and ranks[1].factor:
            sentences.append(
                f"Against {first.denominator}, {best.name} has {first.with_error('-')}, which is "
                f"{first.jeffreys}."
            )
    if best.fit and best.fit.is_bad:
        bins = name_bins(i - 1 for i in best.fit.worst_bins)
        subject = f"Even the best model, {best.name}," if len(ranks) > 1 else "It"
        sentences.append(
            f"{subject} fits the free spectrum badly ({p_text(best.fit.p_value, 'p')})"
            f"{f', most of all in {bins}' * bool(best.fit.worst_bins)}."
        )
    sentences += faults_of(entry.result for entry in ranks)
    return " ".join(sentences)


def p_text(p: float, name: str = "") -> str:
    relation, value = ("<", "0.001") if p < 0.001 else ("=", f"{p:.{3 if p < 0.1 else 2}f}")
    return f"{name} {relation} {value}" if name else f"{relation}{value}".removeprefix("=")


def _verdict(factor: BayesFactor, place: str) -> str:
    top, bottom, word = factor.numerator, factor.denominator, factor.jeffreys
    value = f"log10 BF = {factor.with_error('-')}"
    weaker = jeffreys(max(factor.log10_bf - factor.error, 0))
    if not factor.trusted:
        if factor.limit is not None and factor.bound == "lower":
            value = f"log10 BF above about {factor.limit:.1f}"
        return (
            f"The first model is {top}, ahead of {bottom}{place} ({value}), but that value is not "
            "trusted: see the warnings."
        )
    if word == jeffreys(0):
        return f"The data do not choose between {top} and {bottom}{place}: {value}."
    doubt = f", but {weaker} within the error" * (weaker != word)
    return f"The data favour {top} over {bottom}{place}: {value}, which is {word}{doubt}."


def _all_exact(results: Sequence[ModelResult]) -> bool:
    return all(result.exact and result.exact.converged for result in results)


def _doubt(factor: BayesFactor) -> float | None:
    """The most that an untrusted log10 BF may be; None if it is trusted."""
    if factor.trusted:
        return None
    if factor.limit is None:
        return factor.log10_bf + 3 * factor.error
    return factor.limit if factor.bound == "upper" else math.inf


def _errors(results: Sequence[ModelResult]) -> np.ndarray:
    """(draws, models) errors of ln Z, whose differences have each pair's own error."""
    count = len(results)
    method = best_method(results) if _all_exact(results) else error_budget.bayes_factor
    variances = np.zeros((count, count))
    for i, j in itertools.combinations(range(count), 2):
        variances[i, j] = variances[j, i] = (_LN_10 * method(results[i], results[j]).error) ** 2
    centring = np.eye(count) - 1 / count
    sizes, directions = np.linalg.eigh(-centring @ variances @ centring / 2)
    root = directions * np.sqrt(sizes.clip(0)) @ directions.T
    half = np.random.default_rng(0).normal(size=(_DRAWS // 2, count)) @ root
    return np.vstack([half, -half])
