"""The data of one problem: a curve, or several that share their nonlinear parameters.

Values are divided by `scale`, and root weights by `weight_scale`, both powers of two, so that
no square overflows whatever the units. This is the one place where weights are applied.
"""

import numpy as np

from libc.math cimport frexp, isfinite, isinf, isnan, ldexp, sqrt
from libc.string cimport memcpy

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.triangular cimport clear


cdef inline double power_of_two_above(double size) noexcept nogil:
    cdef int exponent = 0
    frexp(size, &exponent)
    return ldexp(1, min(max(exponent, -1000), 1000))


cdef class Curves(Workspace):
    """Room for `capacity` curves on the times of `model`.

    `whiten`, if given, multiplies an array of planes in place by the inverse root of the
    noise covariance. `constant` is a part of the cost that no parameter can change.
    `n_points` counts the real numbers held. If repeated times, or curves, were merged beforehand,
    they stand for `n_observed` numbers, `n_distinct` of them not mere copies, in `n_curves` curves.
    """

    def __init__(self, Model model, int capacity, whiten=None):
        self.model, self.capacity = model, capacity
        self.whiten, self.whitened = whiten, whiten is not None
        self.y = self.doubles(capacity * model.width * model.rows)
        self.weights = self.doubles(capacity * model.rows)
        self.energy = self.doubles(capacity)

    cdef int load(
        self, const double* y, const double* weights, Py_ssize_t weight_stride, int count
    ) except -1 nogil:
        """Take `count` curves, in which NaN is a missing value; return False on infinity."""
        cdef Py_ssize_t i, rows = self.model.rows, size = self.model.width * rows
        cdef double peak = 0, gain
        cdef bint complete = True
        cdef int curve
        self.count, self.constant, self.weight_scale = count, 0, 1
        self.n_curves = count
        self.n_points = count * self.model.width * self.model.n
        for curve in range(count):
            peak = self.split(curve, y + curve * self.model.width * self.model.n)
            complete &= isfinite(peak)
        if self.weighted or weights or not complete:
            self.version += 1
        self.weighted = weights or not complete
        if self.weighted and not self.set_weights(weights, weight_stride):
            return False
        if self.weighted or count > 1:
            peak = simd.largest(self.y, count * size)
        self.scale = power_of_two_above(peak)
        self.model.gain = gain = 1 / self.scale
        for i in range(count * size):
            self.y[i] *= gain
        self.n_observed = self.n_distinct = self.n_points
        self.measure()
        return True

    cdef void account(self, const double* merged) noexcept nogil:
        """Allow for data that were merged away: the root of their cost, and three counts."""
        self.constant = (merged[0] / (self.scale * self.weight_scale)) ** 2
        self.n_observed, self.n_distinct = merged[1], merged[2]
        if merged[3] > self.count:
            self.n_curves, self.n_points = merged[3], merged[2]

    cdef double split(self, int curve, const double* y) noexcept nogil:
        """Copy a curve into its planes; return its largest value, or NaN if any is not finite."""
        cdef Py_ssize_t i, n = self.model.n, rows = self.model.rows
        cdef double* planes = self.values(curve)
        if self.model.width == 1:
            memcpy(planes, y, n * sizeof(double))
        else:
            for i in range(n):
                planes[i], planes[rows + i] = y[2 * i], y[2 * i + 1]
            clear(planes + rows + n, rows - n)
        clear(planes + n, rows - n)
        return simd.largest(planes, self.model.width * rows)

    cdef int set_weights(self, const double* weights, Py_ssize_t stride) except -1 nogil:
        """Store root weights, and zero both the weight and the value of a missing sample."""
        cdef Py_ssize_t i, rows = self.model.rows, last = (self.model.width - 1) * rows
        cdef double* root
        cdef double* y
        cdef int curve
        clear(self.weights, self.count * rows)
        for curve in range(self.count):
            root, y = self.root_weights(curve), self.values(curve)
            for i in range(self.model.n):
                root[i] = sqrt(weights[curve * stride + i]) if weights else 1
                if root[i] == 0 or isnan(y[i]) or isnan(y[last + i]):
                    root[i] = y[i] = y[last + i] = 0
                    self.n_points -= self.model.width
                elif isinf(y[i]) or isinf(y[last + i]):
                    return False
        self.weight_scale = power_of_two_above(simd.largest(self.weights, self.count * rows))
        for i in range(self.count * rows):
            self.weights[i] *= 1 / self.weight_scale
        return True

    cdef int measure(self) except -1 nogil:
        """Find the weighted sum of squares of each curve, using the model's planes."""
        cdef Py_ssize_t start, count, ld = self.model.ld
        cdef double* plane = self.model.planes + (self.model.max_planes - self.model.width) * ld
        cdef int curve, part
        self.total_energy = 0
        for curve in range(self.count):
            self.energy[curve] = 0
            for start from 0 <= start < self.model.rows by self.model.block_rows:
                count = min(self.model.block_rows, self.model.rows - start)
                self.fetch(curve, start, plane)
                self.weigh(curve, start, plane, self.model.width)
                for part in range(self.model.width):
                    self.energy[curve] += simd.dot(plane + part * ld, plane + part * ld, count)
            self.total_energy += self.energy[curve]
        return 0

    cdef double* values(self, int curve) noexcept nogil:
        return self.y + curve * self.model.width * self.model.rows

    cdef double* root_weights(self, int curve) noexcept nogil:
        return self.weights + curve * self.model.rows

    cdef void fetch(self, int curve, Py_ssize_t start, double* planes) noexcept nogil:
        """Copy one block of a curve."""
        cdef Py_ssize_t count = min(self.model.block_rows, self.model.rows - start)
        cdef int part
        for part in range(self.model.width):
            memcpy(planes + part * self.model.ld,
                   self.values(curve) + part * self.model.rows + start, count * sizeof(double))

    cdef int weigh(self, int curve, Py_ssize_t start, double* planes, int count) except -1 nogil:
        """Weight the planes of one block, and zero the rows that only pad it."""
        cdef Py_ssize_t rows = min(self.model.block_rows, self.model.rows - start)
        cdef Py_ssize_t i, used = min(rows, self.model.n - start)
        cdef double* plane
        cdef int j
        for j in range(count if self.weighted or used < rows else 0):
            plane = planes + j * self.model.ld
            for i in range(used, rows):
                plane[i] = 0
            if self.weighted:
                simd.multiply(plane, self.root_weights(curve) + start, plane, rows)
        if self.whitened:
            self.call_whiten(planes, count)
        return 0

    cdef int call_whiten(self, double* planes, int count) except -1 nogil:
        with gil:
            self.whiten(np.asarray(<double[:count, :self.model.ld]> planes)[:, :self.model.n])
        return 0

    def hold(self, const double[::1] y, const double[::1] weights):
        """Load one curve, and return the units of its values and of its root cost."""
        if y.shape[0] != self.model.width * self.model.n:
            raise ValueError("This curve does not fit this model.")
        self.load(&y[0], &weights[0] if weights is not None else <const double*> NULL, 0, 1)
        return self.scale, self.scale * self.weight_scale
