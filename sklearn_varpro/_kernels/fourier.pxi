# SciPy's FFT cannot be called without the GIL, and the search for frequencies must be.


cdef inline void transform_eight(
    double* re, double* im, const double* cos, const double* sin
) noexcept nogil:
    """The last three stages, whose butterflies are narrower than a vector."""
    cdef double x, y
    cdef int stage, pair, half, j, a
    for stage in range(3):
        half = 4 >> stage
        for pair in range(4):
            j = pair % half
            a = 2 * (pair - j) + j
            x, y = re[a] - re[a + half], im[a] - im[a + half]
            re[a] += re[a + half]
            im[a] += im[a + half]
            if j:
                x, y = x * cos[half + j] + y * sin[half + j], y * cos[half + j] - x * sin[half + j]
            re[a + half], im[a + half] = x, y


cdef void fft(
    double* re, double* im, Py_ssize_t n, const double* cos, const double* sin
) noexcept nogil:
    """The forward transform of n = 2**k >= 8 points, in place, left in bit-reversed order.

    Entry h + j of the tables holds the cosine and sine of pi j / h, for each power of two h < n.
    """
    cdef Py_ssize_t j, half = n // 2
    cdef vec x, y, c, s
    if n == 8:
        transform_eight(re, im, cos, sin)
        return
    for j from 0 <= j < half by LANES:
        x = load(re + j) - load(re + half + j)
        y = load(im + j) - load(im + half + j)
        c = load(cos + half + j)
        s = load(sin + half + j)
        store(re + j, load(re + j) + load(re + half + j))
        store(im + j, load(im + j) + load(im + half + j))
        store(re + half + j, x * c + y * s)
        store(im + half + j, y * c - x * s)
    fft(re, im, half, cos, sin)
    fft(re + half, im + half, half, cos, sin)
