"""The linear coefficients, from the triangular factor of [columns, derivatives, y].

That factor is the whole data set in m rows, so columns can be taken out and put back at a
cost that does not depend on the record. A column is out when it depends on those before it,
or when its coefficient must not be negative and would like to be.
"""

from libc.math cimport sqrt

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.table cimport padded
from sklearn_varpro._kernels.triangular cimport (
    assign, clear, column_dot, exclude, inner, solve, solve_transposed
)

# A column that is closer than this, relative to its length, to the span of others adds nothing.
cdef double RANK_TOLERANCE = 1e-12


cdef inline void orthogonalize(double* x, const double* against, int n) noexcept nogil:
    cdef double share = inner(x, against, n) / inner(against, against, n)
    cdef int i
    for i in range(n):
        x[i] -= share * against[i]


cdef class Amplitudes(Workspace):
    """After `find`: the coefficients `c`, and the factor `R` without the `excluded` columns."""

    def __init__(self, int max_columns, int max_planes):
        self.c, self.feasible = self.doubles(max_columns), self.doubles(max_planes)
        self.excluded, self.positive = self.ints(max_columns), self.ints(max_columns)
        self.reduced = self.doubles(max_planes * max_planes)
        self.planes = self.doubles(max_planes * padded(max_planes))

    cdef void find(self, const double* R, int m, int n, const double* norms) noexcept nogil:
        """Fit the last of m columns by the first n, whose squared lengths are `norms`."""
        cdef int j
        self.R = self.full = R
        self.m, self.n, self.n_excluded = m, n, 0
        for j in range(n):
            self.excluded[j] = IN_USE
        self.drop_dependent(norms)
        self.substitute()
        for j in range(n):
            if self.positive[j] and self.c[j] < 0:
                self.keep_positive(norms)
                return

    cdef void refactor(self) noexcept nogil:
        cdef int j
        exclude(&simd, self.full, self.m, self.excluded, self.n, self.reduced, self.planes)
        self.R, self.n_excluded = self.reduced, 0
        for j in range(self.n):
            self.n_excluded += self.excluded[j] != IN_USE

    cdef void substitute(self) noexcept nogil:
        cdef int j
        for j in range(self.n):
            self.c[j] = self.R[(j + 1) * self.m - 1]
        solve(self.R, self.m, self.n, self.c)

    cdef void drop_dependent(self, const double* norms) noexcept nogil:
        cdef int j
        for j in range(self.n):
            if self.R[j * self.m + j] ** 2 <= RANK_TOLERANCE ** 2 * norms[j] + 1e-290:
                self.excluded[j] = DEPENDENT
                self.refactor()

    cdef int most_wanted(self, const double* norms) noexcept nogil:
        """The coefficient at zero whose growth lowers the residual fastest, or -1."""
        cdef double slope, steepest = 0, size = 0
        cdef double* residual = self.planes
        cdef const double* row
        cdef int i, j, best = -1
        for i in range(self.n):
            row = self.full + i * self.m
            residual[i] = row[self.m - 1] - inner(row + i, self.c + i, self.n - i)
            size += row[self.m - 1] ** 2
        for j in range(self.n):
            if self.excluded[j] == AT_ZERO:
                slope = 0
                for i in range(j + 1):
                    slope += self.full[i * self.m + j] * residual[i]
                slope /= sqrt(norms[j])
                if slope > max(steepest, 1e-14 * sqrt(size)):
                    best, steepest = j, slope
        return best

    cdef bint retreat(self) noexcept nogil:
        """Move `feasible` towards c until a coefficient reaches zero; return whether one did."""
        cdef double step = 1, reach
        cdef int j, blocking = -1
        for j in range(self.n):
            if self.positive[j] and self.c[j] < 0:
                reach = self.feasible[j] / (self.feasible[j] - self.c[j])
                if reach <= step:
                    step, blocking = reach, j
        for j in range(self.n):
            self.feasible[j] += step * (self.c[j] - self.feasible[j])
        if blocking >= 0:
            self.excluded[blocking], self.feasible[blocking] = AT_ZERO, 0
        return blocking >= 0

    cdef void keep_positive(self, const double* norms) noexcept nogil:
        """Lawson and Hanson's active-set method, started from the unconstrained solution."""
        cdef int j, _round
        clear(self.feasible, self.n)
        for _round in range(3 * self.n):
            while self.retreat():
                self.refactor()
                self.substitute()
            j = self.most_wanted(norms)
            if j < 0:
                return
            self.excluded[j] = IN_USE
            self.refactor()
            self.substitute()
        assign(self.c, self.feasible, self.n)

    cdef void null_vector(self, int j, double* out) noexcept nogil:
        """The combination of the columns in use that cancels the dependent column j."""
        cdef int i
        clear(out, self.n)
        for i in range(j):
            if not self.excluded[i]:
                out[i] = column_dot(self.full + i, self.full + j, self.m, 0, i + 1)
        solve_transposed(self.R, self.m, j, out)
        solve(self.R, self.m, j, out)
        out[j] = -1

    cdef void minimize_norm(self) noexcept nogil:
        """Among the coefficients that fit equally well, choose the shortest vector.

        Each dependent column gives a null vector; c is orthogonalised against them all.
        """
        cdef double* null = self.planes
        cdef int j, k, n = self.n, found = 0
        for j in range(n):
            if self.positive[j]:
                return
        for j in range(n):
            if self.excluded[j] != DEPENDENT:
                continue
            self.null_vector(j, null)
            for k in range(found):
                orthogonalize(null, self.planes + k * n, n)
            orthogonalize(self.c, null, n)
            null, found = null + n, found + 1
