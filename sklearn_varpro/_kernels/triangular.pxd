"""Small upper triangular matrices, stored by rows that lie `ld` apart."""

from libc.math cimport sqrt
from libc.string cimport memset

from sklearn_varpro._kernels.table cimport Kernels, padded


cdef inline void clear(double* x, Py_ssize_t n) noexcept nogil:
    memset(x, 0, n * sizeof(double))


cdef inline void assign(double* to, const double* source, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        to[i] = source[i]


cdef inline double inner(const double* a, const double* b, int n) noexcept nogil:
    cdef double total = 0
    cdef int i
    for i in range(n):
        total += a[i] * b[i]
    return total


cdef inline double column_dot(
    const double* a, const double* b, int ld, int start, int stop
) noexcept nogil:
    """The product of two columns, given by their first entries, over a range of rows."""
    cdef double total = 0
    cdef int i
    for i in range(start, stop):
        total += a[i * ld] * b[i * ld]
    return total


cdef inline void solve(const double* R, int ld, int n, double* x) noexcept nogil:
    """x = inverse(R) x."""
    cdef int i
    for i in range(n - 1, -1, -1):
        x[i] = (x[i] - inner(R + i * ld + i + 1, x + i + 1, n - i - 1)) * (1 / R[i * ld + i])


cdef inline void solve_transposed(const double* R, int ld, int n, double* x) noexcept nogil:
    """x = inverse(R') x."""
    cdef double pivot
    cdef int i, j
    for i in range(n):
        pivot = x[i] = x[i] * (1 / R[i * ld + i])
        for j in range(i + 1, n):
            x[j] -= pivot * R[i * ld + j]


cdef inline void invert(const double* R, int ld, int n, double* out) noexcept nogil:
    """Write the n-by-n inverse of R, with its zeros, to `out`."""
    cdef double gain, entry
    cdef int i, j, k
    for i in range(n - 1, -1, -1):
        gain = 1 / R[i * ld + i]
        clear(out + i * n, n)
        out[i * n + i] = gain
        for j in range(i + 1, n):
            entry = gain * R[i * ld + j]
            for k in range(j, n):
                out[i * n + k] -= entry * out[j * n + k]


cdef inline bint cholesky(
    double* A, int ld, int n, int columns, const double* diagonal, double floor
) noexcept nogil:
    """Eliminate the first n of `columns` columns of a symmetric matrix, in place.

    Fails at a pivot that is not above `floor` times the matching entry of `diagonal`.
    """
    cdef double* row
    cdef double entry, gain, root
    cdef int i, j, k
    for i in range(n):
        row = A + i * ld
        if not row[i] > floor * diagonal[i]:
            return False
        gain = 1 / row[i]
        root = sqrt(gain)
        for j in range(i + 1, columns):
            entry = gain * row[j]
            for k in range(j, columns):
                A[j * ld + k] -= entry * row[k]
        for j in range(i, columns):
            row[j] *= root
    return True


cdef inline void exclude(
    const Kernels* simd, const double* R, int m, const int* excluded, int n,
    double* out, double* planes,
) noexcept nogil:
    """Factor the m-by-m R again without those of its first n columns that are `excluded`.

    They are replaced by unit vectors orthogonal to all else, so indices keep their meaning
    and a solve returns zero for them. `planes` has room for m planes of m rows.
    """
    cdef Py_ssize_t rows = padded(m)
    cdef int i, j
    clear(planes, m * rows)
    for j in range(m):
        if not (j < n and excluded[j]):
            for i in range(j + 1):
                planes[j * rows + i] = R[i * m + j]
    clear(out, m * m)
    simd.householder(out, m, planes, rows, rows)
    for j in range(n):
        if excluded[j]:
            out[j * m + j] = 1


cdef inline void fold_complex(double* G, int ld, int n, int m, bint symmetric) noexcept nogil:
    """Turn products of (real, imaginary) planes into products of the columns (f, i f).

    A complex column f with a complex coefficient is two columns, f and i f, with real ones.
    """
    cdef double* top
    cdef double same, mixed
    cdef int a, b
    for a in range(0, n, 2):
        for b in range(a if symmetric else 0, m, 2):
            top = G + a * ld + b
            same = top[0] + top[ld + 1]
            mixed = 0 if symmetric and a == b else top[ld] - top[1]
            top[0], top[1], top[ld], top[ld + 1] = same, mixed, -mixed, same
