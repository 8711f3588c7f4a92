# Products with banded Toeplitz matrices.


cdef inline void run_filter(
    const scalar* taps, Py_ssize_t n_taps, const double* x, Py_ssize_t ld, double* out,
    Py_ssize_t count,
) noexcept nogil:
    cdef vec sums[8]
    cdef vec total
    cdef Py_ssize_t i = 0, j, k
    while i + 8 * LANES <= count:
        for k in range(8):
            sums[k] = splat(0)
        for j in range(n_taps):
            for k in range(8):
                sums[k] = plus_times(sums[k], taps[j], load(x + i + j * ld + k * LANES))
        for k in range(8):
            store(out + i + k * LANES, sums[k])
        i += 8 * LANES
    while i < count:
        total = splat(0)
        for j in range(n_taps):
            total = plus_times(total, taps[j], load_some(x + i + j * ld, count - i))
        store_some(out + i, total, count - i)
        i += LANES


cdef void correlate(
    const void* taps, bint is_complex, Py_ssize_t n_taps, const double* x, Py_ssize_t ld,
    double* out, Py_ssize_t count,
) noexcept nogil:
    """out[i] = the sum of taps[j] x[i + j ld]: one filter down all columns of rows `ld` long."""
    if is_complex:
        run_filter(<const double complex*> taps, n_taps, x, ld, out, count)
    else:
        run_filter(<const double*> taps, n_taps, x, ld, out, count)
