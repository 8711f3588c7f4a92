"""Drive the sweeps of `_kernels/banded.pxi` over NumPy arrays.

Operands are C-ordered and seen as doubles, so a complex column counts as two.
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

    cdef void fill(self, const double* rows, Py_ssize_t count) noexcept nogil:
        """Start the window with these rows, and zeros after them."""
        cdef Sweep* s = &self.plan
        cdef Py_ssize_t j
        memset(s.window, 0, (s.order + 2) * s.ld * sizeof(double))
        for j in range(count):
            memcpy(s.window + j * s.ld, rows + j * s.width, s.width * sizeof(double))

    cdef void drain(self, double* rows) noexcept nogil:
        """Write out the M rows left in the window."""
        cdef Sweep* s = &self.plan
        cdef Py_ssize_t j, c
        for j in range(s.order):
            for c in range(s.width):
                rows[j * s.width + c] = s.gain * s.window[j * s.ld + c]

    cdef void run(
        self, SweepKind kind, const double* source, double* target, double gain
    ) noexcept nogil:
        self.plan.kind, self.plan.gain = kind, gain
        self.plan.source, self.plan.target = source, target
        simd.sweep(
            &self.plan, self.is_complex, <void*> &self.reflectors[0, 0], <void*> &self.band[0, 0]
        )

    def factorise(self, const double[:, ::1] corner):
        """Fill the factors, given the leading M + 1 rows and columns of B'."""
        with nogil:
            self.fill(&corner[0, 0], self.plan.order + 1)
            self.run(FACTORISE, NULL, NULL, 1)

    def apply(self, const double[:, ::1] head, const double[:, ::1] tail, double[:, ::1] out):
        """out = V [head; tail], where a head of None is zero."""
        cdef const double* source = NULL if head is None else &head[0, 0]
        with nogil:
            self.fill(&tail[0, 0] if self.plan.order else NULL, self.plan.order)
            self.run(REFLECT_UP, source, &out[0, 0], 1)
            self.drain(&out[0, 0])

    def apply_adjoint(self, const double[:, ::1] x, double[:, ::1] out):
        """out = V' x."""
        with nogil:
            self.fill(&x[0, 0], self.plan.order)
            self.run(REFLECT_DOWN, &x[0, 0], &out[0, 0], 1)
            self.drain(&out[0, 0] + self.plan.steps * self.plan.width)

    def solve(self, const double[:, ::1] b, double gain, double[:, ::1] out):
        """out = gain V [inv(R) b; 0]."""
        with nogil:
            self.fill(NULL, 0)
            self.run(SUBSTITUTE_DOWN, &b[0, 0], &out[0, 0], 1)
            self.fill(NULL, 0)
            self.run(REFLECT_UP, &out[0, 0], &out[0, 0], gain)
            self.drain(&out[0, 0])

    def solve_adjoint(self, const double[:, ::1] x, double gain, double[:, ::1] out):
        """out = gain [inv(R') 0] V' x."""
        with nogil:
            self.fill(&x[0, 0], self.plan.order)
            self.run(REFLECT_DOWN, &x[0, 0], &out[0, 0], 1)
            self.fill(NULL, 0)
            self.run(SUBSTITUTE_UP, &out[0, 0], &out[0, 0], gain)
