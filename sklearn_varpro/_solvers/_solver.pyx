"""The loop that every compiled solver shares.

A solver is a `direction`, which proposes a step no longer than `radius`, and a rule to
`resize` that radius. The local model |z - R p|**2 is copied from the functional once for each
point, in scaled variables, so a rejected step is retried without touching the data.

Bounds are handled by an active set: a parameter that the gradient presses against its bound is
frozen for the iteration, and the step of the others is clipped to the box.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.table cimport padded
from sklearn_varpro._kernels.triangular cimport assign, column_dot, exclude, inner
from sklearn_varpro._solvers._status cimport CONVERGED, INVALID_START, MAX_ITER, STALLED

# The share of its predicted gain that a step must deliver.
cdef double ACCEPTANCE = 1e-4

# Cheap derivatives will do until the model promises less than this share of the cost.
cdef double NEAR = 1e-6

# A parameter on a bound can hide the effect of others, as an amplitude of zero does. So under
# Moré's scaling, which remembers that effect, the first steps go only half way to a bound.
cdef int SHY_STEPS = 12

# Where no step helps, the point is still an optimum if the model promises less than this.
cdef double GOOD_ENOUGH = 1e-8


cdef class Solver(Workspace):
    """Minimise `f` until a step promises less than `tol` times the cost."""

    def __init__(self, Functional f, double tol, int max_iter):
        cdef int k = f.capacity + 1
        self.f, self.tol, self.max_iter, self.cautious = f, tol, max_iter, True
        self.R, self.triangle = self.doubles(k * k), self.doubles(k * k)
        self.planes, self.frozen = self.doubles(k * padded(k)), self.ints(k)
        self.z, self.gradient, self.scale = self.doubles(k), self.doubles(k), self.doubles(k)
        self.sensitivity, self.step, self.trial = self.doubles(k), self.doubles(k), self.doubles(k)

    def run(self, start):
        """Return the minimiser found from `start`."""
        x = np.array(start, dtype=float)
        cdef double[::1] view = x
        if view.shape[0] != self.f.n:
            raise ValueError(f"Expected {self.f.n} parameters, got {view.shape[0]}.")
        self.minimize(&view[0] if self.f.n else NULL)
        return x

    cdef int minimize(self, double* x) except -1 nogil:
        """Move x to a minimum, set `status`, and leave the functional evaluated there."""
        cdef double previous_hope = INFINITY
        cdef bint stationary
        if not self.begin(x):
            return 0
        while True:
            self.adopt_model(x)
            stationary = self.is_stationary(previous_hope)
            previous_hope = self.hope
            if (stationary or self.hope <= NEAR * self.cost) and self.sharpen(x):
                previous_hope = INFINITY
            elif stationary or self.n_iter >= self.max_iter:
                self.status = CONVERGED if stationary else MAX_ITER
                break
            elif self.advance(x):
                self.n_iter += 1
            elif not self.sharpen(x):
                self.status = self.judge()
                break
        if not self.restore(x):
            self.status = INVALID_START
        return 0

    cdef int sharpen(self, const double* x) except -1 nogil:
        """Take the local model again with accurate derivatives, if it had only cheap ones."""
        if not self.f.sharpen(True):
            return False
        self.current, self.radius = False, max(self.radius, 1e-3)
        return self.restore(x)

    cdef int begin(self, double* x) except -1 nogil:
        """Evaluate the start; return whether the model is finite there."""
        cdef int k
        self.n, self.n_iter, self.radius, self.current = self.f.n, 0, 1, False
        self.f.sharpen(self.max_iter == 0)
        for k in range(self.n):
            x[k] = min(max(x[k], self.f.lower[k]), self.f.upper[k])
            self.sensitivity[k] = 0
        if not self.restore(x):
            self.cost, self.status = INFINITY, INVALID_START
            return False
        self.reference = sqrt(self.cost)
        return True

    cdef int restore(self, const double* x) except -1 nogil:
        """See that the functional holds the model at x, and not that of a rejected trial."""
        if not self.current:
            self.cost = self.f.value(x)
            self.current = isfinite(self.cost) and self.f.linearize()
        return self.current

    cdef void choose_scales(self, const double* x) noexcept nogil:
        """Where the functional knows no natural step, take one that changes the residual by
        as much as it was at the start.

        If `cautious`, no step exceeds the parameter itself (unless that is next to nothing),
        which keeps a parameter with little effect from leaping to where it has none. Otherwise
        the effect is taken at its largest so far, as Moré does.
        """
        cdef const double* column
        cdef double effect, step
        cdef int k
        self.f.scales(x, self.scale)
        for k in range(self.n):
            if self.scale[k]:
                continue
            column = self.f.triangle + k
            effect = sqrt(column_dot(column, column, self.n + 1, 0, k + 1))
            self.sensitivity[k] = effect if self.cautious else max(self.sensitivity[k], effect)
            step = self.reference / self.sensitivity[k] if self.sensitivity[k] else 1
            if self.cautious and x[k]:
                step = min(step, max(fabs(x[k]), min(1e-3 * step, 1)))
            self.scale[k] = step or 1

    cdef int adopt_model(self, const double* x) except -1 nogil:
        """Copy the local model, scaled, without the parameters that cannot move."""
        cdef int i, k, n = self.n, m = n + 1
        cdef bint any_frozen = False
        cdef double slope, effect, grain = 0
        self.choose_scales(x)
        assign(self.R, self.f.triangle, m * m)
        for k in range(n):
            for i in range(k + 1):
                self.R[i * m + k] *= self.scale[k]
            slope = column_dot(self.R + k, self.R + n, m, 0, k + 1)
            effect = column_dot(self.R + k, self.R + k, m, 0, k + 1)
            grain += effect * (DBL_EPSILON * x[k] / self.scale[k]) ** 2
            self.frozen[k] = (
                (slope <= 0 and x[k] <= self.f.lower[k]) or (slope >= 0 and x[k] >= self.f.upper[k])
                or effect <= 1e-28 * self.cost
            )
            self.gradient[k] = 0 if self.frozen[k] else slope
            any_frozen |= self.frozen[k]
        self.rounding = self.f.rounding + grain     # x itself can be placed no more finely
        if any_frozen:
            exclude(&simd, self.R, m, self.frozen, n, self.R, self.planes)
        self.hope = column_dot(self.R + n, self.R + n, m, 0, n)
        if self.reshape():
            self.hope = column_dot(self.R + n, self.R + n, m, 0, n)
        for i in range(n):
            self.z[i] = self.R[i * m + n]
        return 0

    cdef bint is_stationary(self, double previous_hope) noexcept nogil:
        """Below the rounding of the cost, steps go on only while they still shrink the gradient."""
        if self.hope <= self.tol * self.cost:
            return True
        return 0.8 * previous_hope <= self.hope <= self.rounding

    cdef double try_step(self, const double* x) noexcept nogil:
        """Set `trial` from `step`, within the bounds; return the gain that the model predicts."""
        cdef double gain = 0, change
        cdef int k, n = self.n
        for k in range(n):
            self.trial[k] = x[k] + self.scale[k] * self.step[k]
            if not self.f.lower[k] <= self.trial[k] <= self.f.upper[k]:
                self.trial[k] = min(max(self.trial[k], self.f.lower[k]), self.f.upper[k])
                if not self.cautious and self.n_iter < SHY_STEPS:
                    self.trial[k] += 0.5 * (x[k] - self.trial[k])
                self.step[k] = (self.trial[k] - x[k]) / self.scale[k]
        for k in range(n):
            change = inner(self.R + k * (n + 2), self.step + k, n - k)
            gain += change * (2 * self.z[k] - change)
        return gain

    cdef int advance(self, double* x) except -1 nogil:
        """Shorten the step until one lowers the cost, and take it; return False if none does."""
        cdef double length, predicted, cost, ratio
        cdef int _attempt
        for _attempt in range(200):
            self.direction()
            length = sqrt(inner(self.step, self.step, self.n))
            predicted = self.try_step(x)
            if not predicted > 0:       # the bounds have turned the step uphill
                self.radius = 0.25 * min(self.radius, length)
                continue
            cost, self.current = self.f.value(self.trial), False
            ratio = (self.cost - cost) / predicted
            if self.hope <= self.rounding and cost <= self.cost + self.rounding:
                ratio = 1               # the cost cannot tell, so trust the gradient
            if ratio > ACCEPTANCE and not self.f.linearize():
                ratio = -INFINITY
            self.resize(length, ratio)
            if ratio > ACCEPTANCE:
                assign(x, self.trial, self.n)
                self.cost, self.current = cost, True
                return predicted > 1e-3 * self.tol * cost or self.hope <= 1e3 * predicted
            if predicted <= self.tol * self.cost + self.rounding:
                break
        return False

    cdef Status judge(self) noexcept nogil:
        """The status of a point from which no step helps."""
        cdef double small = GOOD_ENOUGH * self.cost + 100 * self.rounding, slope = 0
        cdef int k
        for k in range(self.n):
            slope = max(slope, fabs(self.gradient[k]))
        return CONVERGED if self.hope <= small or slope <= 100 * small else STALLED

    cdef int reshape(self) except -1 nogil:
        """Replace the Gauss-Newton model [R z] by a better one; return whether there was one."""
        return False

    cdef void direction(self) noexcept nogil:
        """Set `step`, of a length not much above `radius`."""

    cdef void resize(self, double length, double ratio) noexcept nogil:
        """Adapt `radius` to the ratio of the actual to the predicted gain of a step."""
