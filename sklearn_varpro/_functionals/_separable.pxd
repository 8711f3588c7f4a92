cimport cython

from sklearn_varpro.bases._model cimport Model, State
from sklearn_varpro._functionals._amplitudes cimport Amplitudes
from sklearn_varpro._functionals._curves cimport Curves
from sklearn_varpro._functionals._functional cimport Functional


@cython.final
cdef class Separable(Functional):
    cdef Model model
    cdef Curves curves
    cdef Amplitudes amplitudes
    cdef object cancelled
    cdef public bint full_jacobian
    cdef public int pinned
    cdef bint by_gram
    cdef int m, depth
    cdef double cost_now, rss, error, work, next_check
    cdef double* x
    cdef double* T
    cdef double* norms
    cdef double* V
    cdef double* U
    cdef double* planes

    cdef void arrange(self, const State* state) noexcept nogil
    cdef int check_interrupt(self) except -1 nogil
    cdef int load_block(self, int curve, Py_ssize_t start, int depth) except -1 nogil
    cdef int factor_by_gram(self, int curve, int depth) except -1 nogil
    cdef int factor_by_householder(self, int curve, int depth) except -1 nogil
    cdef void absorb_complex(self, int planes, Py_ssize_t rows) noexcept nogil
    cdef double solve_amplitudes(self, int curve) noexcept nogil
    cdef int project(self, int curve, int depth) except -1 nogil
    cdef void differentiate(self) noexcept nogil
    cdef void add_jacobian(self) noexcept nogil
    cdef void add_hessian(self) noexcept nogil
    cdef double evaluate(self, const double* x, int depth) except? -1 nogil
    cdef int fitted(self, int curve, double* out) except -1 nogil
