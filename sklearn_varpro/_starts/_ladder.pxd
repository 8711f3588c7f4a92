from sklearn_varpro._kernels.workspace cimport Workspace
from sklearn_varpro._solvers._solver cimport Solver
from sklearn_varpro._starts._scanner cimport Picks, Scanner
from sklearn_varpro.bases._model cimport Model, State
from sklearn_varpro._functionals._separable cimport Separable


cdef class Ladder(Workspace):
    cdef Separable f
    cdef Model model
    cdef Solver solver
    cdef Scanner scanner
    cdef object advisor
    cdef bint advised, advice_only
    cdef int* sizes
    cdef int n_given, widest
    cdef double resolution
    cdef double work_limit
    cdef State trial
    cdef Picks picks

    cdef double floor(self) noexcept nogil
    cdef bint is_spent(self) noexcept nogil
    cdef int order_of(self, const State* state) noexcept nogil
    cdef bint has_room(self, const State* state, int kind, int copies) noexcept nogil
    cdef int refine(self, State* state, bint closely) except -1 nogil
    cdef int attempt(self, State* best, bint closely) except -1 nogil
    cdef int grow(self, const State* base, int kind, State* best, bint closely) except -1 nogil
    cdef int climb(self, State* rungs, int k, bint closely) except -1 nogil
    cdef int consult(self, const State* base, int order, State* best) except -1 nogil
