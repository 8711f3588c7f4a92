from sklearn_varpro._kernels.workspace cimport Workspace
from sklearn_varpro._solvers._solver cimport Solver
from sklearn_varpro.bases._model cimport State
from sklearn_varpro._functionals._curves cimport Curves
from sklearn_varpro._functionals._separable cimport Separable


cdef class Loss(Workspace):
    cdef Separable f
    cdef Curves curves
    cdef int width
    cdef bint guessing
    cdef Py_ssize_t rows, size
    cdef public double given_scale
    cdef double scale, kept_scale
    cdef double* kept
    cdef double* y
    cdef double* prior
    cdef double* mean
    cdef double* accepted
    cdef double* buffer

    cdef Py_ssize_t position(self, Py_ssize_t sample) noexcept nogil
    cdef double deviation(self, Py_ssize_t sample) noexcept nogil
    cdef int adopt(self) except -1 nogil
    cdef void remember(self) noexcept nogil
    cdef int recall(self) except -1 nogil
    cdef int compare(self, Solver solver, State* state) except -1 nogil
    cdef int refresh(self) except -1 nogil
    cdef int reweight(self, double caution) except -1 nogil
    cdef int minimize(self, Solver solver, State* state, bint rescale) except -1 nogil
    cdef double rss(self, int curve) noexcept nogil
    cdef void first_guess(self) noexcept nogil
    cdef void estimate_scale(self, int n_params) noexcept nogil
    cdef double weight(self, Py_ssize_t sample) noexcept nogil
    cdef double misfit(self) noexcept nogil
    cdef double evidence(self) noexcept nogil
    cdef int prepare_errors(self) except -1 nogil
    cdef double variance(self, int n_params) noexcept nogil
    cdef double noise(self) noexcept nogil
