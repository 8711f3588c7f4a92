# Arithmetic on rows as NumPy stores them, so that one kernel serves real and complex data.

cdef extern from "interleaved.h" nogil:
    vec skip_one(vec a, vec b)
    vec skip_two(vec a, vec b)
    vec swap_pairs(vec v)
    vec alternate(double even, double odd)
    vec load_some(const double* p, Py_ssize_t count)
    void store_some(double* p, vec v, Py_ssize_t count)
    unsigned flush_subnormals()
    void restore_subnormals(unsigned mode)


cdef inline vec plus_times(vec total, scalar a, vec v) noexcept nogil:
    """total + a v, where a complex `a` takes the lanes of v as pairs."""
    if scalar is double:
        return total + splat(a) * v
    else:
        return total + splat(a.real) * v + splat(a.imag) * (alternate(-1, 1) * swap_pairs(v))


cdef inline vec times(scalar a, vec v) noexcept nogil:
    return plus_times(splat(-0.0), a, v)
