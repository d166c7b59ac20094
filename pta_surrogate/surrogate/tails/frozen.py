"""Tails measured one bin at a time, by the recipe of Wright, Johnson, Hazboun and Lamb.

Above the chain, everything else is frozen at its median. Below it that would be wrong, as red noise
rises to absorb the missing power. So the bin is clamped and all else sampled: the mean of
∂ ln L/∂x over those draws is the slope of the marginal likelihood, which is then integrated.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array

from pta_surrogate._util.progress import Advance, progress_stage
from pta_surrogate._util.sample_statistics import autocorrelation_time
from pta_surrogate.chains import FreeSpectrumChain
from pta_surrogate.errors import PulsarError
from pta_surrogate.likelihood import Sensitivity, WeightedSpectra
from pta_surrogate.surrogate.blend import Blend, float_array
from pta_surrogate.surrogate.ensemble import Ensemble
from pta_surrogate.surrogate.stored_group import StoredGroup
from pta_surrogate.surrogate.tails.base import (
    Tails,
    TailsInputs,
    register_tails,
    why_not_measurable,
)
from pta_surrogate.timing.probe import ConditionalLikelihood

# The paper's values. Offsets are in dex past an edge.
_EDGE_QUANTILE = 0.02
_OFFSETS_ABOVE = np.array([0, 0.05, 0.1, 0.2, 0.35, 0.5, 1, 1.5, 2])
_OFFSETS_BELOW = np.array([0, 0.1, 0.25, 0.5, 1, 2])
_MIN_SIGNAL_DEPTH = 2.0  # nats from the lower edge down to the frozen floor, in a bin with a signal

_FLOOR_OFFSET = 3  # where that floor is measured
_GRID = np.linspace(0, 2, 161)  # the offsets at which the profiles are stored


class Profiles(eqx.Module):
    """Each bin's change in ln L, from its edges outward.

    Attributes:
        edges: (2, bins) the log10 ρ at which the lower and the upper profiles begin.
        below: (bins, grid) the change at even steps, up to 2 dex below the lower edge.
        above: (bins, grid) the same, above the upper edge.
        below_error: (bins, grid) the Monte Carlo error of ``below``.
        limiting_slope: d ln L / d log10 ρ, past the end of ``above``.
    """

    edges: Array
    below: Array
    above: Array
    below_error: Array
    limiting_slope: Array

    def __call__(self, log10_rho: Array) -> Array:
        """Return the sum of the bins' changes: (bins,) -> ()."""
        under, over = self._offsets(log10_rho)
        past_grid = self.limiting_slope * jnp.maximum(over - _GRID[-1], 0)
        return jnp.sum(_interpolate(under, self.below) + _interpolate(over, self.above) + past_grid)

    def error(self, log10_rho: Array) -> Array:
        """Return the Monte Carlo error of that sum, in nats."""
        under, _ = self._offsets(log10_rho)
        return jnp.linalg.norm(_interpolate(under, self.below_error))

    def _offsets(self, log10_rho: Array) -> tuple[Array, Array]:
        """Return the dex by which each bin lies below its lower edge, and above its upper one."""
        low, high = self.edges
        return (low - log10_rho).clip(0, _GRID[-1]), (log10_rho - high).clip(0, 1e100)


PROFILES = StoredGroup(Profiles, keys=("edges", "below", "above", "below_error", "limiting_slope"))
_STORED_PATH = "blend/profiles"


@register_tails
class FrozenTails(Tails):
    """Outside its edges, each bin adds its own measured profile to ln L at those edges."""

    name = "frozen"
    description = "frozen tails"
    needs_pulsars = True

    profiles: Profiles

    @classmethod
    def unavailable_reason(cls, chain: FreeSpectrumChain) -> str | None:
        return why_not_measurable(chain)

    @classmethod
    def fit(cls, blend: Blend, inputs: TailsInputs) -> Blend:
        return cls.measure_on(inputs.require_pulsars(), blend, inputs)

    @classmethod
    def measure_on(cls, full: ConditionalLikelihood, blend: Blend, inputs: TailsInputs) -> Blend:
        """Measure the profiles on any full likelihood, whatever its noise model and ORF."""
        with progress_stage("Measuring each bin's profile", inputs.progress) as advance:
            profiles = _measure_profiles(full, inputs.chain, inputs.rng, advance)
        return blend.with_tails(cls(profiles))

    def ln_likelihood(self, blend: Blend, log10_rho: Array) -> Array:
        inside = jnp.clip(log10_rho, *self.profiles.edges)
        return blend.from_chain_alone(inside) + self.profiles(log10_rho)

    def sensitivity(
        self, blend: Blend, ensemble: Ensemble, chain: FreeSpectrumChain, posterior: WeightedSpectra
    ) -> Sensitivity:
        of_chain = ensemble.sensitivity(blend, chain, posterior)
        errors = np.asarray(jax.vmap(self.profiles.error)(jax.device_put(posterior.log10_rho)))
        # The profiles have seen each floor, and any one bin leave the chain, but not several
        # together.
        largest_bin_loss = float(np.max(of_chain.below + of_chain.above))
        return replace(
            of_chain,
            floor_held=0.0,
            extrapolated=max(of_chain.extrapolated - largest_bin_loss, 0.0),
            measured=float(posterior.weights @ errors),
        )

    def to_arrays(self) -> dict[str, np.ndarray]:
        return PROFILES.to_arrays(self.profiles, _STORED_PATH)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        return cls(PROFILES.from_arrays(arrays, _STORED_PATH))


def _interpolate(offsets: Array, tables: Array) -> Array:
    """Read each bin's table (bins, grid) at its own offset (bins,)."""
    return jax.vmap(jnp.interp, in_axes=(0, None, 0))(offsets, _GRID, tables)


def _measure_profiles(
    full: ConditionalLikelihood,
    chain: FreeSpectrumChain,
    rng: np.random.Generator,
    advance: Advance,
) -> Profiles:
    quantiles = [_EDGE_QUANTILE, 0.5, 1 - _EDGE_QUANTILE]
    low, median, high = np.quantile(chain.log10_rho, quantiles, axis=0)

    above = []
    for index in range(chain.bins):
        changes = _frozen_changes(full, median, index, values=high[index] + _OFFSETS_ABOVE)
        above.append(scipy.interpolate.PchipInterpolator(_OFFSETS_ABOVE, changes)(_GRID))

    signal_bins = []
    for index in range(chain.bins):
        edge_and_floor = low[index] - np.array([0, _FLOOR_OFFSET])
        _, to_floor = _frozen_changes(full, median, index, values=edge_and_floor)
        if to_floor < -_MIN_SIGNAL_DEPTH:
            signal_bins.append(index)

    # A bin that holds only noise is level below its edge.
    below = np.zeros((chain.bins, len(_GRID)))
    below_error = np.zeros_like(below)
    if signal_bins:
        clamps = [(index, low[index] - step) for index in signal_bins for step in _OFFSETS_BELOW]
        slopes = np.split(full.clamped_slopes(clamps, rng, advance), len(signal_bins))
        for index, own_slopes in zip(signal_bins, slopes, strict=True):
            below[index], below_error[index] = _lower_profile_and_error(own_slopes.T)
    return Profiles(
        edges=float_array([low, high]),
        below=float_array(below),
        above=float_array(above),
        below_error=float_array(below_error),
        limiting_slope=float_array(-2 * chain.rank * np.log(10)),
    )


def _frozen_changes(
    full: ConditionalLikelihood, median: np.ndarray, index: int, values: np.ndarray
) -> np.ndarray:
    """Return ln L at these values of one bin, less that at the first, with all else frozen."""
    spectra = np.tile(median, (len(values), 1))
    spectra[:, index] = values
    ln_l = full.frozen_ln_likelihood(spectra)
    if not np.isfinite(ln_l).all():
        raise PulsarError(
            f"The full likelihood is not finite just outside the chain in bin {index + 1}, "
            "with all else at its median. Check that it runs in float64."
        )
    return np.asarray(ln_l - ln_l[0])


def _lower_profile_and_error(slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return one bin's profile on the grid and its error, from its slopes (draws, offsets)."""
    mean = slopes.mean(axis=0)
    error = slopes.std(axis=0) * np.sqrt(autocorrelation_time(slopes) / len(slopes))
    profile = _integrate_slopes(mean)
    shifts = [_integrate_slopes(mean + one_error) - profile for one_error in np.diag(error)]
    return profile, np.linalg.norm(shifts, axis=0)


def _integrate_slopes(slopes: np.ndarray) -> np.ndarray:
    """Return the change in ln L down the grid, from its slopes at ``_OFFSETS_BELOW``."""
    # Towards the floor the slope falls as ρ², which no polynomial through six points follows.
    if (slopes > 0).all():
        ln_slope = scipy.interpolate.PchipInterpolator(_OFFSETS_BELOW, np.log(slopes))
        on_grid = np.exp(ln_slope(_GRID))
    else:
        in_power = scipy.interpolate.PchipInterpolator(-(100**-_OFFSETS_BELOW), slopes)
        on_grid = in_power(-(100**-_GRID))
    return np.asarray(-scipy.integrate.cumulative_trapezoid(on_grid, _GRID, initial=0))
