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
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from sklearn_varpro._functionals._dense import real_matrix, triangular_factor
from sklearn_varpro.linalg._arrays import allocate, as_doubles
from sklearn_varpro.linalg._banded import BandedHouseholder, leading_corner
from sklearn_varpro.linalg._sweeps import Sweeper

# What a singular factor, or a trial step far out of range, may raise.
BREAKDOWN = (ValueError, OverflowError)


def _adjoint_times(a: NDArray, b: NDArray) -> NDArray:
    return (a.conj() if a.dtype.kind == "c" else a).T @ b


def _by_parts(columns: NDArray) -> NDArray:
    """From a column for each complex coefficient to real ones for its real and imaginary part."""
    return real_matrix(columns) if columns.dtype.kind == "c" else columns


class FilterProblem:
    """The functional of y on a whole grid, for the `known` filter C and a U of this `order`.

    Its variables are the coefficients of U after the leading 1: if complex, the real and the
    imaginary part of each in turn. Other methods refer to the last call of `cost`.
    """

    def __init__(self, y: NDArray, known: NDArray, order: int) -> None:
        self.y, self.known, self.order = y, known, order
        self.size = float(np.linalg.norm(y))

    def project(self, taps: NDArray) -> NDArray:
        """Factor B, and return the residual in any orthonormal coordinates."""
        raise NotImplementedError

    def linearize(self) -> tuple[NDArray, NDArray]:
        """R and z for Kaufman's Jacobian of the residual, a column for each coefficient."""
        raise NotImplementedError

    def products(self) -> tuple[NDArray, NDArray, NDArray]:
        """Q'v, U and q'u, after `linearize`."""
        raise NotImplementedError

    def shifts(self, signal: NDArray) -> NDArray:
        """A view of the columns D[i] x, the last first."""
        return sliding_window_view(np.convolve(signal, self.known, "valid")[:-1], self.order)

    def spreads(self, multiplier: NDArray) -> NDArray:
        """A view of the columns q."""
        spread = np.convolve(multiplier, self.known[::-1].conj())
        return sliding_window_view(np.pad(spread, (self.order - 1, self.order)), self.order)

    def cost(self, variables: NDArray) -> tuple[float, float]:
        """The sum of squares, and its rounding error if the filter is well conditioned."""
        unknown = np.ascontiguousarray(variables).view(self.y.dtype)
        try:
            self.residual = self.project(np.convolve([1, *unknown], self.known))
        except BREAKDOWN:
            return np.inf, 0.0
        cost, slack = float(np.vdot(self.residual, self.residual).real), 1e-14 * self.size
        return cost, slack * (2 * np.sqrt(cost) + slack)

    def local_model(self) -> tuple[NDArray, NDArray]:
        """R and z for the variables."""
        try:
            R, z = self.linearize()
        except BREAKDOWN:
            R, z = (np.full((self.order,) * k, np.nan, self.y.dtype) for k in (2, 1))
        self.R = _by_parts(R)
        return self.R, -np.ascontiguousarray(z).view(float)

    def curvature(self) -> NDArray:
        """Half the Hessian, after `local_model`."""
        try:
            along, U, S = self.products()
        except BREAKDOWN:
            return np.zeros_like(self.R)
        B, U, S = _by_parts(along), _conjugate_parts(U), _by_parts(S + S.T)
        if self.y.dtype.kind == "c":
            S[1::2] *= -1
        return self.R.T @ self.R - U.T @ U + B.T @ U + U.T @ B - S


class WeightedRecord(FilterProblem):
    """With root `weights`, the null space is written out and fitted to the samples."""

    def __init__(self, y: NDArray, known: NDArray, order: int, weights: NDArray) -> None:
        super().__init__(weights * y, known, order)
        self.weights = weights

    def project(self, taps: NDArray) -> NDArray:
        self.factor = BandedHouseholder(taps, len(self.y))
        self.null = self.factor.null_space()
        self.Q, self.A = np.linalg.qr(self.weights[:, None] * self.null)
        coef = _adjoint_times(self.Q, self.y)
        self.signal = self.null @ solve_triangular(self.A, coef)
        return self.y - self.Q @ coef

    def jacobian(self) -> NDArray:
        """Kaufman's Jacobian of the residual: v projected off Q, and negated."""
        self.u = self.factor.solve(self.shifts(self.signal)[:, ::-1])
        v = -self.weights[:, None] * self.u
        self.along = _adjoint_times(self.Q, v)
        return self.Q @ self.along - v

    def linearize(self) -> tuple[NDArray, NDArray]:
        return _triangle(self.jacobian(), self.residual)

    def products(self) -> tuple[NDArray, NDArray, NDArray]:
        q = self.spreads(self.factor.solve_adjoint(self.weights * self.residual)).copy()
        U = -solve_triangular(self.A, _adjoint_times(self.null, q), trans="C")
        return self.along, U, _adjoint_times(q, self.u)


class WholeRecord(FilterProblem):
    """Without weights, all stays in the coordinates of V, whose last M span the null space.

    There the residual is the head of V'y, and u is inverse(R) D[i] x. The arrays are made once:
    for a long record, fresh pages would cost a third of the time.
    """

    def __init__(self, y: NDArray, known: NDArray, order: int) -> None:
        super().__init__(y, known, order)
        taps = order + len(known)
        self.rank = len(y) - taps + 1
        self.factors = allocate((2, self.rank, taps), y.dtype)
        self.rotated, self.column = allocate((2, len(y)), y.dtype)
        self.u, self.q = (allocate((rows, order), y.dtype) for rows in (self.rank, len(y)))

    def sweeper(self, operand: NDArray) -> Sweeper:
        return Sweeper(self.factors[0], self.factors[1], operand[:1].nbytes // 8)

    def project(self, taps: NDArray) -> NDArray:
        corner = leading_corner(taps.astype(self.y.dtype))
        self.sweeper(corner).factorise(as_doubles(corner))
        self.sweeper(self.y).apply_adjoint(as_doubles(self.y), as_doubles(self.rotated))
        return self.rotated[: self.rank]

    def linearize(self) -> tuple[NDArray, NDArray]:
        signal, coef = self.column, self.rotated[self.rank :]
        self.sweeper(signal).apply(None, as_doubles(coef), as_doubles(signal))
        self.sweeper(self.u).substitute(self.shifts(signal).view(float), as_doubles(self.u))
        R, z = _triangle(self.u, self.residual)
        both = triangular_factor(np.column_stack([R[:, ::-1], z]))
        return both[:, :-1], both[:, -1]

    def products(self) -> tuple[NDArray, NDArray, NDArray]:
        multiplier = self.column[: self.rank]
        residual = as_doubles(self.residual)
        self.sweeper(multiplier).substitute_adjoint(residual, 1, as_doubles(multiplier))
        self.sweeper(self.q).apply_adjoint(self.spreads(multiplier).view(float), as_doubles(self.q))
        head, tail = np.split(self.q, [self.rank])
        return np.zeros_like(tail), -tail, _adjoint_times(head, self.u)[:, ::-1]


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
