"""The triangular factor of a Toeplitz matrix T, a row at a time (Zanardini, Algorithm 2.1.1).

T holds the same submatrix in its top left and bottom right corners. So if Rt and Rb are those
corners of R, while u, v and z are the first row of T, the last row of T and the first row of R,
each without its corner entry,

    Rb'Rb = Rt'Rt + u'u - v'v - z'z.

One Givens rotation and two hyperbolic ones therefore turn row k of R into row k + 1.
"""

from libc.math cimport sqrt

from sklearn_varpro._kernels.scalar cimport conjugate, real_part, scalar, squared


cdef inline void update(scalar* row, scalar* u, Py_ssize_t count) noexcept nogil:
    """Rotate u into a row whose first entry is positive, and stays so."""
    cdef double norm = sqrt(squared(row[0]) + squared(u[0])), c = real_part(row[0]) / norm
    cdef scalar s = u[0] * (1 / norm)
    cdef Py_ssize_t j
    row[0] = norm
    for j in range(1, count):
        row[j], u[j] = c * row[j] + conjugate(s) * u[j], c * u[j] - s * row[j]


cdef inline bint downdate(scalar* row, scalar* v, Py_ssize_t count) noexcept nogil:
    """Rotate v out of a row, in the stable mixed form. Return whether that is possible."""
    cdef scalar s = v[0] * (1 / real_part(row[0]))
    cdef double c, secant
    cdef Py_ssize_t j
    if not squared(s) < 1:
        return False
    c = sqrt(1 - squared(s))
    secant = 1 / c
    row[0] = c * row[0]
    for j in range(1, count):
        row[j] = (row[j] - conjugate(s) * v[j]) * secant
        v[j] = c * v[j] - s * row[j]
    return True


def complete_triangle(scalar[:, ::1] R, scalar[::1] u, scalar[::1] v, scalar[::1] z):
    """Fill R from its first row, destroying u, v and z. Return False on breakdown."""
    cdef Py_ssize_t n = R.shape[0], k, j, count
    cdef scalar* row
    cdef bint sound = True
    with nogil:
        for k in range(n - 1):
            row, count = &R[k + 1, k + 1], n - 1 - k
            for j in range(count):
                row[j] = R[k, k + j]
            update(row, &u[k], count)
            sound = downdate(row, &v[k], count) and downdate(row, &z[k], count)
            if not sound:
                break
    return sound
