"""Maximum likelihood for counts. Reweighting is then Fisher's scoring."""

from libc.math cimport log1p, sqrt

from sklearn_varpro._engine._loss cimport Loss
from sklearn_varpro._kernels.triangular cimport assign
from sklearn_varpro._solvers._solver cimport Solver
from sklearn_varpro.bases._model cimport State


cdef class Poisson(Loss):
    """The deviance of counts, continued as a parabola where the mean is below `scale`.

    That floor starts at one count, so that a mean which strays below zero is led back gently,
    and is lowered for as long as any mean lies under it.
    """

    cdef double lowest

    cdef void first_guess(self) noexcept nogil:
        cdef double one = 1 / self.curves.scale, total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            total += self.y[i]
        self.scale = min(one, total / self.curves.n_points) if total else one
        self.lowest = 1e-6 * self.scale
        for i in range(self.size):
            self.mean[i] = self.y[i] + self.scale

    cdef void estimate_scale(self, int n_params) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            if self.prior[i] and self.mean[i] < self.scale:
                self.scale = max(0.4 * self.scale, self.lowest)
                return

    cdef int compare(self, Solver solver, State* state) except -1 nogil:
        self.first_guess()
        self.reweight(1)
        return self.minimize(solver, state, True)

    cdef double weight(self, Py_ssize_t sample) noexcept nogil:
        return 1 / max(self.mean[sample], self.scale)

    cdef double misfit(self) noexcept nogil:
        cdef double total = 0, mean, y, deviance
        cdef Py_ssize_t i
        for i in range(self.size):
            if self.prior[i]:
                y, mean = self.y[i], max(self.mean[i], self.scale)
                deviance = 2 * (mean - y - (y * log1p((mean - y) / y) if y else 0))
                if self.mean[i] < mean:
                    deviance += ((self.mean[i] - y) ** 2 - (mean - y) ** 2) / mean
                total += self.prior[i] ** 2 * deviance
        return total / self.variance(0)

    cdef int prepare_errors(self) except -1 nogil:
        """A mean of zero would carry infinite information, but no record can tell it from one
        count spread over all its samples. Fitting the mean itself keeps the coefficients."""
        cdef double least = self.curves.count / (self.curves.scale * self.curves.n_points)
        cdef Py_ssize_t i
        for i in range(self.size):
            if self.prior[i] and self.mean[i] < least:
                self.scale = least
                self.reweight(1)
                assign(self.curves.y, self.mean, self.size)
                return True
        return False

    cdef double variance(self, int n_params) noexcept nogil:
        return 1 / (self.curves.scale * self.curves.weight_scale ** 2)

    cdef double noise(self) noexcept nogil:
        """Pearson's dispersion, which is near 1 for true counts."""
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            total += self.deviation(i) ** 2 * self.weight(i) if self.prior[i] else 0
        total /= self.variance(0) * self.curves.n_points
        return sqrt(total) / (self.curves.scale * self.curves.weight_scale)
