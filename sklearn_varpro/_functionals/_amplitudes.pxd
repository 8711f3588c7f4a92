cimport cython

from sklearn_varpro._kernels.workspace cimport Workspace

cdef enum:
    IN_USE = 0
    DEPENDENT = 1
    AT_ZERO = 2


@cython.final
cdef class Amplitudes(Workspace):
    cdef int n, m, n_excluded
    cdef const double* full
    cdef const double* R
    cdef double* c
    cdef int* excluded
    cdef int* positive
    cdef double* reduced
    cdef double* planes
    cdef double* feasible

    cdef void find(self, const double* R, int m, int n, const double* norms) noexcept nogil
    cdef void refactor(self) noexcept nogil
    cdef void substitute(self) noexcept nogil
    cdef void drop_dependent(self, const double* norms) noexcept nogil
    cdef int most_wanted(self, const double* norms) noexcept nogil
    cdef bint retreat(self) noexcept nogil
    cdef void keep_positive(self, const double* norms) noexcept nogil
    cdef void minimize_norm(self) noexcept nogil
    cdef void null_vector(self, int j, double* out) noexcept nogil
