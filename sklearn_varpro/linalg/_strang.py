"""Strang's circulant preconditioner (Zanardini, section 2.2.3).

The circulant that shares the central diagonals of a Toeplitz matrix differs from it by little more
than a matrix of low rank, so conjugate gradients need few steps, and its inverse is a circulant.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ._arrays import EPS, as_numbers, denormalise, normalise
from ._toeplitz import CirculantOperator


def strang_preconditioner(c: ArrayLike) -> CirculantOperator:
    """Return the inverse of Strang's circulant, to pass as ``M`` to `scipy.sparse.linalg.cg`.

    The circulant can be singular or indefinite although the matrix is positive definite. Negative
    eigenvalues are then reflected and vanishing ones raised to the least of the others, so the
    result is always positive definite.

    Parameters
    ----------
    c : array_like of shape (n,)
        The first column of a Hermitian positive definite Toeplitz matrix.

    Returns
    -------
    CirculantOperator
        An approximate inverse of ``ToeplitzOperator(c)``.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.sparse.linalg import cg
    >>> from sklearn_varpro.linalg import ToeplitzOperator, strang_preconditioner
    >>> c = 0.9 ** np.arange(1000)
    >>> x, info = cg(ToeplitzOperator(c), np.ones(1000), M=strang_preconditioner(c), maxiter=5)
    >>> info
    0
    """
    column, exponent = normalise(as_numbers(c, "c", (1,)))
    n = len(column)
    if column[0].real <= 0 or abs(column[0].imag) > n * EPS:
        raise ValueError("c[0] must be real and positive in a Hermitian positive definite matrix.")
    eigenvalues = np.abs(fft.hfft(column[: n // 2 + 1], n))
    vanishing = eigenvalues <= 16 * EPS * eigenvalues.max()
    if vanishing.all():
        raise ValueError("c[0] is negligible beside the rest of c: the matrix is not definite.")
    eigenvalues[vanishing] = eigenvalues[~vanishing].min()
    inverse = fft.ifft(1 / eigenvalues)
    inverse = inverse if column.dtype.kind == "c" else inverse.real
    return CirculantOperator(denormalise(inverse, -exponent))
