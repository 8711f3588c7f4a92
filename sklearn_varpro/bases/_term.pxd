from sklearn_varpro._kernels.table cimport Rows
from sklearn_varpro._kernels.workspace cimport Workspace


cdef struct Block:
    # Where a term writes. `first` and `second` are NULL when derivatives are not wanted.
    Rows rows
    Py_ssize_t ld
    double* columns
    double* first
    double* second
    double* target          # y, from which a part with no coefficient is subtracted...
    double gain             # ...after multiplying it by this, as y has been
    double* scratch         # one plane
    const double* shared    # the parameters of the model's first nonlinear term


cdef struct Link:
    # The derivative of `column` by `param` (and `other`) includes `factor` times plane `source`.
    int param
    int other
    int column
    int source
    double factor


cdef enum:
    NO_COEFFICIENT = -1     # the `column` of a part that has none


cdef class Term(Workspace):
    cdef readonly int n_params, n_columns, n_first, n_second
    cdef public int family, size
    cdef public bint positive
    cdef bint is_complex, lifted, is_pair, whole_record, opaque, has_offset
    cdef bint is_peak   # its parameters are a centre and then widths
    cdef Link* links[2]
    cdef int n_links[2]
    cdef double* unit
    cdef double* shift
    cdef double* lower
    cdef double* upper
    cdef double* user_lower
    cdef double* user_upper
    cdef double* mix

    cdef int declare(self, int columns, int first, int second, bint complex_valued) except -1
    cdef int connect(self, int depth, list links) except -1
    cdef int fill(self, const double* p, const Block* block) except -1 nogil
    cdef void scales(self, const double* p, double* out) noexcept nogil
    cdef void tidy(self, double* p, bint unalias) noexcept nogil
    cdef bint precedes(self, const double* p, Term other, const double* q) noexcept nogil
    cdef int sharpen(self, bint on) except -1 nogil
    cdef void coefficient_map(self, const double* p, const double* c, double* out) noexcept nogil
    cdef double to_user(self, int i, double value) noexcept nogil
