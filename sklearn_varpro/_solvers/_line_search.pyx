"""Gauss-Newton and steepest-descent steps, shortened along their line until they help."""

from libc.math cimport isfinite, sqrt

from sklearn_varpro._kernels.triangular cimport assign, inner, solve
from sklearn_varpro._solvers._solver cimport Solver


cdef class SteepestDescent(Solver):
    """Go down the gradient, as far as the local model falls."""

    cdef void direction(self) noexcept nogil:
        cdef double bend = 0
        cdef int k, n = self.n
        assign(self.step, self.gradient, n)
        for k in range(n):
            bend += inner(self.R + k * (n + 2), self.step + k, n - k) ** 2
        self.shorten(inner(self.step, self.step, n) / bend)

    cdef void shorten(self, double factor) noexcept nogil:
        """Multiply the step by `factor`, or by less if it would leave the radius."""
        cdef int k
        factor = min(factor, self.radius / sqrt(inner(self.step, self.step, self.n)))
        for k in range(self.n):
            self.step[k] *= factor

    cdef void resize(self, double length, double ratio) noexcept nogil:
        self.radius = max(4 * length, 1) if ratio > 1e-4 else 0.5 * length


cdef class GaussNewton(SteepestDescent):
    """Go towards the minimum of the local model.

    Where that is undefined, or so little of the way helps that the direction is no guide,
    go down the gradient.
    """

    cdef void direction(self) noexcept nogil:
        assign(self.step, self.z, self.n)
        solve(self.R, self.n + 1, self.n, self.step)
        cdef double length = sqrt(inner(self.step, self.step, self.n))
        if isfinite(length) and self.radius > 1e-6 * length:
            self.shorten(1)
        else:
            SteepestDescent.direction(self)
