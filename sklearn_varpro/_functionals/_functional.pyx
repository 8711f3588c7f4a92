"""What a solver sees of a problem: a sum of squares of n parameters, and its local model.

After `value(x)` and `linearize()`, `triangle` holds the n + 1 rows of [R z], where

    cost(x + p) ~ cost(x) - |z|**2 + |z - R p|**2.

So R is the triangular factor of the Jacobian, and |z|**2 is what a Gauss-Newton step hopes
to gain. After `add_curvature()`, `hessian` holds half the exact Hessian, which R'R
approximates.
`rounding` estimates the error in the cost: differences below it mean nothing.
"""

import numpy as np

from libc.math cimport INFINITY, isfinite

from sklearn_varpro._kernels.triangular cimport assign, clear


cdef class Functional(Workspace):
    """Base of the functionals."""

    cdef int make_room(self, int capacity) except -1:
        self.capacity = capacity
        self.triangle = self.doubles((capacity + 1) ** 2)
        self.hessian = self.doubles(capacity * capacity)
        self.lower, self.upper = self.doubles(capacity), self.doubles(capacity)
        return 0

    cdef double value(self, const double* x) except? -1 nogil:
        """The cost at x, or infinity where it cannot be computed."""
        return INFINITY

    cdef int linearize(self) except -1 nogil:
        """Make the local model at the last x; return whether it is finite."""
        return False

    cdef int add_curvature(self) except -1 nogil:
        """Find the Hessian where the local model was made."""
        return 0

    cdef void scales(self, const double* x, double* out) noexcept nogil:
        """A natural step for each parameter, or 0 to let the Jacobian decide."""
        clear(out, self.n)

    cdef int sharpen(self, bint on) except -1 nogil:
        """Switch between cheap and accurate derivatives; return whether that changed anything."""
        return False

    def cost(self, const double[::1] x):
        """Return the cost at x."""
        if x.shape[0] != self.n:
            raise ValueError(f"Expected {self.n} parameters, got {x.shape[0]}.")
        return self.value(&x[0] if self.n else NULL)

    def local_model(self):
        """Return R and z at the last x, or None if they are not finite."""
        cdef int n = self.n
        if not self.linearize():
            return None
        triangle = np.triu(<double[:n + 1, :n + 1]> self.triangle)
        return triangle[:n, :n], triangle[:n, n]

    def curvature(self):
        """Return half the Hessian where the local model was made."""
        self.add_curvature()
        return np.reshape([self.hessian[i] for i in range(self.n ** 2)], (self.n, self.n))

    def noise(self):
        """Return the rounding error of the last cost."""
        return self.rounding


cdef class PythonFunctional(Functional):
    """A functional whose algebra is written with NumPy.

    `problem.cost(x)` returns the cost and its rounding error. At that x, `problem.local_model()`
    returns R and z, and then `problem.curvature()` half the Hessian.
    """

    cdef object problem
    cdef double* natural

    def __init__(self, problem, lower, upper, scales):
        self.problem, self.n = problem, len(lower)
        self.make_room(self.n)
        self.lower, self.upper, self.natural = self.copy(lower), self.copy(upper), self.copy(scales)

    cdef double value(self, const double* x) except? -1 nogil:
        cdef double cost
        self.n_evals += 1
        with gil:
            cost, self.rounding = self.problem.cost(np.array([x[i] for i in range(self.n)]))
        return cost if isfinite(cost) else INFINITY

    cdef int linearize(self) except -1 nogil:
        cdef int n = self.n
        with gil:
            R, z = self.problem.local_model()
            triangle = np.asarray(<double[:n + 1, :n + 1]> self.triangle)
            triangle[:n, :n], triangle[:n, n], triangle[n] = R, z, 0
            return np.isfinite(triangle).all()

    cdef int add_curvature(self) except -1 nogil:
        with gil:
            np.asarray(<double[:self.n, :self.n]> self.hessian)[:] = self.problem.curvature()
        return 0

    cdef void scales(self, const double* x, double* out) noexcept nogil:
        assign(out, self.natural, self.n)
