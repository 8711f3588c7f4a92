"""Toeplitz, Hankel and circulant matrices as operators, each a convolution in some order."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from ._arrays import as_numbers, check_memory, check_range
from ._convolution import Convolution, plan_circular, plan_convolution


def toeplitz_diagonals(c: ArrayLike, r: ArrayLike | None) -> tuple[NDArray, tuple[int, int]]:
    """Return the diagonals, from the top right corner to the bottom left, and the shape."""
    column = as_numbers(c, "c", (1,))
    row = column.conj() if r is None else as_numbers(r, "r", (1,))
    return np.concatenate([row[:0:-1], column]), (len(column), len(row))


class ConvolutionOperator(LinearOperator):
    """An operator that prepares each of its two convolutions when it is first used."""

    _reverses_columns = False

    def __init__(self, kernel: NDArray, shape: tuple[int, int]) -> None:
        super().__init__(kernel.dtype, shape)
        self._kernel = kernel

    def _plan(self, adjoint: bool) -> Convolution:
        raise NotImplementedError

    @cached_property
    def _forward(self) -> Convolution:
        return self._plan(adjoint=False)

    @cached_property
    def _backward(self) -> Convolution:
        return self._plan(adjoint=True)

    def _matmat(self, x: NDArray) -> NDArray:
        return self._convolve(self._forward, x)

    def _rmatmat(self, x: NDArray) -> NDArray:
        return self._convolve(self._backward, x)

    def _rmatvec(self, x: NDArray) -> NDArray:
        return self._rmatmat(x.reshape(-1, 1))

    def _convolve(self, convolution: Convolution, x: NDArray) -> NDArray:
        x = as_numbers(x, "x", (2,))
        check_memory((sum(self.shape), x.shape[1]), np.promote_types(self.dtype, x.dtype))
        with np.errstate(over="ignore", invalid="ignore"):
            return check_range(convolution(x[::-1] if self._reverses_columns else x))


class ToeplitzOperator(ConvolutionOperator):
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
        super().__init__(*toeplitz_diagonals(c, r))

    def _plan(self, adjoint: bool) -> Convolution:
        if adjoint:
            return plan_convolution(self._kernel[::-1].conj(), self.shape[1])
        return plan_convolution(self._kernel, self.shape[0])


class HankelOperator(ConvolutionOperator):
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

    _reverses_columns = True

    def __init__(self, c: ArrayLike, r: ArrayLike | None = None) -> None:
        column = as_numbers(c, "c", (1,))
        row = np.zeros_like(column) if r is None else as_numbers(r, "r", (1,))
        super().__init__(np.concatenate([column, row[1:]]), (len(column), len(row)))

    def _plan(self, adjoint: bool) -> Convolution:
        if adjoint:
            return plan_convolution(self._kernel.conj(), self.shape[1])
        return plan_convolution(self._kernel, self.shape[0])


class CirculantOperator(ConvolutionOperator):
    """The matrix ``scipy.linalg.circulant(c)`` as a `~scipy.sparse.linalg.LinearOperator`.

    A narrow band about the diagonal, wrapping into the corners, is multiplied by a compiled loop,
    and a large full matrix by FFT.

    Parameters
    ----------
    c : array_like of shape (n,)
        The first column.

    Examples
    --------
    >>> from sklearn_varpro.linalg import CirculantOperator
    >>> CirculantOperator([0, 1, 0]) @ [1, 2, 3]
    array([3., 1., 2.])
    """

    def __init__(self, c: ArrayLike) -> None:
        column = as_numbers(c, "c", (1,)).copy()
        super().__init__(column, (len(column), len(column)))

    def _plan(self, adjoint: bool) -> Convolution:
        return plan_circular(np.roll(self._kernel[::-1].conj(), 1) if adjoint else self._kernel)
