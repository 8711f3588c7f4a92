# The body of every variant module: the kernels, and a capsule that holds their table.

from cpython.pycapsule cimport PyCapsule_New
from libc.math cimport INFINITY, M_LOG2E, M_PI, copysign, fabs, sqrt

from sklearn_varpro._kernels.scalar cimport conjugate, real_part, scalar
from sklearn_varpro._kernels.simd cimport *
from sklearn_varpro._kernels.table cimport *

include "interleaved.pxi"
include "banded.pxi"
include "structured.pxi"
include "products.pxi"
include "columns.pxi"
include "fourier.pxi"

cdef Kernels kernels = Kernels(
    sweep=sweep,
    correlate=correlate,
    mix=mix,
    dot=dot,
    axpy=axpy,
    multiply=multiply,
    largest=largest,
    gram=gram,
    cross=cross,
    householder=householder,
    decay=decay,
    oscillation=oscillation,
    ramp=ramp,
    peak=peak,
    fft=fft,
)
table = PyCapsule_New(&kernels, "kernels", NULL)
