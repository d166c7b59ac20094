"""Simulated data on a compressed array, and an array that is itself simulated.

No residuals are needed: with G a pulsar's Gram matrix and a its Fourier coefficients, the
projection is G·a + n, where n ~ N(0, G).
"""

from dataclasses import dataclass, replace

import numpy as np

from pta_surrogate.chains import RhoPrior
from pta_surrogate.orfs import orf_correlation
from pta_surrogate.timing import gibbs
from pta_surrogate.timing.array import PulsarArray
from pta_surrogate.timing.correlated import CorrelatedLikelihood
from pta_surrogate.timing.fourier import fourier_basis
from pta_surrogate.timing.kernels import augmented_matrices, by_column, reduce_each
from pta_surrogate.units import YEAR

_BEST_FIT_SWEEPS = 400

_SYNTHETIC_TSPAN = 16 * YEAR
_SYNTHETIC_CADENCE = 21 * 86400  # seconds
_SYNTHETIC_LOG10_TOA_ERROR = -6.15  # the pulsars' mean, of seconds
_SYNTHETIC_LOG10_TOA_ERROR_SCATTER = 0.25
_NEGLIGIBLE_LOG10_A = -18


@dataclass(frozen=True, eq=False)
class Realisation:
    """One realisation's random numbers, so that the signal can be changed with all else held.

    Attributes:
        array: the pulsars. Their own data are not used.
        noise: (pulsars, 2 bins) the projection of white and red noise.
        signal: (pulsars, 2 bins) coefficients of unit variance, with Hellings-Downs correlations.
    """

    array: PulsarArray
    noise: np.ndarray
    signal: np.ndarray

    @classmethod
    def draw(cls, array: PulsarArray, red: np.ndarray, rng: np.random.Generator) -> "Realisation":
        """Draw a realisation. ``red`` is (pulsars, 2): each pulsar's log10 A and γ."""
        white_normals, red_normals, common_normals = rng.normal(size=(3, *array.projection.shape))
        white_projection = _multiply_each(symmetric_root(array.gram), white_normals)
        red_rms = np.sqrt(array.red_priors.variance(red, array.frequencies)).repeat(2, axis=1)
        red_projection = _multiply_each(array.gram, red_normals * red_rms)
        orf = orf_correlation("hd", array.positions @ array.positions.T)
        np.fill_diagonal(orf, 1.0)
        return cls(
            array=array,
            noise=white_projection + red_projection,
            signal=symmetric_root(orf) @ common_normals,
        )

    def with_signal(self, log10_rho: np.ndarray) -> PulsarArray:
        """Return the array with simulated data. There is no signal above the spectrum's bins."""
        rho = np.pad(10**log10_rho, (0, self.array.bins - len(log10_rho))).repeat(2)
        projection = self.noise + _multiply_each(self.array.gram, self.signal * rho)
        return replace(self.array, projection=projection)


def optimal_snr(array: PulsarArray, log10_rho: np.ndarray, red_variance: np.ndarray) -> float:
    """Return the S/N of the Hellings-Downs optimal statistic in the array's data.

    Args:
        array: the pulsars and their data.
        log10_rho: (bins,) both the template and the common part of each pulsar's noise.
        red_variance: (pulsars, array bins) each pulsar's red noise, in s².
    """
    likelihood = CorrelatedLikelihood(array.gram, array.projection, array.positions, "hd")
    return likelihood.optimal_snr(log10_rho, red_variance)


def best_red_noise(array: PulsarArray, prior: RhoPrior) -> np.ndarray:
    """Return the log10 A and γ that fit each pulsar's own data best: (pulsars, 2).

    They are fitted beside a free spectrum with this prior. Without that, a real background would
    be taken for every pulsar's own noise.
    """
    draws = gibbs.run(array, [prior], rows=_BEST_FIT_SWEEPS, rng=np.random.default_rng(0))
    common_variance = np.zeros(array.bins)
    common_variance[: len(prior.low)] = 100 ** np.median(draws.log10_rho[0], axis=0)
    best = []
    for pulsar, augmented in enumerate(augmented_matrices(array.gram, array.projection)):
        candidates = draws.red[0, :, pulsar]
        variance = array.red_priors.variance(candidates, array.frequencies) + common_variance
        _, ln_l = reduce_each(augmented[None], by_column(variance), 1)
        best.append(candidates[np.argmax(ln_l)])
    return np.array(best)


def synthetic_array(pulsars: int = 30, bins: int = 30) -> tuple[PulsarArray, np.ndarray]:
    """Return an array with no data, which is always the same, and its red noise.

    The pulsars are timed every three weeks for 8 to 16 years, to about 0.7 µs, with spin, position
    and proper motion fitted. One in three has red noise that matters.

    Returns:
        The array, and (pulsars, 2) each pulsar's log10 A and γ.
    """
    rng = np.random.default_rng(0)
    tspan = _SYNTHETIC_TSPAN
    frequencies = np.arange(1, bins + 1) / tspan
    grams = []
    for span in np.minimum(np.linspace(20, 8, pulsars) * YEAR, tspan):
        times = np.sort(rng.uniform(tspan - span, tspan, round(span / _SYNTHETIC_CADENCE)))
        toa_error = 10 ** rng.normal(_SYNTHETIC_LOG10_TOA_ERROR, _SYNTHETIC_LOG10_TOA_ERROR_SCATTER)
        design = spin_and_astrometry_design(times)
        grams.append(synthetic_gram(times, np.full(len(times), toa_error), design, frequencies))
    array = array_without_data(np.array(grams), random_positions(pulsars, rng), tspan)

    gamma = rng.uniform(1, 4.5, pulsars)
    # The amplitude falls with γ, so that the power at low frequencies stays comparable.
    visible_log10_A = rng.normal(-12.6 - 0.4 * gamma, 0.3)
    log10_A = np.where(np.arange(pulsars) % 3 == 1, visible_log10_A, _NEGLIGIBLE_LOG10_A)
    return array, np.column_stack([log10_A, gamma])


def spin_and_astrometry_design(times: np.ndarray) -> np.ndarray:
    """Return a timing model's design matrix (TOAs, 7): a quadratic, position and proper motion."""
    scaled_times = (times - times.mean()) / np.ptp(times)
    quadratic = np.vander(scaled_times, 3, increasing=True)
    annual = fourier_basis(times, np.array([1 / YEAR]))
    return np.hstack([quadratic, annual, scaled_times[:, None] * annual])


def synthetic_gram(
    times: np.ndarray, toa_errors: np.ndarray, design: np.ndarray, frequencies: np.ndarray
) -> np.ndarray:
    """Return FᵀK⁻¹F of a pulsar with independent TOA errors: (2 bins, 2 bins).

    Args:
        times, toa_errors: (TOAs,) in seconds.
        design: (TOAs, parameters) the timing model, of full rank.
        frequencies: (bins,) in Hz.
    """
    return projected_gram(fourier_basis(times, frequencies), toa_errors, design)


def projected_gram(basis: np.ndarray, toa_errors: np.ndarray, design: np.ndarray) -> np.ndarray:
    """Return BᵀK⁻¹B of any basis B (TOAs, columns). The rest is as in ``synthetic_gram``."""
    basis = basis / toa_errors[:, None]
    timing_model, _ = np.linalg.qr(design / toa_errors[:, None])
    basis -= timing_model @ (timing_model.T @ basis)
    return np.asarray(basis.T @ basis)


def random_positions(pulsars: int, rng: np.random.Generator) -> np.ndarray:
    """Return unit vectors that are uniform on the sky: (pulsars, 3)."""
    directions = rng.normal(size=(pulsars, 3))
    return np.asarray(directions / np.linalg.norm(directions, axis=1, keepdims=True))


def array_without_data(gram: np.ndarray, positions: np.ndarray, tspan: float) -> PulsarArray:
    """Return an array of pulsars named S00, S01, ..., whose residuals are all zero."""
    return PulsarArray(
        names=tuple(f"S{i:02d}" for i in range(len(gram))),
        positions=positions,
        tspan=tspan,
        gram=gram,
        projection=np.zeros(gram.shape[:2]),
    )


def symmetric_root(matrices: np.ndarray) -> np.ndarray:
    """Return the symmetric square root of a matrix, or of each in a stack.

    Unlike a Cholesky factor it exists for a singular matrix, and it does not depend on the signs
    that the eigenvectors happen to get.
    """
    values, vectors = np.linalg.eigh(matrices)
    scaled_vectors = vectors * np.sqrt(values.clip(0))[..., None, :]
    return np.asarray(scaled_vectors @ vectors.swapaxes(-1, -2))


def _multiply_each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return each pulsar's matrix times its vector."""
    return np.asarray(np.einsum("pij,pj->pi", matrices, vectors))
