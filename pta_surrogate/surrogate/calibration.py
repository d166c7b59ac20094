"""Every constant of a surrogate that was fitted on simulations, and the file that holds them.

``benchmarks/calibrate.py`` writes ``calibration.json`` beside this module, and docs/calibration.md
says how. A surrogate keeps the whole calibration that it was made with, so a new one never changes
a stored result. Files from before that was so get ``calibration_v1.json``, which is frozen.
"""

import dataclasses
import json
from dataclasses import dataclass
from importlib import resources
from typing import Any, NamedTuple

import numpy as np

from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.orfs import assumed_orf

REFERENCE_RANK = 60
"""The constants are given for an ORF of this rank. Above it, the error falls no further."""

SMALL_RANK = 12
"""Up to this rank, single pulsars decide the tails, and large misses are far more common."""

_MIN_SHARE_WITH_RED_NOISE = 0.25
"""With limits for fewer of the pulsars than this, they say too little about the array."""


class ChainTraits(NamedTuple):
    """What the calibration asks of a chain.

    Attributes:
        rank: of its ORF, which is usually the number of pulsars.
        is_correlated: whether that ORF is not CURN.
        drops_bins: whether its run had more bins than were kept.
        share_with_red_noise: of the pulsars, those that have red-noise limits; 0 if too few have.
    """

    rank: int
    is_correlated: bool
    drops_bins: bool
    share_with_red_noise: float

    @classmethod
    def of(cls, chain: FreeSpectrumChain) -> "ChainTraits":
        """Return the traits of a chain."""
        limits = len(chain.red_noise_limits)
        share = min(limits / (chain.n_pulsars or max(limits, 1)), 1.0)
        return cls(
            rank=chain.rank,
            is_correlated=assumed_orf(chain.orf) != "curn",
            drops_bins=chain.run is not None and chain.run.bins > chain.bins,
            share_with_red_noise=share if share >= _MIN_SHARE_WITH_RED_NOISE else 0.0,
        )


@dataclass(frozen=True, kw_only=True)
class ModeConstants:
    """The constants of the prior on the analytic model's modes; see ``analytic/prior.py``.

    Attributes:
        slopes: of the prior's mean, along each column of ``ModePrior.traits``.
        count_sd: of a mode's ln count, apart from what it shares with other modes.
        power_variance: of ln(measured / expected power), in a mode with no pulsars behind it.
        coupling_sd: of the coupling between neighbouring bins.
        shared_coupling_sd: of a coupling that all pairs of bins share.
    """

    slopes: tuple[float, ...]
    count_sd: float
    power_variance: float
    coupling_sd: float
    shared_coupling_sd: float


@dataclass(frozen=True, kw_only=True)
class AbsorptionConstants:
    """The constants of the red noise's absorption of missing power; see ``analytic/absorption.py``.

    Attributes:
        ln_scale: ln of the scale in nats, for a CURN analysis of ``REFERENCE_RANK`` pulsars that
            all have red noise. Each of the next four adds to it.
        per_ln_rank: for each unit of ln(rank / ``REFERENCE_RANK``).
        if_correlated: under an ORF that is not CURN.
        per_share_without_red_noise: for each unit of the share of pulsars that have none.
        per_shortfall_trait: for each unit of each of the spectrum's ``shortfall_traits``.
        exponent: of the cost of a deep deficit.
        share_if_correlated: of the CURN absorption, under such an ORF. The correlations that are
            lost with the common power cannot be absorbed.
    """

    ln_scale: float
    per_ln_rank: float
    if_correlated: float
    per_share_without_red_noise: float
    per_shortfall_trait: tuple[float, ...]
    exponent: float
    share_if_correlated: float

    def ln_scale_of(self, traits: ChainTraits) -> Any:
        """Return ln of a chain's scale, before the spectrum's part. Any number may be an array."""
        return (
            self.ln_scale
            + self.per_ln_rank * np.log(traits.rank / REFERENCE_RANK)
            + self.if_correlated * traits.is_correlated
            + self.per_share_without_red_noise * (1 - traits.share_with_red_noise)
        )

    def share_of(self, traits: ChainTraits) -> Any:
        """Return the share of the CURN absorption that a chain has."""
        return 1 + (self.share_if_correlated - 1) * traits.is_correlated


class ErrorSizes(NamedTuple):
    """The sizes of one surrogate's random errors of ln L. The first four add in quadrature.

    Attributes:
        constant: of the analytic form, in nats, at every spectrum.
        per_depth: for each nat that the spectrum lies below the top of the chain.
        per_unseen_deficit: for each nat of deficit beyond any that the chain has sampled.
        per_unseen_cost: for each nat of that which is not absorbed.
        other_tails: the factor on the scatter between fits under other draws of the modes' prior.
        correlated_bins: in nats, of a bin's rise from its noise floor, for each unit of its
            correlation with the other bins.
        independence: in nats, of taking the bins as independent, times the root of one more than
            the number of bins that hold a signal.
        independence_per_depth: the same, for each nat of depth.
        max_rise: as in ``Calibration``.
    """

    constant: Any
    per_depth: Any
    per_unseen_deficit: Any
    per_unseen_cost: Any
    other_tails: Any
    correlated_bins: Any
    independence: Any
    independence_per_depth: Any
    max_rise: Any


@dataclass(frozen=True, kw_only=True)
class ErrorConstants:
    """The constants of the error. They never enter a value.

    In a small array one pulsar's red noise can stand in for the whole common process, which the
    analytic form does not describe. So its errors grow as powers of 1 / rank.

    Attributes:
        constant, per_depth, per_unseen_deficit, per_unseen_cost, other_tails, correlated_bins: as
            in ``ErrorSizes``, at ``REFERENCE_RANK``.
        rank_exponent: that power, for ``constant``.
        depth_rank_exponent: that power, for the three errors that grow away from the chain.
        factor_if_correlated: on those three, under an ORF that is not CURN.
        dropped_bins: in nats, added in quadrature to ``constant`` if the run had more bins than
            were kept.
        dropped_bins_per_depth: likewise, to ``per_depth``.
        unseen_floor_share: of what a model loses below the chain's lowest samples.
    """

    constant: float
    per_depth: float
    per_unseen_deficit: float
    per_unseen_cost: float
    other_tails: float
    correlated_bins: float
    rank_exponent: float
    depth_rank_exponent: float
    factor_if_correlated: float
    dropped_bins: float
    dropped_bins_per_depth: float
    unseen_floor_share: float


@dataclass(frozen=True, kw_only=True)
class MarginalsConstants:
    """The constants of the error of an input that holds only each bin's marginal.

    Attributes:
        independence, independence_per_depth: as in ``ErrorSizes``.
        roughness: in nats. Two similar posteriors share less of this error than smooth random
            errors would, so below this size a difference counts by its square root.
    """

    independence: float
    independence_per_depth: float
    roughness: float


@dataclass(frozen=True, kw_only=True)
class ChainConstants:
    """The constants that differ between chains with red-noise limits and those without."""

    absorption: AbsorptionConstants
    error: ErrorConstants


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """All the fitted constants.

    Attributes:
        version: it rises whenever the package ships other values.
        made_by: sentences that give the command, and the simulations' seeds and counts.
        smallest_rank: the smallest that was simulated. No result is trusted below it.
        max_rise: the share of its depth by which other tails may raise a spectrum. It is a
            safeguard, and is not fitted; see ``RandomErrors.of_the_form``.
        small_array_factor: on every size of the form's error, up to ``SMALL_RANK``.
        modes: for every chain.
        with_red_noise: for a chain that has its pulsars' red-noise limits.
        without_red_noise: for any other.
        marginals: for a Ceffyl folder or draws from marginals, besides.
    """

    version: int
    made_by: tuple[str, ...]
    smallest_rank: int
    max_rise: float
    small_array_factor: float
    modes: ModeConstants
    with_red_noise: ChainConstants
    without_red_noise: ChainConstants
    marginals: MarginalsConstants

    @classmethod
    def shipped(cls) -> "Calibration":
        """Return the calibration that new surrogates get."""
        return cls._from_package("calibration.json")

    @classmethod
    def first(cls) -> "Calibration":
        """Return the calibration of every file that does not hold its own."""
        return cls._from_package("calibration_v1.json")

    def constants_for(self, traits: ChainTraits) -> ChainConstants:
        """Return the constants for a chain, by whether it has red-noise limits."""
        return self.with_red_noise if traits.share_with_red_noise else self.without_red_noise

    def error_sizes(self, traits: ChainTraits, error: ErrorConstants) -> ErrorSizes:
        """Return a chain's error sizes under these constants. Any number may be an array."""
        smallness = REFERENCE_RANK / np.clip(traits.rank, self.smallest_rank, REFERENCE_RANK)
        far_factor = smallness**error.depth_rank_exponent
        far_factor = far_factor * (1 + (error.factor_if_correlated - 1) * traits.is_correlated)
        constant = error.constant * smallness**error.rank_exponent
        per_depth = error.per_depth * far_factor
        dropped_per_depth = error.dropped_bins_per_depth * traits.drops_bins
        widening = 1 + (self.small_array_factor - 1) * (traits.rank <= SMALL_RANK)
        return ErrorSizes(
            constant=widening
            * (constant**2 + (error.dropped_bins * traits.drops_bins) ** 2) ** 0.5,
            per_depth=widening * (per_depth**2 + dropped_per_depth**2) ** 0.5,
            per_unseen_deficit=widening * error.per_unseen_deficit * far_factor,
            per_unseen_cost=widening * error.per_unseen_cost * far_factor,
            other_tails=widening * error.other_tails,
            correlated_bins=widening * error.correlated_bins,
            independence=self.marginals.independence,
            independence_per_depth=self.marginals.independence_per_depth,
            max_rise=self.max_rise,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return it for JSON. The keys are the fields' names, so those can never change."""
        return dataclasses.asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Calibration":
        """Return the calibration that ``to_dict`` gave."""
        calibration: Calibration = _build(cls, stored)
        return calibration

    @classmethod
    def _from_package(cls, name: str) -> "Calibration":
        return cls.from_dict(json.loads(resources.files(__package__).joinpath(name).read_text()))


def _build(kind: Any, stored: Any) -> Any:
    """Return a value of a field's type, from JSON: a dataclass, a tuple or a number."""
    if not dataclasses.is_dataclass(kind):
        return tuple(stored) if isinstance(stored, list | tuple) else stored
    values = {one.name: _build(one.type, stored[one.name]) for one in dataclasses.fields(kind)}
    assert isinstance(kind, type)
    return kind(**values)
