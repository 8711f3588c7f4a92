cimport cython

from sklearn_varpro._kernels.workspace cimport Workspace
from sklearn_varpro.bases._guess cimport Guess
from sklearn_varpro.bases._model cimport Model, State
from sklearn_varpro.bases._term cimport Term
from sklearn_varpro._functionals._separable cimport Separable

cdef enum:
    MAX_PICKS = 8


cdef struct Picks:
    # The best distinct candidates of a scan, best first, and the cost without any of them.
    int count
    int width
    double base
    double gains[MAX_PICKS]
    double* params


@cython.final
cdef class Scanner(Workspace):
    cdef Separable f
    cdef Model model
    cdef tuple guesses
    cdef void** guess
    cdef int depth, n_spanned, n_candidates, widest, cached_kind
    cdef Py_ssize_t cached_version
    cdef bint cached_pairs
    cdef double* candidates
    cdef double* gains
    cdef double* planes
    cdef double* cross
    cdef double* own
    cdef double* mutual
    cdef double* pair_gains
    cdef double* residual
    cdef double* scale
    cdef int* ranking
    cdef State extended

    cdef int allocate(self, Picks* picks) except -1
    cdef double distance(self, Term term, const double* p, const double* q) noexcept nogil
    cdef int prepare(self, const State* state, int kind, int depth, Picks* picks) except -1 nogil
    cdef int gather(self, const State* state, int kind, Guess guess) except -1 nogil
    cdef int propose(self, int curve, Guess guess) except -1 nogil
    cdef void add_neighbours(self, const State* state, int kind) noexcept nogil
    cdef int correlate(self, int curve, int kind, Term term, bint pairs) except -1 nogil
    cdef void project_candidate(self, double* row) noexcept nogil
    cdef void add_gains(self, Term term) noexcept nogil
    cdef void add_pair_gains(self, Term term) noexcept nogil
    cdef int try_each(self, const State* state, int kind, double base) except -1 nogil
    cdef void pick(self, Term term, Picks* picks) noexcept nogil
    cdef void pick_pairs(self, Picks* picks) noexcept nogil
    cdef int scan(self, const State* state, int kind, int depth, Picks* picks) except -1 nogil
    cdef bint scans_pairs(self, int kind) noexcept nogil
    cdef int scan_pairs(self, const State* state, int kind, Picks* picks) except -1 nogil
    cdef int next_strongest(self, int previous) noexcept nogil
