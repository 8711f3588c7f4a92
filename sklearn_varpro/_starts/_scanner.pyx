"""Rank candidates for one more term by how far each would lower the cost.

With the nonlinear parameters held, adding a column g gains (g'r)**2 / |P g|**2, where r is the
residual and P projects off the columns F = Q A already there. With u = inverse(A') F'g,

    g'r = g'y - u'(Q'y)     and     |P g|**2 = g'g - u'u,

so one pass that multiplies the candidates by [F y] ranks them all, exactly. The products of the
candidates with each other rank every pair of them too.

At depth 1 the derivative planes are counted among F. That predicts the gain after the other
terms have adjusted, and so reveals a term that is standing in for two.
"""

from libc.math cimport INFINITY

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.triangular cimport (
    assign, clear, fold_complex, inner, solve_transposed
)
from sklearn_varpro.bases._guess cimport Residual
from sklearn_varpro.bases._term cimport Block

cdef enum:
    GROUP = 66      # candidate planes filled at a time; also the most that are scanned in pairs
    PROPOSERS = 3   # of curves that share parameters, how many of the strongest make proposals

# A candidate with less than this share of its squared length outside the model is not new.
cdef double NOVELTY = 1e-10


cdef class Scanner(Workspace):
    """`guesses` holds a `Guess` for each kind of term, or None for a kind that is not sought."""

    def __init__(self, Separable f, guesses):
        cdef Guess guess
        cdef int k, most = 1
        self.f, self.model, self.guesses = f, f.model, tuple(guesses)
        self.guess = <void**> self.reserve(len(guesses) * sizeof(void*))
        self.widest, self.cached_kind = 2, -1
        for k, guess in enumerate(self.guesses):
            self.guess[k] = NULL if guess is None else <void*> guess
            if guess is not None:
                self.widest = max(self.widest, guess.n_params)
                most = max(most, guess.n_table + PROPOSERS * guess.n_proposals)
        most += 2 * self.model.max_params
        self.candidates, self.scale = self.doubles(most * self.widest), self.doubles(self.widest)
        self.gains, self.ranking = self.doubles(most), self.ints(most)
        self.planes = self.doubles(GROUP * self.model.ld)
        self.cross = self.doubles(2 * most * self.model.max_planes)
        self.own = self.doubles(4 * most)
        self.mutual, self.pair_gains = self.doubles(GROUP * GROUP), self.doubles(GROUP * GROUP)
        self.residual = self.doubles(self.model.width * self.model.rows)
        self.model.allocate(&self.extended)

    cdef int allocate(self, Picks* picks) except -1:
        picks.params = self.doubles(MAX_PICKS * self.widest)
        return 0

    cdef int scan(self, const State* state, int kind, int depth, Picks* picks) except -1 nogil:
        """Find the best places for one more term of a kind."""
        cdef void* term = self.model.kinds[kind]
        cdef int curve
        self.prepare(state, kind, depth, picks)
        clear(self.gains, self.n_candidates)
        if (<Term> term).opaque or picks.base == INFINITY:
            self.try_each(state, kind, picks.base)
        else:
            for curve in range(self.f.curves.count):
                self.correlate(curve, kind, <Term> term, False)
                self.add_gains(<Term> term)
        self.pick(<Term> term, picks)
        return 0

    cdef bint scans_pairs(self, int kind) noexcept nogil:
        cdef void* guess = self.guess[kind]
        return (
            (<Term> self.model.kinds[kind]).n_columns == 1 and (<Guess> guess).n_params == 1
            and not (<Term> self.model.kinds[kind]).opaque
            and not (<Guess> guess).n_proposals and (<Guess> guess).n_table <= GROUP
        )

    cdef int scan_pairs(self, const State* state, int kind, Picks* picks) except -1 nogil:
        """Find the best places for two more terms at once, of a kind that `scans_pairs`."""
        cdef int curve
        self.prepare(state, kind, 0, picks)
        clear(self.pair_gains, self.n_candidates ** 2)
        for curve in range(self.f.curves.count if picks.base < INFINITY else 0):
            self.correlate(curve, kind, <Term> self.model.kinds[kind], True)
            self.add_pair_gains(<Term> self.model.kinds[kind])
        self.pick_pairs(picks)
        return 0

    cdef int prepare(self, const State* state, int kind, int depth, Picks* picks) except -1 nogil:
        self.f.arrange(state)
        picks.base = self.f.evaluate(state.x, depth)
        self.depth, self.n_spanned = depth, self.model.n_planes(depth)
        return self.gather(state, kind, <Guess> self.guess[kind])

    cdef int gather(self, const State* state, int kind, Guess guess) except -1 nogil:
        """List the candidates: the table, the proposals, and the neighbours of present terms."""
        cdef void* term = self.model.kinds[kind]
        cdef int _, i, k, curve = -1
        self.n_candidates = guess.n_table
        assign(self.candidates, guess.table, guess.n_table * guess.n_params)
        if not guess.n_proposals:
            return 0
        for _ in range(min(self.f.curves.count, PROPOSERS) if self.f.cost_now < INFINITY else 0):
            curve = self.next_strongest(curve)
            self.propose(curve, guess)
        self.add_neighbours(state, kind)
        for i in range(guess.n_table * guess.n_params, self.n_candidates * guess.n_params):
            k = i % guess.n_params
            self.candidates[i] = min(
                max(self.candidates[i], (<Term> term).lower[k]), (<Term> term).upper[k]
            )
        return 0

    cdef int next_strongest(self, int previous) noexcept nogil:
        """The curve of most energy among those with less than `previous`, or else that one."""
        cdef const double* energy = self.f.curves.energy
        cdef int curve, found = -1
        for curve in range(self.f.curves.count):
            if previous < 0 or energy[curve] < energy[previous]:
                found = curve if found < 0 or energy[curve] > energy[found] else found
        return max(previous, 0) if found < 0 else found

    cdef int propose(self, int curve, Guess guess) except -1 nogil:
        cdef Py_ssize_t i, rows = self.model.rows
        cdef const double* y = self.f.curves.values(curve)
        cdef Residual residual = Residual(self.model.t, self.model.n, self.residual, NULL, NULL)
        cdef double* plane
        self.f.fitted(curve, self.residual)
        for i in range(self.model.width * rows):
            self.residual[i] = y[i] - self.residual[i]
        if self.model.width == 2:
            residual.imaginary = self.residual + rows
        if self.f.curves.weighted:
            residual.weights = self.f.curves.root_weights(curve)
            for i in range(2 * self.model.width):
                plane = self.residual + i // 2 * rows
                simd.multiply(plane, residual.weights, plane, rows)
        self.n_candidates += guess.propose(
            &residual, self.candidates + self.n_candidates * guess.n_params
        )
        return 0

    cdef void add_neighbours(self, const State* state, int kind) noexcept nogil:
        """Where one term stands in for two, the residual shows no peak to propose."""
        cdef void* term = self.model.kinds[kind]
        cdef int j, k, n = (<Term> term).n_params
        cdef const double* p
        cdef double* row
        for j in range(state.count):
            if state.kinds[j] != kind:
                continue
            p = state.x + self.model.places[j].param
            (<Term> term).scales(p, self.scale)
            for k in range(2 * n):
                row = self.candidates + self.n_candidates * n
                assign(row, p, n)
                row[k // 2] += (0.7 if k % 2 else -0.7) * self.scale[k // 2]
                self.n_candidates += 1

    cdef int correlate(self, int curve, int kind, Term term, bint pairs) except -1 nogil:
        """Multiply the candidates by [F y], by themselves and, for `pairs`, by each other.

        A table that fits in one group is filled once, for all the curves with the same weights.
        """
        cdef int i, first, count, planes, c = term.n_columns, total = self.n_candidates
        cdef int width = self.n_spanned + self.model.width, group = GROUP // c
        cdef Py_ssize_t start, ld = self.model.ld
        cdef Block block
        cdef bint reusable = (
            total <= group and self.model.block_rows == self.model.rows and not term.whole_record
            and not (<Guess> self.guess[kind]).n_proposals
            and not (self.f.curves.weighted and self.f.curves.count > 1)
        )
        cdef bint cached = (
            reusable and kind == self.cached_kind and self.cached_pairs >= pairs
            and self.f.curves.version == self.cached_version
        )
        if self.f.curves.count > 1:
            self.f.project(curve, self.depth)
        clear(self.cross, total * c * width)
        if not cached:
            clear(self.own, total * c * c)
            clear(self.mutual, pairs * total * total)
            self.cached_kind, self.cached_pairs = kind if reusable else -1, pairs
            self.cached_version = self.f.curves.version
        for start from 0 <= start < self.model.rows by self.model.block_rows:
            planes = self.f.load_block(curve, start, self.depth)
            block = self.model.block(start, self.f.x)
            for first from 0 <= first < total by group:
                count = min(group, total - first)
                for i in range(0 if cached else count):
                    block.columns = self.planes + i * c * ld
                    self.model.fill_term(term, self.candidates + (first + i) * term.n_params, block)
                    self.f.curves.weigh(curve, start, block.columns, c)
                    simd.gram(block.columns, c, ld, block.rows.count,
                              self.own + (first + i) * c * c, c)
                if pairs and not cached:
                    simd.gram(self.planes, count, ld, block.rows.count, self.mutual, total)
                simd.cross(self.planes, count * c, self.model.planes, planes, ld, block.rows.count,
                           self.cross + first * c * width, width)
        if self.model.width == 2:
            fold_complex(self.cross, width, total * c, width, False)
            for i in range(0 if cached else total):
                fold_complex(self.own + 4 * i, 2, 2, 2, True)
        for i in range(total * c):
            self.project_candidate(self.cross + i * width)
        return 0

    cdef void project_candidate(self, double* row) noexcept nogil:
        """Turn [F'g, g'y] into [u, g'r]."""
        cdef const double* T = self.f.amplitudes.R
        cdef int j, n = self.n_spanned, m = self.f.m
        for j in range(self.model.total.column if self.f.amplitudes.n_excluded else 0):
            row[j] *= not self.f.amplitudes.excluded[j]
        solve_transposed(T, m, n, row)
        for j in range(n):
            row[n] -= row[j] * T[(j + 1) * m - 1]

    cdef void add_gains(self, Term term) noexcept nogil:
        """A candidate has one column or two, and the second is projected off the first."""
        cdef int i, c = term.n_columns, n = self.n_spanned, width = n + self.model.width
        cdef const double* u
        cdef const double* own
        cdef double first, second, overlap, match, least
        for i in range(self.n_candidates):
            u, own = self.cross + i * c * width, self.own + i * c * c
            first, least = own[0] - inner(u, u, n), NOVELTY * max(own[0], own[c * c - 1])
            if not first > least or (term.positive and u[n] < 0):
                continue
            self.gains[i] += u[n] * u[n] / first
            if c == 2:
                overlap = own[1] - inner(u, u + width, n)
                second = own[3] - inner(u + width, u + width, n) - overlap * overlap / first
                match = u[width + n] - overlap * u[n] / first
                self.gains[i] += match * match / second if second > least else 0

    cdef void add_pair_gains(self, Term term) noexcept nogil:
        cdef int i, j, total = self.n_candidates, n = self.n_spanned
        cdef const double* u
        cdef const double* v
        cdef double a, b, overlap, determinant, left, right
        for i in range(total):
            u = self.cross + i * (n + 1)
            self.gains[i] = self.own[i] - inner(u, u, n)
        for i in range(total):
            for j in range(i + 1, total):
                u, v = self.cross + i * (n + 1), self.cross + j * (n + 1)
                a, b, overlap = self.gains[i], self.gains[j], self.mutual[i * total + j]
                overlap -= inner(u, v, n)
                determinant = a * b - overlap * overlap
                left, right = b * u[n] - overlap * v[n], a * v[n] - overlap * u[n]
                if min(a, b) <= 0 or determinant <= NOVELTY * max(a * self.own[j], b * self.own[i]):
                    continue
                if not (term.positive and min(left, right) < 0):
                    self.pair_gains[i * total + j] += (left * u[n] + right * v[n]) / determinant

    cdef int try_each(self, const State* state, int kind, double base) except -1 nogil:
        """Rank by the functional itself, for terms about which nothing else is known."""
        cdef int i, n = (<Term> self.model.kinds[kind]).n_params
        for i in range(self.n_candidates):
            self.model.copy_state(&self.extended, state)
            self.model.append(&self.extended, kind, self.candidates + i * n)
            self.f.arrange(&self.extended)
            self.gains[i] = -self.f.evaluate(self.extended.x, 0)
            self.gains[i] += base if base < INFINITY else 0
        return 0

    cdef double distance(self, Term term, const double* p, const double* q) noexcept nogil:
        """The squared distance from p to q, in natural steps at p."""
        cdef double total = 0
        cdef int k
        term.scales(p, self.scale)
        for k in range(term.n_params):
            if p[k] != q[k]:
                total += ((p[k] - q[k]) / self.scale[k]) ** 2 if self.scale[k] else INFINITY
        return total

    cdef void pick(self, Term term, Picks* picks) noexcept nogil:
        """Keep the local maxima of the gain: candidates with no better one nearby."""
        cdef int i, j, n = term.n_params
        cdef int* order = self.ranking
        for i in range(self.n_candidates):
            j = i
            while j and self.gains[order[j - 1]] < self.gains[i]:
                order[j] = order[j - 1]
                j -= 1
            order[j] = i
        picks.count, picks.width = 0, n
        for i in range(self.n_candidates):
            if picks.count == MAX_PICKS:
                break
            for j in range(i - 1, -1, -1):
                if self.distance(term, self.candidates + order[i] * n,
                                 self.candidates + order[j] * n) < 1:
                    break
            else:
                assign(picks.params + picks.count * n, self.candidates + order[i] * n, n)
                picks.gains[picks.count] = self.gains[order[i]]
                picks.count += 1

    cdef void pick_pairs(self, Picks* picks) noexcept nogil:
        """Keep the best local maxima on the grid of pairs."""
        cdef int i, j, k, total = self.n_candidates
        cdef double gain
        picks.count, picks.width = 0, 2
        for i in range(total):
            for j in range(i + 1, total):
                gain = self.pair_gains[i * total + j]
                for k in range(9):
                    if 0 <= i + k // 3 - 1 < j + k % 3 - 1 < total:
                        if self.pair_gains[(i + k // 3 - 1) * total + j + k % 3 - 1] > gain:
                            gain = 0
                            break
                if gain <= (picks.gains[MAX_PICKS - 1] if picks.count == MAX_PICKS else 0):
                    continue
                picks.count = min(picks.count + 1, MAX_PICKS)
                k = picks.count - 1
                while k and picks.gains[k - 1] < gain:
                    picks.gains[k] = picks.gains[k - 1]
                    assign(picks.params + 2 * k, picks.params + 2 * k - 2, 2)
                    k -= 1
                picks.gains[k] = gain
                picks.params[2 * k] = self.candidates[i]
                picks.params[2 * k + 1] = self.candidates[j]
