"""Total least squares: the smallest change to both A and b that makes A x = b solvable.

The solution is read from the last singular vector of [A b]. Taken directly, that vector is lost to
rounding when A and b differ greatly in size. So [A b] is first reduced to the triangle
[[S, g], [0, rho]] with S diagonal, whose inverse can be written down, and the wanted vector is the
first singular vector of that inverse.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from ._arrays import EPS, as_numbers, check_range


def total_least_squares(A: ArrayLike, b: ArrayLike) -> NDArray:
    """Return the ``x`` with ``(A + E) @ x = b + r`` for the least Frobenius norm of ``[E r]``.

    Parameters
    ----------
    A : array_like of shape (m, n)
        A real or complex matrix of rank n, whose entries are as uncertain as those of ``b``.
    b : array_like of shape (m,)
        The right-hand side.

    Returns
    -------
    ndarray of shape (n,)
        The solution.

    Raises
    ------
    numpy.linalg.LinAlgError
        If there is no solution, or more than one.

    Examples
    --------
    >>> from sklearn_varpro.linalg import total_least_squares
    >>> total_least_squares([[1], [2]], [2, 1])
    array([1.])
    """
    matrix, rhs = as_system(A, b)
    m, n = matrix.shape
    triangle = linalg.qr(np.column_stack([matrix, rhs]), mode="raw")[1]
    U, s, Vh = np.linalg.svd(triangle[:n, :n])
    check_full_rank(s, m)
    g, rho = U.conj().T @ triangle[:n, n], triangle[n, n] if m > n else 0
    with np.errstate(over="ignore", invalid="ignore"):
        inverse = np.diag(np.append(rho / s, 1)).astype(triangle.dtype)
        inverse[:n, n] = -g / s
        _, gains, Wh = np.linalg.svd(check_range(inverse))
        w = Wh[0].conj()
        if abs(w[n]) * (1 - gains[1] / gains[0]) <= 8 * n * EPS:
            raise np.linalg.LinAlgError(
                "The total least-squares problem has no unique solution: "
                "A is as near to losing rank as [A b] is."
            )
        return check_range(Vh.conj().T @ ((g - rho * w[:n] / w[n]) / s))


def as_system(A: ArrayLike, b: ArrayLike) -> tuple[NDArray, NDArray]:
    """Check a system with one right-hand side and no fewer equations than unknowns."""
    matrix, rhs = as_numbers(A, "A", (2,)), as_numbers(b, "b", (1,))
    if len(rhs) != len(matrix):
        raise ValueError(f"b must have {len(matrix)} rows, as A has, got {len(rhs)}.")
    if len(matrix) < matrix.shape[1]:
        raise ValueError(f"A must have at least as many rows as columns, got {matrix.shape}.")
    return matrix, rhs


def check_full_rank(singular_values: NDArray, n_rows: int) -> None:
    """Refuse a matrix whose columns are dependent to working precision."""
    if singular_values[-1] <= n_rows * EPS * singular_values[0]:
        raise np.linalg.LinAlgError("A has deficient rank, so there is no unique solution.")
