"""Losses other than the square, by iteratively reweighted variable projection.

Each round replaces the loss by a weighted square with the same gradient at the present fit,
and minimises that. For the robust losses this square lies above the loss, so every round helps.
For counts it is Fisher's scoring; a round that overshoots is repeated with more `caution`,
which stiffens the square while keeping its gradient.

`misfit` is on the scale of minus twice a log-likelihood.
"""

from libc.math cimport INFINITY, exp, hypot, log1p, sqrt

from sklearn_varpro._kernels.triangular cimport assign
from sklearn_varpro._solvers._status cimport INVALID_START, MAX_ITER

cdef enum:
    MAX_ROUNDS = 500
    SCALE_ROUNDS = 30   # after these the scale is frozen, and the loss is a fixed function
    REACH = 3           # the half width of the running median that makes a first guess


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


cdef class Loss(Workspace):
    """Base of the losses. It keeps the data, for `curves` gets working values and weights."""

    def __init__(self, Separable f):
        cdef Py_ssize_t room = f.curves.capacity * f.model.rows
        self.f, self.curves, self.width, self.rows = f, f.curves, f.model.width, f.model.rows
        self.y, self.prior = self.doubles(self.width * room), self.doubles(room)
        self.mean, self.accepted = self.doubles(self.width * room), self.doubles(self.width * room)
        self.kept, self.buffer = self.doubles(self.width * room), self.doubles(room)

    cdef Py_ssize_t position(self, Py_ssize_t sample) noexcept nogil:
        """Where the real part of a sample lies, samples being counted through all the curves."""
        return sample if self.width == 1 else sample + sample // self.rows * self.rows

    cdef double deviation(self, Py_ssize_t sample) noexcept nogil:
        """The size of a sample's residual, weighted as the user asked."""
        cdef Py_ssize_t i = self.position(sample), j = i + self.rows
        cdef double imaginary = self.y[j] - self.mean[j] if self.width == 2 else 0
        return self.prior[sample] * sqrt((self.y[i] - self.mean[i]) ** 2 + imaginary ** 2)

    cdef int adopt(self) except -1 nogil:
        """Take over freshly loaded curves, and weight them without the help of any fit."""
        cdef Py_ssize_t i
        self.size = self.curves.count * self.rows
        assign(self.y, self.curves.y, self.width * self.size)
        for i in range(self.size):
            self.prior[i] = (
                self.curves.weights[i] if self.curves.weighted else i % self.rows < self.f.model.n
            )
        self.curves.weighted = True
        self.first_guess()
        self.remember()
        return self.reweight(1)

    cdef void remember(self) noexcept nogil:
        assign(self.kept, self.mean, self.width * self.size)
        self.kept_scale = self.scale

    cdef int recall(self) except -1 nogil:
        """Go back to the weights of the fit that was remembered."""
        assign(self.mean, self.kept, self.width * self.size)
        self.scale = self.kept_scale
        return self.reweight(1)

    cdef int compare(self, Solver solver, State* state) except -1 nogil:
        """Minimise from a rival state, to a misfit that is comparable with the last."""
        return self.minimize(solver, state, False)

    cdef int refresh(self) except -1 nogil:
        """Take the fitted curves from the functional."""
        cdef int curve
        for curve in range(self.curves.count):
            self.f.fitted(curve, self.mean + curve * self.width * self.rows)
        return 0

    cdef int reweight(self, double caution) except -1 nogil:
        cdef double* weights = self.curves.weights
        cdef double* target = self.curves.y
        cdef Py_ssize_t i
        for i in range(self.size):
            weights[i] = self.prior[i] * sqrt(caution * self.weight(i)) if self.prior[i] else 0
        for i in range(self.width * self.size):
            target[i] = self.y[i]
            if caution > 1 and -INFINITY < self.mean[i] < INFINITY:
                target[i] += (1 - 1 / caution) * (self.mean[i] - self.y[i])
        self.curves.version += 1
        return self.curves.measure()

    cdef int minimize(self, Solver solver, State* state, bint rescale) except -1 nogil:
        """Minimise the loss from a state, whose cost becomes the misfit."""
        cdef double misfit, before = INFINITY, caution = 1, previous_scale, tol = solver.tol
        cdef int round, n_iter = 0
        cdef bint done = False
        self.f.arrange(state)
        for round in range(MAX_ROUNDS):
            solver.minimize(state.x)
            n_iter += solver.n_iter
            if solver.status == INVALID_START:
                state.cost = INFINITY
                return 0
            self.refresh()
            misfit = self.misfit()
            if misfit > before + 1e-11 * self.curves.n_points and caution < 1e6:
                assign(self.mean, self.accepted, self.width * self.size)
                caution *= 4
                self.reweight(caution)
                continue
            done = before - misfit <= max(tol, 1e-13) * self.curves.n_points
            if rescale and round < SCALE_ROUNDS:
                previous_scale = self.scale
                self.estimate_scale(state.n_params + self.curves.count * self.f.model.total.column)
                done &= 0.999 * previous_scale <= self.scale <= 1.001 * previous_scale
                misfit = self.misfit()
            if done:
                break
            assign(self.accepted, self.mean, self.width * self.size)
            before, caution = misfit, max(0.5 * caution, 1)
            self.reweight(caution)
        state.cost, solver.n_iter = misfit, n_iter
        solver.status = solver.status if done else MAX_ITER
        return 0

    cdef double rss(self, int curve) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(curve * self.rows, (curve + 1) * self.rows):
            total += self.deviation(i) ** 2 if self.prior[i] else 0
        return total

    cdef void first_guess(self) noexcept nogil:
        """Set `mean` and `scale` from the data alone."""

    cdef void estimate_scale(self, int n_params) noexcept nogil:
        """Set `scale` from the residual."""

    cdef double weight(self, Py_ssize_t sample) noexcept nogil:
        """The weight of the square that has the loss's gradient at `mean`."""
        return 1

    cdef double misfit(self) noexcept nogil:
        return 0

    cdef double evidence(self) noexcept nogil:
        """The misfit by which orders are compared."""
        return self.misfit()

    cdef double variance(self, int n_params) noexcept nogil:
        """What multiplies the inverse of the weighted normal matrix to give the covariance."""
        return 1

    cdef double noise(self) noexcept nogil:
        """The standard deviation to report, in the units of `curves`."""
        return self.scale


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
        return self.psi(self.deviation(sample) / self.scale)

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
                slope, slope_squared = slope + self.stiffness(z), slope_squared + self.stiffness(z)**2
        if slope <= 0:
            return INFINITY
        factor = 1 + n_params / (self.width * n) * (n * slope_squared / slope ** 2 - 1)
        spread /= self.width * n - n_params
        return (factor * self.scale * n / slope) ** 2 * spread * weight / n
