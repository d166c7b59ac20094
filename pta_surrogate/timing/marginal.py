"""The exact p(data | ρ) of an uncorrelated common process, with red noise integrated out.

Given ρ the pulsars are independent, so it is a product of one integral for each. ``nodes`` turns
each integral into a sum.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.errors import SettingsError
from pta_surrogate.likelihood import Sensitivity, SpectrumLikelihood, SpectrumSetup, WeightedSpectra
from pta_surrogate.timing.array import PulsarArray, largest_variance
from pta_surrogate.timing.correlated import CorrelatedLikelihood
from pta_surrogate.timing.kernels import by_column
from pta_surrogate.timing.nodes import QUADRATURE_TOLERANCE, NoiseNodes, red_noise_nodes
from pta_surrogate.timing.noise.dropped import dropped_noise_faults

_BLOCK_SIZE = 32
"""The number of spectra that are evaluated side by side, in the CPU's vector lanes."""

_MIN_LOG10_RHO = -30
"""Any lower power is evaluated here, where it already changes nothing."""


class CurnMarginalLikelihood(SpectrumLikelihood):
    """The exact ln p(data | ρ) under CURN, relative to no common process.

    Args:
        array: the pulsars, with their red-noise priors.
        bins: the number of frequency bins of the common process. It has no power in higher ones.

    Attributes:
        quadrature_error: the error of ln L, in nats.
        ln_z_no_signal: ln of the evidence for red noise with no common process, over white noise
            alone. Adding it gives ln L the zero of ``PulsarArray.ln_likelihood``.
    """

    def __init__(self, array: PulsarArray, bins: int) -> None:
        if not isinstance(array, PulsarArray):
            raise SettingsError(
                f"The marginal likelihood needs a PulsarArray, not a {type(array).__name__}. Make "
                "one with ps.compress."
            )
        self.array = array
        self._setup = SpectrumSetup(
            tspan=array.tspan,
            bins=whole_number("`bins=`", bins, 1, array.bins),
            recorded_orf="curn",
            n_pulsars=len(array.names),
        )
        self._max_log10_rho = np.log10(largest_variance(array)) / 2
        self._nodes: list[NoiseNodes] = map_on_all_cores(
            lambda pulsar: red_noise_nodes(array, pulsar, self.bins), range(len(array.names))
        )
        self.quadrature_error = QUADRATURE_TOLERANCE * len(array.names) ** 0.5
        self.ln_z_no_signal = sum(logsumexp(nodes.ln_weight) for nodes in self._nodes)

    @property
    def setup(self) -> SpectrumSetup:
        return self._setup

    @property
    def description(self) -> str:
        sentences = [
            f"The likelihood is the exact CURN marginal of {len(self.array.names)} compressed "
            f"pulsars (checksum {self.array.digest[:12]}), with no common power above bin "
            f"{self.bins}."
        ]
        if self.array.red is None:
            sentences.append(
                "Each pulsar's red noise has log10 A in U(-20, -11) and gamma in U(0, 7)."
            )
        return " ".join([*sentences, *self.array.notes])

    @property
    def faults(self) -> tuple[str, ...]:
        return dropped_noise_faults(self.array.dropped_noise)

    def sensitivity(self, posterior: WeightedSpectra) -> Sensitivity:
        return Sensitivity.independent(error=self.quadrature_error, bins=self.bins)

    def __call__(self, log10_rho: ArrayLike, advance: Advance = no_progress) -> np.ndarray:
        """Return ln L of spectra: (..., bins) -> (...). A log10 ρ of -inf is zero power.

        The work is shared among all cores. ``advance`` is told the fraction that is done.
        """
        spectra = np.asarray(log10_rho, dtype=float)
        if spectra.shape[-1:] != (self.bins,):
            raise SettingsError(
                f"log10_rho has the shape {spectra.shape}. Its last axis must hold the "
                f"likelihood's {self.bins} bins."
            )
        rows = spectra.reshape(-1, self.bins)
        if not len(rows):
            return np.zeros(spectra.shape[:-1])

        blocks = self._variance_blocks(rows)
        if len(blocks) == 1:  # an MCMC step should not pay for starting threads
            ln_l = self._ln_l_of_block(blocks[0])
            advance(1.0)
        else:
            ln_l = np.concatenate(map_on_all_cores(self._ln_l_of_block, blocks, advance))

        # Long before the largest ρ that is evaluated, ln L has reached its limiting slope.
        dex_above_max = np.maximum(rows - self._max_log10_rho, 0).sum(axis=1)
        loss_above_max = 2 * len(self._nodes) * np.log(10) * dex_above_max
        ln_l = ln_l[: len(rows)] - self.ln_z_no_signal - loss_above_max
        return np.asarray(ln_l).reshape(spectra.shape[:-1])

    def draw_red_noise(
        self, log10_rho: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draw every pulsar's red noise from its CURN posterior, given each spectrum.

        Args:
            log10_rho: (points, bins) the spectra.
            count: the number of draws at each.
            rng: the source of the random numbers.

        Returns:
            (points, count, pulsars, array bins) variances, in s².
        """

        def draw_block(job: tuple[np.ndarray, np.random.Generator]) -> np.ndarray:
            variance, block_rng = job
            drawn = []
            for nodes in self._nodes:
                # The largest of ln weight plus Gumbel noise is a draw in proportion to the weights.
                ln_terms = nodes.ln_terms(variance)
                gumbel = block_rng.gumbel(size=(*ln_terms.shape, count))
                chosen = np.argmax(ln_terms[..., None] + gumbel, axis=0)
                drawn.append(nodes.red_variance[chosen])
            return np.stack(drawn, axis=2)

        blocks = self._variance_blocks(log10_rho)
        jobs = zip(blocks, rng.spawn(len(blocks)), strict=True)
        return np.concatenate(map_on_all_cores(draw_block, jobs))[: len(log10_rho)]

    def ln_ratios(self, log10_rho: np.ndarray, red_variance: np.ndarray, orf: str) -> np.ndarray:
        """Return ln(L / L_CURN) under an ORF, at the draws of ``draw_red_noise``: (points, count).

        At each spectrum, the mean of L / L_CURN is the ratio of the two marginal likelihoods.
        """
        points, count = red_variance.shape[:2]
        repeated = np.repeat(np.minimum(log10_rho, self._max_log10_rho), count, axis=0)
        array = self.array
        correlated = CorrelatedLikelihood(array.gram, array.projection, array.positions, orf)
        return correlated.ln_ratios(repeated, np.concatenate(red_variance)).reshape(points, count)

    def _variance_blocks(self, log10_rho: np.ndarray) -> list[np.ndarray]:
        """Split spectra into blocks of shape (2 bins, block size). Repeats fill the last block."""
        clipped = np.clip(log10_rho, _MIN_LOG10_RHO, self._max_log10_rho)
        variance = by_column(10 ** (2 * clipped))
        block_count = math.ceil(len(variance) / _BLOCK_SIZE)
        blocks = np.resize(variance, (block_count, _BLOCK_SIZE, 2 * self.bins))
        return [np.ascontiguousarray(block.T) for block in blocks]

    def _ln_l_of_block(self, variance: np.ndarray) -> np.ndarray:
        return np.asarray(np.sum([nodes.ln_marginal(variance) for nodes in self._nodes], axis=0))

    def __repr__(self) -> str:
        return f"CurnMarginalLikelihood({len(self.array.names)} pulsars, {self.bins} bins)"
