"""The greedy search: add the term that most lowers the cost, refit them all, and repeat.

Rung k of the ladder is the best state found with order k. A term counts for its `size`: with
real data an oscillation is two poles, so rung k is reached from rung k - 1 or from k - 2.
"""

import numpy as np

from libc.math cimport INFINITY

from sklearn_varpro._solvers._status cimport MAX_ITER
from sklearn_varpro._solvers._trust_region import Marquardt
from sklearn_varpro.bases._term cimport Term


cdef class Ladder(Workspace):
    """Fill the families of terms up to `sizes`.

    `advisor(y, weights, order)`, if given, returns starts of its own as (kinds, x) pairs; with
    `advice_only` nothing else is tried. `resolution` is the relative precision of the data.
    """

    def __init__(self, Separable f, guesses, sizes, double resolution, advisor=None,
                 bint advice_only=False):
        self.f, self.model, self.scanner = f, f.model, Scanner(f, guesses)
        self.solver = Marquardt(f, 0, 0)
        self.advisor, self.advised, self.advice_only = advisor, advisor is not None, advice_only
        self.resolution = resolution
        self.sizes = self.ints(len(sizes))
        for family, size in enumerate(sizes):
            self.sizes[family] = size
        self.widest = max(term.size for term in self.model.terms)
        self.model.allocate(&self.trial)
        self.scanner.allocate(&self.picks)

    cdef double floor(self) noexcept nogil:
        """The cost below which there is nothing but rounding left to explain."""
        return self.resolution ** 2 * self.f.curves.total_energy + 1e-290

    cdef bint is_spent(self) noexcept nogil:
        return self.f.work > self.work_limit

    cdef int order_of(self, const State* state) noexcept nogil:
        """The summed size of the terms that the search has placed."""
        cdef int j, order = 0
        for j in range(self.n_given, state.count):
            order += (<Term> self.model.kinds[state.kinds[j]]).size
        return order

    cdef bint has_room(self, const State* state, int kind, int copies) noexcept nogil:
        """Whether a state could take this many more terms of a kind that is sought."""
        cdef int j, family = (<Term> self.model.kinds[kind]).family
        cdef int size = copies * (<Term> self.model.kinds[kind]).size
        for j in range(state.count):
            if (<Term> self.model.kinds[state.kinds[j]]).family == family:
                size += (<Term> self.model.kinds[state.kinds[j]]).size
        return self.scanner.guess[kind] != NULL and size <= self.sizes[family]

    cdef int refine(self, State* state, bint closely) except -1 nogil:
        """Minimise: roughly on the way up, and `closely` where optima are to be compared."""
        cdef int j, at
        self.solver.tol, self.solver.max_iter = (1e-7, 60) if closely else (1e-4, 25)
        self.f.arrange(state)
        self.solver.minimize(state.x)
        while closely and self.solver.status == MAX_ITER and not self.is_spent():
            if not self.solver.cost < 0.5 * self.solver.reference ** 2:
                break
            self.solver.minimize(state.x)   # a long valley, but still a steep one
        state.cost = self.solver.cost
        for j in range(self.n_given, state.count):
            at = self.model.places[j].param
            (<Term> self.model.kinds[state.kinds[j]]).tidy(state.x + at, True)
        return 0

    cdef int attempt(self, State* best, bint closely) except -1 nogil:
        """Refine `trial`, and keep it if it is better; return whether it is another optimum."""
        cdef double before = best.cost
        if self.is_spent() and best.count >= 0:
            return False
        self.refine(&self.trial, closely)
        if self.trial.cost < before * (1 - 1e-7) - self.floor() or best.count < 0:
            self.model.copy_state(best, &self.trial)
        return best.cost < before * (1 - 1e-6)

    cdef int grow(self, const State* base, int kind, State* best, bint closely) except -1 nogil:
        """Try `base` with one more term of a kind against `best`."""
        cdef int i
        self.scanner.scan(base, kind, 0, &self.picks)
        if self.picks.gains[0] < 1e-3 * (self.picks.base - best.cost) < INFINITY:
            return 0    # another kind has done so much better that refitting cannot catch up
        for i in range(self.picks.count if (<Term> self.model.kinds[kind]).opaque else 1):
            self.model.copy_state(&self.trial, base)
            self.model.append(&self.trial, kind, self.picks.params + i * self.picks.width)
            self.attempt(best, closely or (<Term> self.model.kinds[kind]).opaque)
        return 0

    cdef int climb(self, State* rungs, int k, bint closely) except -1 nogil:
        """Try to reach rung k from those below. A rung with a negative count is empty."""
        cdef int kind, below
        if self.advice_only:
            return self.consult(rungs, k, rungs + k)
        for kind in range(self.model.n_kinds):
            below = k - (<Term> self.model.kinds[kind]).size
            if below >= 0 and rungs[below].count >= 0 and self.has_room(rungs + below, kind, 1):
                self.grow(rungs + below, kind, rungs + k, closely)
        return 0

    cdef int consult(self, const State* base, int order, State* best) except -1 nogil:
        """Try the advisor's starts against `best`; return whether one was better."""
        cdef int n = self.model.n, width = self.model.width, better = False
        cdef double[::1] x
        with gil:
            y = np.array(<double[:width, :self.model.rows]> self.f.curves.values(0))[:, :n]
            weights = None
            if self.f.curves.weighted:
                weights = np.array(<double[:n]> self.f.curves.root_weights(0))
            for start in self.advisor(y[0] if width == 1 else y[0] + 1j * y[1], weights, order):
                self.model.copy_state(&self.trial, base)
                while self.trial.count > self.n_given:
                    self.model.remove(&self.trial, self.trial.count - 1)
                for kind, params in start:
                    x = np.array(params, dtype=float)
                    self.model.append(&self.trial, kind, &x[0])
                with nogil:
                    better |= self.attempt(best, True)
        return better
