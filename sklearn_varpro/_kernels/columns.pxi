# Columns of exponentials and peaks, on vector versions of exp, sin and cos.

# Below exp(FLOOR) a column is zero, which keeps its products clear of subnormal numbers.
cdef double FLOOR = -300


cdef inline vec exp_lanes(vec x) noexcept nogil:
    """exp(x) = 2**n exp(r), with |r| <= log(2) / 2 and Taylor's series to r**13."""
    cdef vec rounded = x * splat(M_LOG2E) + splat(ROUNDER)
    cdef vec n = rounded - splat(ROUNDER)
    cdef vec r = x - n * splat(0.6931471803691238) - n * splat(1.9082149292705877e-10)
    cdef vec square = r * r, even = splat(1.0 / 479001600), odd = splat(1.0 / 6227020800.0)
    cdef double factorial = 479001600
    cdef int k
    for k in range(12, 2, -2):
        odd = odd * square + splat(k / factorial)
        factorial /= k * (k - 1)
        even = even * square + splat(1 / factorial)
    even = times_power_of_two(splat(1) + (r + square * (even + r * odd)), rounded)
    even = where_less(x, splat(709), even, x * splat(INFINITY))
    return where_less(x, splat(FLOOR), splat(0), even)


cdef inline void turn_lanes(vec turns, vec* cos, vec* sin) noexcept nogil:
    """cos and sin of 2 pi turns. Counting in turns makes the range reduction exact."""
    cdef vec rounder = splat(ROUNDER), quarter = splat(0.25), one = splat(1)
    cdef vec part = turns - ((turns + rounder) - rounder)
    cdef vec quarters = (part * splat(4) + rounder) - rounder
    cdef vec angle = (part - quarters * quarter) * splat(2 * M_PI)
    cdef vec square = angle * angle, c = one, s = one
    cdef int k
    for k in range(16, 0, -2):
        c = one - c * (square * splat(1.0 / (k * (k - 1))))
        s = one - s * (square * splat(1.0 / (k * (k + 1))))
    s *= angle
    # Rotate back by i**quarters = a + ib, for quarters in -2..2.
    cdef vec size = where_less(quarters, splat(0), -quarters, quarters)
    cdef vec a = one - size, b = quarters * (splat(2) - size)
    cos[0] = a * c - b * s
    sin[0] = a * s + b * c


cdef inline Py_ssize_t seed_rows(const Rows* rows, double rate, double anchor) noexcept nogil:
    """How many rows need a call of exp; on an even grid the rest follow by recurrence.

    The recurrence is at most 32 steps long, since the caller reseeds it with each block.
    """
    cdef double first = rate * (anchor - rows.t[0])
    cdef double last = first - rate * rows.step * rows.count
    if rows.step == 0 or not (FLOOR < min(first, last) and fabs(last - first) < -FLOOR):
        return rows.count
    return min(rows.count, max(2 * PAD, padded(rows.count >> 5)))


cdef void decay(
    const Rows* rows, double rate, double anchor, double* out, double* slope
) noexcept nogil:
    """out = exp(-rate (t - anchor)), and slope = (t - anchor) out unless it is NULL."""
    cdef const double* t = rows.t
    cdef Py_ssize_t i = 0, count = rows.count
    cdef vec r = splat(rate), a = splat(anchor), ratio
    cdef vec run[4]
    cdef int k
    if count <= 256 and seed_rows(rows, rate, anchor) < count:
        # Four runs in registers, to hide the latency of the products.
        run[0], ratio = exp_lanes(r * (a - load(t))), exp_lanes(r * splat(-LANES * rows.step))
        for k in range(1, 4):
            run[k] = ratio * run[k - 1]
        ratio = exp_lanes(r * splat(-4 * LANES * rows.step))
        while i + 4 * LANES <= count:
            for k in range(4):
                store(out + i, run[k])
                if slope:
                    store(slope + i, (load(t + i) - a) * run[k])
                run[k] *= ratio
                i += LANES
    while i < count:
        run[0] = exp_lanes(r * (a - load(t + i)))
        store(out + i, run[0])
        if slope:
            store(slope + i, (load(t + i) - a) * run[0])
        i += LANES


cdef void oscillation(
    const Rows* rows, double rate, double frequency, double anchor, double* re, double* im
) noexcept nogil:
    """re + i im = exp((-rate + 2 pi i frequency) (t - anchor))."""
    cdef Py_ssize_t i, count = rows.count, seeds = seed_rows(rows, rate, anchor)
    cdef vec t, size, c, s, x, y
    for i from 0 <= i < seeds by LANES:
        t = load(rows.t + i) - splat(anchor)
        size = exp_lanes(splat(-rate) * t)
        turn_lanes(splat(frequency) * t, &c, &s)
        store(re + i, size * c)
        store(im + i, size * s)
    size = exp_lanes(splat(-rate * rows.step * seeds))
    turn_lanes(splat(frequency * rows.step * seeds), &c, &s)
    c *= size
    s *= size
    for i from seeds <= i < count by LANES:
        x = load(re + i - seeds)
        y = load(im + i - seeds)
        store(re + i, c * x - s * y)
        store(im + i, s * x + c * y)


cdef void ramp(const Rows* rows, double anchor, const double* column, double* out) noexcept nogil:
    """out = (t - anchor) column."""
    cdef const double* t = rows.t
    cdef Py_ssize_t i, count = rows.count
    for i from 0 <= i < count by LANES:
        store(out + i, (load(t + i) - splat(anchor)) * load(column + i))


cdef void peak(
    const Rows* rows, bint gaussian, double center, double width,
    double* out, double* by_center, double* by_width,
) noexcept nogil:
    """A Gaussian or a Lorentzian of unit height, and its derivatives unless they are NULL."""
    cdef const double* t = rows.t
    cdef Py_ssize_t i, count = rows.count
    cdef vec gain = splat(1 / width), z, value, slope
    for i from 0 <= i < count by LANES:
        z = (load(t + i) - splat(center)) * gain
        if gaussian:
            value = exp_lanes(splat(-0.5) * z * z)
            slope = z * gain * value
        else:
            value = splat(1) / (splat(1) + z * z)
            slope = splat(2) * z * gain * value * value
        store(out + i, value)
        if by_center:
            store(by_center + i, slope)
            store(by_width + i, slope * z)
