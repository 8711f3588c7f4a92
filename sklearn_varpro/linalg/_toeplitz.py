"""Toeplitz, Hankel and circulant matrices as operators, each a convolution in some order."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import as_numbers
from ._convolution import plan_convolution
from ._operator import CheckedOperator


def toeplitz_diagonals(c: ArrayLike, r: ArrayLike | None) -> tuple[NDArray, tuple[int, int]]:
    """Return the diagonals, from the top right corner to the bottom left, and the shape."""
    column = as_numbers(c, "c", (1,))
    row = column.conj() if r is None else as_numbers(r, "r", (1,))
    return np.concatenate([row[:0:-1], column]), (len(column), len(row))


class ToeplitzOperator(CheckedOperator):
    """The matrix ``scipy.linalg.toeplitz(c, r)`` as a `~scipy.sparse.linalg.LinearOperator`.

    A narrow band is found from the zeros in ``c`` and ``r`` and multiplied by a compiled loop.
    A large full matrix is multiplied by FFT, with its own transform computed once.

    Parameters
    ----------
    c : array_like of shape (m,)
        The first column.
    r : array_like of shape (n,), optional
        The first row, of which ``r[0]`` is ignored. The default is ``conj(c)``.

    Examples
    --------
    >>> from sklearn_varpro.linalg import ToeplitzOperator
    >>> ToeplitzOperator([1, 2, 3], [1, 4]) @ [1, 10]
    array([41., 12., 23.])
    """

    def __init__(self, c: ArrayLike, r: ArrayLike | None = None) -> None:
        diagonals, shape = toeplitz_diagonals(c, r)
        super().__init__(diagonals.dtype, shape)
        self._convolve = plan_convolution(diagonals, shape)

    def _product(self, x: NDArray) -> NDArray:
        return self._convolve(x, self.shape[0])

    def _transposed_product(self, x: NDArray) -> NDArray:
        return self._convolve(x[::-1], self.shape[1])[::-1].copy(order="K")


class HankelOperator(CheckedOperator):
    """The matrix ``scipy.linalg.hankel(c, r)`` as a `~scipy.sparse.linalg.LinearOperator`.

    Products cost what those of `ToeplitzOperator` do.

    Parameters
    ----------
    c : array_like of shape (m,)
        The first column.
    r : array_like of shape (n,), optional
        The last row, of which ``r[0]`` is ignored. The default is m zeros.

    Examples
    --------
    >>> from sklearn_varpro.linalg import HankelOperator
    >>> HankelOperator([1, 2, 3], [3, 4]) @ [1, 10]
    array([21., 32., 43.])
    """

    def __init__(self, c: ArrayLike, r: ArrayLike | None = None) -> None:
        column = as_numbers(c, "c", (1,))
        row = np.zeros_like(column) if r is None else as_numbers(r, "r", (1,))
        samples = np.concatenate([column, row[1:]])
        super().__init__(samples.dtype, (len(column), len(row)))
        self._convolve = plan_convolution(samples, self.shape)

    def _product(self, x: NDArray) -> NDArray:
        return self._convolve(x[::-1], self.shape[0])

    def _transposed_product(self, x: NDArray) -> NDArray:
        return self._convolve(x[::-1], self.shape[1])
