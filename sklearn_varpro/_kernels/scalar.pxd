"""One type for real and complex numbers, and what C does not spell alike for both."""

ctypedef fused scalar:
    double
    double complex


cdef inline scalar conjugate(scalar a) noexcept nogil:
    if scalar is double:
        return a
    else:
        return a.conjugate()


cdef inline double real_part(scalar a) noexcept nogil:
    if scalar is double:
        return a
    else:
        return a.real


cdef inline double squared(scalar a) noexcept nogil:
    if scalar is double:
        return a * a
    else:
        return a.real * a.real + a.imag * a.imag
