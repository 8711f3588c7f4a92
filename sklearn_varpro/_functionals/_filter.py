"""The prediction filter functional (Ainsleigh and George 1990, sections 3.2 to 7.2).

A sum of M exponentials on a grid is exactly a vector x with B x = 0, where B convolves with a
filter of order M. Its known roots make a fixed factor, B = U C. The cost is the weighted distance
from y to that null space, of which the banded factorisation B V = [R 0] gives a basis N.

Let x be the nearest such vector, r = y - x, W the root weights (zero in a gap), W N = Q A, and
D[i] the derivative of B by coefficient i, which is a shift of C. With

    u[i] = pinv(B) D[i] x,      multiplier = pinv(B)' W**2 r,      q[i] = D[i]' multiplier,

the model changes by v[i] = -W u[i], and the problem is separable with U[i] = -inverse(A') N' q[i]
in the notation of the signal basis functional. Since B is linear in its coefficients, the only
second derivative is S[i, j] = q[i]' u[j] + q[j]' u[i], and

    Hessian / 2 = v'v - (Q'v - U)' (Q'v - U) - S.

Without weights Q = N and Q'v = 0, and this is their (7-36). Everything costs O(N M**2).
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from sklearn_varpro._functionals._dense import real_matrix, triangular_factor
from sklearn_varpro.linalg import BandedHouseholder

BLOCK = 8192  # rows that are filled while they stay in cache


def _adjoint_times(a: NDArray, b: NDArray) -> NDArray:
    return (a.conj() if a.dtype.kind == "c" else a).T @ b


def _by_parts(columns: NDArray) -> NDArray:
    """From a column for each complex coefficient to real ones for its real and imaginary part."""
    return real_matrix(columns) if columns.dtype.kind == "c" else columns


class _Recycling(BandedHouseholder):
    """A factorisation in the memory of the last: for a long record, fresh pages cost a third."""

    def __init__(self, coef: NDArray, n_samples: int, arrays: dict[str, NDArray]) -> None:
        self.arrays = arrays
        super().__init__(coef, n_samples)

    def _room(self, role: str, shape: tuple[int, ...], dtype: np.dtype) -> NDArray:
        if role not in self.arrays or self.arrays[role].shape != shape:
            self.arrays[role] = super()._room(role, shape, dtype)
        return self.arrays[role]

    def shifts(self, x: NDArray, count: int, newest_first: bool = False) -> NDArray:
        """The matrix whose rows are the runs of `count` entries of x."""
        room = self._room("shifts", (self.shape[1], count), x.dtype)
        columns = room[: len(x) - count + 1]
        for start in range(0, len(columns), BLOCK):
            block = columns[start : start + BLOCK]
            for j in range(count):
                block[:, ~j if newest_first else j] = x[start + j : start + j + len(block)]
        return columns


class FilterProblem:
    """The functional of y on a whole grid, with root `weights` or None, and the `known` filter C.

    Its variables are the coefficients of U after the leading 1: if complex, the real and the
    imaginary part of each in turn. Other methods refer to the last call of `cost`.
    """

    def __init__(self, y: NDArray, weights: NDArray | None, known: NDArray) -> None:
        self.y, self.weights, self.known = y, weights, known
        self.target = y if weights is None else weights * y
        self.arrays: dict[str, NDArray] = {}
        self.size = float(np.linalg.norm(self.target))

    def cost(self, variables: NDArray) -> tuple[float, float]:
        """The sum of squares, and its rounding error if the filter is well conditioned."""
        self.order = len(unknown := np.ascontiguousarray(variables).view(self.y.dtype))
        try:
            self.factor = _Recycling(
                np.convolve([1, *unknown], self.known), len(self.y), self.arrays
            )
            self.null = self.Q = self.factor.null_space()
            if self.weights is not None:
                self.Q, self.A = np.linalg.qr(self.weights[:, None] * self.null)
            coef = _adjoint_times(self.Q, self.target)
            fitted = self.signal = self.Q @ coef
            if self.weights is not None:
                self.signal = self.null @ solve_triangular(self.A, coef)
        except (ValueError, OverflowError):  # a singular factor, or a trial step far out of range
            return np.inf, 0.0
        self.residual = self.target - fitted
        cost = float(np.vdot(self.residual, self.residual).real)
        slack = 1e-14 * self.size
        return cost, slack * (2 * np.sqrt(cost) + slack)

    def slopes(self) -> tuple[NDArray, NDArray, NDArray]:
        """The columns u; then Q'v; and Kaufman's Jacobian of the residual, v off Q, negated."""
        filtered = np.convolve(self.signal, self.known, "valid")
        u = self.factor.solve(self.factor.shifts(filtered[:-1], self.order, newest_first=True))
        if self.weights is None:
            return u, np.zeros((self.Q.shape[1], self.order), u.dtype), u
        weighted = self.weights[:, None] * u
        along = _adjoint_times(self.Q, weighted)
        return u, -along, weighted - self.Q @ along

    def coupling(self) -> tuple[NDArray, NDArray]:
        """The columns q, and U."""
        pull = self.residual if self.weights is None else self.weights * self.residual
        spread = np.convolve(self.factor.solve_adjoint(pull), self.known[::-1].conj())
        q = self.factor.shifts(np.pad(spread, (self.order - 1, self.order)), self.order)
        U = -_adjoint_times(self.null, q)
        return q, U if self.weights is None else solve_triangular(self.A, U, trans="C")

    def local_model(self) -> tuple[NDArray, NDArray]:
        """R and z of Kaufman's Jacobian."""
        try:
            self.u, self.along, jacobian = self.slopes()
            R, z = _triangle(jacobian, self.residual)
        except (ValueError, OverflowError):
            R, z = (np.full((self.order,) * k, np.nan, self.y.dtype) for k in (2, 1))
        self.R = _by_parts(R)
        return self.R, -np.ascontiguousarray(z).view(float)

    def curvature(self) -> NDArray:
        """Half the Hessian, after `local_model`."""
        try:
            q, U = self.coupling()
        except (ValueError, OverflowError):
            return np.zeros_like(self.R)
        B = _by_parts(self.along)
        U = _conjugate_parts(U)
        S = _adjoint_times(q, self.u)
        S = _by_parts(S + S.T)
        if self.y.dtype.kind == "c":
            S[1::2] *= -1
        return self.R.T @ self.R - U.T @ U + B.T @ U + U.T @ B - S


def _conjugate_parts(columns: NDArray) -> NDArray:
    """As `_by_parts`, for columns that depend on the conjugate of their coefficient."""
    parts = _by_parts(columns)
    return parts * np.tile([1, -1], columns.shape[1]) if columns.dtype.kind == "c" else parts


def _triangle(jacobian: NDArray, residual: NDArray) -> tuple[NDArray, NDArray]:
    """R with a real diagonal, and z: by the Gram matrix if that is safe, else by Householder."""
    gram = _adjoint_times(jacobian, jacobian)
    try:
        R = np.linalg.cholesky(gram).conj().T
        if (abs(R.diagonal()) ** 2 > 1e-7 * gram.diagonal().real).all():
            return R, solve_triangular(R, _adjoint_times(jacobian, residual), trans="C")
    except np.linalg.LinAlgError:
        pass
    both = triangular_factor(np.column_stack([jacobian, residual]))[: len(gram)]
    return both[:, :-1], both[:, -1]
