"""A model's exact evidence, by importance sampling of the full likelihood.

The full likelihood is dear, and its distance from the surrogate is smooth. So that distance is
learned from a few hundred evaluations, the corrected surrogate (the guide) is integrated with many
cheap draws, and fresh evaluations at a subset of those measure what the guide still has wrong.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from pta_surrogate._util.jax_batches import BATCH, in_batches
from pta_surrogate._util.progress import Advance
from pta_surrogate.evidence.nested.importance import adaptive_importance_sampling
from pta_surrogate.evidence.nested.integral import Integral, effective_samples, resample
from pta_surrogate.evidence.prior_effects import occam_penalty
from pta_surrogate.evidence.results import ExactEvidence
from pta_surrogate.spectra.spectrum import Spectrum
from pta_surrogate.surrogate import SurrogateLikelihood
from pta_surrogate.surrogate.blend import Blend
from pta_surrogate.surrogate.measured import fit_correction
from pta_surrogate.timing.reweighting import MIN_EFFECTIVE, mean_weight

if TYPE_CHECKING:
    from pta_surrogate.timing.marginal import Marginal

ROUNDS = 8
TARGET_ERROR, TARGET_EFFECTIVE = 0.025, 100  # nats, and samples
_EXPLORED, _DRAWN = 192, 384
_EXPLORING = {1.0: 0.4, 0.3: 0.3, 0.05: 0.2, 0.0: 0.1}  # powers of the likelihood, and their shares
_DRAWING = {1.0: 0.85, 0.3: 0.15}
_RED_DRAWS = 8  # at each point, for another ORF


class ExactPosterior(NamedTuple):
    """An evidence, and its posterior as weighted points ``z``, with its Occam penalty."""

    evidence: ExactEvidence
    z: np.ndarray
    weights: np.ndarray
    occam: float


def verify(
    blend: Blend,
    marginal: "Marginal",
    spectrum: Spectrum,
    nested: Integral,
    orfs: Iterable[str],
    rng: np.random.Generator,
    advance: Advance,
) -> dict[str, ExactPosterior]:
    """Under CURN and under each of ``orfs``. ``nested`` is the model's run on the surrogate."""
    if nested.z.shape[1]:
        guide = _Guide(blend, spectrum)
        curn, z, ln_volume, ln_l = _under_curn(guide, marginal, nested, rng, advance)
    else:
        ln_z = float(marginal(spectrum.evaluate(nested.z)[0])[0])
        evidence = ExactEvidence(ln_z, marginal.error, None, 1, 1, True)
        curn = ExactPosterior(evidence, nested.z, np.ones(1), 0.0)
        z, ln_volume, ln_l = np.zeros((_DRAWN, 0)), np.zeros(_DRAWN), np.full(_DRAWN, ln_z)
    found = {"curn": curn}
    if others := sorted(set(orfs) - {"curn"}):
        log10_rho = spectrum.evaluate(z)[0]
        red = marginal.draw_red(log10_rho, _RED_DRAWS, rng)
        for orf in others:
            ln_ratios = marginal.ln_ratios(log10_rho, red, orf)
            found[orf] = _reweighted(curn.evidence, z, ln_volume, ln_l, ln_ratios)
    return found


@dataclass(frozen=True)
class _Guide:
    """The surrogate's smooth part. The flow adds kinks, and constant tails mislead."""

    blend: Blend
    spectrum: Spectrum

    def cheap(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log10_rho, _ = self.spectrum.evaluate(z)
        if (invalid := np.isnan(log10_rho).any(axis=1)).any():
            raise self.spectrum.invalid_at(z[np.argmax(invalid)])
        smooth = self.blend.analytic if self.blend.correction is None else self.blend
        return log10_rho, in_batches(smooth, log10_rho)

    def fitted(
        self, z: np.ndarray, exact: np.ndarray, rng: np.random.Generator
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Corrected to the ``exact`` ln L at these points."""
        log10_rho, cheap = self.cheap(z)
        top, offset = float(cheap.max()), float(exact.max() - cheap.max())
        correction = fit_correction(self.blend.analytic, log10_rho, cheap, exact, top, offset, rng)

        def ln_l(z: np.ndarray) -> np.ndarray:
            parts = map(self.cheap, np.split(z, range(BATCH, len(z), BATCH)))
            return np.concatenate([base + correction(x, base) for x, base in parts])

        return ln_l


def _under_curn(
    guide: _Guide,
    marginal: "Marginal",
    nested: Integral,
    rng: np.random.Generator,
    advance: Advance,
) -> tuple[ExactPosterior, np.ndarray, np.ndarray, np.ndarray]:
    """Also the last round's points, ln of their relative prior volumes, and their exact ln L."""
    z = nested.z[resample(nested.mixed(_EXPLORING), _EXPLORED, rng)]
    exact = marginal(guide.cheap(z)[0])
    for rounds in range(1, ROUNDS + 1):
        advance(rounds / (rounds + 1))
        pool = adaptive_importance_sampling(guide.fitted(z, exact, rng), nested, rng)
        chance = pool.mixed(_DRAWING)
        chosen = resample(chance, _DRAWN if rounds < 3 else 2 * _DRAWN, rng)
        fresh = marginal(guide.cheap(pool.z[chosen])[0])
        z, exact = np.vstack([z, pool.z[chosen]]), np.r_[exact, fresh]
        # Only the fresh points count: the guide was fitted to the others.
        ln_volume = pool.ln_volume[chosen] - np.log(chance[chosen])
        ratio = mean_weight(ln_volume + fresh, ln_volume + pool.ln_l[chosen])
        error = math.hypot(pool.ln_z_error, ratio.error)
        effective = min(ratio.effective, effective_samples(pool.weights))
        if converged := error <= TARGET_ERROR and effective >= TARGET_EFFECTIVE:
            break
    ln_z, error = pool.ln_z + ratio.ln_value, math.hypot(error, marginal.error)
    evidence = ExactEvidence(ln_z, error, effective, len(z), rounds, converged)
    # One more fit smooths the posterior. Nothing checks it, so it may raise the guide by no more
    # than the fresh points did.
    weights, changes = softmax(ln_volume + fresh), fresh - pool.ln_l[chosen]
    seen = np.quantile(changes, 0.998, weights=weights, method="inverted_cdf")
    change = np.minimum(guide.fitted(z, exact, rng)(pool.z) - pool.ln_l, seen)
    posterior = softmax(pool.ln_volume + pool.ln_l + change)
    found = ExactPosterior(evidence, pool.z, posterior, occam_penalty(posterior, pool.ln_volume))
    return found, pool.z[chosen], ln_volume, fresh


def _reweighted(
    curn: ExactEvidence,
    z: np.ndarray,
    ln_volume: np.ndarray,
    ln_l: np.ndarray,
    ln_ratios: np.ndarray,
) -> ExactPosterior:
    """``ln_ratios`` is (points, draws of red noise): ln(L / L_CURN)."""
    ln_weights = ln_volume + ln_l
    ln_each = ln_weights[:, None] + ln_ratios - np.log(ln_ratios.shape[1])
    ratio = mean_weight(logsumexp(ln_each, axis=1), ln_weights)
    effective = min(effective_samples(softmax(ln_each)), curn.effective_samples or math.inf)
    evidence = replace(
        curn,
        ln_z=curn.ln_z + ratio.ln_value,
        ln_z_error=math.hypot(curn.ln_z_error, ratio.error),
        effective_samples=effective,
        converged=curn.converged and effective >= MIN_EFFECTIVE,
    )
    weights = softmax(ln_each).sum(axis=1)
    occam = occam_penalty(weights, ln_volume + curn.ln_z - logsumexp(ln_weights))
    return ExactPosterior(evidence, z, weights, occam if z.shape[1] else 0.0)


def compute_exact_posteriors(
    *,
    surrogate: SurrogateLikelihood,
    marginal: "Marginal",
    spectrum: Spectrum,
    nested: Integral,
    orfs: Iterable[str],
    rng: np.random.Generator,
    advance: Advance,
) -> dict[str, ExactPosterior]:
    """Return a model's exact evidence and posterior, under CURN and under each of ``orfs``."""
    return verify(surrogate.blend, marginal, spectrum, nested, orfs, rng, advance)


Verified = ExactPosterior  # OLD NAME
