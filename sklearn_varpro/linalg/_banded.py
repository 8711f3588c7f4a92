"""The orthogonal factorisation of a convolution matrix.

Row i of B holds the M + 1 coefficients of a filter in columns i to i + M. A Householder reflection
of those columns clears the row to the right of its diagonal and fills nothing outside the band, so
N - M reflections of length M + 1 give B V = [R 0] (Ainsleigh and George, 1990, section 6.2). The
work is backward stable, where a Cholesky factor of B B' would square the condition number.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import (
    allocate,
    as_count,
    as_doubles,
    as_numbers,
    as_operand,
    check_range,
    denormalise,
    normalise,
)
from ._sweeps import Sweeper


class BandedHouseholder:
    """The factorisation ``B V = [R 0]`` of a convolution matrix, in O(N M²) time.

    ``B`` is the ``(N - M, N)`` matrix for which ``B @ x`` is ``np.convolve(x, coef, "valid")``.
    ``V`` is unitary and ``R`` is lower triangular with M subdiagonals. Only O(N M) numbers are
    stored. Each method takes a vector, or a matrix with one column per right-hand side, and is
    fastest on C-ordered arrays. Results below 2e-308 may be flushed to zero.

    Parameters
    ----------
    coef : array_like of shape (M + 1,)
        The filter, real or complex and not all zero, leading coefficient first as from
        `numpy.poly`.
    n_samples : int
        N, the length of the signal. It must exceed M.

    Attributes
    ----------
    shape : tuple of int
        The shape of ``B``.
    dtype : numpy.dtype
        float64 or complex128, as ``coef`` is real or complex.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro.linalg import BandedHouseholder
    >>> factors = BandedHouseholder(np.poly([0.5]), 4)
    >>> signal = factors.null_space()[:, 0]
    >>> signal / signal[0]
    array([1.   , 0.5  , 0.25 , 0.125])
    >>> np.convolve(factors.solve([1, 2, 3]), [1, -0.5], "valid")
    array([1., 2., 3.])
    """

    def __init__(self, coef: ArrayLike, n_samples: int) -> None:
        taps = as_numbers(coef, "coef", (1,))
        n_samples, order = as_count(n_samples, "n_samples"), len(taps) - 1
        if n_samples <= order:
            raise ValueError(f"n_samples={n_samples} must exceed the filter's order, {order}.")
        if not taps.any():
            raise ValueError("coef is all zero, so the convolution matrix has no rank.")
        self.shape = (n_samples - order, n_samples)
        self.dtype = taps.dtype
        taps, self._exponent = normalise(taps)
        shape = (2, n_samples - order, order + 1)
        self._reflectors, self._band = allocate(shape, self.dtype)
        corner = leading_corner(taps)
        self._sweeper(corner).factorise(as_doubles(corner))

    def apply(self, x: ArrayLike) -> NDArray:
        """Return ``V @ x``, for ``x`` of shape (N,) or (N, k)."""
        rows, out = self._prepare(x, "x", self.shape[1], self.shape[1])
        head, tail = rows[: self.shape[0]], rows[self.shape[0] :]
        self._sweeper(out).apply(head, tail, as_doubles(out))
        return check_range(out)

    def apply_adjoint(self, x: ArrayLike) -> NDArray:
        """Return ``V.conj().T @ x``, for ``x`` of shape (N,) or (N, k)."""
        rows, out = self._prepare(x, "x", self.shape[1], self.shape[1])
        self._sweeper(out).apply_adjoint(rows, as_doubles(out))
        return check_range(out)

    def solve(self, b: ArrayLike) -> NDArray:
        """Return ``pinv(B) @ b``, the shortest solution of ``B x = b``; ``b`` has N - M rows."""
        rows, out = self._prepare(b, "b", *self.shape)
        sweeper, (head, tail) = self._sweeper(out), np.split(as_doubles(out), [self.shape[0]])
        sweeper.substitute(rows, head)
        tail[:] = 0
        sweeper.apply(head, tail, as_doubles(out), 2.0**-self._exponent)
        return check_range(out)

    def solve_adjoint(self, x: ArrayLike) -> NDArray:
        """Return ``pinv(B).conj().T @ x``, which has N - M rows; ``x`` has N."""
        rows, out = self._prepare(x, "x", *self.shape[::-1])
        sweeper, head = self._sweeper(out), as_doubles(out)
        sweeper.apply_adjoint(rows, head)
        sweeper.substitute_adjoint(head, 2.0**-self._exponent, head)
        return check_range(out)

    def null_space(self) -> NDArray:
        """Return the last M columns of ``V``, an orthonormal basis of the null space of ``B``."""
        order = self.shape[1] - self.shape[0]
        out = allocate((self.shape[1], order), self.dtype)
        if order:
            identity = as_doubles(np.eye(order, dtype=self.dtype))
            self._sweeper(out).apply(None, identity, as_doubles(out))
        return out

    def band(self) -> NDArray:
        """Return ``R`` as an (M + 1, N - M) array with ``band[j, i] = R[i + j, i]``.

        This is the lower form of `scipy.linalg.cho_solve_banded`. The diagonal is real, of either
        sign.
        """
        band = self._band.T.copy()
        for j, diagonal in enumerate(band):
            diagonal[max(self.shape[0] - j, 0) :] = 0
        band[0] = band[0].real
        return denormalise(band, self._exponent)

    def _prepare(
        self, values: ArrayLike, name: str, rows_in: int, rows_out: int
    ) -> tuple[NDArray, NDArray]:
        """Return a checked operand as rows of doubles, and room for the result."""
        operand = as_operand(values, name, rows_in)
        dtype = np.promote_types(operand.dtype, self.dtype)
        out = allocate((rows_out, *operand.shape[1:]), dtype)
        return as_doubles(operand.astype(dtype, copy=False)), out

    def _sweeper(self, operand: NDArray) -> Sweeper:
        return Sweeper(self._reflectors, self._band, operand[:1].nbytes // 8)


def leading_corner(taps: NDArray) -> NDArray:
    """Return the first M + 1 rows and columns of B', as if B had that many rows."""
    corner = np.zeros((len(taps), len(taps)), taps.dtype)
    for j, row in enumerate(corner):
        row[: j + 1] = taps[-j - 1 :].conj()
    return corner
