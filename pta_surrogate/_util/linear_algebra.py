"""Linear algebra that must not fail once in a million calls."""

import numpy as np
import scipy


def eigh_each(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the eigenvalues and eigenvectors of symmetric matrices (count, size, size).

    NumPy uses LAPACK's divide and conquer, which on rare occasions does not converge if many
    eigenvalues are nearly equal. The slower QR iteration then takes its place.
    """
    try:
        values, vectors = np.linalg.eigh(matrices)
    except np.linalg.LinAlgError:
        pairs = [scipy.linalg.eigh(matrix, driver="ev") for matrix in matrices]
        values = np.array([own_values for own_values, _ in pairs])
        vectors = np.array([own_vectors for _, own_vectors in pairs])
    return values, vectors
