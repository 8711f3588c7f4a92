cimport cython

from sklearn_varpro._kernels.workspace cimport Workspace
from sklearn_varpro._solvers._status cimport Status
from sklearn_varpro.bases._model cimport Model
from sklearn_varpro._functionals._separable cimport Separable


@cython.final
cdef class Covariance(Workspace):
    cdef Separable f
    cdef Model model
    cdef int k
    cdef Status common_status, status
    cdef double* nonlinear
    cdef double* linear
    cdef double* triangle
    cdef double* planes
    cdef double* scale
    cdef int* held
    cdef int* unknown

    cdef int count_free(self) noexcept nogil
    cdef void invert_nonlinear(self, double sigma) noexcept nogil
    cdef void find_runaways(self) noexcept nogil
    cdef void spread_dependence(self) noexcept nogil
    cdef void write_root(self, double sigma, double* root, int ld) noexcept nogil
    cdef void inspect_terms(self, const double* root, int ld) noexcept nogil
