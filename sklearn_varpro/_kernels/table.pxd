"""The table of vector kernels. Each is documented where it is written, in the `.pxi` files.

A *plane* is a run of doubles, one for each row; planes of a block lie `ld` apart. Complex data
are a real plane followed by an imaginary one. Row counts are multiples of PAD.
"""

cdef enum:
    PAD = 8


cdef struct Rows:
    const double* t     # the times of these rows, ascending
    Py_ssize_t count
    double step         # the spacing of the times if it is even, else 0


cdef enum SweepKind:
    FACTORISE
    REFLECT_UP
    REFLECT_DOWN
    SUBSTITUTE_DOWN
    SUBSTITUTE_UP


cdef struct Sweep:
    SweepKind kind
    Py_ssize_t order        # M
    Py_ssize_t steps        # N - M
    const double* source    # rows of `width` doubles, `stride` apart; NULL for zeros
    Py_ssize_t stride
    double* target          # such rows, one after another
    Py_ssize_t width
    double* window          # M + 2 rows, `ld` apart and padded with zeros
    Py_ssize_t ld
    double gain             # multiplies what an upward sweep writes


cdef struct Kernels:
    void (*sweep)(const Sweep*, bint, void*, void*) noexcept nogil
    void (*correlate)(
        const void*, bint, Py_ssize_t, const double*, Py_ssize_t, double*, Py_ssize_t
    ) noexcept nogil
    void (*mix)(
        const void*, bint, Py_ssize_t, Py_ssize_t, const double*, Py_ssize_t, double*
    ) noexcept nogil
    double (*dot)(const double*, const double*, Py_ssize_t) noexcept nogil
    void (*axpy)(double, const double*, double*, Py_ssize_t) noexcept nogil
    void (*multiply)(const double*, const double*, double*, Py_ssize_t) noexcept nogil
    double (*largest)(const double*, Py_ssize_t) noexcept nogil
    void (*gram)(const double*, int, Py_ssize_t, Py_ssize_t, double*, int) noexcept nogil
    void (*cross)(
        const double*, int, const double*, int, Py_ssize_t, Py_ssize_t, double*, int
    ) noexcept nogil
    void (*householder)(double*, int, double*, Py_ssize_t, Py_ssize_t) noexcept nogil
    void (*decay)(const Rows*, double, double, double*, double*) noexcept nogil
    void (*oscillation)(const Rows*, double, double, double, double*, double*) noexcept nogil
    void (*ramp)(const Rows*, double, const double*, double*) noexcept nogil
    void (*peak)(const Rows*, bint, double, double, double*, double*, double*) noexcept nogil
    void (*fft)(double*, double*, Py_ssize_t, const double*, const double*) noexcept nogil


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    return (count + PAD - 1) // PAD * PAD
