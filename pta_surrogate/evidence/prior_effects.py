"""How much a model's evidence owes to its priors."""

import numpy as np
from scipy.special import ndtr

from pta_surrogate.spectra import Model

_CROWDED = 2.0  # times the prior's density; below this, moving an edge hardly moves the evidence
_OF_THE_PEAK = 0.4  # a normal posterior is this high 1.35 standard deviations from its middle
_FAR_OUT = 1.645  # as a normal score: the prior's outer 5%


def occam_penalty(weights: np.ndarray, ln_volume: np.ndarray) -> float:
    """The posterior's Kullback-Leibler divergence from the prior, in nats.

    ln Z is the posterior mean of ln L less this (Hergt et al. 2021, arXiv:2102.11511).
    """
    held = weights > 0
    return max(float(weights[held] @ (np.log(weights[held]) - ln_volume[held])), 0.0)


def prior_edges(model: Model, z: np.ndarray, weights: np.ndarray) -> dict[str, str]:
    """The parameters whose posterior is pressed against the prior, and where.

    That is ``lower edge``, ``upper edge`` or ``both edges``; or for a side with no edge, ``lower
    tail`` or ``upper tail``.
    """
    found = {}
    for (name, prior), score in zip(model.priors.items(), model.scores(z).T, strict=True):
        score = np.asarray(score)
        level = ndtr(score)
        spread = np.sqrt(weights @ (level - weights @ level) ** 2)
        cells = int(np.clip(4 / max(spread, 1e-9), 20, 100_000))
        density = cells * np.histogram(level, cells, (0, 1), weights=weights)[0]
        pressed = density[[0, -1]] > max(_CROWDED, _OF_THE_PEAK * density.max())
        far_out = [weights @ (sign * score > _FAR_OUT) > 0.5 for sign in (-1, 1)]
        if not (pressed.any() or any(far_out)):
            continue  # ``bounded`` would compile the prior
        places = [
            f"{side} {'edge' if hard else 'tail'}"
            for side, hard, *flags in zip(
                ("lower", "upper"), prior.bounded, pressed, far_out, strict=True
            )
            if flags[0 if hard else 1]
        ]
        if places:
            found[name] = places[0] if len(places) == 1 else "both edges"
    return found
