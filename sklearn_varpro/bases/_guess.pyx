"""Where a new term might go: a fixed table of parameters, and proposals read off the residual.

Proposals need only be cheap and plausible. The search ranks them by the exact fall in the
residual, and refines the best.
"""

import numpy as np

from libc.math cimport M_PI, ceil, cos, floor, sin

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.table cimport PAD, Rows, padded
from sklearn_varpro._kernels.triangular cimport clear

cdef enum:
    PER_LEVEL = 4       # proposals for each damping or width


cdef class Guess(Workspace):
    """The table alone, with a row of parameters for each candidate.

    If `fringe` is not zero, the last parameter has rival optima about that far apart.
    """

    def __init__(self, table):
        self.n_table, self.n_params = table.shape
        self.table = self.copy(table.ravel().tolist())

    cdef int propose(self, const Residual* residual, double* out) except -1 nogil:
        """Write up to `n_proposals` rows of parameters, and return how many."""
        return 0


cdef class Proposed(Guess):
    """A Python function of the residual returns up to `most` rows."""

    cdef object function

    def __init__(self, table, function, int most):
        Guess.__init__(self, table)
        self.function, self.n_proposals = function, most

    cdef int propose(self, const Residual* residual, double* out) except -1 nogil:
        cdef double[:, ::1] parts
        cdef Py_ssize_t i
        with gil:
            values = np.empty(residual.n, complex if residual.imaginary else float)
            parts = values.view(float).reshape(residual.n, -1)
            for i in range(residual.n):
                parts[i, 0] = residual.real[i]
                if residual.imaginary:
                    parts[i, 1] = residual.imaginary[i]
            rows = self.function(values)[:self.n_proposals]
            for i, value in enumerate(rows.ravel().tolist()):
                out[i] = value
            return len(rows)


cdef struct Level:
    double rate
    Py_ssize_t start    # the rows over which an envelope of this rate is not negligible
    Py_ssize_t stop
    double step         # the width of the bins that they are gathered into
    Py_ssize_t size     # the length of the transform
    double lowest       # the band to look in
    double highest


cdef class Spectrum(Guess):
    """The peaks of the residual's periodogram, under envelopes of several rates."""

    cdef Level* levels
    cdef int n_levels
    cdef Py_ssize_t longest
    cdef double* re
    cdef double* im
    cdef double* cos
    cdef double* sin
    cdef double* power
    cdef int* reversed

    def __init__(self, table, levels, Py_ssize_t n):
        Guess.__init__(self, table)
        self.n_levels, self.n_proposals = len(levels), PER_LEVEL * len(levels)
        self.levels = <Level*> self.reserve(self.n_levels * sizeof(Level))
        self.longest = PAD
        for i, level in enumerate(levels):
            self.levels[i] = level
            self.longest = max(self.longest, self.levels[i].size)
        self.re, self.im = self.doubles(self.longest), self.doubles(self.longest)
        self.cos, self.sin = self.doubles(self.longest), self.doubles(self.longest)
        self.power = self.doubles(max(self.longest, padded(n)))
        self.reversed = self.ints(self.longest)
        with nogil:
            self.tabulate()

    cdef void tabulate(self) noexcept nogil:
        cdef Py_ssize_t j, half = self.longest // 2
        for j in range(half):
            self.cos[half + j], self.sin[half + j] = cos(M_PI * j / half), sin(M_PI * j / half)
        for j in range(half - 1, 0, -1):
            self.cos[j], self.sin[j] = self.cos[2 * j], self.sin[2 * j]
        self.reversed[0] = 0
        for j in range(1, self.longest):
            self.reversed[j] = self.reversed[j // 2] // 2 + j % 2 * half

    cdef void periodogram(self, const Residual* residual, const Level* level) noexcept nogil:
        cdef Py_ssize_t i, k, first = level.start // PAD * PAD, stride = self.longest // level.size
        cdef Rows rows = Rows(residual.t + first, padded(level.stop) - first, 0)
        cdef double* envelope = self.power
        cdef double origin = residual.t[level.start], bins = 1 / level.step
        simd.decay(&rows, level.rate, level.rate < 0, envelope + first, NULL)
        clear(self.re, level.size)
        clear(self.im, level.size)
        for i in range(level.start, level.stop):
            k = <Py_ssize_t> ((residual.t[i] - origin) * bins + 0.5) & (level.size - 1)
            self.re[k] += envelope[i] * residual.real[i]
            if residual.imaginary:
                self.im[k] += envelope[i] * residual.imaginary[i]
        simd.fft(self.re, self.im, level.size, self.cos, self.sin)
        for i in range(level.size):
            self.power[self.reversed[i * stride]] = self.re[i] ** 2 + self.im[i] ** 2

    cdef int peaks(self, const Level* level, double* out) noexcept nogil:
        """Write the highest local maxima, each placed by a parabola through three bins."""
        cdef double span = level.size * level.step, left, middle, right
        cdef double heights[PER_LEVEL]
        cdef Py_ssize_t k, mask = level.size - 1, first = <Py_ssize_t> ceil(level.lowest * span)
        cdef int j, weakest = 0, found = 0
        clear(heights, PER_LEVEL)
        for k in range(first, 1 + <Py_ssize_t> min(floor(level.highest * span), first + mask)):
            middle = self.power[k & mask]
            if middle <= heights[weakest]:
                continue
            left, right = self.power[(k - 1) & mask], self.power[(k + 1) & mask]
            if middle <= left or middle < right:
                continue
            heights[weakest], found = middle, max(found, weakest + 1)
            out[weakest * self.n_params] = level.rate
            out[(weakest + 1) * self.n_params - 1] = (
                k + 0.5 * (left - right) / (left - 2 * middle + right)
            ) / span
            weakest = 0
            for j in range(PER_LEVEL):
                weakest = j if heights[j] < heights[weakest] else weakest
        return found

    cdef int propose(self, const Residual* residual, double* out) except -1 nogil:
        cdef int i, count = 0
        for i in range(self.n_levels):
            self.periodogram(residual, self.levels + i)
            count += self.peaks(self.levels + i, out + count * self.n_params)
        return count


cdef class Bumps(Guess):
    """The places where a moving average of the residual stands out, for several widths.

    A row is a centre, then the width times each entry of `shape`. Centres lie in `window`.
    """

    cdef double* widths
    cdef double* shape
    cdef double* sums
    cdef double* score
    cdef double lowest, highest
    cdef int n_widths

    def __init__(self, table, widths, shape, window, Py_ssize_t n):
        Guess.__init__(self, table)
        self.n_widths, self.n_proposals = len(widths), PER_LEVEL * len(widths)
        self.widths, self.shape = self.copy(widths), self.copy(shape)
        self.lowest, self.highest = window
        self.sums, self.score = self.doubles(3 * (n + 1)), self.doubles(n)

    cdef void accumulate(self, const Residual* residual) noexcept nogil:
        """Running sums of the real part, the imaginary part and the weight."""
        cdef double* row = self.sums
        cdef Py_ssize_t i
        clear(row, 3)
        for i in range(residual.n):
            row[3] = row[0] + residual.real[i]
            row[4] = row[1] + (residual.imaginary[i] if residual.imaginary else 0)
            row[5] = row[2] + (residual.weights[i] ** 2 if residual.weights else 1)
            row += 3

    cdef void smooth(self, const Residual* residual, double reach) noexcept nogil:
        """Score each sample by the residual that a box around it would explain."""
        cdef const double* t = residual.t
        cdef const double* a
        cdef const double* b
        cdef Py_ssize_t i, start = 0, stop = 0
        for i in range(residual.n):
            while t[start] < t[i] - reach:
                start += 1
            while stop < residual.n and t[stop] <= t[i] + reach:
                stop += 1
            a, b = self.sums + 3 * start, self.sums + 3 * stop
            self.score[i] = 0
            if b[2] > a[2] and self.lowest <= t[i] <= self.highest:
                self.score[i] = ((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2) / (b[2] - a[2])

    cdef int propose(self, const Residual* residual, double* out) except -1 nogil:
        cdef Py_ssize_t i, best
        cdef double width
        cdef int level, k, count = 0
        self.accumulate(residual)
        for level in range(self.n_widths * PER_LEVEL):
            width = self.widths[level // PER_LEVEL]
            if level % PER_LEVEL == 0:
                self.smooth(residual, 1.4 * width)  # the box that best matches a Gaussian
            best = 0
            for i in range(residual.n):
                best = i if self.score[i] > self.score[best] else best
            if self.score[best] == 0:
                continue
            out[count * self.n_params] = residual.t[best]
            for k in range(1, self.n_params):
                out[count * self.n_params + k] = width * self.shape[k - 1]
            count += 1
            for i in range(residual.n):
                if -2 * width <= residual.t[i] - residual.t[best] <= 2 * width:
                    self.score[i] = 0
        return count
