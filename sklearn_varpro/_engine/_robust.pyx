"""Losses that resist outliers, on a scale taken from the median residual.

Their weighted square lies above the loss, so every round of reweighting helps.
"""

from libc.math cimport INFINITY, exp, hypot, log1p

from sklearn_varpro._engine._loss cimport Loss
from sklearn_varpro._functionals._separable cimport Separable

cdef enum:
    REACH = 3   # the half width of the running median that makes a first guess


cdef double select(double* values, Py_ssize_t n, Py_ssize_t rank) noexcept nogil:
    """The value of a given rank, by Hoare's algorithm, which reorders the values."""
    cdef Py_ssize_t i, j, low = 0, high = n - 1
    cdef double pivot
    while low < high:
        i, j, pivot = low, high, values[rank]
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


# The robust losses, each tuned to 95% efficiency on real Gaussian noise.
cdef enum:
    HUBER
    SOFT_L1
    CAUCHY

ROBUST = {"huber": (HUBER, 1.345), "soft_l1": (SOFT_L1, 1.287), "cauchy": (CAUCHY, 2.385)}


cdef class Robust(Loss):
    """A function rho(z) of z = |residual| / (tuning * scale), near z**2 for small z."""

    cdef int shape
    cdef double tuning, calibration

    def __init__(self, Separable f, str name):
        cdef double z, density, w, slope = 0, spread = 0
        cdef int i
        Loss.__init__(self, f)
        self.shape, self.tuning = ROBUST[name]
        for i in range(800):    # the expectations in Huber's formula, for Gaussian noise
            z = 0.01 * (i + 0.5)
            density, w = z ** (self.width - 1) * exp(-0.5 * z * z), self.psi(z)
            slope += density * self.stiffness(z)
            spread += density * (w * z) ** 2 / self.width
        self.calibration = slope / spread

    cdef inline double psi(self, double z) noexcept nogil:
        """The weight of a residual of z standard deviations."""
        z /= self.tuning
        if self.shape == HUBER:
            return 1 / max(z, 1)
        return 1 / (1 + z * z) if self.shape == CAUCHY else 1 / hypot(1, z)

    cdef inline double stiffness(self, double z) noexcept nogil:
        """The curvature of the loss there, averaged over directions if the data are complex."""
        cdef double w = self.psi(z), radial
        if self.shape == HUBER:
            radial = z <= self.tuning
        else:
            radial = w * (2 * w - 1) if self.shape == CAUCHY else w * w * w
        return (radial + (self.width - 1) * w) / self.width

    cdef double typical(self, int n_params) noexcept nogil:
        """A standard deviation from the median residual, less those that the fit has used up."""
        cdef Py_ssize_t i, n = 0
        for i in range(self.size):
            if self.prior[i]:
                self.buffer[n] = self.deviation(i)
                n += 1
        i = min((n + n_params // self.width // 2) // 2, n - 1)
        return max(select(self.buffer, n, i) / (0.6745 if self.width == 1 else 1.1774), 1e-13)

    cdef void first_guess(self) noexcept nogil:
        """A running median, on a scale so wide that only gross outliers lose their weight."""
        cdef double window[2 * REACH + 1]
        cdef Py_ssize_t i, j, n, row, rows = self.rows
        for i in range(self.width * self.size):
            self.mean[i] = self.y[i - 1 if i % rows else i]
        self.scale = self.typical(0)
        for i in range(self.width * self.size):
            n, row = 0, i % rows
            for j in range(max(-REACH, -row), min(REACH + 1, rows - row)):
                if self.prior[i // (self.width * rows) * rows + row + j]:
                    window[n] = self.y[i + j]
                    n += 1
            self.mean[i] = select(window, n, n // 2) if n else 0
        self.scale = max(self.scale, self.typical(0))
        if self.given_scale:
            self.estimate_scale(0)

    cdef void estimate_scale(self, int n_params) noexcept nogil:
        if self.given_scale:
            self.scale = self.given_scale / (self.curves.scale * self.curves.weight_scale)
        else:
            self.scale = self.typical(n_params)

    cdef double weight(self, Py_ssize_t sample) noexcept nogil:
        cdef double z = self.deviation(sample) / self.scale
        # At first an outlier is dropped outright, or the search would spend a term on it.
        return 1 / (1 + (z / 3) ** 6) if self.guessing else self.psi(z)

    cdef double misfit(self) noexcept nogil:
        return self.total(INFINITY)

    cdef double evidence(self) noexcept nogil:
        """No residual counts for more than three deviations, lest an outlier earn a term."""
        return self.total(3)

    cdef double total(self, double limit) noexcept nogil:
        cdef double total = 0, z
        cdef Py_ssize_t i
        for i in range(self.size):
            z = min(limit, self.deviation(i) / self.scale) / self.tuning if self.prior[i] else 0
            if self.shape == HUBER:
                total += z * z if z < 1 else 2 * z - 1
            else:
                total += log1p(z * z) if self.shape == CAUCHY else 2 * z * z / (hypot(1, z) + 1)
        return self.calibration * self.tuning ** 2 * total

    cdef double variance(self, int n_params) noexcept nogil:
        """Huber's asymptotic formula, with his correction for the number of parameters."""
        cdef double z, w, n = 0, weight = 0, spread = 0, slope = 0, slope_squared = 0, factor
        cdef Py_ssize_t i
        for i in range(self.size):
            if self.prior[i]:
                z = self.deviation(i) / self.scale
                w, n = self.psi(z), n + 1
                weight, spread = weight + w, spread + (w * z) ** 2
                slope += self.stiffness(z)
                slope_squared += self.stiffness(z) ** 2
        if slope <= 0:
            return INFINITY
        factor = 1 + n_params / (self.width * n) * (n * slope_squared / slope ** 2 - 1)
        spread /= self.width * n - n_params
        return (factor * self.scale * n / slope) ** 2 * spread * weight / n
