"""The covariance of all the parameters, from factors that the fit has already made.

In the notation of the signal basis functional, the Jacobian by (c, x) has the triangular factor
[A B; 0 R]. Its inverse, times the noise sigma, is a square root of the covariance. With rows
in the order (x, c) and L = sigma inverse(R), that is

    root = | L                 0                |
           | -inverse(A) B L   sigma inverse(A) |

Curves that share x share L. A parameter on a bound is held there, and has no variance.
"""

from libc.math cimport sqrt

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.table cimport padded
from sklearn_varpro._kernels.triangular cimport assign, clear, column_dot, exclude, inner, invert
from sklearn_varpro._solvers._status cimport CANCELLING_TERMS, CONVERGED, UNIDENTIFIABLE
from sklearn_varpro.bases._term cimport Term
from sklearn_varpro._functionals._amplitudes cimport DEPENDENT

# A parameter is unknown if the others can mimic its effect to this relative accuracy...
cdef double MIMICRY = 1e-8
# ...or its standard error is this many natural steps...
cdef double LOST = 100
# ...or a natural step changes the curve by no more than this, relative to the data.
cdef double INVISIBLE = 1e-13

# A term cancels others if it is this many times larger than what all of them explain, and
# uncertain; or, however certain, the cube of this.
cdef double CANCELLING = 20


cdef class Covariance(Workspace):
    """Also judges the fit: `status` and `unknown` say what the data do not determine."""

    def __init__(self, Separable f):
        cdef int k = f.model.max_params, n = f.model.max_columns
        self.f, self.model = f, f.model
        self.nonlinear, self.linear = self.doubles(k * k), self.doubles(n * n)
        self.triangle, self.scale = self.doubles((k + 1) ** 2), self.doubles(k + n)
        self.planes = self.doubles((k + 1) * padded(k + 1))
        self.held, self.unknown = self.ints(k), self.ints(k + n)

    cdef int count_free(self) noexcept nogil:
        """Mark the nonlinear parameters that are on a bound, and count all those that are not."""
        cdef int i, free = <int> self.f.curves.n_curves * self.model.total.column
        self.k = self.f.n
        for i in range(self.k):
            self.held[i] = not self.f.lower[i] < self.f.x[i] < self.f.upper[i]
            free += not self.held[i]
        return free - (self.f.amplitudes.n_excluded if self.f.curves.count == 1 else 0)

    cdef void invert_nonlinear(self, double sigma) noexcept nogil:
        """Find L from the functional's triangle."""
        cdef int i, j, k = self.k, m = k + 1, any_held = False
        cdef double* R = self.triangle
        cdef double length, error, least = INVISIBLE * sqrt(self.f.curves.total_energy)
        self.common_status = CONVERGED
        self.f.scales(self.f.x, self.scale)
        self.find_runaways()
        for i in range(k):
            length = sqrt(column_dot(self.f.triangle + i, self.f.triangle + i, m, 0, i + 1))
            if self.f.lower[i] < self.f.upper[i] and length * (self.scale[i] or 1) <= least:
                self.held[i] = self.unknown[i] = True
            any_held |= self.held[i]
        if any_held:
            exclude(&simd, self.f.triangle, m, self.held, k, R, self.planes)
        else:
            assign(R, self.f.triangle, m * m)
        for i in range(k):
            self.planes[i] = sqrt(column_dot(R + i, R + i, m, 0, i + 1))
            R[i * m + i] = max(R[i * m + i], 1e-4 * MIMICRY * self.planes[i])
        invert(R, m, k, self.nonlinear)
        for i in range(k):
            error = sqrt(inner(self.nonlinear + i * k, self.nonlinear + i * k, k))
            self.unknown[i] |= error * self.planes[i] * MIMICRY > 1
            if self.unknown[i] or (not self.held[i] and 0 < LOST * self.scale[i] < sigma * error):
                self.common_status = UNIDENTIFIABLE
            for j in range(k):
                self.nonlinear[i * k + j] *= 0 if self.held[i] else sigma

    cdef void find_runaways(self) noexcept nogil:
        """A parameter that only a built-in limit holds, not a bound of the user's, is unknown."""
        cdef void* term
        cdef double value
        cdef int i, j, at
        for j in range(self.model.count):
            term, at = self.model.kinds[self.model.chosen[j]], self.model.places[j].param
            for i in range((<Term> term).n_params):
                value = (<Term> term).to_user(i, self.f.x[at + i])
                self.unknown[at + i] = self.held[at + i] and at + i != self.f.pinned and (
                    (<Term> term).user_lower[i] < value < (<Term> term).user_upper[i]
                )

    cdef void write_root(self, double sigma, double* root, int ld) noexcept nogil:
        """Write the root for the curve that the functional last differentiated."""
        cdef int i, j, k = self.k, n = self.model.total.column, m = self.f.m
        cdef const int* excluded = self.f.amplitudes.excluded
        cdef double* row
        cdef double coupling
        cdef int p
        self.status = self.common_status
        invert(self.f.amplitudes.R, m, n, self.linear)
        for i in range(k + n):
            clear(root + i * ld, k + n)
        for i in range(k):
            assign(root + i * ld, self.nonlinear + i * k, k)
        for i in range(n):
            row, self.unknown[k + i] = root + (k + i) * ld, excluded[i] == DEPENDENT
            if excluded[i]:
                continue
            for p in range(k):
                coupling = inner(self.linear + i * n + i, self.f.V + p * m + i, n - i)
                for j in range(p, k):
                    row[j] -= coupling * self.nonlinear[p * k + j]
            for j in range(i, n):
                row[k + j] = sigma * self.linear[i * n + j]
        if self.f.amplitudes.n_excluded:
            self.spread_dependence()
        self.inspect_terms(root, ld)

    cdef void spread_dependence(self) noexcept nogil:
        """The columns on which a dependent column depends have unknown coefficients too."""
        cdef int i, j, n = self.model.total.column
        for j in range(n):
            if self.f.amplitudes.excluded[j] == DEPENDENT:
                self.f.amplitudes.null_vector(j, self.scale)
                for i in range(j):
                    if self.scale[i] ** 2 * self.f.norms[i] > MIMICRY ** 2 * self.f.norms[j] > 0:
                        self.unknown[self.k + i] = True

    cdef void inspect_terms(self, const double* root, int ld) noexcept nogil:
        """Look for coefficients that are unknown, or huge and uncertain because they cancel."""
        cdef const double* y = self.f.amplitudes.R + self.f.m - 1
        cdef const double* c = self.f.amplitudes.c
        cdef const double* row
        cdef int i, k = self.k, n = self.model.total.column
        cdef int first = self.model.places[self.model.n_constant].column
        cdef double excess, varying = column_dot(y, y, self.f.m, first, self.f.m)
        for i in range(n):
            row = root + (k + i) * ld
            if self.unknown[k + i] and self.status == CONVERGED:
                self.status = UNIDENTIFIABLE
            excess = c[i] ** 2 * self.f.norms[i] / (CANCELLING ** 2 * varying) if i >= first else 0
            if excess > 1 and self.k and (
                excess > CANCELLING ** 4 or self.status != CONVERGED
                or 9 * inner(row, row, k + n) > c[i] ** 2
            ):
                self.status = CANCELLING_TERMS
