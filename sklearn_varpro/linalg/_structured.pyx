"""Compiled passes over NumPy arrays, seen as doubles."""

from libc.math cimport isfinite

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.scalar cimport scalar
from sklearn_varpro._kernels.table cimport PAD

ROW_MULTIPLE = 2 * PAD


def correlate(const scalar[::1] taps, const double[:, ::1] x, double[:, ::1] out):
    """out[i] = the sum of taps[j] x[i + j]."""
    with nogil:
        simd.correlate(
            &taps[0], scalar is not double, taps.shape[0], &x[0, 0], x.shape[1], &out[0, 0],
            out.shape[0] * out.shape[1],
        )


def mix(const scalar[:, ::1] a, const double[:, ::1] b, double[:, ::1] out):
    """out = a b, where the rows of b are a multiple of ROW_MULTIPLE long."""
    with nogil:
        simd.mix(
            &a[0, 0], scalar is not double, a.shape[0], a.shape[1], &b[0, 0], b.shape[1],
            &out[0, 0],
        )


def fill_powers(const scalar[::1] z, scalar[:, ::1] out):
    """out[j, i] = z[j] to the power i."""
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(out.shape[1]):
            for j in range(out.shape[0]):
                out[j, i] = out[j, i - 1] * z[j] if i else 1


def has_finite_norm(const double[::1] x):
    """Whether the sum of squares is finite, which is the quickest proof that every entry is."""
    cdef Py_ssize_t whole = x.shape[0] // PAD * PAD, i
    cdef double total
    with nogil:
        total = simd.dot(&x[0], &x[0], whole)
        for i in range(whole, x.shape[0]):
            total += x[i] * x[i]
    return isfinite(total) != 0
