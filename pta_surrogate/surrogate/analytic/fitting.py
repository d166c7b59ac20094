"""Fitting the analytic model by Gauss-Newton steps, and finding other plausible fits.

The *parameters* are those of ``ModePrior``: each mode's ln count, each mode's ln(measured /
expected power), and each pair's coupling. The *coefficients*, in which ln L is linear, are the
counts, the powers and the couplings. Each is one vector, in that order.
"""

from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from scipy.linalg import cho_factor, cho_solve

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.rows import block_starts, thin_rows
from pta_surrogate._util.threads import count_cores
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import ChainError
from pta_surrogate.surrogate.analytic.absorption import Absorbers, absorber_weights
from pta_surrogate.surrogate.analytic.conditionals import Conditional
from pta_surrogate.surrogate.analytic.model import AnalyticModel, Coefficients, noise_fraction
from pta_surrogate.surrogate.analytic.modes import Modes
from pta_surrogate.surrogate.analytic.prior import ModePrior
from pta_surrogate.surrogate.calibration import Calibration, ChainTraits, ModeConstants

_MAX_ROWS = 5000
_MAX_VALUES = 100_000  # rows times bins; keeps the features under about 0.5 GB
_HESSIAN_ROWS = 1200
_MAX_STEPS = 60
_MAX_STEP_SIZE = 3  # in any one parameter
_MAX_HALVINGS = 12  # of a step that does not lower the loss enough
_TOLERANCE = 0.2  # the squared distance left to the optimum, in standard deviations
_ONSET_QUANTILE = 0.9  # of the deficits of the chain's own samples

_CholeskyFactor = tuple[np.ndarray, bool]


@dataclass(frozen=True, eq=False, kw_only=True)
class AnalyticFit:
    """The best parameters of the analytic model, and the curvature of the loss round them.

    Attributes:
        chain: the chain that was fitted.
        calibration: the one that it was fitted under.
        modes: the layout of the modes.
        prior: the prior on the parameters.
        power: (rows, bins) the chain's relative power.
        parameters: the best values.
        hessian: the Cholesky factorisation of the loss's Hessian, prior included.
        block_gradients: (blocks, parameters) the loss's gradient in each contiguous block of the
            chain, less the mean of the blocks.
    """

    chain: FreeSpectrumChain
    calibration: Calibration
    modes: Modes
    prior: ModePrior
    power: np.ndarray
    parameters: np.ndarray
    hessian: _CholeskyFactor
    block_gradients: np.ndarray

    @cached_property
    def model(self) -> AnalyticModel:
        """The model at the best parameters."""
        unperturbed = self.perturbed_coefficients(np.zeros((1, len(self.parameters))))
        traits = ChainTraits.of(self.chain)
        constants = self.calibration.constants_for(traits).absorption
        mean_power = self.power.mean(axis=0)
        weights = absorber_weights(
            self.chain,
            log10_rho=self.modes.log10_scale + np.log10(mean_power) / 2,
            sharpness=self.modes.bin_sharpness,
        )
        scale = np.exp(constants.ln_scale_of(traits))
        return AnalyticModel(
            log10_scale=jax.device_put(self.modes.log10_scale),
            mixing=jax.device_put(self.modes.mixing),
            typical_variance=jax.device_put(self._typical_variance),
            mean_noise_fraction=jax.device_put(noise_fraction(self.power).mean(axis=0)),
            rank=jax.device_put(np.array(float(traits.rank))),
            absorption=jax.device_put(np.array([scale, constants.exponent])),
            absorbers=Absorbers.from_weights(
                weights,
                mean_power=mean_power,
                slopes=np.array(constants.per_shortfall_trait),
                share=constants.share_of(traits),
            ),
            coefficients=jax.tree.map(lambda stacked: stacked[0], unperturbed),
        )

    def draw_bootstrap_fits(self, draws: int, rng: np.random.Generator) -> Coefficients:
        """Return refits to block-bootstrap resamples of the chain, each by one Newton step."""
        blocks = len(self.block_gradients)
        extra_copies = rng.multinomial(blocks, np.full(blocks, 1 / blocks), draws) - 1
        gradients = np.sqrt(blocks / (blocks - 1)) * extra_copies @ self.block_gradients
        return self.perturbed_coefficients(gradients)

    def draw_other_tails(self, draws: int, rng: np.random.Generator) -> Coefficients:
        """Return refits with the prior's mean drawn from the prior: tails that fit as well."""
        root = np.linalg.cholesky(self.prior.precision)
        return self.perturbed_coefficients(rng.normal(size=(draws, len(root))) @ root.T)

    def perturbed_coefficients(self, gradients: np.ndarray) -> Coefficients:
        """Return the best coefficients, to first order, if ln of the posterior gained a slope.

        The step is taken in the coefficients, where ln L is linear. Taken in their logarithms it
        would spoil the cancellations that keep the fit to the chain.

        Args:
            gradients: (draws, parameters) the added slopes. The result is stacked likewise.
        """
        mode_count, bins = self.modes.mixing.shape
        best = _coefficients(self.parameters, self.modes)
        step = cho_solve(self.hessian, gradients.T).T
        step[:, mode_count : 2 * mode_count] += step[:, :mode_count]
        values = best + step * _coefficient_scales(best, mode_count)
        counts, powers, pair_couplings = np.split(values, [mode_count, 2 * mode_count], axis=1)
        coupling = np.zeros((len(gradients), bins, bins))
        coupling[:, *self.modes.pairs] = pair_couplings

        typical = self._typical_variance
        ratio = np.minimum((1 + self.power @ self.modes.mixing.T) / typical, 1)
        deficit = np.log(ratio) @ counts.T + (1 / ratio - 1) / typical @ powers.T
        return Coefficients(
            count=jax.device_put(counts),
            power=jax.device_put(powers),
            coupling=jax.device_put(coupling),
            onset=jax.device_put(np.quantile(deficit, _ONSET_QUANTILE, axis=0)),
        )

    @property
    def _typical_variance(self) -> np.ndarray:
        return np.asarray(1 + self.modes.mixing @ self.power.mean(axis=0))


class _Point(NamedTuple):
    """Parameters, with the loss there and each bin's probabilities of its alternatives."""

    parameters: np.ndarray
    loss: float
    probabilities: list[np.ndarray]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Objective:
    """Minus ln of the posterior of the parameters, under the chain's pseudo-likelihood.

    Attributes:
        conditionals: one for each bin.
        starts: the first row of each contiguous block.
        pool: the threads that work on the bins. The sums are taken in the bins' order, so the
            result is the same on any number of cores.
    """

    modes: Modes
    prior: ModePrior
    conditionals: list[Conditional]
    starts: np.ndarray
    pool: Executor

    def evaluate(self, parameters: np.ndarray) -> _Point:
        coefficients = _coefficients(parameters, self.modes)
        by_bin = list(self.pool.map(lambda one: one.loss(coefficients), self.conditionals))
        offset = parameters - self.prior.mean
        total = sum(loss for loss, _ in by_bin) + offset @ self.prior.precision @ offset / 2
        return _Point(parameters, total, [probability for _, probability in by_bin])

    def data_derivatives(self, point: _Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the data's gradient in each block, and its Gauss-Newton Hessian."""

        def of_one_bin(index: int) -> tuple[np.ndarray, np.ndarray]:
            probability = point.probabilities[index]
            stride = max(len(probability) // _HESSIAN_ROWS, 1)
            row_gradients, own_hessian = self.conditionals[index].derivatives(probability, stride)
            return np.add.reduceat(row_gradients, self.starts), own_hessian

        size = len(point.parameters)
        gradients = np.zeros((len(self.starts), size))
        hessian = np.zeros((size, size))
        by_bin = self.pool.map(of_one_bin, range(len(self.conditionals)))
        for conditional, (own_gradients, own_hessian) in zip(
            self.conditionals, by_bin, strict=True
        ):
            gradients[:, conditional.columns] += own_gradients
            hessian[np.ix_(conditional.columns, conditional.columns)] += own_hessian

        mode_count = len(self.modes)
        scales = _coefficient_scales(_coefficients(point.parameters, self.modes), mode_count)

        def to_parameters(by_coefficient: np.ndarray) -> np.ndarray:
            scaled = by_coefficient * scales
            scaled[:, :mode_count] += scaled[:, mode_count : 2 * mode_count]
            return np.asarray(scaled)

        return to_parameters(gradients), to_parameters(to_parameters(hessian).T)

    def search_line(self, start: _Point, step: np.ndarray, expected_gain: float) -> _Point:
        """Halve the step until it lowers the loss by a tenth of what its slope promises."""
        longest = min(1.0, _MAX_STEP_SIZE / np.abs(step).max())
        for length in longest * 0.5 ** np.arange(_MAX_HALVINGS):
            trial = self.evaluate(_take_step(start.parameters, length * step, len(self.modes)))
            if trial.loss <= start.loss - 0.1 * length * expected_gain:
                break
        return trial


def fit_analytic(
    chain: FreeSpectrumChain,
    calibration: Calibration | None = None,
    advance: Advance = no_progress,
) -> AnalyticFit:
    """Fit the analytic model to a chain. By default the calibration is the package's own."""
    calibration = calibration or Calibration.shipped()
    samples = thin_rows(chain.log10_rho, min(_MAX_ROWS, _MAX_VALUES // chain.bins))
    with ThreadPoolExecutor(count_cores()) as pool:
        objective = _build_objective(chain, samples, calibration.modes, pool)
        prior = objective.prior

        point = objective.evaluate(prior.mean)
        for iteration in range(_MAX_STEPS + 1):
            block_gradients, curvature = objective.data_derivatives(point)
            gradient = block_gradients.sum(axis=0) + prior.precision @ (
                point.parameters - prior.mean
            )
            hessian = _factorise(curvature + prior.precision)
            step = -cho_solve(hessian, gradient)
            squared_distance = -gradient @ step
            if squared_distance < _TOLERANCE or iteration == _MAX_STEPS:
                break
            point = objective.search_line(point, step, expected_gain=squared_distance)
            advance(1 - 0.85**iteration)
    return AnalyticFit(
        chain=chain,
        calibration=calibration,
        modes=objective.modes,
        prior=prior,
        power=objective.modes.relative_power(samples),
        parameters=point.parameters,
        hessian=hessian,
        block_gradients=block_gradients - block_gradients.mean(axis=0),
    )


def _build_objective(
    chain: FreeSpectrumChain, samples: np.ndarray, constants: ModeConstants, pool: Executor
) -> _Objective:
    modes = Modes.from_chain(chain)
    effective_samples = chain.effective_samples

    def conditional_of(index: int) -> Conditional:
        return Conditional.for_bin(
            index,
            samples=samples,
            modes=modes,
            prior=chain.rho_prior,
            rank=chain.rank,
            weight=min(effective_samples[index] / len(samples), 1),
        )

    conditionals = list(pool.map(conditional_of, range(chain.bins)))
    # A block must be several autocorrelation times long to count as independent.
    blocks = int(np.clip(chain.effective_samples.min() / 8, 6, 40))
    return _Objective(
        modes=modes,
        prior=ModePrior.from_modes(modes, chain.rank, constants),
        conditionals=conditionals,
        starts=block_starts(len(samples), blocks),
        pool=pool,
    )


def _coefficients(parameters: np.ndarray, modes: Modes) -> np.ndarray:
    """Return the counts, powers and couplings, in one vector."""
    ln_count, ln_excess, coupling = np.split(parameters, [len(modes), 2 * len(modes)])
    power = np.exp(ln_count + ln_excess) * modes.expected_power
    return np.concatenate([np.exp(ln_count), power, coupling])


def _coefficient_scales(coefficients: np.ndarray, mode_count: int) -> np.ndarray:
    """Return d coefficient / d ln coefficient for counts and powers, and 1 for couplings."""
    return np.where(np.arange(len(coefficients)) < 2 * mode_count, coefficients, 1.0)


def _factorise(hessian: np.ndarray) -> _CholeskyFactor:
    try:
        factor: _CholeskyFactor = cho_factor(hessian)
    except ValueError as error:  # not finite, or not positive definite
        raise ChainError(
            "No likelihood of a pulsar timing array fits these samples. Inspect the chain, to "
            "check that the columns hold log10 rho and that the burn-in is gone."
        ) from error
    return factor


def _take_step(parameters: np.ndarray, step: np.ndarray, mode_count: int) -> np.ndarray:
    """Take a step along a straight line in the coefficients, as far as they stay positive.

    The data constrain sums of coefficients, which a straight line in their logarithms would leave.
    """
    count_step, excess_step, coupling_step = np.split(step, [mode_count, 2 * mode_count])
    relative_change = np.r_[count_step, count_step + excess_step]
    straight_part = relative_change.clip(-0.7)
    ln_change = np.log1p(straight_part) + (relative_change - straight_part).clip(-1)
    ln_count, ln_power = np.split(ln_change, 2)
    return np.asarray(parameters + np.r_[ln_count, ln_power - ln_count, coupling_step])
