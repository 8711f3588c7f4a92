# Products with banded Toeplitz and Vandermonde matrices, on rows as NumPy stores them.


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


cdef inline void mix_four(
    const scalar* a, Py_ssize_t rows, Py_ssize_t depth, const double* b, Py_ssize_t width,
    double* out,
) noexcept nogil:
    """Up to four rows of A B, held in registers. With fewer, the last is repeated."""
    cdef vec sums[4][2]
    cdef vec left, right
    cdef scalar weight
    cdef Py_ssize_t c, j, p
    for c from 0 <= c < width by 2 * LANES:
        for p in range(4):
            sums[p][0] = sums[p][1] = splat(0)
        for j in range(depth):
            left, right = load(b + j * width + c), load(b + j * width + c + LANES)
            for p in range(4):
                weight = a[min(p, rows - 1) * depth + j]
                sums[p][0] = plus_times(sums[p][0], weight, left)
                sums[p][1] = plus_times(sums[p][1], weight, right)
        for p in range(4):
            store(out + min(p, rows - 1) * width + c, sums[p][0])
            store(out + min(p, rows - 1) * width + c + LANES, sums[p][1])


cdef void mix(
    const void* a, bint is_complex, Py_ssize_t rows, Py_ssize_t depth, const double* b,
    Py_ssize_t width, double* out,
) noexcept nogil:
    """out = A B for a B of few rows, each a multiple of 2 PAD doubles long."""
    cdef Py_ssize_t i
    for i in range(0, rows, 4):
        if is_complex:
            mix_four(<double complex*> a + i * depth, rows - i, depth, b, width, out + i * width)
        else:
            mix_four(<double*> a + i * depth, rows - i, depth, b, width, out + i * width)
