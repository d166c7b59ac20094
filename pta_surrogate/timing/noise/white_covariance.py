"""The white noise's covariance N = D + U J Uᵀ, and products with its inverse.

D holds each TOA's variance, U says which ECORR epochs each TOA belongs to, and J holds each epoch's
variance. By Woodbury's identity N⁻¹ = D⁻¹ − D⁻¹U (J⁻¹ + UᵀD⁻¹U)⁻¹ UᵀD⁻¹. The inner matrix is
diagonal unless epochs overlap.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pta_surrogate.errors import PulsarError


class Epochs:
    """The ECORR epochs of one pulsar.

    Args:
        membership: (TOAs, epochs) U, of zeros and ones.

    Attributes:
        members: (epochs, TOAs) Uᵀ.
        overlap: whether any TOA is in two epochs.
    """

    def __init__(self, membership: sparse.sparray) -> None:
        self.members = sparse.csr_array(membership.T, dtype=float)
        self.overlap = bool(np.bincount(self.members.indices).max(initial=0) > 1)

    def weighted(self, weights: np.ndarray) -> sparse.csr_array:
        """Return Uᵀ diag(weights), of shape (epochs, TOAs)."""
        members = self.members
        entries = members.data * weights[members.indices]
        return sparse.csr_array((entries, members.indices, members.indptr), shape=members.shape)


class WhiteCovariance:
    """The white noise of one pulsar, at one value of its parameters.

    Args:
        toa_variance: (TOAs,) D, in s².
        epochs: the ECORR epochs, if there are any.
        epoch_variance: (epochs,) J, in s².

    Attributes:
        ln_det: ln det N.
    """

    def __init__(
        self,
        toa_variance: np.ndarray,
        epochs: Epochs | None = None,
        epoch_variance: np.ndarray | None = None,
    ) -> None:
        if not (np.isfinite(toa_variance) & (toa_variance > 0)).all():
            raise PulsarError(
                "The white noise gives a TOA a variance that is not positive and finite. Check the "
                "TOAs' errors, and the values and priors of EFAC and EQUAD."
            )
        self.toa_variance = toa_variance
        self.epochs = epochs
        self.epoch_variance = epoch_variance
        self.ln_det = float(np.log(toa_variance).sum())
        if epochs is None or epoch_variance is None:
            return

        # An epoch with no ECORR is given one that is too small to matter.
        epoch_variance = np.maximum(epoch_variance, 1e-30 * toa_variance.min())
        self._weighted_members = epochs.weighted(1 / toa_variance)
        if epochs.overlap:
            inner = self._weighted_members @ epochs.members.T
            self._factor = splu(sparse.csc_array(inner + sparse.diags_array(1 / epoch_variance)))
            self._pivots = np.abs(self._factor.U.diagonal())
        else:
            self._pivots = epochs.members @ (1 / toa_variance) + 1 / epoch_variance
        self.ln_det += float(np.log(self._pivots).sum() + np.log(epoch_variance).sum())

    def solve(self, columns: np.ndarray) -> np.ndarray:
        """Return N⁻¹ times columns of shape (TOAs, any)."""
        solved = columns / self.toa_variance[:, None]
        if self.epochs is not None:
            solved -= self._weighted_members.T @ self._solve_inner(self._weighted_members @ columns)
        return np.asarray(solved)

    def epoch_products(self, columns: np.ndarray) -> np.ndarray:
        """Return what ECORR takes from the columns' inner products: XᵀD⁻¹X − XᵀN⁻¹X."""
        sums = self._weighted_members @ columns
        if self.epochs is not None and self.epochs.overlap:
            return np.asarray(sums.T @ self._solve_inner(sums))
        sums /= np.sqrt(self._pivots)[:, None]
        return np.asarray(sums.T @ sums)  # NumPy halves the work of this symmetric product

    def _solve_inner(self, sums: np.ndarray) -> np.ndarray:
        if self.epochs is not None and self.epochs.overlap:
            return np.asarray(self._factor.solve(sums))
        return np.asarray(sums / self._pivots[:, None])
