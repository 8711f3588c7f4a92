"""Peaks of unit height: Gaussian, Lorentzian and Voigt."""

from libc.math cimport M_PI, M_SQRT1_2, sqrt
from scipy.special.cython_special cimport wofz

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro.bases._term cimport Block, Term


cdef class PeakTerm(Term):
    """g(z) with z = (t - center) / width, for g = exp(-z**2 / 2) or 1 / (1 + z**2)."""

    cdef bint gaussian

    def __init__(self, parameters, bint is_complex, bint gaussian):
        Term.__init__(self, parameters, is_complex)
        self.is_peak, self.gaussian = True, gaussian
        self.declare(1, 2, 3, False)
        self.connect(1, [(0, 0, 0, 0, 1), (1, 0, 0, 1, 1)])
        self.connect(2, [(0, 0, 0, 0, 1), (0, 1, 0, 1, 1), (1, 1, 0, 2, 1)])

    cdef int fill(self, const double* p, const Block* block) except -1 nogil:
        cdef double gain = 1 / p[1], z, g, slope, bend
        cdef Py_ssize_t i, ld = block.ld
        simd.peak(&block.rows, self.gaussian, p[0], p[1], block.columns, block.first,
                  block.first + ld if block.first else NULL)
        for i in range(block.rows.count if block.second else 0):
            z, g = (block.rows.t[i] - p[0]) * gain, block.columns[i]
            slope = gain * block.first[i]
            bend = gain * gain * ((z * z - 1) * g if self.gaussian else (6 * z * z - 2) * g * g * g)
            block.second[i] = bend
            block.second[ld + i] = z * bend - slope
            block.second[2 * ld + i] = z * (z * bend - 2 * slope)
        return 0

    cdef void scales(self, const double* p, double* out) noexcept nogil:
        out[0], out[1] = p[1], 0.7 * p[1]


cdef inline void faddeeva(double complex z, double complex* w) noexcept nogil:
    """The Faddeeva function and its first two derivatives.

    Far out their recurrence cancels, and the asymptotic series takes over.
    """
    cdef double complex term, inverse
    cdef int k
    w[0] = wofz(z)
    if z.real * z.real + z.imag * z.imag < 400:
        w[1] = 2j / sqrt(M_PI) - 2 * z * w[0]
        w[2] = -2 * (w[0] + z * w[1])
        return
    inverse = 1 / z
    term = 1j / sqrt(M_PI) * inverse
    w[1] = w[2] = 0
    for k in range(1, 17, 2):
        w[1] = w[1] - k * term * inverse
        w[2] = w[2] + k * (k + 1) * term * inverse * inverse
        term = term * 0.5 * k * inverse * inverse


cdef inline void voigt(double offset, const double* p, double* out) noexcept nogil:
    """Re w(z) / sigma, proportional to the profile of unit area, and its nine derivatives."""
    cdef double s = 1 / p[1], a = M_SQRT1_2 * s
    cdef double complex z = a * (offset + 1j * p[2])
    cdef double complex w[3]
    faddeeva(z, w)
    cdef double complex mixed = s * s * a * (2 * w[1] + z * w[2])
    out[0] = s * w[0].real
    out[1], out[3] = -s * a * w[1].real, -s * a * w[1].imag
    out[2] = -s * s * (w[0] + z * w[1]).real
    out[4], out[6] = s * a * a * w[2].real, s * a * a * w[2].imag
    out[5], out[8] = mixed.real, mixed.imag
    out[7] = s * s * s * (2 * w[0] + z * (4 * w[1] + z * w[2])).real
    out[9] = -out[4]


cdef class VoigtTerm(Term):
    """A Gaussian of deviation sigma convolved with a Lorentzian of half width gamma.

    The column has constant area, which keeps its derivatives simple; the coefficient is
    converted to a height when it is reported.
    """

    def __init__(self, parameters, bint is_complex):
        Term.__init__(self, parameters, is_complex)
        self.is_peak = True
        self.declare(1, 3, 6, False)
        pairs = [(i, j) for i in range(3) for j in range(i, 3)]
        self.connect(1, [(i, 0, 0, i, 1) for i in range(3)])
        self.connect(2, [(i, j, 0, plane, 1) for plane, (i, j) in enumerate(pairs)])

    cdef int fill(self, const double* p, const Block* block) except -1 nogil:
        cdef double values[10]
        cdef Py_ssize_t i
        cdef int k
        for i in range(block.rows.count):
            voigt(block.rows.t[i] - p[0], p, values)
            block.columns[i] = values[0]
            for k in range(3 if block.first else 0):
                block.first[k * block.ld + i] = values[1 + k]
            for k in range(6 if block.second else 0):
                block.second[k * block.ld + i] = values[4 + k]
        return 0

    cdef void scales(self, const double* p, double* out) noexcept nogil:
        out[0] = p[1] + p[2]
        out[1] = out[2] = 0.7 * out[0]

    cdef void coefficient_map(self, const double* p, const double* c, double* out) noexcept nogil:
        cdef double height[10]
        cdef int i, k, n = self.n_columns
        voigt(0, p, height)
        Term.coefficient_map(self, p, c, out)
        for i in range(n):
            out[i * (n + 3) + i] = height[0]
            for k in range(1, 3):
                out[i * (n + 3) + n + k] = c[i] * height[1 + k]
