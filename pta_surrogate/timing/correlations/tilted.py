"""One pulsar's sum over its noise, with a cavity in place of CURN's prior.

The result is what expectation propagation calls the *tilted* distribution. With s = diag(ρ), a
node's likelihood is exp((sy)ᵀa − ½ aᵀ(sQs)a), and the cavity is N(a; 0, I) exp(hᵀa − ½ aᵀEa). With
P = I + E + sQs and b = h + sy, their product has

    the integral exp(½ bᵀP⁻¹b) / √det P,    the mean P⁻¹b,    the covariance P⁻¹.

All come from the Cholesky factor of P, with b as one more row. The nodes lie side by side in the
CPU's vector lanes, so the loop over lanes is always the innermost, and is written out.
"""

import numpy as np

from pta_surrogate._util.numba_compile import numba_compiled

_LANES = 32
_PIVOTS_PER_LOGARITHM = 28  # as in ``nodes``
_MIN_PIVOT = 1e-2  # it is reached only where rounding has left Q with a negative eigenvalue

_TEMPERING = 0.6
"""Nodes are chosen by this power of their CURN weights, since the ORF may favour lighter ones."""
_MIN_LN_WEIGHT = -14.0
"""A node that is this many nats lighter than the heaviest is never chosen."""


@numba_compiled
def choose_nodes(ln_terms: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return at most ``count`` nodes that stand for all, and ln of each one's chance of that.

    The heavy nodes are all kept, and the rest are thinned by systematic sampling (Fearnhead and
    Clifford 2003). Its offset is fixed, so one spectrum always gives one value.

    Args:
        ln_terms: (nodes,) ln of each node's weight times its CURN likelihood.
        count: the most that may be chosen.
    """
    largest = ln_terms.max()
    candidates = np.flatnonzero(ln_terms > largest + _MIN_LN_WEIGHT)
    if len(candidates) <= count:
        return candidates, np.zeros(len(candidates))

    weights = np.exp(_TEMPERING * (ln_terms[candidates] - largest))
    threshold = weights.sum() / count
    while True:
        heavy = 0
        light_weight = 0.0
        for weight in weights:
            if weight >= threshold:
                heavy += 1
            else:
                light_weight += weight
        lower_threshold = light_weight / max(count - heavy, 1)
        if not lower_threshold < threshold:
            break
        threshold = lower_threshold

    chosen = np.empty(count, np.int64)
    ln_chance = np.empty(count)
    found = 0
    accumulated = 0.5
    for i in range(len(candidates)):
        chance = min(weights[i] / threshold, 1.0)
        accumulated += chance
        if accumulated >= 1 and found < count:
            accumulated -= 1
            chosen[found] = candidates[i]
            ln_chance[found] = np.log(chance)
            found += 1
    return chosen[:found], ln_chance[:found]


@numba_compiled
def ln_integrals(
    packed: np.ndarray,
    chosen: np.ndarray,
    rho: np.ndarray,
    extra_precision: np.ndarray,
    shift: np.ndarray,
) -> np.ndarray:
    """Return ln of the integral of each chosen node: (chosen,).

    Args:
        packed: as in ``NoiseNodes``.
        chosen: the nodes' indices.
        rho: (columns,) in seconds.
        extra_precision, shift: this pulsar's, from ``Cavities``.
    """
    columns = len(rho)
    ln_integral = np.empty(len(chosen))
    factor = np.empty((columns + 1, columns, _LANES))
    for first in range(0, len(chosen), _LANES):
        lanes = slice(first, first + _LANES)
        _factorise(packed, chosen[lanes], rho, extra_precision, shift, factor, ln_integral[lanes])
    return ln_integral


@numba_compiled
def tilted_moments(
    packed: np.ndarray,
    chosen: np.ndarray,
    ln_weight: np.ndarray,
    rho: np.ndarray,
    extra_precision: np.ndarray,
    shift: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
) -> None:
    """Write the moments of the tilted distribution, from a few nodes.

    Args:
        packed, chosen, rho, extra_precision, shift: as for ``ln_integrals``.
        ln_weight: (chosen,) ln of the weight that each stands for, at zero common power.
        mean: (columns,) receives the mean.
        covariance: (columns, columns) receives the covariance.
    """
    columns = len(rho)
    lanes = len(chosen)
    factor = np.empty((columns + 1, columns, lanes))
    weight = np.empty(lanes)
    _factorise(packed, chosen, rho, extra_precision, shift, factor, weight)
    weight += ln_weight
    weight = np.exp(weight - weight.max())
    weight /= weight.sum()

    # Column j of the factor's inverse, times the root of the weight, by forward substitution.
    inverse = np.zeros((columns, columns, lanes))
    deviation = np.zeros((columns, lanes))
    root_weight = np.sqrt(weight)
    remainder = np.empty(lanes)
    for j in range(columns):
        for i in range(j, columns):
            for lane in range(lanes):
                remainder[lane] = root_weight[lane] if i == j else 0.0
            for k in range(j, i):
                for lane in range(lanes):
                    remainder[lane] -= factor[i, k, lane] * inverse[j, k, lane]
            for lane in range(lanes):
                inverse[j, i, lane] = remainder[lane] * factor[i, i, lane]
                deviation[j, lane] += inverse[j, i, lane] * factor[columns, i, lane]
        mean[j] = 0.0
        for lane in range(lanes):
            mean[j] += root_weight[lane] * deviation[j, lane]
        for lane in range(lanes):
            deviation[j, lane] -= root_weight[lane] * mean[j]

    flat = inverse.reshape(columns, columns * lanes)
    for i in range(columns):
        for j in range(i + 1):
            within_nodes = _dot(flat[i, i * lanes :], flat[j, i * lanes :])
            between_nodes = _dot(deviation[i], deviation[j])
            covariance[i, j] = within_nodes + between_nodes
            covariance[j, i] = covariance[i, j]


@numba_compiled
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    """Return a dot product. At these lengths, calling BLAS would cost more than the sum."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@numba_compiled
def _factorise(
    packed: np.ndarray,
    chosen: np.ndarray,
    rho: np.ndarray,
    extra_precision: np.ndarray,
    shift: np.ndarray,
    factor: np.ndarray,
    ln_integral: np.ndarray,
) -> None:
    """Write each node's ln integral, and its Cholesky factor with the diagonal inverted.

    ``factor`` is (columns + 1, columns, at least as many lanes as there are nodes).
    """
    columns = len(rho)
    lanes = len(chosen)
    remainder = np.empty(lanes)
    pivot_product = np.ones(lanes)
    for lane in range(lanes):
        ln_integral[lane] = 0.0

    entry = 0
    for i in range(columns + 1):
        for j in range(min(i + 1, columns)):
            if i < columns:
                scale = rho[i] * rho[j]
                of_cavity = extra_precision[i, j] + (i == j)
            else:
                scale = rho[j]
                of_cavity = shift[j]
            for lane in range(lanes):
                remainder[lane] = of_cavity + scale * packed[chosen[lane], entry]
            entry += 1

            for k in range(0, j - 3, 4):
                for lane in range(lanes):
                    remainder[lane] -= (
                        factor[i, k, lane] * factor[j, k, lane]
                        + factor[i, k + 1, lane] * factor[j, k + 1, lane]
                        + factor[i, k + 2, lane] * factor[j, k + 2, lane]
                        + factor[i, k + 3, lane] * factor[j, k + 3, lane]
                    )
            for k in range(j - j % 4, j):
                for lane in range(lanes):
                    remainder[lane] -= factor[i, k, lane] * factor[j, k, lane]

            if i == j:
                for lane in range(lanes):
                    pivot = max(remainder[lane], _MIN_PIVOT)
                    pivot_product[lane] *= pivot
                    factor[i, i, lane] = 1 / np.sqrt(pivot)
            else:
                for lane in range(lanes):
                    factor[i, j, lane] = remainder[lane] * factor[j, j, lane]

        if (i + 1) % _PIVOTS_PER_LOGARITHM == 0 or i == columns - 1:
            for lane in range(lanes):
                ln_integral[lane] -= np.log(pivot_product[lane]) / 2
                pivot_product[lane] = 1.0

    for j in range(columns):
        for lane in range(lanes):
            ln_integral[lane] += factor[columns, j, lane] ** 2 / 2
