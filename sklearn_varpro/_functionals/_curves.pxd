cimport cython

from sklearn_varpro._kernels.workspace cimport Workspace
from sklearn_varpro.bases._model cimport Model


@cython.final
cdef class Curves(Workspace):
    cdef Model model
    cdef object whiten
    cdef int count, capacity
    cdef bint weighted, whitened
    cdef Py_ssize_t version
    cdef double* y
    cdef double* weights
    cdef double* energy
    cdef double scale, weight_scale, total_energy, constant
    cdef double n_curves, n_points, n_observed, n_distinct

    cdef int load(
        self, const double* y, const double* weights, Py_ssize_t weight_stride, int count
    ) except -1 nogil
    cdef double split(self, int curve, const double* y) noexcept nogil
    cdef int set_weights(self, const double* weights, Py_ssize_t stride) except -1 nogil
    cdef int measure(self) except -1 nogil
    cdef double* values(self, int curve) noexcept nogil
    cdef double* root_weights(self, int curve) noexcept nogil
    cdef void fetch(self, int curve, Py_ssize_t start, double* planes) noexcept nogil
    cdef int weigh(self, int curve, Py_ssize_t start, double* planes, int count) except -1 nogil
    cdef int call_whiten(self, double* planes, int count) except -1 nogil
    cdef void account(self, const double* merged) noexcept nogil
