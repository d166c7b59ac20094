"""A model's exact evidence, by importance sampling of the full likelihood.

The full likelihood is costly, and its distance from the surrogate is smooth. So each round does
three things:

1. It learns that distance from all the evaluations so far, a few hundred at first.
2. It integrates the corrected surrogate, with many cheap draws.
3. It evaluates the full likelihood at a subset of those, to measure what is still wrong.

Only the surrogate's smooth part is corrected: the flow adds kinks, and constant tails mislead.
An ORF of full rank has rounds of its own. The evidence under a singular one, such as a monopole,
comes from reweighting the points of CURN's last round.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logsumexp, softmax

from pta_surrogate._util.progress import Advance
from pta_surrogate._util.sample_statistics import kish_effective_samples
from pta_surrogate.evidence.nested.importance import adaptive_importance_sampling
from pta_surrogate.evidence.nested.integral import Integral, resample
from pta_surrogate.evidence.nested.integrand import BatchedFunction
from pta_surrogate.evidence.prior_effects import occam_penalty
from pta_surrogate.evidence.results import ExactEvidence
from pta_surrogate.orfs import FULL_RANK_ORFS
from pta_surrogate.spectra.spectrum import Spectrum
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.timing.full import FullLikelihood
from pta_surrogate.timing.reweighting import MIN_EFFECTIVE_SAMPLES, mean_weight

if TYPE_CHECKING:  # it imports numba, which most comparisons do not need
    from pta_surrogate.timing.marginal import MarginalLikelihood

MAX_ROUNDS = 8
TARGET_ERROR = 0.025  # nats
TARGET_EFFECTIVE_SAMPLES = 100

_ROUND_POINTS = 384  # exact evaluations in each early round; half as many come before the first
_CORRELATED_ROUND_POINTS = 192  # the same under an ORF, where each costs about five times as much
_EARLY_ROUNDS = 2  # later rounds have twice the points
_FIRST_POWERS = {1.0: 0.4, 0.3: 0.3, 0.05: 0.2, 0.0: 0.1}
"""Powers of the likelihood, and their shares of the first points. The low powers are there in case
the true posterior is far from the surrogate's."""
_ROUND_POWERS = {1.0: 0.85, 0.3: 0.15}
"""The same, for each round's points."""
_NOISE_DRAWS = 8  # at each point, for a singular ORF
_MAX_CHANGE_QUANTILE = 0.998  # of the last round's residuals


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactPosterior:
    """A model's evidence and posterior under the full likelihood, for one ORF.

    Attributes:
        evidence: ln Z over that of no common process, with its error.
        z: (points, parameters) points in the space where the prior is a standard normal.
        weights: (points,) their posterior weights, which sum to 1.
        occam: the Occam penalty, in nats.
    """

    evidence: ExactEvidence
    z: np.ndarray
    weights: np.ndarray
    occam: float


@dataclass(frozen=True, eq=False, kw_only=True)
class _ExactPoints:
    """Points at which the full likelihood was evaluated.

    Attributes:
        z: (points, parameters) their positions.
        ln_volume: (points,) ln of the prior volume that each stands for, up to a constant.
        ln_l: (points,) their exact ln L.
    """

    z: np.ndarray
    ln_volume: np.ndarray
    ln_l: np.ndarray


def compute_exact_posteriors(
    *,
    surrogate: SurrogateLikelihood,
    full: FullLikelihood,
    spectrum: Spectrum,
    nested: Integral,
    orfs: Collection[str],
    rng: np.random.Generator,
    advance: Advance,
) -> dict[str, ExactPosterior]:
    """Return a model's exact evidence and posterior, under each of ``orfs``.

    Args:
        surrogate: the one that the model was sampled on.
        full: the pulsars' full likelihood.
        spectrum: the model, at the surrogate's frequencies.
        nested: the model's integral on the surrogate.
        orfs: the ORFs that are wanted.
        rng: the source of all the random numbers.
        advance: takes the fraction of the work that is done.
    """
    singular_orfs = sorted(set(orfs) - set(FULL_RANK_ORFS))
    sampled_orfs = sorted({"curn" if orf in singular_orfs else orf for orf in orfs})
    posteriors = {}
    points = {}
    for orf in sampled_orfs:
        marginal = full.marginal_under(orf)
        if spectrum.model.priors:
            corrected = _CorrectedSurrogate(surrogate, marginal, spectrum)
            posterior, points[orf] = _sample_in_rounds(corrected, nested, rng, advance)
        else:
            posterior, points[orf] = _evaluate_fixed_model(marginal, spectrum)
        posteriors[orf] = _without_bias(posterior, marginal, spectrum, points[orf], rng)

    for orf in singular_orfs:
        log10_rho, _ = spectrum.evaluate(points["curn"].z)
        ln_ratios = full.marginal.curn.draw_ln_ratios(log10_rho, orf, _NOISE_DRAWS, rng)
        posteriors[orf] = _reweight_to_orf(posteriors["curn"].evidence, points["curn"], ln_ratios)
    return posteriors


def _without_bias(
    posterior: ExactPosterior,
    marginal: "MarginalLikelihood",
    spectrum: Spectrum,
    points: _ExactPoints,
    rng: np.random.Generator,
) -> ExactPosterior:
    """Correct an evidence for the approximation that a correlated marginal makes."""
    log10_rho, _ = spectrum.evaluate(points.z)
    bias = marginal.measure_bias(log10_rho, softmax(points.ln_volume + points.ln_l), rng)
    before = posterior.evidence
    evidence = replace(
        before,
        ln_z=before.ln_z + bias.ln_value,
        ln_z_error=math.hypot(before.ln_z_error, bias.error),
    )
    if bias.effective_samples < MIN_EFFECTIVE_SAMPLES:
        evidence = replace(evidence, converged=False, effective_samples=bias.effective_samples)
    return replace(posterior, evidence=evidence)


class _CorrectedSurrogate:
    """One model's exact evaluations so far, and the surrogate's correction that they give."""

    def __init__(
        self, surrogate: SurrogateLikelihood, marginal: "MarginalLikelihood", spectrum: Spectrum
    ) -> None:
        self.marginal = marginal
        self._surrogate = surrogate
        self._spectrum = spectrum
        self._log10_rho = np.zeros((0, surrogate.bins))
        self._exact_ln_l = np.zeros(0)

    @property
    def evaluations(self) -> int:
        """The number of exact evaluations so far."""
        return len(self._exact_ln_l)

    def evaluate_exactly(self, z: np.ndarray) -> np.ndarray:
        """Return the full likelihood's ln L at these points, and keep it for the next fit."""
        log10_rho = self._valid_spectra(z)
        ln_l = self.marginal(log10_rho)
        self._log10_rho = np.concatenate([self._log10_rho, log10_rho])
        self._exact_ln_l = np.concatenate([self._exact_ln_l, ln_l])
        return ln_l

    def fit(self) -> BatchedFunction:
        """Return a cheap ln L of points z, which passes near all the exact values so far."""
        ln_l_of_spectra = self._surrogate.corrected_to(self._log10_rho, self._exact_ln_l)
        return lambda z: ln_l_of_spectra(self._valid_spectra(z))

    def _valid_spectra(self, z: np.ndarray) -> np.ndarray:
        log10_rho, _ = self._spectrum.evaluate(z)
        is_invalid = np.isnan(log10_rho).any(axis=1)
        if is_invalid.any():
            raise self._spectrum.invalid_power_error(z[np.argmax(is_invalid)])
        return log10_rho


def _sample_in_rounds(
    corrected: _CorrectedSurrogate, nested: Integral, rng: np.random.Generator, advance: Advance
) -> tuple[ExactPosterior, _ExactPoints]:
    """Make rounds until the error is small. Return the posterior, and the last round's points."""
    round_points = _ROUND_POINTS if corrected.marginal.orf == "curn" else _CORRELATED_ROUND_POINTS
    first = resample(nested.mixed_weights(_FIRST_POWERS), round_points // 2, rng)
    corrected.evaluate_exactly(nested.z[first])
    for number in range(1, MAX_ROUNDS + 1):
        advance(number / (number + 1))
        cheap = adaptive_importance_sampling(corrected.fit(), nested, rng)
        probability = cheap.mixed_weights(_ROUND_POWERS)
        count = round_points if number <= _EARLY_ROUNDS else 2 * round_points
        chosen = resample(probability, count, rng)
        points = _ExactPoints(
            z=cheap.z[chosen],
            ln_volume=cheap.ln_volume[chosen] - np.log(probability[chosen]),
            ln_l=corrected.evaluate_exactly(cheap.z[chosen]),
        )
        # Only this round's points count: the correction was fitted to the others.
        ratio = mean_weight(points.ln_volume + points.ln_l, points.ln_volume + cheap.ln_l[chosen])
        error = math.hypot(cheap.ln_z_error, ratio.error)
        effective_samples = min(ratio.effective_samples, kish_effective_samples(cheap.weights))
        converged = error <= TARGET_ERROR and effective_samples >= TARGET_EFFECTIVE_SAMPLES
        if converged:
            break

    evidence = ExactEvidence(
        ln_z=cheap.ln_z + ratio.ln_value,
        ln_z_error=math.hypot(error, corrected.marginal.quadrature_error),
        effective_samples=effective_samples,
        evaluations=corrected.evaluations,
        rounds=number,
        converged=converged,
    )
    residuals = points.ln_l - cheap.ln_l[chosen]
    weights = _smooth_posterior_weights(cheap, corrected.fit(), points, residuals)
    occam = occam_penalty(weights, cheap.ln_volume)
    return ExactPosterior(evidence=evidence, z=cheap.z, weights=weights, occam=occam), points


def _smooth_posterior_weights(
    cheap: Integral, last_fit: BatchedFunction, points: _ExactPoints, residuals: np.ndarray
) -> np.ndarray:
    """Return the posterior weights of the many cheap draws, under one more fit of the correction.

    Nothing checks that fit. So it may raise ln L by no more than the exact ``points`` did, whose
    ``residuals`` are their exact ln L less the cheap one.
    """
    exact_weights = softmax(points.ln_volume + points.ln_l)
    max_change = np.quantile(
        residuals, _MAX_CHANGE_QUANTILE, weights=exact_weights, method="inverted_cdf"
    )
    change = np.minimum(last_fit(cheap.z) - cheap.ln_l, max_change)
    return np.asarray(softmax(cheap.ln_volume + cheap.ln_l + change))


def _evaluate_fixed_model(
    marginal: "MarginalLikelihood", spectrum: Spectrum
) -> tuple[ExactPosterior, _ExactPoints]:
    """Return the evidence of a model with no free parameter, and copies of its one point.

    For a singular ORF, each copy gets its own draws of the noise.
    """
    z = np.zeros((1, 0))
    log10_rho, _ = spectrum.evaluate(z)
    ln_z = float(marginal(log10_rho)[0])
    evidence = ExactEvidence(
        ln_z=ln_z,
        ln_z_error=marginal.quadrature_error,
        effective_samples=None,
        evaluations=1,
        rounds=1,
        converged=True,
    )
    copies = _ExactPoints(
        z=np.zeros((_ROUND_POINTS, 0)),
        ln_volume=np.zeros(_ROUND_POINTS),
        ln_l=np.full(_ROUND_POINTS, ln_z),
    )
    return ExactPosterior(evidence=evidence, z=z, weights=np.ones(1), occam=0.0), copies


def _reweight_to_orf(
    curn: ExactEvidence, points: _ExactPoints, ln_ratios: np.ndarray
) -> ExactPosterior:
    """Return the posterior under another ORF, from ln(L / L_CURN), (points, noise draws)."""
    ln_curn_weights = points.ln_volume + points.ln_l
    ln_draw_weights = ln_curn_weights[:, None] + ln_ratios - np.log(ln_ratios.shape[1])
    ratio = mean_weight(logsumexp(ln_draw_weights, axis=1), ln_curn_weights)
    draw_weights = softmax(ln_draw_weights)
    effective_samples = kish_effective_samples(draw_weights.ravel())
    if curn.effective_samples is not None:
        effective_samples = min(effective_samples, curn.effective_samples)
    evidence = replace(
        curn,
        ln_z=curn.ln_z + ratio.ln_value,
        ln_z_error=math.hypot(curn.ln_z_error, ratio.error),
        effective_samples=effective_samples,
        converged=curn.converged and effective_samples >= MIN_EFFECTIVE_SAMPLES,
    )
    weights = draw_weights.sum(axis=1)
    occam = 0.0
    if points.z.shape[1] > 0:
        # The evidence under CURN fixes the constant in the volumes.
        ln_volume = points.ln_volume + curn.ln_z - logsumexp(ln_curn_weights)
        occam = occam_penalty(weights, ln_volume)
    return ExactPosterior(evidence=evidence, z=points.z, weights=weights, occam=occam)
