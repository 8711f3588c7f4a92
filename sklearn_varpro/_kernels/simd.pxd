# Cython is told that `vec` is a double, so that it passes the arithmetic through to C.
cdef extern from "simd.h" nogil:
    ctypedef double vec
    enum: LANES
    const double ROUNDER
    vec load(const double* p)
    void store(double* p, vec v)
    vec splat(double x)
    double lane_sum(vec v)
    vec where_less(vec a, vec b, vec yes, vec no)
    vec times_power_of_two(vec v, vec rounded)
