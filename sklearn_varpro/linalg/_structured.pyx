"""Compiled products with structured matrices."""

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.scalar cimport scalar


def correlate(const scalar[::1] taps, const double[:, ::1] x, double[:, ::1] out):
    """out[i] = the sum of taps[j] x[i + j], for rows seen as doubles."""
    with nogil:
        simd.correlate(
            &taps[0], scalar is not double, taps.shape[0], &x[0, 0], x.shape[1], &out[0, 0],
            out.shape[0] * out.shape[1],
        )
