# Products of planes, and the two ways from a tall block to its triangular factor.


cdef inline double dot(const double* a, const double* b, Py_ssize_t rows) noexcept nogil:
    cdef vec s0 = splat(0), s1 = s0, s2 = s0, s3 = s0
    cdef Py_ssize_t i = 0
    while i + 4 * LANES <= rows:
        s0 += load(a + i) * load(b + i)
        s1 += load(a + i + LANES) * load(b + i + LANES)
        s2 += load(a + i + 2 * LANES) * load(b + i + 2 * LANES)
        s3 += load(a + i + 3 * LANES) * load(b + i + 3 * LANES)
        i += 4 * LANES
    while i < rows:
        s0 += load(a + i) * load(b + i)
        i += LANES
    return lane_sum((s0 + s1) + (s2 + s3))


cdef inline void axpy(double factor, const double* x, double* y, Py_ssize_t rows) noexcept nogil:
    """y += factor x."""
    cdef vec f = splat(factor)
    cdef Py_ssize_t i
    for i from 0 <= i < rows by LANES:
        store(y + i, load(y + i) + f * load(x + i))


cdef void multiply(const double* a, const double* b, double* out, Py_ssize_t rows) noexcept nogil:
    """out = a b, row by row; `out` may be either input."""
    cdef Py_ssize_t i
    for i from 0 <= i < rows by LANES:
        store(out + i, load(a + i) * load(b + i))


cdef double largest(const double* a, Py_ssize_t rows) noexcept nogil:
    """The largest magnitude in a plane, or NaN if any entry is not finite."""
    cdef vec zero = splat(0), high = zero, low = zero, poison = zero, v
    cdef double lanes[LANES]
    cdef double result = 0
    cdef Py_ssize_t i
    for i from 0 <= i < rows by LANES:
        v = load(a + i)
        high = where_less(high, v, v, high)
        low = where_less(v, low, v, low)
        poison += v * zero
    store(lanes, where_less(high, -low, -low, high))
    for i in range(LANES):
        result = max(result, lanes[i])
    return result + lane_sum(poison)


cdef inline void tile(
    const double* a, int na, const double* b, int nb, Py_ssize_t ld, Py_ssize_t rows,
    double* out, int width, bint upper,
) noexcept nogil:
    """Add the products of up to three planes with up to three, held in registers."""
    cdef const double* left[3]
    cdef const double* right[3]
    cdef vec sums[3][3]
    cdef Py_ssize_t i
    cdef int p, q
    for p in range(3):
        left[p] = a + min(p, na - 1) * ld
        right[p] = b + min(p, nb - 1) * ld
        for q in range(3):
            sums[p][q] = splat(0)
    if upper:
        for i from 0 <= i < rows by LANES:
            for p in range(3):
                for q in range(p, 3):
                    sums[p][q] += load(left[p] + i) * load(left[q] + i)
    else:
        for i from 0 <= i < rows by LANES:
            for p in range(3):
                for q in range(3):
                    sums[p][q] += load(left[p] + i) * load(right[q] + i)
    for p in range(3):
        for q in range(3):
            if p < na and q < nb and (q >= p or not upper):
                out[p * width + q] += lane_sum(sums[p][q])


cdef void cross(
    const double* a, int na, const double* b, int nb, Py_ssize_t ld, Py_ssize_t rows,
    double* out, int width,
) noexcept nogil:
    """out += A'B for blocks of na and nb planes; rows of `out` are `width` apart."""
    cdef int p, q
    for p in range(0, na, 3):
        for q in range(0, nb, 3):
            tile(a + p * ld, na - p, b + q * ld, nb - q, ld, rows, out + p * width + q, width, 0)


cdef void gram(
    const double* a, int m, Py_ssize_t ld, Py_ssize_t rows, double* out, int width
) noexcept nogil:
    """Add the upper triangle of A'A to `out`."""
    cdef int p
    for p in range(0, m, 3):
        tile(a + p * ld, m - p, a + p * ld, m - p, ld, rows, out + p * width + p, width, 1)
        if p + 3 < m:
            cross(a + p * ld, 3, a + (p + 3) * ld, m - p - 3, ld, rows,
                  out + p * width + p + 3, width)


cdef void householder(double* R, int m, double* a, Py_ssize_t ld, Py_ssize_t rows) noexcept nogil:
    """Replace the m-by-m triangle R by the triangular factor of [R; A], destroying A.

    Reflection j touches only row j of R and the block, so a record of any length is
    factored a block at a time, in cache. The diagonal is kept non-negative.
    """
    cdef double below, norm, head, gain, f
    cdef double* row
    cdef int j, k
    for j in range(m):
        row = R + j * m
        below = dot(a + j * ld, a + j * ld, rows)
        if below < 1e-300:
            continue
        norm = sqrt(row[j] * row[j] + below)
        head = row[j] + norm
        gain = 1 / (norm * head)
        row[j] = norm
        for k in range(j + 1, m):
            f = gain * (head * row[k] + dot(a + j * ld, a + k * ld, rows))
            row[k] = f * head - row[k]
            axpy(-f, a + j * ld, a + k * ld, rows)
