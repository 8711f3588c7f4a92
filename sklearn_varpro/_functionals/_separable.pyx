"""The signal basis functional: the residual that is left when the best coefficients are used.

With columns F(x) and data y, the coefficients are c = pinv(F) y, the residual is r = y - F c,
and the cost is |r|**2 (Golub and Pereyra 1973; Ainsleigh and George 1990). All that is needed
lies in the triangular factor T of the block [F, derivative planes, y]:

    T = | A  .  . |     A is the factor of F. Below it, the last column is r, and the
        | 0  .  r |     others are the derivative planes projected off F.

In those coordinates let V[k] = (dF/dx_k) c, split like T into B above and J below, and let
U[k] = inverse(A') (dF/dx_k)' r. Then J is Kaufman's Jacobian, [U; J] is the full one, and

    Hessian / 2 = J'J - U'U + B'U + U'B - r' (d2F/dx dx) c.

T comes from the Cholesky factor of the block's Gram matrix, which takes a quarter of the time
but squares the condition number. Each result is checked, and at the first that fails the
check, Householder reflections take over for the rest of the solve.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.table cimport padded
from sklearn_varpro._kernels.triangular cimport (
    assign, cholesky, clear, column_dot, fold_complex, inner, solve_transposed
)
from sklearn_varpro.bases._term cimport NO_COEFFICIENT, Link, Term

# The Gram matrix is trusted while each column keeps this share of its squared length after
# projection off those before it, and rounding leaves the cost this relative accuracy.
cdef double GRAM_PIVOT = 1e-7
cdef double GRAM_ACCURACY = 1e-9

# Multiplications between two looks for Ctrl-C: some tens of milliseconds.
cdef double CHECK_INTERVAL = 2e8


cdef class Separable(Functional):
    """The functional of `curves`, summed over them. A fit stops when `cancelled` is set.

    The parameter at position `pinned`, if there is one, is held at its start.
    """

    def __init__(self, Curves curves, cancelled=None):
        cdef Model model = curves.model
        cdef int m = model.max_planes, k = model.max_params
        self.model, self.curves, self.cancelled = model, curves, cancelled
        self.amplitudes = Amplitudes(model.max_columns, m)
        self.make_room(k)
        self.next_check, self.pinned = CHECK_INTERVAL, -1
        self.x, self.T, self.norms = self.doubles(k), self.doubles(m * m), self.doubles(m)
        self.V, self.U = self.doubles(k * m), self.doubles(k * model.max_columns)
        self.planes = self.doubles(
            max((k + 1) * padded(m), (model.width == 2) * m * model.ld)
        )

    cdef void arrange(self, const State* state) noexcept nogil:
        """Make this the functional of the terms of a state."""
        cdef void* term
        cdef int i, j
        self.model.arrange(state)
        self.n, self.by_gram, self.depth = state.n_params, True, -1
        for j in range(state.count):
            term, i = self.model.kinds[state.kinds[j]], self.model.places[j].param
            assign(self.lower + i, (<Term> term).lower, (<Term> term).n_params)
            assign(self.upper + i, (<Term> term).upper, (<Term> term).n_params)
            for i in range(self.model.places[j].column, self.model.places[j + 1].column):
                self.amplitudes.positive[i] = (<Term> term).positive
        if 0 <= self.pinned < self.n:
            self.lower[self.pinned] = self.upper[self.pinned] = state.x[self.pinned]

    cdef int check_interrupt(self) except -1 nogil:
        self.next_check = self.work + CHECK_INTERVAL
        with gil:
            PyErr_CheckSignals()
            if self.cancelled is not None and self.cancelled.is_set():
                raise KeyboardInterrupt
        return 0

    cdef int load_block(self, int curve, Py_ssize_t start, int depth) except -1 nogil:
        """Fill and weight the model's planes; return how many there are, y included."""
        cdef int planes = self.model.n_planes(depth) + self.model.width
        self.work += (planes + 10) ** 2 * (self.model.block_rows + 64.0)
        if self.work > self.next_check:
            self.check_interrupt()
        self.curves.fetch(
            curve, start, self.model.planes + self.model.n_planes(depth) * self.model.ld
        )
        self.model.fill(self.x, start, depth)
        self.curves.weigh(curve, start, self.model.planes, planes)
        if self.curves.weighted or self.curves.whitened:
            self.model.kept = 0
        return planes

    cdef int factor_by_gram(self, int curve, int depth) except -1 nogil:
        """Find T and the squared lengths of the planes; return whether the pivots were safe."""
        cdef int i, j, m = self.m, planes = m - 1 + self.model.width
        cdef Py_ssize_t start
        cdef double* T = self.T
        clear(T, planes * planes)
        for start from 0 <= start < self.model.rows by self.model.block_rows:
            self.load_block(curve, start, depth)
            simd.gram(self.model.planes, planes, self.model.ld,
                      min(self.model.block_rows, self.model.rows - start), T, planes)
        if self.model.width == 2:
            fold_complex(T, planes, planes, planes, True)
            for i in range(1, m):   # the column i y is not needed
                assign(T + i * m, T + i * planes, m)
        for j in range(m):
            self.norms[j] = T[j * m + j]
        if not cholesky(T, m, m - 1, m, self.norms, GRAM_PIVOT):
            return False
        T[m * m - 1] = sqrt(max(T[m * m - 1], 0))
        return True

    cdef int factor_by_householder(self, int curve, int depth) except -1 nogil:
        cdef Py_ssize_t start, rows
        cdef int j, planes, m = self.m
        clear(self.T, m * m)
        for start from 0 <= start < self.model.rows by self.model.block_rows:
            rows = min(self.model.block_rows, self.model.rows - start)
            planes = self.load_block(curve, start, depth)
            self.work += 3.0 * self.model.width * planes * planes * rows
            if self.model.width == 2:
                self.absorb_complex(planes, rows)
            simd.householder(self.T, m, self.model.planes, self.model.ld, rows)
            self.model.kept = 0
        for j in range(m):
            self.norms[j] = column_dot(self.T + j, self.T + j, m, 0, j + 1)
        return 0

    cdef void absorb_complex(self, int planes, Py_ssize_t rows) noexcept nogil:
        """Factor the imaginary parts of the columns (f, i f), and leave their real parts."""
        cdef Py_ssize_t i, ld = self.model.ld
        cdef double* real
        cdef int j
        for j in range(0, planes, 2):
            real = self.model.planes + j * ld
            assign(self.planes + j * ld, real + ld, rows)
            assign(self.planes + (j + 1) * ld, real, rows)
            for i in range(rows):
                real[ld + i] = -real[ld + i]
        simd.householder(self.T, self.m, self.planes, ld, rows)

    cdef double solve_amplitudes(self, int curve) noexcept nogil:
        """Find c and `rss` from T; return the size of the numbers that cancel in the residual."""
        cdef int j, m = self.m, n = self.model.total.column
        cdef double size = sqrt(self.curves.energy[curve])
        cdef double* pair
        for j in range(self.model.count):
            if (<Term> self.model.kinds[self.model.chosen[j]]).is_pair:
                # A sine may vanish on the samples, so both columns are judged by the envelope.
                pair = self.norms + self.model.places[j].column
                pair[0] = pair[1] = 0.5 * (pair[0] + pair[1])
        self.amplitudes.find(self.T, m, n, self.norms)
        self.rss = column_dot(self.amplitudes.R + m - 1, self.amplitudes.R + m - 1, m, n, m)
        for j in range(n):
            size += fabs(self.amplitudes.c[j]) * sqrt(self.norms[j])
        return size

    cdef int project(self, int curve, int depth) except -1 nogil:
        """Factor one curve at `x` and find its coefficients; return whether all is finite."""
        cdef double size, slack
        cdef int j
        self.m = self.model.n_planes(depth) + 1
        if self.by_gram and depth < 2 and self.factor_by_gram(curve, depth):
            size = self.solve_amplitudes(curve)
            self.error = DBL_EPSILON * size * size
            if self.error <= GRAM_ACCURACY * self.rss < INFINITY:
                self.error *= 4
                return True
        self.by_gram = False
        self.factor_by_householder(curve, depth)
        for j in range(self.m):
            if not isfinite(self.norms[j]):
                return False
        slack = 4 * DBL_EPSILON * self.solve_amplitudes(curve)
        self.error = slack * (2 * sqrt(self.rss) + slack)
        return isfinite(self.error)

    cdef void differentiate(self) noexcept nogil:
        """Form V, and U if it will be used, for the curve that was last projected."""
        cdef const double* T = self.amplitudes.R
        cdef const double* c = self.amplitudes.c
        cdef int i, k, m = self.m, n = self.model.total.column
        cdef bint coupled = self.full_jacobian or self.depth == 2
        cdef double weight
        cdef Link link
        clear(self.V, self.n * m)
        if coupled:
            clear(self.U, self.n * n)
        for k in range(self.model.n_links[0]):
            link = self.model.links[0][k]
            weight = link.factor * (1 if link.column == NO_COEFFICIENT else c[link.column])
            for i in range(link.source + 1):
                self.V[link.param * m + i] += weight * T[i * m + link.source]
            if coupled and link.column != NO_COEFFICIENT:
                if not self.amplitudes.excluded[link.column]:
                    self.U[link.param * n + link.column] += link.factor * column_dot(
                        T + link.source, T + m - 1, m, n, link.source + 1
                    )
        for k in range(self.n if coupled else 0):
            solve_transposed(T, m, n, self.U + k * n)

    cdef void add_jacobian(self) noexcept nogil:
        """Absorb the rows [J r], and [U 0] for the full Jacobian, into the solver's triangle."""
        cdef int i, k, m = self.m, n = self.model.total.column, below = self.model.total.first
        cdef Py_ssize_t rows = padded(below + self.full_jacobian * n)
        clear(self.planes, (self.n + 1) * rows)
        for k in range(self.n):
            assign(self.planes + k * rows, self.V + k * m + n, below)
            if self.full_jacobian:
                assign(self.planes + k * rows + below, self.U + k * n, n)
        for i in range(below):
            self.planes[self.n * rows + i] = self.amplitudes.R[(n + i + 1) * m - 1]
        simd.householder(self.triangle, self.n + 1, self.planes, rows, rows)

    cdef void add_hessian(self) noexcept nogil:
        cdef const double* T = self.amplitudes.R
        cdef const double* V = self.V
        cdef const double* U = self.U
        cdef int a, b, m = self.m, n = self.model.total.column
        cdef double bend
        cdef Link link
        for a in range(self.n):
            for b in range(self.n):
                self.hessian[a * self.n + b] += (
                    inner(V + a * m + n, V + b * m + n, m - n) - inner(U + a * n, U + b * n, n)
                    + inner(V + a * m, U + b * n, n) + inner(U + a * n, V + b * m, n)
                )
        for a in range(self.model.n_links[1]):
            link = self.model.links[1][a]
            bend = link.factor * column_dot(T + link.source, T + m - 1, m, n, link.source + 1)
            if link.column != NO_COEFFICIENT:
                bend *= self.amplitudes.c[link.column]
            self.hessian[link.param * self.n + link.other] -= bend
            if link.param != link.other:
                self.hessian[link.other * self.n + link.param] -= bend

    cdef double evaluate(self, const double* x, int depth) except? -1 nogil:
        """The cost at x, with the local model if `depth` is 1 and the Hessian too if it is 2."""
        cdef int curve
        assign(self.x, x, self.n)
        self.depth, self.cost_now, self.rounding = depth, self.curves.constant, 0
        clear(self.triangle, (self.n + 1) ** 2)
        if depth == 2:
            clear(self.hessian, self.n * self.n)
        for curve in range(self.curves.count):
            if not self.project(curve, depth):
                self.cost_now = INFINITY
                break
            self.cost_now += self.rss
            self.rounding += self.error
            if depth > 0:
                self.differentiate()
                self.add_jacobian()
            if depth > 1:
                self.add_hessian()
        return self.cost_now

    cdef double value(self, const double* x) except? -1 nogil:
        # Compiled derivatives come almost free with the value, and most steps are accepted.
        self.n_evals += 1
        return self.evaluate(x, 0 if self.model.opaque else 1)

    cdef int linearize(self) except -1 nogil:
        if self.depth < 1:
            self.evaluate(self.x, 1)
        return isfinite(self.cost_now + self.triangle[(self.n + 1) ** 2 - 1])

    cdef int add_curvature(self) except -1 nogil:
        cdef bint by_gram = self.by_gram
        if self.model.max_depth < 2:
            raise ValueError("This model was made without second derivatives.")
        if not isfinite(self.evaluate(self.x, 2)):
            self.evaluate(self.x, 1)    # the Hessian is then zero, and will not be used
        self.by_gram = by_gram
        return 0

    cdef void scales(self, const double* x, double* out) noexcept nogil:
        cdef int j, at
        for j in range(self.model.n_constant, self.model.count):
            at = self.model.places[j].param
            (<Term> self.model.kinds[self.model.chosen[j]]).scales(x + at, out + at)

    cdef int sharpen(self, bint on) except -1 nogil:
        cdef int k, changed = 0
        for k in range(self.model.n_kinds if self.model.opaque else 0):
            changed |= (<Term> self.model.kinds[k]).sharpen(on)
        return changed

    cdef int fitted(self, int curve, double* out) except -1 nogil:
        """Write the fitted curve at the last x."""
        if self.curves.count > 1:
            self.project(curve, 0)
        return self.model.signal(self.x, self.amplitudes.c, out)

    def choose(self, const int[::1] kinds):
        """Make this the functional of the given terms, with accurate derivatives."""
        cdef State state
        self.model.allocate(&state)
        clear(self.x, self.capacity)
        self.model.read(&state, &kinds[0], kinds.shape[0], self.x)
        self.arrange(&state)
        self.sharpen(True)

    def coefficients(self):
        """Return the shortest vector of coefficients that is best at the last x."""
        self.amplitudes.minimize_norm()
        return [self.amplitudes.c[j] for j in range(self.model.total.column)]

    def natural_steps(self):
        """Return the natural step of each parameter at the last x."""
        self.scales(self.x, self.planes)
        return [self.planes[k] for k in range(self.n)]
