from sklearn_varpro._kernels.workspace cimport Workspace
from sklearn_varpro._solvers._status cimport Status
from sklearn_varpro._functionals._functional cimport Functional


cdef class Solver(Workspace):
    cdef Functional f
    cdef public double tol
    cdef public int max_iter
    cdef public bint cautious
    cdef readonly int n_iter
    cdef readonly double cost
    cdef readonly Status status
    cdef int n
    cdef bint current
    cdef double radius, hope, rounding, reference
    cdef double* R
    cdef double* z
    cdef double* gradient
    cdef double* scale
    cdef double* sensitivity
    cdef double* step
    cdef double* trial
    cdef double* triangle
    cdef double* planes
    cdef int* frozen

    cdef int minimize(self, double* x) except -1 nogil
    cdef int begin(self, double* x) except -1 nogil
    cdef int restore(self, const double* x) except -1 nogil
    cdef void choose_scales(self, const double* x) noexcept nogil
    cdef int adopt_model(self, const double* x) except -1 nogil
    cdef bint is_stationary(self, double previous_hope) noexcept nogil
    cdef double try_step(self, const double* x) noexcept nogil
    cdef int advance(self, double* x) except -1 nogil
    cdef Status judge(self) noexcept nogil
    cdef int reshape(self) except -1 nogil
    cdef void direction(self) noexcept nogil
    cdef void resize(self, double length, double ratio) noexcept nogil
    cdef int sharpen(self, const double* x) except -1 nogil
