"""The one factorisation from which a linear fit is made.

It is QR with sorted rows and pivoted columns, which is indifferent to the size of either (Cox and
Higham 1998).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

EPS = float(np.finfo(float).eps)


def lengths(rows: NDArray) -> NDArray:
    """The norm of each row, free of overflow."""
    return np.hypot.reduce(rows, axis=-1, initial=0.0)


@np.errstate(all="ignore")
def product(A: NDArray, B: NDArray, tol: float = 20 * EPS) -> NDArray:
    """A B, with zeros for the rows that cancel to within `tol`."""
    result = A @ B
    result[lengths(result) < tol * lengths(abs(A) @ abs(B))] = 0
    return result


def or_one(sizes: NDArray) -> NDArray:
    return np.where(sizes > 0, sizes, 1.0)


def denoised(null: NDArray) -> NDArray:
    """Null vectors, whose largest entries are near 1, without those that are mere rounding."""
    return np.where(abs(null) > 1e-13, null, 0.0)


def heaviest_first(A: NDArray, B: NDArray) -> tuple[NDArray, NDArray]:
    order = np.argsort(-abs(A).max(axis=1, initial=0.0), kind="stable")
    return A[order], B[order]


class Reduced(NamedTuple):
    """A system of full row rank, ``rows @ x = target``, whose solutions are ``x + null @ any``.

    `root` is a right inverse of `rows`, and so a root of the covariance of `x`.
    """

    rows: NDArray
    target: NDArray
    x: NDArray
    root: NDArray
    null: NDArray


def reduce(A: NDArray, B: NDArray, tol: float = 0.0) -> Reduced:
    """Minimise ``|B - A x|``, taking pivots of at most `tol` for zero."""
    size = A.shape[1]
    if not A.size:
        x = np.zeros((size, B.shape[1]))
        return Reduced(A[:0], B[:0], x, x[:, :0], np.eye(size))
    if not (np.isfinite(A).all() and np.isfinite(B).all()):
        raise ValueError("The coefficients are out of the range of floating point. Rescale X or y.")
    A, B = heaviest_first(A, B)
    Q, R, pivots = linalg.qr(A, mode="economic", pivoting=True)
    rank = int(np.count_nonzero(abs(R.diagonal()) > tol))
    R, target, back = R[:rank], Q[:, :rank].T @ B, np.argsort(pivots)
    solved = np.zeros((size, size + B.shape[1]))
    solved[rank:, rank:size] = np.eye(size - rank)
    if rank:
        sides = np.hstack([np.eye(rank), -R[:, rank:], target])
        solved[:rank] = linalg.solve_triangular(R[:, :rank], sides)
    root, null, x = np.split(solved[back], [rank, size], axis=1)
    return Reduced(R[:, back], target, x, root, null)
