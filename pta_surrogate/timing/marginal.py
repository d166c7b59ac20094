"""The exact p(data | ρ), with every pulsar's own noise integrated out.

Under CURN the pulsars are independent given ρ, so it is a product of one integral for each.
``nodes`` turns each integral into a sum. ``correlations.marginal`` builds on that for other ORFs.
"""

import abc
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from pta_surrogate._util.arguments import whole_number
from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.errors import SettingsError
from pta_surrogate.likelihood import Sensitivity, SpectrumLikelihood, SpectrumSetup, WeightedSpectra
from pta_surrogate.orfs import ORF_LABELS, orf_matrix
from pta_surrogate.timing.array import PulsarArray, largest_variance
from pta_surrogate.timing.correlated import ln_gaussian_ratio
from pta_surrogate.timing.kernels import by_column
from pta_surrogate.timing.nodes import NoiseNodes, pulsar_nodes
from pta_surrogate.timing.noise.sampled import unpack
from pta_surrogate.timing.reweighting import MeanWeight

_BLOCK_SIZE = 32
"""The number of spectra that are evaluated side by side, in the CPU's vector lanes."""

_MIN_LOG10_RHO = -30
"""Any lower power is evaluated here, where it already changes nothing."""


class MarginalLikelihood(SpectrumLikelihood):
    """The exact ln p(data | ρ) of an array under one ORF, relative to no common process.

    Attributes:
        array: the pulsars.
        quadrature_error: the error of ln L from the integrals over the noise, in nats.
    """

    array: PulsarArray
    quadrature_error: float

    @property
    @abc.abstractmethod
    def curn(self) -> "CurnMarginalLikelihood":
        """The same pulsars' marginal under CURN, which may be this one."""

    @abc.abstractmethod
    def __call__(self, log10_rho: ArrayLike, advance: Advance = no_progress) -> np.ndarray:
        """Return ln L of spectra: (..., bins) -> (...). A log10 ρ of -inf is zero power.

        The work is shared among all cores. ``advance`` is told the fraction that is done.
        """

    def measure_bias(
        self, log10_rho: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> MeanWeight:
        """Return what to add to the ln Z of a posterior, for any approximation in ``__call__``.

        Args:
            log10_rho: (points, bins) the posterior's spectra.
            weights: (points,) their weights, which sum to 1.
            rng: the source of the random numbers.
        """
        return MeanWeight(ln_value=0.0, error=0.0, effective_samples=math.inf)

    def sensitivity(self, posterior: WeightedSpectra) -> Sensitivity:
        rng = np.random.default_rng(0)
        bias = self.measure_bias(posterior.log10_rho, posterior.weights, rng)
        error = math.hypot(self.quadrature_error, bias.ln_value, bias.error)
        return Sensitivity.independent(error=error, bins=self.bins)

    @property
    def description(self) -> str:
        summary = (
            f"The likelihood is the exact marginal of {len(self.array.names)} compressed pulsars "
            f"(checksum {self.array.digest[:12]}). Its ORF is {ORF_LABELS[self.orf]}, and it has "
            f"no common power above bin {self.bins}."
        )
        return " ".join([summary, *self.assumed_priors, *self.array.notes])

    @property
    def assumed_priors(self) -> tuple[str, ...]:
        """A sentence on the red noise's priors, if the pulsars' source did not state them."""
        if self.array.red is not None or self.array.noise is not None:
            return ()
        return (
            f"Each pulsar's red noise has {self.array.bins} bins, log10 A in U(-20, -11) and gamma "
            "in U(0, 7).",
        )

    @property
    def faults(self) -> tuple[str, ...]:
        return self.array.faults


class CurnMarginalLikelihood(MarginalLikelihood):
    """The marginal likelihood of an uncorrelated common process.

    Args:
        array: the pulsars, with their noise's priors.
        bins: the number of frequency bins of the common process. It has no power in higher ones.

    Attributes:
        nodes: each pulsar's.
        ln_z_no_signal: ln of the evidence for the noise with no common process, over white noise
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
        self.nodes: list[NoiseNodes] = map_on_all_cores(
            lambda pulsar: pulsar_nodes(array, pulsar, self.bins), range(len(array.names))
        )
        self.quadrature_error = math.hypot(*(nodes.error for nodes in self.nodes))
        self.ln_z_no_signal = sum(logsumexp(nodes.ln_weight) for nodes in self.nodes)

    @property
    def setup(self) -> SpectrumSetup:
        return self._setup

    @property
    def curn(self) -> "CurnMarginalLikelihood":
        return self

    def __call__(self, log10_rho: ArrayLike, advance: Advance = no_progress) -> np.ndarray:
        spectra = self.as_spectra(log10_rho)
        ln_l = self.map_blocks(self._ln_l_of_block, spectra, advance)
        return ln_l - self.ln_z_no_signal - self.loss_above_max(spectra)

    def as_spectra(self, log10_rho: ArrayLike) -> np.ndarray:
        """Return a caller's spectra as an array (..., bins), or raise if their shape is wrong."""
        spectra = np.asarray(log10_rho, dtype=float)
        if spectra.shape[-1:] != (self.bins,):
            raise SettingsError(
                f"log10_rho has the shape {spectra.shape}. Its last axis must hold the "
                f"likelihood's {self.bins} bins."
            )
        return spectra

    def column_variance(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return ρ², held to the range that is evaluated: (spectra, bins) -> (2 bins, spectra)."""
        clipped = np.clip(log10_rho, _MIN_LOG10_RHO, self._max_log10_rho)
        return np.ascontiguousarray(by_column(10 ** (2 * clipped)).T)

    def loss_above_max(self, log10_rho: np.ndarray) -> np.ndarray:
        """Return the nats that ``column_variance`` leaves out: (..., bins) -> (...).

        Long before the largest ρ that is evaluated, ln L has reached its limiting slope.
        """
        dex_above_max = np.maximum(log10_rho - self._max_log10_rho, 0).sum(axis=-1)
        return np.asarray(2 * len(self.nodes) * np.log(10) * dex_above_max)

    def map_blocks(
        self,
        function: Callable[[np.ndarray], np.ndarray],
        log10_rho: np.ndarray,
        advance: Advance = no_progress,
    ) -> np.ndarray:
        """Apply a function of ``column_variance`` to blocks of spectra: (..., bins) -> (...)."""
        rows = log10_rho.reshape(-1, self.bins)
        starts = range(_BLOCK_SIZE, len(rows), _BLOCK_SIZE)
        blocks = [self.column_variance(block) for block in np.split(rows, starts)]
        if not len(rows):
            values = np.zeros(0)
        elif len(blocks) == 1:  # an MCMC step should not pay for starting threads
            values = function(blocks[0])
            advance(1.0)
        else:
            values = np.concatenate(map_on_all_cores(function, blocks, advance))
        return values.reshape(log10_rho.shape[:-1])

    def ln_terms(self, variance: np.ndarray) -> list[np.ndarray]:
        """Return ``NoiseNodes.ln_terms`` of each pulsar, as (spectra, nodes), for one block."""
        spectra = variance.shape[1]
        full_block = _fill_block(variance)
        return [nodes.ln_terms(full_block)[:, :spectra].T.copy() for nodes in self.nodes]

    def draw_ln_ratios(
        self, log10_rho: np.ndarray, orf: str, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Return ln(L / L_CURN) under an ORF, at draws of the noise from its CURN posterior.

        At each spectrum, the mean of L / L_CURN is the ratio of the two marginal likelihoods. That
        holds for a singular ORF too, but needs many draws if the data tell the two apart.

        Args:
            log10_rho: (points, bins) the spectra.
            orf: one of ``KNOWN_ORFS``.
            count: the number of draws at each.
            rng: the source of the random numbers.

        Returns:
            (points, count)
        """
        correlations = orf_matrix(orf, self.array.positions)

        def of_block(job: tuple[np.ndarray, np.random.Generator]) -> np.ndarray:
            spectra, block_rng = job
            # The largest of ln weight plus Gumbel noise is a draw in proportion to the weights.
            drawn = [
                np.argmax(terms + block_rng.gumbel(size=(count, *terms.shape)), axis=-1)
                for terms in self.ln_terms(self.column_variance(spectra))
            ]
            ln_ratios = np.empty((len(spectra), count))
            for point, draw in np.ndindex(ln_ratios.shape):
                pairs = zip(self.nodes, drawn, strict=True)
                reduced = unpack(np.array([own.packed[picks[draw, point]] for own, picks in pairs]))
                ln_ratios[point, draw] = ln_gaussian_ratio(reduced, spectra[point], correlations)
            return ln_ratios

        capped = np.minimum(log10_rho, self._max_log10_rho)
        blocks = np.split(capped, range(_BLOCK_SIZE, len(capped), _BLOCK_SIZE))
        jobs = zip(blocks, rng.spawn(len(blocks)), strict=True)
        return np.concatenate(map_on_all_cores(of_block, jobs))

    def _ln_l_of_block(self, variance: np.ndarray) -> np.ndarray:
        full_block = _fill_block(variance)
        by_pulsar = [nodes.ln_marginal(full_block) for nodes in self.nodes]
        return np.asarray(np.sum(by_pulsar, axis=0))[: variance.shape[1]]

    def __repr__(self) -> str:
        return f"CurnMarginalLikelihood({len(self.array.names)} pulsars, {self.bins} bins)"


def _fill_block(variance: np.ndarray) -> np.ndarray:
    """Repeat spectra (2 bins, spectra) to a whole block, since only that fills the vector lanes."""
    return np.take(variance, range(_BLOCK_SIZE), axis=1, mode="wrap")
