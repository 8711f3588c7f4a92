"""Levenberg-Marquardt and Newton steps, within a trust region."""

from libc.math cimport fabs, isfinite, sqrt

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.table cimport padded
from sklearn_varpro._kernels.triangular cimport (
    assign, cholesky, clear, inner, solve, solve_transposed
)
from sklearn_varpro._solvers._solver cimport Solver


cdef class Marquardt(Solver):
    """Minimise |z - R p|**2 + damping |p|**2, with the damping that fits the radius (Moré 1978)."""

    cdef double damped_step(self, double damping) noexcept nogil:
        """Set `step` from the factor of [R z; sqrt(damping) I 0], and return its length."""
        cdef int k, n = self.n, m = n + 1
        cdef Py_ssize_t rows = padded(n)
        assign(self.triangle, self.R, m * m)
        if damping:
            clear(self.planes, m * rows)
            for k in range(n):
                self.planes[k * rows + k] = sqrt(damping)
            simd.householder(self.triangle, m, self.planes, rows, rows)
        for k in range(n):
            self.step[k] = self.triangle[k * m + n]
        solve(self.triangle, m, n, self.step)
        return sqrt(inner(self.step, self.step, n))

    cdef void direction(self) noexcept nogil:
        cdef double damping = 0, low = 0, high, length = self.damped_step(0)
        cdef int _round, n = self.n
        if length <= 1.1 * self.radius:
            return
        high = sqrt(inner(self.gradient, self.gradient, n)) / self.radius
        for _round in range(30):
            if isfinite(length):    # Newton's method on 1 / length, which is nearly linear
                assign(self.trial, self.step, n)
                solve_transposed(self.triangle, n + 1, n, self.trial)
                damping += length**2 / inner(self.trial, self.trial, n) * (length / self.radius - 1)
            if not low < damping < high:
                damping = max(sqrt(low * high), 1e-3 * high)
            length = self.damped_step(damping)
            if fabs(length - self.radius) <= 0.1 * self.radius:
                return
            if length < self.radius:
                high = damping
            else:
                low = damping
        self.damped_step(high)

    cdef void resize(self, double length, double ratio) noexcept nogil:
        if ratio > 0.75:
            self.radius = max(self.radius, 2 * length)
        elif not ratio >= 0.25:
            self.radius = (0.5 if ratio > 0 else 0.25) * length


cdef class Newton(Marquardt):
    """The same step on the exact Hessian, wherever that is positive definite.

    Its Cholesky factor then takes the place of R. Elsewhere the step is Marquardt's, as it is
    while that promises to remove most of the cost: the residual which the Hessian takes into
    account is then about to vanish (Fletcher and Xu 1987).
    """

    cdef int reshape(self) except -1 nogil:
        cdef int a, b, n = self.n, m = n + 1
        cdef double* H = self.triangle
        if not self.tol * self.cost < self.hope < 0.5 * self.cost:
            return False
        self.f.add_curvature()
        clear(H, m * m)
        for a in range(n):
            for b in range(a, n):
                if not (self.frozen[a] or self.frozen[b]):
                    H[a * m + b] = self.scale[a] * self.f.hessian[a * n + b] * self.scale[b]
            H[a * m + a] += self.frozen[a]
            H[a * m + n], self.trial[a] = self.gradient[a], fabs(H[a * m + a])
        if not cholesky(H, m, n, m, self.trial, 1e-13):
            return False
        assign(self.R, H, n * m)
        return True
