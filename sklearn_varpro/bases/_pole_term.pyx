"""The term exp((-rate + 2 pi i frequency) t), in its real and complex forms."""

cimport cython
from libc.math cimport M_PI, cos, exp, fabs, remainder, sin, sqrt

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro.bases._term cimport Block, Term

cdef double TURN = 2 * M_PI


@cython.final
cdef class PoleTerm(Term):
    """One pole. Its rate and its frequency are each a parameter (None) or a given number.

    A given frequency of zero makes a decay. With real data any other makes a cosine and a
    sine, or the cosine alone if `alternating`: at the Nyquist frequency the sine vanishes.
    A growing term is anchored at t = `end` rather than 0, so that no column overflows.
    Coefficients are reported at t = `origin`. Frequencies `period` apart are aliases.
    """

    cdef int rate_at, frequency_at, n_planes
    cdef double given_rate, given_frequency, origin, end, period
    cdef bint alternating

    def __init__(self, parameters, bint is_complex, rate, frequency, *, double origin, double end,
                 double period=0, bint alternating=False):
        Term.__init__(self, parameters, is_complex)
        self.rate_at = 0 if rate is None else -1
        self.frequency_at = self.n_params - 1 if frequency is None else -1
        self.given_rate, self.given_frequency = rate or 0.0, frequency or 0.0
        self.origin, self.end, self.period, self.alternating = origin, end, period, alternating
        self.n_planes = 1 if frequency == 0 or alternating else 2
        self.is_pair = self.n_planes == 2 and not is_complex
        cdef int columns = 2 if self.is_pair else 1
        cdef int derivatives = columns if self.n_params else 0
        self.declare(columns, derivatives, derivatives, self.n_planes == 2)

        # Differentiating multiplies the complex exponential by t times one of these.
        slopes = [-1.0] * (rate is None) + [TURN * 1j] * (frequency is None)
        cdef list first = [], second = []
        for i, slope in enumerate(slopes):
            first += self.times(i, 0, slope)
            for j in range(i + 1):
                second += self.times(j, i, slope * slopes[j])
        self.connect(1, first)
        self.connect(2, second)

    cdef list times(self, int param, int other, double complex factor):
        """The links for a derivative that is `factor` times the derivative planes."""
        if not self.is_pair:
            return [(param, other, 0, 0, factor)]
        if factor.imag == 0:
            return [(param, other, 0, 0, factor.real), (param, other, 1, 1, factor.real)]
        return [(param, other, 0, 1, -factor.imag), (param, other, 1, 0, factor.imag)]

    cdef inline double rate(self, const double* p) noexcept nogil:
        return p[self.rate_at] if self.rate_at >= 0 else self.given_rate

    cdef inline double frequency(self, const double* p) noexcept nogil:
        return p[self.frequency_at] if self.frequency_at >= 0 else self.given_frequency

    cdef int fill(self, const double* p, const Block* block) except -1 nogil:
        cdef double rate = self.rate(p), anchor = self.end if rate < 0 else 0
        cdef double* imaginary = block.scratch if self.alternating else block.columns + block.ld
        cdef double* first = block.first if self.n_params else NULL
        cdef Py_ssize_t at, extent = self.n_planes * block.ld if first else 0
        if self.n_planes == 1 and not self.alternating:
            simd.decay(&block.rows, rate, anchor, block.columns, first)
        else:
            simd.oscillation(&block.rows, rate, self.frequency(p), anchor, block.columns, imaginary)
            for at from 0 <= at < extent by block.ld:
                simd.ramp(&block.rows, anchor, block.columns + at, first + at)
        for at from 0 <= at < (extent if block.second else 0) by block.ld:
            simd.ramp(&block.rows, anchor, first + at, block.second + at)
        return 0

    cdef void scales(self, const double* p, double* out) noexcept nogil:
        cdef double rate = self.rate(p), linewidth = sqrt(rate * rate + 4)
        if self.rate_at >= 0:
            out[self.rate_at] = linewidth
        if self.frequency_at >= 0:
            out[self.frequency_at] = linewidth / TURN

    cdef void tidy(self, double* p, bint unalias) noexcept nogil:
        cdef int i = self.frequency_at
        if i < 0:
            return
        cdef double frequency = remainder(p[i], self.period) if unalias and self.period else p[i]
        if self.is_pair:
            frequency = fabs(frequency)
        if self.lower[i] <= frequency <= self.upper[i]:
            p[i] = frequency

    cdef bint precedes(self, const double* p, Term other, const double* q) noexcept nogil:
        cdef double gap = (<PoleTerm> other).frequency(q) - self.frequency(p)
        return gap > 0 or (gap == 0 and self.rate(p) < (<PoleTerm> other).rate(q))

    cdef void coefficient_map(self, const double* p, const double* c, double* out) noexcept nogil:
        cdef double rate = self.rate(p), lag = self.origin - (self.end if rate < 0 else 0)
        cdef double size = exp(-rate * lag) if lag else 1, sense = -1 if self.is_pair else 1
        cdef double angle, re, im
        cdef int ld = self.n_columns + self.n_params
        if self.n_columns == 1:
            if self.alternating:    # the phase is that of the sample nearest the origin
                size *= 1 if cos(TURN * self.given_frequency * lag) >= 0 else -1
            out[0] = size
            if self.n_params:
                out[1] = -lag * size * c[0]
            return
        angle = sense * TURN * remainder(self.frequency(p) * lag, 1)
        out[0] = out[ld + 1] = size * cos(angle)
        out[ld] = size * sin(angle) if angle else 0
        out[1] = -out[ld]
        re, im = out[0] * c[0] + out[1] * c[1], out[ld] * c[0] + out[0] * c[1]
        if self.rate_at >= 0:
            out[2 + self.rate_at], out[ld + 2 + self.rate_at] = -lag * re, -lag * im
        if self.frequency_at >= 0:
            lag *= sense * TURN
            out[2 + self.frequency_at], out[ld + 2 + self.frequency_at] = -lag * im, lag * re
