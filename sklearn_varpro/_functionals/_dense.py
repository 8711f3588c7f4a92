"""The triangular factor of a dense matrix, for the functionals that are written with NumPy."""

import numpy as np
from numpy.typing import NDArray


def triangular_factor(A: NDArray) -> NDArray:
    """R of A = Q R, with a real diagonal that is not negative, as the solvers expect."""
    R = np.asarray(np.linalg.qr(A, mode="r"))
    return R * np.where(R.diagonal().real < 0, -1, 1)[:, None]


def real_matrix(matrix: NDArray) -> NDArray:
    """The matrix that acts on interleaved parts as this one does on complex numbers."""
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])
