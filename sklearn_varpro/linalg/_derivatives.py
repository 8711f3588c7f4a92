"""Derivatives of the projector and the pseudo-inverse (Golub and Pereyra, 1973, section 4).

With X = pinv(A), P = A X, and primes for conjugate transposes, wherever the rank is constant

    dP = (I - P) dA X + ((I - P) dA X)'                                  (4.2)
    dX = -X dA X + X X' dA' (I - P) + (I - X A) dA' X' X.                (4.12)

Both are evaluated from one thin singular value decomposition A = U S V', cut at the rank.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import EPS, as_numbers, check_memory, denormalise, normalise

# The share of dA that may lead off the matrices of constant rank, as differencing leaves some.
_RANK_SLACK = 1e-5


def projector_derivative(A: ArrayLike, dA: ArrayLike, *, rtol: float | None = None) -> NDArray:
    """Return the derivative of ``A @ pinv(A)``, the projector onto the range of ``A``.

    Parameters
    ----------
    A : array_like of shape (m, n)
        A real or complex matrix of any rank.
    dA : array_like of shape (m, n) or (k, m, n)
        The derivative of ``A`` by one real parameter, or by each of k. If it would raise the rank
        of ``A``, there is no derivative and `numpy.linalg.LinAlgError` is raised.
    rtol : float, optional
        Singular values up to ``rtol`` times the largest count as zero. The default is
        ``max(m, n)`` times the machine precision.

    Returns
    -------
    ndarray of shape (m, m) or (k, m, m)
        The derivative by each parameter.

    Examples
    --------
    >>> from sklearn_varpro.linalg import projector_derivative
    >>> projector_derivative([[1], [0]], [[0], [1]])
    array([[0., 1.],
           [1., 0.]])
    """
    t = _split(A, dA, rtol)
    check_memory((3, *t.left.shape[:-1], len(t.U)), t.left.dtype)
    half = t.left / t.s @ _adjoint(t.U)
    return denormalise(half + _adjoint(half), t.dA_exponent - t.A_exponent)


def pinv_derivative(A: ArrayLike, dA: ArrayLike, *, rtol: float | None = None) -> NDArray:
    """Return the derivative of the pseudo-inverse of ``A``.

    Parameters
    ----------
    A : array_like of shape (m, n)
        A real or complex matrix of any rank.
    dA : array_like of shape (m, n) or (k, m, n)
        Derivatives of ``A`` that keep its rank, as in `projector_derivative`.
    rtol : float, optional
        The cut-off for singular values, as in `projector_derivative`.

    Returns
    -------
    ndarray of shape (n, m) or (k, n, m)
        The derivative by each parameter.

    Examples
    --------
    >>> from sklearn_varpro.linalg import pinv_derivative
    >>> pinv_derivative([[2], [0]], [[1], [1]])
    array([[-0.25,  0.25]])
    """
    t = _split(A, dA, rtol)
    with np.errstate(over="ignore", invalid="ignore"):
        V, U = t.V / t.s, t.U / t.s
        turned = V @ _adjoint(t.left / t.s) + (t.right / t.s - V @ t.core) @ _adjoint(U)
    return denormalise(turned, t.dA_exponent - 2 * t.A_exponent)


class _Tangent(NamedTuple):
    """Normalised A = U diag(s) V', and dA = U core V' + left V' + U right'."""

    U: NDArray
    s: NDArray
    V: NDArray
    core: NDArray
    left: NDArray
    right: NDArray
    A_exponent: int
    dA_exponent: int


def _split(A: ArrayLike, dA: ArrayLike, rtol: float | None) -> _Tangent:
    """Resolve dA along the singular subspaces of A and across them."""
    matrix, exponent = normalise(as_numbers(A, "A", (2,)))
    change, change_exponent = normalise(as_numbers(dA, "dA", (2, 3)))
    if change.shape[-2:] != matrix.shape:
        raise ValueError(f"dA must end in the shape of A, {matrix.shape}, got {change.shape}.")
    U, s, V = _truncated_svd(matrix, rtol)
    along = _adjoint(U) @ change
    across = change - U @ along
    core, left = along @ V, across @ V
    if len(s) < min(matrix.shape):
        _check_rank(across - left @ _adjoint(V), change, s)
    return _Tangent(
        U, s, V, core, left, _adjoint(along) - V @ _adjoint(core), exponent, change_exponent
    )


def _truncated_svd(A: NDArray, rtol: float | None) -> tuple[NDArray, NDArray, NDArray]:
    rtol = max(A.shape) * EPS if rtol is None else rtol
    if not 0 <= rtol < 1:
        raise ValueError(f"rtol must lie in [0, 1), got {rtol!r}.")
    U, s, Vh = np.linalg.svd(A, full_matrices=False)
    kept = s > rtol * s[0]
    return U[:, kept], s[kept], _adjoint(Vh[kept])


def _check_rank(outside: NDArray, dA: NDArray, s: NDArray) -> None:
    """Refuse a dA with a part outside both singular subspaces, beyond their own uncertainty."""
    slack = _RANK_SLACK + (EPS * s[0] / s[-1] if len(s) else 0)
    if (np.abs(outside).max(axis=(-2, -1)) > slack * np.abs(dA).max(axis=(-2, -1))).any():
        raise np.linalg.LinAlgError(
            f"A has rank {len(s)} and dA raises it, so there is no derivative in that direction."
        )


def _adjoint(matrices: NDArray) -> NDArray:
    return matrices.conj().mT
