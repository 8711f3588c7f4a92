"""Ways out of the local minima in which a greedy search ends.

A fit is *settled* if the data pin every parameter down and the residual offers no further term
beyond what noise would. Most fits are, and cost nothing more. The others are put through

- `hop`: where a long gap makes fringes in the spectrum, try the neighbouring ones;
- `exchange`: add a term, refit, and drop the one that is missed least;
- `relocate`: move a term to the next best place that a scan finds for it;
- `rebuild`: take out one or two terms, refit, and grow back, perhaps with other kinds;
- `rearrange`: the moves that are peculiar to peaks;
- the advisor, which knows a different method altogether;
- `jolt`: if the fit is suspect and cheap to repeat, restart it from points nearby;

until none of these helps.
"""

from libc.math cimport INFINITY, log, sqrt

from sklearn_varpro._kernels.triangular cimport assign, inner, invert
from sklearn_varpro.bases._guess cimport Guess
from sklearn_varpro.bases._term cimport Term

# A term is loose if a standard error exceeds this share of the parameter's natural step.
cdef double LOOSE = 0.25

# A term is loose, too, if it is this many times larger than the data.
cdef double DWARFING = 10

# With fewer degrees of freedom than this, a residual cannot show that it is only noise.
cdef double FEW = 20

# The restarts of `jolt`, and the work that they may take: some tens of milliseconds.
cdef int JOLTS = 24
cdef double JOLT_WORK = 5e8

# Up to this many terms, `rebuild` is tried on every pair of them.
cdef int ALL_PAIRS = 7


cdef class Moves(PeakMoves):
    """A ladder that can also improve a rung."""

    def __init__(self, *args, **kwargs):
        cdef int k
        PeakMoves.__init__(self, *args, **kwargs)
        self.model.allocate(&self.enlarged)
        for k in range(MOST_REMOVED + 1):
            self.model.allocate(&self.spare[k])
        self.scanner.allocate(&self.options)
        self.looseness = self.doubles(self.model.max_terms)
        self.worth = self.doubles(self.model.max_terms)
        self.inverse = self.doubles(self.model.max_params ** 2)

    cdef int improve(self, State* state) except -1 nogil:
        """Apply the moves until the state is settled or none helps; return whether any did."""
        cdef bint consulted = not self.advised, improved = False
        if self.advice_only or state.count <= self.n_given:
            return False
        self.seed = 1
        self.refine(state, True)
        while not (self.is_spent() or self.is_settled(state)):
            if not consulted:
                consulted = True
                if self.consult(state, self.order_of(state), state):
                    improved = True
                    continue
            if not (
                self.hop(state) or self.exchange(state, 1) or self.exchange(state, 0)
                or self.shake(state) or self.rearrange(state)
                or (self.suspect and self.jolt(state))
            ):
                break
            improved = True
        return improved

    cdef double chance_gain(self) noexcept nogil:
        """What the best of all possible terms seldom exceeds when it fits pure noise."""
        cdef double curves = self.f.curves.n_curves
        return self.variance * (2 * log(self.model.n) + 6 * sqrt(curves) + 2 * curves)

    cdef int assess(self, const State* state) except -1 nogil:
        """Estimate the noise, and each term's `looseness`; return the degrees of freedom."""
        cdef int j, k, n = state.n_params
        cdef double* scale = self.solver.scale
        cdef double freedom, error
        self.f.arrange(state)
        self.f.evaluate(state.x, 1)
        freedom = self.f.curves.n_distinct - n - self.f.curves.n_curves * self.model.total.column
        self.variance = max(state.cost, self.floor()) / max(freedom, 1)
        self.f.scales(state.x, scale)
        invert(self.f.triangle, n + 1, n, self.inverse)
        for j in range(self.n_given, state.count):
            self.looseness[j] = INFINITY if self.cancels(j) else 0
            for k in range(self.model.places[j].param, self.model.places[j + 1].param):
                error = sqrt(self.variance * inner(self.inverse + k * n, self.inverse + k * n, n))
                if not error <= self.looseness[j] * scale[k]:
                    self.looseness[j] = error / scale[k] if error < INFINITY else INFINITY
        return <int> min(freedom, 1e9)

    cdef bint cancels(self, int index) noexcept nogil:
        """Whether a term dwarfs the data. Its huge coefficient makes its errors look small."""
        cdef double energy = self.f.curves.energy[self.f.curves.count - 1]
        cdef int k
        for k in range(self.model.places[index].column, self.model.places[index + 1].column):
            if self.f.amplitudes.c[k] ** 2 * self.f.norms[k] > DWARFING ** 2 * energy:
                return True
        return False

    cdef int is_settled(self, State* state) except -1 nogil:
        """Also note whether the fit is `suspect`, and not merely imprecise."""
        cdef int j, kind, freedom = self.assess(state)
        cdef double loosest = 0
        cdef bint ambiguous = False
        if state.cost <= self.floor():
            return True
        for j in range(self.n_given, state.count):
            loosest = max(loosest, self.looseness[j])
            ambiguous |= (<Guess> self.scanner.guess[state.kinds[j]]).fringe > 0
            # Terms of different families may have taken each other's roles.
            ambiguous |= (<Term> self.model.kinds[state.kinds[j]]).family != (
                (<Term> self.model.kinds[state.kinds[self.n_given]]).family
            )
        self.suspect = freedom < FEW or loosest > 2 * LOOSE or self.model.opaque
        for kind in range(self.model.n_kinds):
            if self.scanner.guess[kind] and not self.suspect:
                self.scanner.scan(state, kind, 1, &self.picks)
                self.suspect = self.picks.gains[0] > self.chance_gain()
        return not (self.suspect or ambiguous or loosest > LOOSE)

    cdef int weigh_terms(self, const State* state) except -1 nogil:
        """Set each term's `worth`: the cost without it, before the others are refitted."""
        cdef int j
        for j in range(self.n_given, state.count):
            self.model.copy_state(&self.trial, state)
            self.model.remove(&self.trial, j)
            self.f.arrange(&self.trial)
            self.worth[j] = self.f.evaluate(self.trial.x, 0)
        return 0

    cdef int weakest(self, const State* state, int kind, int spared) noexcept nogil:
        """The least worth term that could stand in for one of `kind`, other than the last few."""
        cdef void* like = self.model.kinds[kind]
        cdef void* term
        cdef int j, found = -1
        for j in range(self.n_given, state.count - spared):
            term = self.model.kinds[state.kinds[j]]
            if (<Term> term).family == (<Term> like).family:
                if (<Term> term).size == (<Term> like).size and self.worth[j] < INFINITY:
                    found = j if found < 0 or self.worth[j] < self.worth[found] else found
        return found

    cdef int prune(self, const State* state, int kind, int spared, State* best) except -1 nogil:
        """Try `state` without each of its two weakest terms like `kind` against `best`."""
        cdef int _attempt, j
        if self.is_spent():
            return False
        self.weigh_terms(state)
        for _attempt in range(2):
            j = self.weakest(state, kind, spared)
            if j < 0:
                break
            self.worth[j] = INFINITY
            self.model.copy_state(&self.trial, state)
            self.model.remove(&self.trial, j)
            if self.attempt(best, True):
                return True
        return False

    cdef int exchange(self, State* state, int depth) except -1 nogil:
        cdef int i, kind
        for kind in range(self.model.n_kinds):
            if not self.scanner.guess[kind] or (<Term> self.model.kinds[kind]).opaque:
                continue
            self.scanner.scan(state, kind, depth, &self.options)
            for i in range(min(self.options.count, 3)):
                if self.is_spent() or self.options.gains[i] < 0.2 * self.options.gains[0]:
                    break
                self.model.copy_state(&self.enlarged, state)
                self.model.append(
                    &self.enlarged, kind, self.options.params + i * self.options.width
                )
                self.refine(&self.enlarged, depth)
                if self.prune(&self.enlarged, kind, 1, state):
                    return True
        return False

    cdef int relocate(self, State* state, int index) except -1 nogil:
        cdef int i, kind = state.kinds[index]
        cdef const double* place = state.x + self.model.start_of(state, index)
        cdef const double* option
        self.model.copy_state(&self.reduced, state)
        self.model.remove(&self.reduced, index)
        self.scanner.scan(&self.reduced, kind, 0, &self.options)
        for i in range(min(self.options.count, 5)):
            option = self.options.params + i * self.options.width
            if self.options.gains[i] < 0.5 * (self.options.base - state.cost) - 4 * self.variance:
                break
            if self.scanner.distance(<Term> self.model.kinds[kind], place, option) > 0.25:
                self.model.copy_state(&self.trial, &self.reduced)
                self.model.append(&self.trial, kind, option)
                if self.attempt(state, True):
                    return True
        return False

    cdef int rebuild(self, State* state, int first, int second) except -1 nogil:
        """Take out terms `first` <= `second`, which may be the same, and grow back."""
        cdef State* rungs = self.spare
        cdef double before = state.cost
        cdef int i, kind, missing, one = state.kinds[first], other = state.kinds[second]
        self.model.copy_state(rungs, state)
        self.model.remove(rungs, second)
        if first != second:
            self.model.remove(rungs, first)
        missing = self.order_of(state) - self.order_of(rungs)
        for kind in range(self.model.n_kinds if missing == 2 else 0):
            if self.has_room(rungs, kind, 2) and self.scanner.scans_pairs(kind):
                self.scanner.scan_pairs(rungs, kind, &self.options)
                for i in range(min(self.options.count, 3)):
                    self.model.copy_state(&self.trial, rungs)
                    self.model.append(&self.trial, kind, self.options.params + 2 * i)
                    self.model.append(&self.trial, kind, self.options.params + 2 * i + 1)
                    self.attempt(state, True)
        self.refine(rungs, False)
        if (<Term> self.model.kinds[one]).family == (<Term> self.model.kinds[other]).family:
            self.regrow(state, missing, -1)
        else:   # the first to be placed takes the strongest feature, so each has a turn
            self.regrow(state, missing, one)
            self.regrow(state, missing, other)
        return state.cost < before * (1 - 1e-6)

    cdef int regrow(self, State* state, int missing, int first_kind) except -1 nogil:
        """Climb the spare ladder, by any kinds or by `first_kind` first, and keep any gain."""
        cdef State* rungs = self.spare
        cdef int k, start = 0 if first_kind < 0 else (<Term> self.model.kinds[first_kind]).size
        for k in range(1, missing + 1):
            rungs[k].count, rungs[k].cost = -1, INFINITY
            if k == start:
                self.grow(rungs, first_kind, rungs + k, False)
            elif k > start:
                self.climb(rungs, k, k == missing)
        if rungs[missing].cost < state.cost * (1 - 1e-7) - self.floor():
            self.model.copy_state(state, rungs + missing)
        return 0

    cdef int hop(self, State* state) except -1 nogil:
        """Try each frequency on the neighbouring fringes that a long gap in the times makes."""
        cdef double fringe
        cdef int j, k, at
        for j in range(self.n_given, state.count):
            fringe = (<Guess> self.scanner.guess[state.kinds[j]]).fringe
            at = self.model.start_of(state, j + 1) - 1
            for k in range(2, 6 if fringe else 0):
                self.model.copy_state(&self.trial, state)
                self.trial.x[at] += k // 2 * (fringe if k % 2 else -fringe)
                if self.attempt(state, True):
                    return True
        return False

    cdef int partner(self, const State* state, int index) noexcept nogil:
        """The nearest term of the same kind, or else the term itself."""
        cdef const double* place = state.x + self.model.start_of(state, index)
        cdef double gap, least = INFINITY
        cdef int j, found = index
        for j in range(self.n_given, state.count):
            if j != index and state.kinds[j] == state.kinds[index]:
                gap = self.scanner.distance(<Term> self.model.kinds[state.kinds[j]], place,
                                            state.x + self.model.start_of(state, j))
                if gap < least:
                    least, found = gap, j
        return found

    cdef int shake(self, State* state) except -1 nogil:
        """Relocate and rebuild term after term, until one move helps."""
        cdef bint few = state.count - self.n_given <= ALL_PAIRS
        cdef int i, j
        for i in range(self.n_given, state.count):
            if (few or self.looseness[i] > LOOSE) and self.relocate(state, i):
                return True
        for i in range(self.n_given, state.count):
            for j in range(self.n_given, state.count):
                if self.is_spent():
                    return False
                if j < i if few else self.looseness[i] <= LOOSE:
                    continue
                if few or j == i or j == self.partner(state, i):
                    if self.rebuild(state, min(i, j), max(i, j)):
                        return True
        return False

    cdef double uniform(self) noexcept nogil:
        """A pseudo-random number in [0, 1), by Knuth's congruence. Each fit sees the same ones."""
        self.seed = self.seed * 6364136223846793005ULL + 1442695040888963407ULL
        return (self.seed >> 11) / 9007199254740992.0

    cdef void redraw(self, int index) noexcept nogil:
        """Give a term of `trial` a random row of its table."""
        cdef void* guess = self.scanner.guess[self.trial.kinds[index]]
        cdef int n = (<Guess> guess).n_params
        cdef int row = <int> (self.uniform() * (<Guess> guess).n_table)
        assign(self.trial.x + self.model.places[index].param, (<Guess> guess).table + row * n, n)

    cdef int jolt(self, State* state) except -1 nogil:
        """Move every parameter by up to a natural step, and every other time redraw some terms:
        any that the data do not place at all, and one more.
        """
        cdef double limit = self.f.work + JOLT_WORK
        cdef double* scale = self.solver.scale
        cdef int turn, j, k, chosen
        for turn in range(JOLTS):
            if self.f.work > limit:
                break
            self.model.copy_state(&self.trial, state)
            self.f.arrange(state)
            self.f.scales(state.x, scale)
            for k in range(self.model.places[self.n_given].param, state.n_params):
                self.trial.x[k] += (1.8 * self.uniform() - 0.9) * (scale[k] or state.x[k])
            if turn % 2:
                chosen = self.n_given + <int> (self.uniform() * (state.count - self.n_given))
                for j in range(self.n_given, state.count):
                    if j == chosen or self.looseness[j] == INFINITY:
                        self.redraw(j)
            if self.attempt(state, True):
                return True
        return False
