"""Products with a Vandermonde matrix that is never formed.

Cut the m rows into blocks of length L, about the square root of m. Row b L + i holds
z^(b L) z^i, so two small tables of powers stand for the whole matrix, and a product with it is one
matrix product between the tables. They stay in cache, and no step waits for the power before it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import as_count, as_numbers, check_memory
from ._operator import CheckedOperator


class VandermondeOperator(CheckedOperator):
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
        length = math.isqrt(n_rows)
        with np.errstate(over="ignore", invalid="ignore"):
            self._fine = _powers(z, length)
            self._coarse = _powers(self._fine[-1] * z, -(-n_rows // length))
            last_row = self._coarse[-1] * self._fine[(n_rows - 1) % length]
        if not np.isfinite(last_row).all():
            raise OverflowError(
                f"A node of magnitude {np.abs(z).max():.6g} overflows at the power {n_rows - 1}."
            )

    def _product(self, x: NDArray) -> NDArray:
        check_memory((x.shape[1], *self._coarse.shape), np.complex128)
        leading = (x.T[:, None] * self._coarse).reshape(-1, len(x))
        return (leading @ self._fine.T).reshape(x.shape[1], -1)[:, : self.shape[0]].T

    def _adjoint_product(self, x: NDArray) -> NDArray:
        check_memory((x.shape[1], *self._coarse.shape), np.complex128)
        fine, coarse = self._fine.conj(), self._coarse.conj()
        whole, rest = divmod(len(x), len(fine))
        signals = np.ascontiguousarray(x.T)
        blocks = signals[:, : len(x) - rest].reshape(len(signals), whole, len(fine))
        total = np.einsum("kbj,bj->kj", blocks @ fine, coarse[:whole])
        return (total + signals[:, len(x) - rest :] @ fine[:rest] * coarse[-1]).T


def _powers(z: NDArray, count: int) -> NDArray:
    """Return the first `count` powers of the nodes, one power to a row."""
    check_memory((count, len(z)), z.dtype)
    return np.vander(z, count, increasing=True).T
