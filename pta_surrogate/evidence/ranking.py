"""The models in order of evidence, with their posterior probabilities, and the answer in words."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax

from pta_surrogate.chains.quality.faults import name_bins
from pta_surrogate.evidence.bayes_factor import LN_10, BayesFactor
from pta_surrogate.evidence.error_budget import (
    exact_bayes_factor,
    nested_bayes_factor,
    unverified_bayes_factor,
)
from pta_surrogate.evidence.goodness_of_fit import GoodnessOfFit
from pta_surrogate.evidence.results import ModelResult, faults_of

_ERROR_DRAWS = 4000
_NEGLIGIBLE_PROBABILITY = 0.01

_PairFunction = Callable[[ModelResult, ModelResult], BayesFactor]


@dataclass(frozen=True)
class Rank:
    """One model's place among those that were compared.

    Attributes:
        result: the model's evidence and posterior.
        factor: its Bayes factor against the reference model; None for the reference itself.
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
        """The model's name."""
        return self.result.name

    def to_dict(self) -> dict[str, Any]:
        """Return it as the JSON of ``compare`` holds it."""
        return {
            "model": self.name,
            "method": self.factor.method if self.factor else None,
            "log10_bf": self.factor.log10_bf if self.factor else 0.0,
            "error": self.factor.error if self.factor else 0.0,
            "probability": self.probability,
            "probability_range": list(self.probability_range),
            "probability_trusted": self.probability_trusted,
        }


def rank_models(results: Sequence[ModelResult]) -> list[Rank]:
    """Return the models, best first. ``results`` starts with the reference."""
    bayes_factor = _best_method(results)
    factors = [None, *(bayes_factor(result, results[0]) for result in results[1:])]
    ln_z = np.array([factor.log10_bf * LN_10 if factor else 0.0 for factor in factors])
    probabilities = softmax(ln_z)
    drawn_probabilities = softmax(ln_z + _draw_ln_z_errors(results), axis=1)
    low, high = np.quantile(drawn_probabilities, [0.16, 0.84], axis=0)

    best = results[int(np.argmax(ln_z))]
    against_best = [bayes_factor(result, best) for result in results if result is not best]
    untrusted = {factor.numerator: factor for factor in against_best if not factor.trusted}
    # An untrusted model leaves the others' probabilities alone only if it cannot take much itself.
    untrusted_are_negligible = all(
        _highest_plausible_log10_bf(factor) < math.log10(_NEGLIGIBLE_PROBABILITY)
        for factor in untrusted.values()
    )
    # No error says how far a fault may move an evidence.
    total_is_trusted = untrusted_are_negligible and not faults_of(results)
    return [
        Rank(
            result=results[index],
            factor=factors[index],
            probability=float(probabilities[index]),
            probability_range=(float(low[index]), float(high[index])),
            probability_trusted=total_is_trusted and results[index].name not in untrusted,
        )
        for index in np.argsort(-ln_z, kind="stable")
    ]


def _all_are_exact(results: Sequence[ModelResult]) -> bool:
    return all(result.exact and result.exact.converged for result in results)


def _exact(numerator: ModelResult, denominator: ModelResult) -> BayesFactor:
    factor = exact_bayes_factor(numerator, denominator)
    assert factor is not None  # ``_all_are_exact`` was asked first
    return factor


def _best_method(results: Sequence[ModelResult]) -> _PairFunction:
    """Return the exact Bayes factor if every model has one that converged, or else the nested."""
    return _exact if _all_are_exact(results) else nested_bayes_factor


def _highest_plausible_log10_bf(factor: BayesFactor) -> float:
    if factor.limit is None:
        return factor.log10_bf + 3 * factor.error
    return factor.limit if factor.bound == "upper" else math.inf


def _draw_ln_z_errors(results: Sequence[ModelResult]) -> np.ndarray:
    """Return (draws, models) random errors of ln Z, whose differences have each pair's own error.

    The covariance follows from the pairs' variances as in classical multidimensional scaling.
    """
    count = len(results)
    bayes_factor = _exact if _all_are_exact(results) else unverified_bayes_factor
    pair_variances = np.zeros((count, count))
    for i, j in itertools.combinations(range(count), 2):
        pair_variances[i, j] = (LN_10 * bayes_factor(results[i], results[j]).error) ** 2
        pair_variances[j, i] = pair_variances[i, j]
    centring = np.eye(count) - 1 / count
    eigenvalues, eigenvectors = np.linalg.eigh(-centring @ pair_variances @ centring / 2)
    square_root = eigenvectors * np.sqrt(eigenvalues.clip(0)) @ eigenvectors.T
    errors = np.random.default_rng(0).normal(size=(_ERROR_DRAWS // 2, count)) @ square_root
    return np.vstack([errors, -errors])


def answer_in_words(ranks: Sequence[Rank]) -> str:
    """Return the result in a sentence, and what must be said with it."""
    best = ranks[0].result
    if len(ranks) == 1:
        sentences = [f"Only {best.name} was scored, so there is no Bayes factor."]
    else:
        bayes_factor = _best_method([entry.result for entry in ranks])
        runner_up = ranks[1].name if len(ranks) == 2 else f"the next best, {ranks[1].name}"
        sentences = [_verdict(bayes_factor(best, ranks[1].result), runner_up)]
        against_reference = ranks[0].factor
        runner_up_is_the_reference = ranks[1].factor is None
        if against_reference and against_reference.trusted and not runner_up_is_the_reference:
            sentences.append(_verdict(against_reference, against_reference.denominator))
    if best.fit and best.fit.is_bad:
        subject = f"Even the best model, {best.name}," if len(ranks) > 1 else "It"
        sentences.append(_bad_fit_sentence(subject, best.fit))
    sentences += faults_of(entry.result for entry in ranks)
    return " ".join(sentences)


def _verdict(factor: BayesFactor, other: str) -> str:
    """Return a sentence on a Bayes factor of at least 1. ``other`` describes its denominator."""
    best = factor.numerator
    value = f"log10 BF = {factor.with_error('-')}"
    if not factor.trusted:
        if factor.limit is not None and factor.bound == "lower":
            value = f"log10 BF is above about {factor.limit:.1f}"
        return f"{best} ranks above {other}: {value}. That value is not trusted; see the warnings."
    if factor.is_inconclusive:
        return f"The data do not choose between {best} and {other}: {value}."
    if factor.log10_bf < factor.error:
        return f"{best} ranks above {other}, but by less than the error: {value}."
    return f"{best} is favoured over {other}: {value} ({factor.strength})."


def _bad_fit_sentence(subject: str, fit: GoodnessOfFit) -> str:
    p_value = "p < 0.001" if fit.p_value < 0.001 else f"p = {format_p_value(fit.p_value)}"
    sentence = f"{subject} fits the free spectrum badly ({p_value})"
    if fit.worst_bins:
        sentence += f", most of all in {name_bins(number - 1 for number in fit.worst_bins)}"
    return f"{sentence}."


def format_p_value(p_value: float) -> str:
    """Return a p-value for a table's cell."""
    if p_value < 0.001:
        return "<0.001"
    return f"{p_value:.3f}" if p_value < 0.1 else f"{p_value:.2f}"


def format_probability(probability: float) -> str:
    """Return a model's probability, never as 0 or 1, which no finite Bayes factor gives."""
    if probability < 0.001:
        return "<0.001"
    if probability > 0.999:
        return ">0.999"
    return f"{probability:.3f}"
