cimport cython

from sklearn_varpro._kernels.workspace cimport Workspace
from sklearn_varpro.bases._model cimport Model, State


@cython.final
cdef class Reader(Workspace):
    cdef readonly Model model
    cdef State state
    cdef int size
    cdef double* map
    cdef double* row
    cdef double* buffer

    cdef int open(self, const int[::1] kinds, const double[::1] values) except -1 nogil
    cdef bint export(
        self, const double* values, double scale, const double* root, int ld, const int* unknown,
        double* params, double* stderr, double* user_root,
    ) noexcept nogil
    cdef double finish_row(self, double factor, double* out) noexcept nogil
    cdef object planes(self, const double* x, int depth)
