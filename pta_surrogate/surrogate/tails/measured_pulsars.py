"""What measured tails keep of the full likelihood, beside its values."""

import math
from typing import TYPE_CHECKING

import equinox as eqx
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from pta_surrogate.surrogate.blend import float_array
from pta_surrogate.surrogate.stored_group import StoredGroup
from pta_surrogate.timing.noise.sampled import convergence_faults

if TYPE_CHECKING:  # it imports numba, which loading a surrogate does not need
    from pta_surrogate.timing.marginal import MarginalLikelihood

_FINGERPRINT_LOG10_RHO = np.array([[-7.0], [-6.5], [-6.5], [-5.5]])
_FINGERPRINT_SLOPES = np.array([[-1.0], [-1.0], [-2.0], [-2.0]])
"""Four power laws, which span the signals of real arrays: log10 ρ in the first bin, and its slope
in log10 f. Files store ln L at these, so they never change."""

# Two fingerprints agree within this many of their errors, plus this share of ln L, since the
# integral over the noise is less precise far from the best fit.
_FINGERPRINT_ERRORS = 4.0
_FINGERPRINT_SHARE = 0.002


class MeasuredPulsars(eqx.Module):
    """The zero, the error and the identity of the likelihood that tails were measured on.

    Attributes:
        no_signal_ln_l: the surrogate's ln L with no common process. That model has no ORF, so it
            puts the surrogates of two ORFs on one scale.
        error: that of the full likelihood's own values, in nats.
        fingerprint: (4,) the CURN ln L of fixed spectra. Unlike a checksum, it is the same for the
            same data and noise model on any machine, and with any seed.
        converged: 1 if the integral over every pulsar's noise converged, and else 0.
    """

    no_signal_ln_l: Array
    error: Array
    fingerprint: Array
    converged: Array

    @classmethod
    def measure(
        cls, marginal: "MarginalLikelihood", samples: np.ndarray, rng: np.random.Generator
    ) -> "MeasuredPulsars":
        """Return the record of a marginal. ``samples`` (rows, bins) are its free spectrum's."""
        bias = marginal.measure_bias(samples, np.full(len(samples), 1 / len(samples)), rng)
        array = marginal.array
        converged = array.noise is None or not convergence_faults(array.names, array.noise)
        return cls(
            no_signal_ln_l=float_array(0),
            error=float_array(math.hypot(marginal.quadrature_error, bias.ln_value, bias.error)),
            fingerprint=float_array(_fingerprint(marginal)),
            converged=float_array(converged),
        )

    @property
    def faults(self) -> tuple[str, ...]:
        """Reasons to trust no result from the surrogate."""
        if self.converged:
            return ()
        return (
            "The tails were measured on pulsars whose integral over the noise has not converged, "
            "so the stated error may be too small. The notes name those pulsars.",
        )

    def has_same_data(self, other: "MeasuredPulsars") -> bool:
        """Return whether two surrogates with the same bins have the same data and noise model."""
        return self._agrees_with(other.fingerprint, float(other.error))

    def were_measured_on(self, marginal: "MarginalLikelihood") -> bool:
        """Return whether a marginal with the same bins has the same data and noise model."""
        return self._agrees_with(_fingerprint(marginal), marginal.quadrature_error)

    def _agrees_with(self, fingerprint: ArrayLike, error: float) -> bool:
        tolerance = _FINGERPRINT_ERRORS * math.hypot(self.error, error)
        return np.allclose(self.fingerprint, fingerprint, rtol=_FINGERPRINT_SHARE, atol=tolerance)


def _fingerprint(marginal: "MarginalLikelihood") -> np.ndarray:
    log10_harmonics = np.log10(np.arange(1, marginal.bins + 1))
    return marginal.curn(_FINGERPRINT_LOG10_RHO + _FINGERPRINT_SLOPES * log10_harmonics)


MEASURED_PULSARS = StoredGroup(
    MeasuredPulsars, keys=("no_signal_ln_l", "error", "fingerprint", "converged")
)
