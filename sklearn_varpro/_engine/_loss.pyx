"""Losses other than the square, by iteratively reweighted variable projection.

Each round replaces the loss by a weighted square with the same gradient at the present fit,
and minimises that. A round that overshoots is repeated with more `caution`, which stiffens the
square while keeping its gradient.

`misfit` is on the scale of minus twice a log-likelihood.
"""

from libc.math cimport INFINITY, sqrt

from sklearn_varpro._kernels.triangular cimport assign
from sklearn_varpro._solvers._status cimport INVALID_START, MAX_ITER

cdef enum:
    MAX_ROUNDS = 500
    SCALE_ROUNDS = 30   # after these the scale is frozen, and the loss is a fixed function

# The weights will change again, so a round stops at steps that promise less than this share of
# what the last one gained.
cdef double INEXACT = 1e-3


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
        self.guessing = True
        self.reweight(1)
        self.guessing = False
        return 0

    cdef void remember(self) noexcept nogil:
        assign(self.kept, self.mean, self.width * self.size)
        self.kept_scale = self.scale

    cdef int recall(self) except -1 nogil:
        """Go back to the weights of the fit that was remembered."""
        assign(self.mean, self.kept, self.width * self.size)
        self.scale = self.kept_scale
        return self.reweight(1)

    cdef int compare(self, Solver solver, State* state) except -1 nogil:
        """Minimise from a rival state, to a misfit that is comparable with the last.

        The weights are still those of another fit, so at first only the coefficients move.
        """
        cdef double tol = solver.tol
        cdef int max_iter = solver.max_iter
        solver.tol, solver.max_iter = 1e-2, 0
        self.minimize(solver, state, False)
        solver.tol, solver.max_iter = tol, max_iter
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
        cdef double gain = self.curves.n_points, enough = max(tol, 1e-13) * self.curves.n_points
        cdef int round, n_iter = 0
        cdef bint done = False, exact
        self.f.arrange(state)
        for round in range(MAX_ROUNDS):
            if gain > enough:
                solver.tol = max(tol, INEXACT * min(gain / self.curves.n_points, 1))
            solver.minimize(state.x)
            solver.tol, exact = tol, solver.tol == tol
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
            gain = before - misfit
            done = exact and gain <= enough
            if rescale and round < SCALE_ROUNDS:
                previous_scale = self.scale
                self.estimate_scale(state.n_params + self.curves.count * self.f.model.total.column)
                done &= 0.999 * previous_scale <= self.scale <= 1.001 * previous_scale
                misfit = self.misfit()
            if done or n_iter > solver.max_iter:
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

    cdef int prepare_errors(self) except -1 nogil:
        """Change the weights to those that the covariance needs; return whether they differ."""
        return False

    cdef double variance(self, int n_params) noexcept nogil:
        """What multiplies the inverse of the weighted normal matrix to give the covariance."""
        return 1

    cdef double noise(self) noexcept nogil:
        """The standard deviation to report, in the units of `curves`."""
        return self.scale
