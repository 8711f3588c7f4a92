# The factorisation B V = [R 0] of a convolution matrix, and the sweeps that use it.
#
# V = H[0] ... H[n-1] with H[i] = I - tau v v', where v = (1, v[1], ..., v[M]) acts on rows
# i to i + M. Row i of `reflectors` is (tau, v[1], ..., v[M]), and row i of `band` is column i of R
# from its real diagonal down. Every sweep slides a window of M + 1 rows along its operand: a step
# takes one row in, gives one out, and moves the others as it updates them.


cdef inline vec combine(
    vec total, const scalar* weights, Py_ssize_t step, const double* rows, Py_ssize_t ld,
    Py_ssize_t count,
) noexcept nogil:
    """total + the sum of conj(weights[j step]) rows[j], in two chains to halve the latency."""
    cdef vec other = splat(0)
    cdef Py_ssize_t j = 0
    while j + 1 < count:
        other = plus_times(other, conjugate(weights[j * step]), load(rows + j * ld))
        total = plus_times(total, conjugate(weights[(j + 1) * step]), load(rows + (j + 1) * ld))
        j += 2
    if j < count:
        other = plus_times(other, conjugate(weights[j * step]), load(rows + j * ld))
    return total + other


cdef inline void factorise(const Sweep* s, scalar* reflectors, scalar* band) noexcept nogil:
    """Householder QR of B', whose live corner is the window; its last row never changes.

    With x the first column of the window W and g = x'W, the reflection that takes x to
    beta e[0] turns row 0 into g / beta and adds v[j] (g - beta W[0]) / beta to row j, for
    v = x / (x[0] - beta). The divisions wait only for the square root, and run side by side.
    """
    cdef Py_ssize_t M = s.order, ld = s.ld, stride = ld * sizeof(double) // sizeof(scalar), i, j, c
    cdef double* W = s.window
    cdef double* g = W + (M + 1) * ld
    cdef scalar* x = <scalar*> W
    cdef scalar* v
    cdef scalar gain, factor
    cdef double beta
    cdef vec row
    for i in range(s.steps):
        v = reflectors + i * (M + 1)
        for c from 0 <= c < s.width by LANES:
            store(g + c, combine(splat(0), x, stride, W + c, ld, M + 1))
        beta = -copysign(sqrt(g[0]), real_part(x[0]))
        gain = 1 / (beta * x[0] - g[0])
        v[0] = 1 - x[0] * (1 / beta)
        for c from 0 <= c < s.width by LANES:
            row = load(g + c) * splat(1 / beta)
            store_some(
                <double*> (band + i * (M + 1)) + c,
                row if scalar is double else row * alternate(1, -1),
                s.width - c,
            )
            store(g + c, load(g + c) - splat(beta) * load(W + c))
        for j in range(1, M + 1):
            factor = x[j * stride] * gain
            v[j] = beta * factor
            slide(W + (j - 1) * ld, W + j * ld, factor, g, s.width)


cdef inline void slide(
    double* out, const double* row, scalar factor, const double* g, Py_ssize_t width
) noexcept nogil:
    """out = row + factor g, less its first entry and with a zero appended."""
    cdef vec here, ahead = splat(0)
    cdef Py_ssize_t c = (width - 1) & -<Py_ssize_t> LANES
    while c >= 0:
        here = plus_times(load(row + c), factor, load(g + c))
        store(out + c, skip_one(here, ahead) if scalar is double else skip_two(here, ahead))
        ahead = here
        c -= LANES


cdef inline void reflect_up(const Sweep* s, const scalar* reflectors) noexcept nogil:
    """Multiply by V. The window starts as the last M rows of the operand and ends as the first."""
    cdef Py_ssize_t M = s.order, ld = s.ld, width = s.width, i, j, c
    cdef const scalar* v
    cdef double* W
    cdef vec head, w, gain = splat(s.gain)
    for i in reversed(range(s.steps)):
        v = reflectors + i * (M + 1)
        for c from 0 <= c < width by LANES:
            W = s.window + c
            head = load_some(s.source + i * s.stride + c, width - c) if s.source else splat(0)
            w = times(-v[0], combine(head, v + 1, 1, W, ld, M))
            for j in range(M, 0, -1):
                store(W + j * ld, plus_times(load(W + (j - 1) * ld), v[j], w))
            store(W, head + w)
            store_some(s.target + (i + M) * width + c, gain * load(W + M * ld), width - c)


cdef inline void reflect_down(const Sweep* s, const scalar* reflectors) noexcept nogil:
    """Multiply by V'. The window starts as the first M rows of the operand and ends as the last."""
    cdef Py_ssize_t M = s.order, ld = s.ld, width = s.width, i, j, c
    cdef const scalar* v
    cdef double* W
    cdef vec head, w
    for i in range(s.steps):
        v = reflectors + i * (M + 1)
        for c from 0 <= c < width by LANES:
            W = s.window + c
            store(W + M * ld, load_some(s.source + (i + M) * s.stride + c, width - c))
            head = load(W)
            w = times(-conjugate(v[0]), combine(head, v + 1, 1, W + ld, ld, M))
            for j in range(1, M + 1):
                store(W + (j - 1) * ld, plus_times(load(W + j * ld), v[j], w))
            store_some(s.target + i * width + c, head + w, width - c)


cdef inline void substitute_down(const Sweep* s, const scalar* band) noexcept nogil:
    """Solve with R. The window gathers what the rows already solved take from the next M."""
    cdef Py_ssize_t M = s.order, ld = s.ld, width = s.width, i, j, c
    cdef const scalar* r
    cdef double* W
    cdef vec y, inverse
    for i in range(s.steps):
        r = band + i * (M + 1)
        inverse = splat(1 / real_part(r[0]))
        for c from 0 <= c < width by LANES:
            W = s.window + c
            y = (load_some(s.source + i * s.stride + c, width - c) - load(W)) * inverse
            for j in range(1, M + 1):
                store(W + (j - 1) * ld, plus_times(load(W + j * ld), r[j], y))
            store_some(s.target + i * width + c, y, width - c)


cdef inline void substitute_up(const Sweep* s, const scalar* band) noexcept nogil:
    """Solve with R'. The window holds the M rows solved last; the newest is needed last."""
    cdef Py_ssize_t M = s.order, ld = s.ld, width = s.width, i, j, c
    cdef const scalar* r
    cdef double* W
    cdef vec y, known, inverse, gain = splat(s.gain)
    for i in reversed(range(s.steps)):
        r = band + i * (M + 1)
        inverse = splat(1 / real_part(r[0]))
        for c from 0 <= c < width by LANES:
            W = s.window + c
            y = load_some(s.source + i * s.stride + c, width - c)
            for j in range(M, 0, -1):
                known = load(W + (j - 1) * ld)
                y = plus_times(y, -conjugate(r[j]), known)
                store(W + j * ld, known)
            store(W, y * inverse)
            store_some(s.target + i * width + c, gain * (y * inverse), width - c)


cdef inline void run_sweep(Sweep s, scalar* reflectors, scalar* band) noexcept nogil:
    if s.kind == FACTORISE:
        factorise(&s, reflectors, band)
    elif s.kind == REFLECT_UP:
        reflect_up(&s, reflectors)
    elif s.kind == REFLECT_DOWN:
        reflect_down(&s, reflectors)
    elif s.kind == SUBSTITUTE_DOWN:
        substitute_down(&s, band)
    else:
        substitute_up(&s, band)


cdef void sweep(const Sweep* s, bint is_complex, void* reflectors, void* band) noexcept nogil:
    """Run one sweep over the factors. Its target may be its source."""
    cdef unsigned mode = flush_subnormals()
    if is_complex:
        run_sweep(s[0], <double complex*> reflectors, <double complex*> band)
    else:
        run_sweep(s[0], <double*> reflectors, <double*> band)
    restore_subnormals(mode)
