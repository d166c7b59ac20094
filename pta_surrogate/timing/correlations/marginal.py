"""The marginal likelihood of a correlated common process, and the measurement of its error."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pta_surrogate._util.progress import Advance, no_progress
from pta_surrogate._util.threads import map_on_all_cores
from pta_surrogate.errors import SettingsError
from pta_surrogate.likelihood import SpectrumSetup
from pta_surrogate.orfs import OTHER_ORF, orf_matrix, parse_orf
from pta_surrogate.timing.correlations.propagation import MixturePulsars
from pta_surrogate.timing.gaussian import (
    MIN_ORF_EIGENVALUE,
    OrfMatrices,
    has_full_rank,
)
from pta_surrogate.timing.marginal import CurnMarginalLikelihood, MarginalLikelihood
from pta_surrogate.timing.reweighting import MeanWeight, mean_weight

# The bias is measured in rounds, each of this many spectra and this many draws at each spectrum.
_BIAS_SPECTRA = 24
_BIAS_DRAWS = 4
_BIAS_JOBS = 4  # each has its own random numbers, so the result is the same on any number of cores
_MAX_BIAS_ROUNDS = 6
_TARGET_BIAS_ERROR = 0.035  # nats

_DIAGONAL_RANGE = (0.5, 2.0)
"""The nodes are chosen by their CURN weights, so a pulsar's own variance must be near CURN's."""

_CORRELATED_TOLERANCE = 0.02
"""In nats: the scatter that is left from thinning the nodes, and from the determinant's series."""


class CorrelatedMarginalLikelihood(MarginalLikelihood):
    """The marginal likelihood under an ORF of full rank, by expectation propagation.

    Args:
        curn: the same pulsars' marginal under CURN.
        orf: the ORF's name, or its matrix (pulsars, pulsars).
    """

    def __init__(self, curn: CurnMarginalLikelihood, orf: str | ArrayLike) -> None:
        self._curn = curn
        self.array = curn.array
        self.quadrature_error = float(np.hypot(curn.quadrature_error, _CORRELATED_TOLERANCE))
        name = parse_orf(orf) if isinstance(orf, str) else OTHER_ORF
        self._setup = replace(curn.setup, recorded_orf=name)
        self._orf = OrfMatrices(full_rank_orf_matrix(orf, curn.array.positions))

    @property
    def setup(self) -> SpectrumSetup:
        return self._setup

    @property
    def curn(self) -> CurnMarginalLikelihood:
        return self._curn

    def __call__(self, log10_rho: ArrayLike, advance: Advance = no_progress) -> np.ndarray:
        def of_block(variance: np.ndarray) -> np.ndarray:
            return np.array([one.ln_curn() + one.ln_ratio() for one in self._pulsars_at(variance)])

        spectra = self.curn.as_spectra(log10_rho)
        ln_l = self.curn.map_blocks(of_block, spectra, advance)
        return ln_l - self.curn.ln_z_no_signal - self.curn.loss_above_max(spectra)

    def ln_ratio(self, log10_rho: ArrayLike, advance: Advance = no_progress) -> np.ndarray:
        """Return ln L less that under CURN: (..., bins) -> (...)."""

        def of_block(variance: np.ndarray) -> np.ndarray:
            return np.array([one.ln_ratio() for one in self._pulsars_at(variance)])

        return self.curn.map_blocks(of_block, self.curn.as_spectra(log10_rho), advance)

    def measure_bias(
        self, log10_rho: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> MeanWeight:
        def of_spectra(job: tuple[np.ndarray, np.random.Generator]) -> list[np.ndarray]:
            spectra, job_rng = job
            return [
                one.draw_ln_ratios(_BIAS_DRAWS, job_rng) - one.ln_ratio()
                for one in self._pulsars_at(self.curn.column_variance(spectra))
            ]

        ln_weights = np.zeros(0)
        for _ in range(_MAX_BIAS_ROUNDS):
            spectra = rng.choice(log10_rho, _BIAS_SPECTRA, p=weights)
            jobs = zip(np.split(spectra, _BIAS_JOBS), rng.spawn(_BIAS_JOBS), strict=True)
            ln_weights = np.append(ln_weights, map_on_all_cores(of_spectra, jobs))
            bias = mean_weight(ln_weights, np.zeros(len(ln_weights)))
            if bias.error < _TARGET_BIAS_ERROR:
                break
        return bias

    def _pulsars_at(self, variance: np.ndarray) -> Iterator[MixturePulsars]:
        """Yield the pulsars at each spectrum of one block, (2 bins, spectra)."""
        ln_terms = self.curn.ln_terms(variance)
        for index, column_variance in enumerate(variance.T):
            yield MixturePulsars(
                nodes=self.curn.nodes,
                ln_terms=[of_pulsar[index] for of_pulsar in ln_terms],
                rho=np.sqrt(column_variance),
                orf=self._orf,
            )

    def __repr__(self) -> str:
        return (
            f"CorrelatedMarginalLikelihood({len(self.array.names)} pulsars, {self.bins} bins, "
            f"{self.orf})"
        )


def full_rank_orf_matrix(orf: str | ArrayLike, positions: np.ndarray) -> np.ndarray:
    """Return Γ from an ORF's name or a caller's matrix, or raise if it cannot be used."""
    if isinstance(orf, str):
        matrix = orf_matrix(parse_orf(orf), positions)
    else:
        matrix = _as_symmetric_matrix(orf, size=len(positions))
    if not has_full_rank(matrix):
        raise SettingsError(
            "The marginal likelihood needs an ORF of full rank, whose least eigenvalue is over "
            f"{MIN_ORF_EIGENVALUE:g} of their mean, and this one's is not. For a monopole or a "
            'dipole, compare a model such as "powerlaw@monopole" on a CURN surrogate, with '
            "`pulsars=`."
        )
    return matrix


def _as_symmetric_matrix(orf: ArrayLike, size: int) -> np.ndarray:
    try:
        matrix = np.array(orf, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    is_square = matrix.shape == (size, size)
    if not (is_square and np.isfinite(matrix).all() and np.allclose(matrix, matrix.T)):
        raise SettingsError(
            f"`orf=` must be a name, or a symmetric matrix of finite numbers with a row for each "
            f"of the {size} pulsars, in the order of the array's names."
        )
    lowest, highest = _DIAGONAL_RANGE
    if not lowest <= matrix.diagonal().min() <= matrix.diagonal().max() <= highest:
        raise SettingsError(
            f"The diagonal of `orf=` must lie between {lowest:g} and {highest:g}. Divide the "
            "matrix by its mean diagonal entry, and put that factor into the spectrum."
        )
    return matrix
