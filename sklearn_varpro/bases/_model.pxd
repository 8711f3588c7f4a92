cimport cython

from sklearn_varpro._kernels.workspace cimport Workspace
from sklearn_varpro.bases._term cimport Block, Link, Term


cdef struct State:
    # A choice of terms and their nonlinear parameters, one term after another.
    int count
    int n_params
    int* kinds
    double* x
    double cost


cdef struct Place:
    # Where a term's entries begin; one past the last term, the totals.
    int param
    int column
    int first
    int second


@cython.final
cdef class Model(Workspace):
    cdef readonly tuple terms
    cdef void** kinds
    cdef int n_kinds, width
    cdef readonly int max_terms, max_params, max_columns
    cdef int max_planes, max_depth
    cdef readonly bint has_offset
    cdef bint opaque

    cdef Py_ssize_t n, rows, block_rows, ld
    cdef double* t
    cdef double step, gain
    cdef double* planes
    cdef double* scratch
    cdef int kept

    cdef int count, n_constant
    cdef int* chosen
    cdef Place* places
    cdef Place total
    cdef Link* links[2]
    cdef int n_links[2]

    cdef int allocate(self, State* state) except -1
    cdef void copy_state(self, State* to, const State* source) noexcept nogil
    cdef void append(self, State* state, int kind, const double* p) noexcept nogil
    cdef void remove(self, State* state, int index) noexcept nogil
    cdef int start_of(self, const State* state, int index) noexcept nogil
    cdef int read(self, State* state, const int* kinds, int count, const double* x) except -1 nogil
    cdef void arrange(self, const State* state) noexcept nogil
    cdef void relocate_links(self, int depth) noexcept nogil
    cdef int n_planes(self, int depth) noexcept nogil
    cdef Block block(self, Py_ssize_t start, const double* x) noexcept nogil
    cdef int fill_term(self, Term term, const double* p, Block block) except -1 nogil
    cdef int fill(self, const double* x, Py_ssize_t start, int depth) except -1 nogil
    cdef int signal(self, const double* x, const double* c, double* out) except -1 nogil
