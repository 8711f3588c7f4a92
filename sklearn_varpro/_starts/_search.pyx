"""The whole search: climb to the order that is asked for, or to the one that the data support.

Orders are compared by N log(cost) plus a penalty on the parameters. A free pole is tried on
many peaks of the noise, so the default rule, after the MAP order rules, charges twice as much
for a nonlinear parameter as for a linear one. It also allows for the noise that p parameters
absorb, without which a short record would always seem to want another term.
"""

from libc.math cimport INFINITY, log, log1p

from sklearn_varpro.bases._term cimport Term

CRITERIA = ("map", "bic", "aic", "aicc")

cdef enum:
    FIXED = -1
    MAP
    BIC
    AIC
    AICC

# A shorter record is charged as one of this length: its few noise peaks are no safer to fit.
cdef double SHORT = 64

# Improvement may take as much work as the climb did, or this much, which is some seconds'.
cdef double BUDGET = 5e10


cdef class Search(Moves):
    """Find terms of total order `highest`, or of any order up to it if there is a `criterion`."""

    def __init__(self, int highest, criterion, *args, **kwargs):
        cdef int k
        Moves.__init__(self, *args, **kwargs)
        self.highest = highest
        self.criterion = FIXED if criterion is None else CRITERIA.index(criterion)
        self.rungs = <State*> self.reserve((highest + 1) * sizeof(State))
        self.improved = self.ints(highest + 1)
        for k in range(highest + 1):
            self.model.allocate(self.rungs + k)

    cdef int run(self, State* state) except -1 nogil:
        """Add the missing terms to a state that holds those which are constant or given.

        Return False, and leave the state alone, if the advisor was to supply them and could not.
        """
        cdef int k
        self.n_given, self.reached = state.count, 0
        self.work_before, self.work_limit = self.f.work, INFINITY
        self.model.copy_state(self.rungs, state)
        self.refine(self.rungs, False)
        for k in range(1, self.highest + 1):
            self.rungs[k].count, self.rungs[k].cost, self.improved[k] = -1, INFINITY, False
        if self.criterion != FIXED:
            k = self.choose_order()
        else:
            for k in range(self.highest if self.advice_only else 1, self.highest + 1):
                self.climb(self.rungs, k, k == self.highest)
            k = self.highest
            self.set_budget()
            self.improve(self.rungs + k)
        if self.rungs[k].count < 0:
            return False
        self.model.copy_state(state, self.rungs + k)
        return True

    cdef void set_budget(self) noexcept nogil:
        self.work_limit = self.f.work + max(BUDGET, self.f.work - self.work_before)

    cdef double count_parameters(self, const State* state) noexcept nogil:
        cdef int j, columns = 0
        for j in range(state.count):
            columns += (<Term> self.model.kinds[state.kinds[j]]).n_columns
        return state.n_params + columns * self.f.curves.n_curves

    cdef double charge(self, const State* state) noexcept nogil:
        """The price of a state's parameters; infinite if the data are too few to judge it."""
        cdef double n = self.f.curves.n_distinct, points = self.f.curves.n_points
        cdef double count = self.count_parameters(state)
        if state.count > self.n_given and count > max(0.5 * points, min(points - 2, 5)):
            return INFINITY
        if self.criterion == MAP:
            return (count + state.n_params) * log(max(n, SHORT))
        if self.criterion == BIC:
            return count * log(n)
        return 2 * count * (n / max(n - count - 1, 1) if self.criterion == AICC else 1)

    cdef double penalty(self, const State* state) noexcept nogil:
        """The MAP rule raises the price of the p-th parameter by N / (N - p); this is the mean."""
        cdef double n = self.f.curves.n_distinct
        cdef double share = min(self.count_parameters(state), n - 1) / n
        if self.criterion != MAP or not share > 0:
            return self.charge(state)
        return self.charge(state) * -log1p(-share) / share

    cdef double misfit(self, int k) noexcept nogil:
        cdef double n = self.f.curves.n_distinct
        return n * log(max(self.rungs[k].cost, self.floor()) / n)

    cdef double score(self, int k) noexcept nogil:
        if self.rungs[k].count < 0:
            return INFINITY
        return self.misfit(k) + self.penalty(self.rungs + k)

    cdef int best_order(self) noexcept nogil:
        cdef int k, best = 0
        for k in range(1, self.reached + 1):
            best = k if self.score(k) < self.score(best) else best
        return best

    cdef bint is_promising(self, int k) noexcept nogil:
        """Whether rung k has earned half of what it is charged beyond a rung just below.

        Among many terms of like strength the first few do not pay for themselves.
        """
        cdef int below = max(k - self.widest, 0)
        if self.rungs[k].count < 0 or self.charge(self.rungs + k) == INFINITY:
            return False
        return self.rungs[below].count < 0 or self.misfit(below) - self.misfit(k) > 0.5 * (
            self.charge(self.rungs + k) - self.charge(self.rungs + below)
        )

    cdef bint rivals(self, int k, int best) noexcept nogil:
        """Whether a higher rung might become the best: one just above that is promising, or one
        at the top that is still gaining more than it costs."""
        if k <= best + self.widest:
            return self.is_promising(k)
        return k > self.reached - 3 * self.widest and self.score(k) < self.score(k - self.widest)

    cdef int extend(self, int start) except -1 nogil:
        """Climb on from a rung until two terms in a row have promised nothing."""
        cdef int k = start, last = start
        while k < min(self.highest, last + 2 * self.widest):
            if self.rungs[k].cost <= self.floor() or self.charge(self.rungs + k) == INFINITY:
                break
            k += 1
            self.climb(self.rungs, k, False)
            self.reached = max(self.reached, k)
            last = k if self.is_promising(k) else last
        return 0

    cdef int descend(self, int k) except -1 nogil:
        """Try the rungs below k with its weakest term left out: that one may only be a patch."""
        cdef int kind, below
        for kind in range(0 if self.advice_only else self.model.n_kinds):
            below = k - (<Term> self.model.kinds[kind]).size
            if self.scanner.guess[kind] and below > 0:
                self.prune(self.rungs + k, kind, 0, self.rungs + below)
        return 0

    cdef int choose_order(self) except -1 nogil:
        """Improve the best rung, and its rivals, until the best is one that has been improved."""
        cdef int k, rival
        self.extend(0)
        self.set_budget()
        while True:
            k = self.best_order()
            if k and not self.improved[k]:
                self.improved[k] = True
                if self.improve(self.rungs + k):
                    self.extend(k)
                self.descend(k)
                continue
            for rival in range(k + 1, self.reached + 1):
                if not self.improved[rival] and self.rivals(rival, k):
                    self.improved[rival] = True
                    if self.improve(self.rungs + rival):
                        self.descend(rival)
            if self.best_order() == k:
                return k
            self.extend(self.best_order())
