from sklearn_varpro._kernels.workspace cimport Workspace


cdef struct Residual:
    const double* t         # ascending, from 0 to 1
    Py_ssize_t n
    const double* real      # the residual times its weight
    const double* imaginary  # or NULL
    const double* weights   # their square roots, or NULL


cdef class Guess(Workspace):
    cdef int n_params, n_table, n_proposals
    cdef public double fringe
    cdef double* table

    cdef int propose(self, const Residual* residual, double* out) except -1 nogil
