"""Least squares with a Toeplitz matrix T in O(n²) time beyond a few products.

The rotations of `_rotations.pyx` give R with R'R = T'T to rounding, which leaves an error in R
that grows as the square of the condition number. That number is estimated from R, and LAPACK takes
over on the dense matrix where it is too large or a rotation breaks down. Q is never needed: the
seminormal equations R'R x = T'b, corrected from their residual, are as accurate as a dense solve.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from ._arrays import as_operand, check_memory, denormalise, normalise
from ._convolution import dense_toeplitz, plan_convolution
from ._rotations import complete_triangle
from ._toeplitz import toeplitz_diagonals

# Limits on the condition number of T'T. The first keeps eight digits of R; under the second,
# each pass of the solve gains five.
_FACTOR_LIMIT = 1e8
_SOLVE_LIMIT = 1e11
_PASSES = 4


def toeplitz_qr(c: ArrayLike, r: ArrayLike | None = None) -> NDArray:
    """Return ``R`` of the QR factorisation of ``scipy.linalg.toeplitz(c, r)``.

    Givens and hyperbolic rotations find it in O(n²) time after one product with the matrix. If
    they break down or would keep fewer than about eight digits, dense Householder QR is used.

    Parameters
    ----------
    c, r : array_like
        The first column and the first row of an (m, n) matrix, as in `ToeplitzOperator`.

    Returns
    -------
    ndarray of shape (min(m, n), n)
        The upper triangular factor, with a real, non-negative diagonal.

    Examples
    --------
    >>> from sklearn_varpro.linalg import toeplitz_qr
    >>> toeplitz_qr([3, 4, 0], [3, 0])
    array([[5.        , 2.4       ],
           [0.        , 4.38634244]])
    """
    diagonals, (m, _) = toeplitz_diagonals(c, r)
    diagonals, exponent = normalise(diagonals)
    R = _fast_triangle(diagonals, m, _FACTOR_LIMIT)
    if R is None:
        R = _dense_triangle(diagonals, m)
    return denormalise(R, exponent)


def toeplitz_lstsq(c: ArrayLike, r: ArrayLike | None, b: ArrayLike) -> NDArray:
    """Return the ``x`` that minimises ``norm(scipy.linalg.toeplitz(c, r) @ x - b)``.

    This uses the fast factorisation of `toeplitz_qr` with iterative refinement. A wide or
    ill-conditioned matrix goes to `numpy.linalg.lstsq`, which returns the shortest solution.

    Parameters
    ----------
    c : array_like of shape (m,)
        The first column.
    r : array_like of shape (n,) or None
        The first row, of which ``r[0]`` is ignored. None means ``conj(c)``.
    b : array_like of shape (m,) or (m, k)
        The right-hand sides.

    Returns
    -------
    ndarray of shape (n,) or (n, k)
        The solution.

    Examples
    --------
    >>> from sklearn_varpro.linalg import toeplitz_lstsq
    >>> toeplitz_lstsq([1, 2, 3], [1, 4], [41, 12, 23])
    array([ 1., 10.])
    """
    diagonals, (m, n) = toeplitz_diagonals(c, r)
    diagonals, exponent = normalise(diagonals)
    rhs, rhs_exponent = normalise(as_operand(b, "b", m))
    R = _fast_triangle(diagonals, m, _SOLVE_LIMIT)
    if R is None:
        x = np.linalg.lstsq(_dense(diagonals, m), rhs)[0]
    else:
        x = _solve_seminormal(diagonals, R, rhs.reshape(m, -1)).reshape(n, *rhs.shape[1:])
    return denormalise(x, rhs_exponent - exponent)


def _fast_triangle(diagonals: NDArray, m: int, limit: float) -> NDArray | None:
    """Return R, or None unless the condition number of T'T is under `limit`."""
    n = len(diagonals) + 1 - m
    column, backwards = diagonals[n - 1 :], diagonals[::-1]
    norm = np.linalg.norm(column)
    if m < n or norm**2 * limit < 1:
        return None
    check_memory((3, n, n), diagonals.dtype)
    R = np.zeros((n, n), diagonals.dtype)
    R[0] = plan_convolution(backwards, n)(column.conj()[:, None])[:, 0] / norm
    R[0, 0] = norm
    if not complete_triangle(R, backwards[m:].copy(), backwards[: n - 1].copy(), R[0, 1:].copy()):
        return None
    return R if _reciprocal_condition(R) * limit > 1 else None


def _dense_triangle(diagonals: NDArray, m: int) -> NDArray:
    R = linalg.qr(_dense(diagonals, m), mode="raw")[1]
    R[R.diagonal().real < 0] *= -1
    return R


def _dense(diagonals: NDArray, m: int) -> NDArray:
    """Form the matrix, if there is also room for LAPACK's copies."""
    check_memory((3, m, len(diagonals) + 1 - m), diagonals.dtype)
    return dense_toeplitz(diagonals, m)


def _reciprocal_condition(R: NDArray) -> float:
    """Estimate the reciprocal of the condition number of R'R."""
    magnitudes = np.abs(R)
    norm_bound = (magnitudes.sum(axis=1) @ magnitudes).max()
    return linalg.get_lapack_funcs("pocon", (R,))(R.T, norm_bound, uplo="L")[0]


def _solve_seminormal(diagonals: NDArray, R: NDArray, b: NDArray) -> NDArray:
    product = plan_convolution(diagonals, len(b))
    adjoint_product = plan_convolution(diagonals[::-1].conj(), len(R))
    factor = (R.conj().T, True)
    x = linalg.cho_solve(factor, adjoint_product(b), check_finite=False)
    for _ in range(_PASSES - 1):
        x += linalg.cho_solve(factor, adjoint_product(b - product(x)), check_finite=False)
    return x
