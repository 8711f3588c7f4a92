from sklearn_varpro._kernels.workspace cimport Workspace


cdef class Functional(Workspace):
    cdef int n, capacity
    cdef readonly Py_ssize_t n_evals
    cdef double rounding
    cdef double* triangle
    cdef double* hessian
    cdef double* lower
    cdef double* upper

    cdef int make_room(self, int capacity) except -1
    cdef double value(self, const double* x) except? -1 nogil
    cdef int linearize(self) except -1 nogil
    cdef int add_curvature(self) except -1 nogil
    cdef void scales(self, const double* x, double* out) noexcept nogil
    cdef int sharpen(self, bint on) except -1 nogil
