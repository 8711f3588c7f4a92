"""Drive the sweeps of `_kernels/banded.pxi` over NumPy arrays.

Operands are seen as rows of doubles, so a complex column counts as two. The rows of a source may
overlap, as the shifts of one vector do, and a target may be its own source.
"""

import numpy as np

from libc.string cimport memcpy, memset

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.table cimport (
    FACTORISE, REFLECT_DOWN, REFLECT_UP, SUBSTITUTE_DOWN, SUBSTITUTE_UP, Sweep, SweepKind, padded,
)
from sklearn_varpro._kernels.workspace cimport Workspace


cdef class Sweeper(Workspace):
    """A window on the factors, for operands of a given width. Each caller makes its own."""

    cdef const double[:, ::1] reflectors, band
    cdef bint is_complex
    cdef Sweep plan

    def __init__(self, reflectors, band, Py_ssize_t width):
        self.reflectors, self.band = reflectors.view(np.float64), band.view(np.float64)
        self.is_complex = band.dtype.kind == "c"
        self.plan.steps, self.plan.order = band.shape[0], band.shape[1] - 1
        self.plan.width, self.plan.ld = width, padded(width)
        self.plan.window = self.doubles((self.plan.order + 2) * self.plan.ld)

    cdef void begin(self, const double[:, :] rows, Py_ssize_t count) noexcept nogil:
        """Start the window with so many of these rows, and zeros after them."""
        cdef Sweep* s = &self.plan
        cdef Py_ssize_t j
        memset(s.window, 0, (s.order + 2) * s.ld * sizeof(double))
        for j in range(count):
            memcpy(s.window + j * s.ld, &rows[j, 0], s.width * sizeof(double))

    cdef void drain(self, double* rows) noexcept nogil:
        """Write out the M rows left in the window."""
        cdef Sweep* s = &self.plan
        cdef Py_ssize_t j, c
        for j in range(s.order):
            for c in range(s.width):
                rows[j * s.width + c] = s.gain * s.window[j * s.ld + c]

    cdef void run(
        self, SweepKind kind, const double[:, :] source, double* target, double gain
    ) noexcept nogil:
        self.plan.kind, self.plan.gain, self.plan.target = kind, gain, target
        self.plan.source = NULL
        if source is not None:
            self.plan.source, self.plan.stride = &source[0, 0], source.strides[0] // sizeof(double)
        simd.sweep(
            &self.plan, self.is_complex, <void*> &self.reflectors[0, 0], <void*> &self.band[0, 0]
        )

    def factorise(self, const double[:, :] corner):
        """Fill the factors, given the leading M + 1 rows and columns of B'."""
        with nogil:
            self.begin(corner, self.plan.order + 1)
            self.run(FACTORISE, corner, NULL, 1)

    def apply(self, const double[:, :] head, const double[:, :] tail, double[:, ::1] out,
              double gain=1):
        """out = gain V [head; tail], where a head of None is zero."""
        with nogil:
            self.begin(tail, self.plan.order)
            self.run(REFLECT_UP, head, &out[0, 0], gain)
            self.drain(&out[0, 0])

    def apply_adjoint(self, const double[:, :] x, double[:, ::1] out):
        """out = V' x, or only its first N - M rows if there is no room for more."""
        with nogil:
            self.begin(x, self.plan.order)
            self.run(REFLECT_DOWN, x, &out[0, 0], 1)
            if out.shape[0] > self.plan.steps:
                self.drain(&out[self.plan.steps, 0])

    def substitute(self, const double[:, :] b, double[:, ::1] out):
        """out = inverse(R) b."""
        with nogil:
            self.begin(b, 0)
            self.run(SUBSTITUTE_DOWN, b, &out[0, 0], 1)

    def substitute_adjoint(self, const double[:, :] b, double gain, double[:, ::1] out):
        """out = gain inverse(R') b."""
        with nogil:
            self.begin(b, 0)
            self.run(SUBSTITUTE_UP, b, &out[0, 0], gain)
