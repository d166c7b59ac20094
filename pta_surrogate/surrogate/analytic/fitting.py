"""Fitting the analytic model by Gauss-Newton steps, and finding other plausible fits."""

from dataclasses import dataclass

import jax
import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.rows import block_starts, thin_rows
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import ChainError
from pta_surrogate.surrogate.analytic.conditionals import Conditional
from pta_surrogate.surrogate.analytic.model import AnalyticModel, Coefficients, quietness
from pta_surrogate.surrogate.analytic.modes import Modes
from pta_surrogate.surrogate.analytic.prior import Calibration, ModePrior

_MAX_ROWS = 5000
_MAX_VALUES = 100_000  # rows times bins; keeps the features under about 0.5 GB
_MAX_STEPS = 60
_TOLERANCE = 0.2  # the squared distance left to the optimum, in standard deviations
_ONSET_QUANTILE = 0.9


@dataclass(frozen=True, eq=False)
class AnalyticFit:
    """The best parameters, and the curvature round them.

    Attributes:
        power: (rows, bins) the chain's relative power.
        hessian: the Cholesky factorisation of the loss's Hessian, prior included.
        block_gradients: (blocks, parameters) each contiguous block's pull on the parameters.
    """

    modes: Modes
    prior: ModePrior
    rank: int
    absorption: np.ndarray
    power: np.ndarray
    parameters: np.ndarray
    hessian: tuple[np.ndarray, bool]
    block_gradients: np.ndarray

    @property
    def model(self) -> AnalyticModel:
        best = jax.tree.map(lambda a: a[0], self.pulled(np.zeros((1, len(self.parameters)))))
        mean_quiet = quietness(self.power).mean(axis=0)
        fixed = [self.modes.log10_scale, self.modes.mixing, self._typical, mean_quiet]
        fixed += [np.array(float(self.rank)), self.absorption]
        return AnalyticModel(*map(jax.device_put, fixed), best)  # type: ignore[call-arg]

    def resampled(self, draws: int, rng: np.random.Generator) -> Coefficients:
        """Refits to block-bootstrap resamples of the chain, each by one Newton step."""
        blocks = len(self.block_gradients)
        extra = rng.multinomial(blocks, np.full(blocks, 1 / blocks), draws) - 1
        return self.pulled(np.sqrt(blocks / (blocks - 1)) * extra @ self.block_gradients)

    def other_shapes(self, draws: int, rng: np.random.Generator) -> Coefficients:
        """Refits with the prior's mean drawn from the prior: tails that fit the chain as well."""
        root = np.linalg.cholesky(self.prior.precision)
        return self.pulled(rng.normal(size=(draws, len(root))) @ root.T)

    def pulled(self, forces: np.ndarray) -> Coefficients:
        """The coefficients, to first order, under each of these (draws, parameters) forces.

        The step is taken in the coefficients, where ln L is linear. Taken in their logarithms it
        would spoil the cancellations that keep the fit to the chain.
        """
        count, bins = self.modes.mixing.shape
        best = _coefficients(self.parameters, self.modes)
        step = cho_solve(self.hessian, forces.T).T
        step[:, count : 2 * count] += step[:, :count]
        values = best + step * _scales(best, count)
        counts, powers, pairs = np.split(values, [count, 2 * count], axis=1)
        coupling = np.zeros((len(forces), bins, bins))
        coupling[:, *self.modes.pairs] = pairs
        ratio = np.minimum((1 + self.power @ self.modes.mixing.T) / self._typical, 1)
        deficit = np.log(ratio) @ counts.T + (1 / ratio - 1) / self._typical @ powers.T
        onset = np.quantile(deficit, _ONSET_QUANTILE, axis=0)
        return Coefficients(*map(jax.device_put, [counts, powers, coupling, onset]))

    @property
    def _typical(self) -> np.ndarray:
        return np.asarray(1 + self.modes.mixing @ self.power.mean(axis=0))


def fit_analytic(
    chain: FreeSpectrumChain, calibration: Calibration | None = None, advance: Advance = no_progress
) -> AnalyticFit:
    calibration = calibration or Calibration.load()
    samples = thin_rows(chain.log10_rho, min(_MAX_ROWS, _MAX_VALUES // chain.bins))
    modes, rank = Modes.of(chain), chain.rank
    prior = ModePrior.of(modes, rank, calibration)
    conditionals = [
        Conditional.of(i, samples, modes, chain.rho_prior, rank, min(effective / len(samples), 1))
        for i, effective in enumerate(chain.effective_samples)
    ]
    # A block must be several autocorrelation times long to count as independent.
    starts = block_starts(len(samples), int(np.clip(chain.effective_samples.min() / 8, 6, 40)))

    def loss(parameters: np.ndarray) -> tuple[float, list[np.ndarray]]:
        coefficients, offset = _coefficients(parameters, modes), parameters - prior.mean
        losses, probabilities = zip(*(c.loss(coefficients) for c in conditionals), strict=True)
        return sum(losses) + offset @ prior.precision @ offset / 2, list(probabilities)

    parameters = prior.mean
    value, probabilities = loss(parameters)
    for iteration in range(_MAX_STEPS + 1):
        blocks, curvature = _derivatives(conditionals, probabilities, starts, parameters, modes)
        gradient = blocks.sum(axis=0) + prior.precision @ (parameters - prior.mean)
        hessian = _factorised(curvature + prior.precision)
        step = -cho_solve(hessian, gradient)
        distance = -gradient @ step
        if distance < _TOLERANCE or iteration == _MAX_STEPS:
            break
        for length in min(1.0, 3 / np.abs(step).max()) * 0.5 ** np.arange(12):
            moved = _moved(parameters, length * step, len(modes))
            trial, probabilities = loss(moved)
            if trial <= value - 0.1 * length * distance:
                break
        parameters, value = moved, trial
        advance(1 - 0.85**iteration)
    relief, power = calibration.relief(rank), modes.power(samples)
    blocks -= blocks.mean(axis=0)
    return AnalyticFit(modes, prior, rank, relief, power, parameters, hessian, blocks)


def _coefficients(parameters: np.ndarray, modes: Modes) -> np.ndarray:
    """Counts, powers and couplings, in one vector."""
    ln_count, ln_excess, coupling = np.split(parameters, [len(modes), 2 * len(modes)])
    power = np.exp(ln_count + ln_excess) * modes.expected_power
    return np.concatenate([np.exp(ln_count), power, coupling])


def _scales(coefficients: np.ndarray, count: int) -> np.ndarray:
    """d coefficient / d ln coefficient for the counts and powers, and 1 for the couplings."""
    return np.where(np.arange(len(coefficients)) < 2 * count, coefficients, 1.0)


def _factorised(hessian: np.ndarray) -> tuple[np.ndarray, bool]:
    try:
        factor: tuple[np.ndarray, bool] = cho_factor(hessian)
    except ValueError as error:  # not finite, or not positive definite
        raise ChainError(
            "No likelihood of a pulsar timing array fits these samples. Check with inspect that "
            "the columns hold log10 rho, and that the burn-in is gone."
        ) from error
    return factor


def _moved(parameters: np.ndarray, step: np.ndarray, count: int) -> np.ndarray:
    """Take a step along a straight line in the coefficients, as far as they stay positive.

    The data constrain sums of coefficients, which a straight line in their logarithms would leave.
    """
    relative = np.r_[step[:count], step[:count] + step[count : 2 * count]]
    straight = relative.clip(-0.7)
    ln_count, ln_power = np.split(np.log1p(straight) + (relative - straight).clip(-1), 2)
    return np.asarray(parameters + np.r_[ln_count, ln_power - ln_count, step[2 * count :]])


def _derivatives(
    conditionals: list[Conditional],
    probabilities: list[np.ndarray],
    starts: np.ndarray,
    parameters: np.ndarray,
    modes: Modes,
) -> tuple[np.ndarray, np.ndarray]:
    """The data's gradient in each block, and its Gauss-Newton Hessian, in the parameters."""
    size, count = len(parameters), len(modes)
    blocks, hessian = np.zeros((len(starts), size)), np.zeros((size, size))
    for conditional, probability in zip(conditionals, probabilities, strict=True):
        rows, part = conditional.derivatives(probability, stride=max(len(probability) // 1200, 1))
        blocks[:, conditional.columns] += np.add.reduceat(rows, starts)
        hessian[np.ix_(conditional.columns, conditional.columns)] += part
    scales = _scales(_coefficients(parameters, modes), count)

    def chain_rule(matrix: np.ndarray) -> np.ndarray:
        scaled = matrix * scales
        scaled[:, :count] += scaled[:, count : 2 * count]
        return np.asarray(scaled)

    return chain_rule(blocks), chain_rule(chain_rule(hessian).T)
