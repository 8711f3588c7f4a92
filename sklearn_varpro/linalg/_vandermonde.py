"""Products with a Vandermonde matrix that is never formed.

Cut the m rows into blocks of length L, about the square root of m. Row b L + i holds
z^(b L) z^i, so two small tables of powers stand for the whole matrix, and a product with it is one
matrix product between the tables. They stay in cache, and no step waits for the power before it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from ._arrays import (
    allocate,
    as_count,
    as_doubles,
    as_floats,
    as_numbers,
    check_finite,
    check_memory,
    check_range,
)
from ._structured import ROW_MULTIPLE, fill_powers, mix

# With more nodes than this, BLAS repays the cost of packing its operands.
_FEW_NODES = 16


class VandermondeOperator(LinearOperator):
    """The matrix ``V[i, j] = nodes[j] ** i`` as a `~scipy.sparse.linalg.LinearOperator`.

    Each column is a sampled exponential: this is ``np.vander(nodes, n_rows, increasing=True).T``.
    Storage grows as the square root of ``n_rows``.

    Parameters
    ----------
    nodes : array_like of shape (n,)
        Real or complex nodes, whose powers must not overflow.
    n_rows : int
        The number of powers, starting from the zeroth.

    Examples
    --------
    >>> from sklearn_varpro.linalg import VandermondeOperator
    >>> VandermondeOperator([1, 2], 4) @ [100, 1]
    array([101., 102., 104., 108.])
    """

    def __init__(self, nodes: ArrayLike, n_rows: int) -> None:
        z, n_rows = as_numbers(nodes, "nodes", (1,)), as_count(n_rows, "n_rows")
        check_memory((n_rows,), z.dtype)
        super().__init__(z.dtype, (n_rows, len(z)))
        length = min(math.isqrt(n_rows) // ROW_MULTIPLE * ROW_MULTIPLE or ROW_MULTIPLE, n_rows)
        with np.errstate(over="ignore", invalid="ignore"):
            self._fine = _powers(z, length)
            self._coarse = _powers(self._fine[:, -1] * z, -(-n_rows // length)).T.copy()
            last_row = self._coarse[-1] * self._fine[:, (n_rows - 1) % length]
            self._peaks = np.maximum(np.abs(last_row), 1)
        if not np.isfinite(self._peaks).all():
            raise OverflowError(
                f"A node of magnitude {np.abs(z).max():.6g} overflows at the power {n_rows - 1}."
            )

    def _matmat(self, x: NDArray) -> NDArray:
        x = as_numbers(x, "x", (2,))
        with np.errstate(over="ignore", invalid="ignore"):
            check_range(self._peaks @ np.abs(x))  # bounds the result, which is long
            return self._product(x)

    def _rmatmat(self, x: NDArray) -> NDArray:
        x = as_floats(x, "x", (2,))
        with np.errstate(over="ignore", invalid="ignore"):
            total = self._adjoint_product(x)
        if not np.isfinite(total).all():  # shows any fault in x, which is long
            check_finite(x, "x")
            check_range(total)
        return total

    def _rmatvec(self, x: NDArray) -> NDArray:
        return self._rmatmat(x.reshape(-1, 1))

    def _product(self, x: NDArray) -> NDArray:
        dtype = np.promote_types(x.dtype, self.dtype)
        check_memory((self.shape[0], x.shape[1]), dtype)
        leading = allocate((x.shape[1], *self._coarse.shape), dtype)
        np.multiply(x.T[:, None], self._coarse, out=leading)
        blocks = _thin_product(leading.reshape(-1, len(x)), self._fine)
        return blocks.reshape(x.shape[1], -1)[:, : self.shape[0]].T

    def _adjoint_product(self, x: NDArray) -> NDArray:
        check_memory((x.shape[1], *self._coarse.shape), np.complex128)
        fine = self._fine.conj().T
        whole, rest = divmod(len(x), len(fine))
        signals = np.ascontiguousarray(x.T)
        blocks = signals[:, : len(x) - rest].reshape(len(signals), whole, len(fine))
        total = np.vecdot(self._coarse[:whole].T, (blocks @ fine).mT)
        if rest:
            total += signals[:, -rest:] @ fine[:rest] * self._coarse[-1].conj()
        return total.T


def _powers(z: NDArray, count: int) -> NDArray:
    """Return the first `count` powers of the nodes, one node to a row."""
    powers = allocate((len(z), count), z.dtype)
    fill_powers(np.ascontiguousarray(z), powers)
    return powers


def _thin_product(a: NDArray, b: NDArray) -> NDArray:
    """Return a @ b."""
    if len(b) > _FEW_NODES or b.shape[1] % ROW_MULTIPLE:
        return a @ b
    out = np.empty((len(a), b.shape[1]), a.dtype)
    mix(a, as_doubles(b.astype(a.dtype, copy=False)), as_doubles(out))
    return out
