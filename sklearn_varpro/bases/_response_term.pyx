"""Decays seen through an instrument response.

The response is a term with no columns. It owns the parameters that all the decays share,
and is the first nonlinear term of its model, so they find them in `Block.shared`.
"""

cimport cython
from libc.math cimport M_PI, M_SQRT1_2, erfc, exp, fabs, floor, sqrt
from scipy.special.cython_special cimport erfcx

from sklearn_varpro.bases._term cimport Block, Term

cdef enum:
    SHIFT = -1
    WIDTH = -2


cdef struct Node:
    double value, slope, bend   # a convolution and its two derivatives by the rate


cdef class ResponseTerm(Term):
    """The shift of a response of about the given width, and perhaps the width itself."""

    cdef double width

    def __init__(self, parameters, bint is_complex, double width):
        Term.__init__(self, parameters, is_complex)
        self.width = width

    cdef void scales(self, const double* p, double* out) noexcept nogil:
        out[0] = self.width
        if self.n_params == 2:
            out[0], out[1] = p[1], 0.7 * p[1]


cdef class ConvolvedTerm(Term):
    """What the two kinds of convolved decay have in common."""

    cdef void scales(self, const double* p, double* out) noexcept nogil:
        out[0] = sqrt(p[0] * p[0] + 4)


@cython.final
cdef class MeasuredDecayTerm(ConvolvedTerm):
    """A decay convolved with a response sampled at `start + step * j`.

    On that grid the convolution is the recursion h[j] = exp(-rate step) h[j-1] + g[j]. The
    column interpolates h linearly at t - shift, and continues it as a plain decay.
    """

    cdef double start, step
    cdef Py_ssize_t length
    cdef double* response
    cdef Node* table    # from j = -1, where all is zero

    def __init__(self, parameters, bint is_complex, response, double start, double step):
        Term.__init__(self, parameters, is_complex)
        self.start, self.step, self.length = start, step, len(response)
        self.response = self.copy(response)
        self.table = <Node*> self.reserve((self.length + 1) * sizeof(Node))
        self.whole_record = True
        self.declare(1, 2, 2, False)
        self.connect(1, [(0, 0, 0, 0, 1), (SHIFT, 0, 0, 1, 1)])
        self.connect(2, [(0, 0, 0, 0, 1), (0, SHIFT, 0, 1, 1)])

    cdef void convolve(self, double rate) noexcept nogil:
        cdef double ratio = exp(-rate * self.step), once = ratio * self.step
        cdef double twice = once * self.step, h = 0, slope = 0, bend = 0
        cdef Py_ssize_t j
        self.table[0] = Node(0, 0, 0)
        for j in range(self.length):
            bend = ratio * bend + (twice * h - 2 * once * slope)
            slope = ratio * slope - once * h
            h = ratio * h + self.response[j]
            if j % 8 == 0 and fabs(h) < 1e-130:     # before it turns subnormal, and slow
                h = slope = bend = 0
            self.table[j + 1] = Node(h, slope, bend)

    cdef Node beyond(self, double steps, double rate) noexcept nogil:
        """The node that lies some steps after the last of the table."""
        cdef Node last = self.table[self.length]
        cdef double lag = steps * self.step, fade = exp(-rate * lag)
        return Node(fade * last.value, fade * (last.slope - lag * last.value),
                    fade * (last.bend - lag * (2 * last.slope - lag * last.value)))

    cdef int fill(self, const double* p, const Block* block) except -1 nogil:
        cdef double gain = 1 / self.step, origin = self.start + block.shared[0] - self.step
        cdef double position, part
        cdef Node left, right
        cdef Py_ssize_t i, j, ld = block.ld
        self.convolve(p[0])
        for i in range(block.rows.count):
            position = (block.rows.t[i] - origin) * gain
            if position < 0:
                left = right = self.table[0]
                part = 0
            elif position < self.length:
                j = <Py_ssize_t> position
                left, right, part = self.table[j], self.table[j + 1], position - j
            else:
                part = position - floor(position)
                left = self.beyond(floor(position) - self.length, p[0])
                right = self.beyond(floor(position) - self.length + 1, p[0])
            block.columns[i] = left.value + part * (right.value - left.value)
            if block.first:
                block.first[i] = left.slope + part * (right.slope - left.slope)
                block.first[ld + i] = (left.value - right.value) * gain
            if block.second:
                block.second[i] = left.bend + part * (right.bend - left.bend)
                block.second[ld + i] = (left.slope - right.slope) * gain
        return 0


cdef class GaussianDecayTerm(ConvolvedTerm):
    """A decay convolved with a normal density n of mean `shift` and deviation sigma.

    With u = t - shift the column f obeys df/du = n - rate f, and the heat equation
    df/dsigma = sigma d2f/du2. Every derivative follows from these two.
    """

    def __init__(self, parameters, bint is_complex):
        Term.__init__(self, parameters, is_complex)
        self.declare(1, 3, 6, False)
        order = [0, SHIFT, WIDTH]
        pairs = [(a, b) for i, a in enumerate(order) for b in order[i:]]
        self.connect(1, [(a, 0, 0, plane, 1) for plane, a in enumerate(order)])
        self.connect(2, [(a, b, 0, plane, 1) for plane, (a, b) in enumerate(pairs)])

    cdef int fill(self, const double* p, const Block* block) except -1 nogil:
        cdef double rate = p[0], sigma = block.shared[1], variance = sigma * sigma
        cdef double z, w, bell, n, f, f1, f2, f3, f4, lead, by_rate, mixed
        cdef Py_ssize_t i, ld = block.ld
        for i in range(block.rows.count):
            z = (block.rows.t[i] - block.shared[0]) / sigma
            w, lead = M_SQRT1_2 * (rate * sigma - z), sigma * (rate * sigma - z)
            bell = exp(-0.5 * z * z) if z * z < 600 else 0
            if w > 0:
                f = 0.5 * bell * erfcx(w) if bell else 0
            else:
                f = 0.5 * exp(rate * (lead - 0.5 * rate * variance)) * (erfc(w) if w > -6 else 2)
            block.columns[i] = f
            if not block.first:
                continue
            n = bell / (sigma * sqrt(2 * M_PI))
            f1 = n - rate * f
            f2 = -n * z / sigma - rate * f1
            by_rate = lead * f - variance * n
            block.first[i], block.first[ld + i], block.first[2 * ld + i] = by_rate, -f1, sigma * f2
            if not block.second:
                continue
            f3 = n * (z * z - 1) / variance - rate * f2
            f4 = n * z * (3 - z * z) / (variance * sigma) - rate * f3
            mixed = f + rate * by_rate
            block.second[i] = variance * f + lead * by_rate
            block.second[ld + i] = mixed
            block.second[2 * ld + i] = sigma * (rate * mixed - f1)
            block.second[3 * ld + i] = f2
            block.second[4 * ld + i] = -sigma * f3
            block.second[5 * ld + i] = f2 + variance * f4
        return 0
