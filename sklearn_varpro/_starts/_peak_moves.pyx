"""Ways out of the local minima of peaks, whose parameters are a centre and then widths.

A greedy search takes two blended peaks for one, and then spends the spare term on patching it.
It also gives the strongest feature to whichever shape comes first.
"""

from sklearn_varpro.bases._term cimport Term


cdef class PeakMoves(Ladder):
    """A ladder that can rearrange the peaks of a rung."""

    def __init__(self, *args, **kwargs):
        Ladder.__init__(self, *args, **kwargs)
        self.model.allocate(&self.reduced)
        self.moved = self.doubles(self.model.max_params)

    cdef bint is_peak(self, const State* state, int j) noexcept nogil:
        return (<Term> self.model.kinds[state.kinds[j]]).is_peak

    cdef double center(self, const State* state, int j) noexcept nogil:
        return state.x[self.model.start_of(state, j)]

    cdef double width(self, const State* state, int j) noexcept nogil:
        cdef const double* p = state.x + self.model.start_of(state, j)
        (<Term> self.model.kinds[state.kinds[j]]).scales(p, self.moved)
        return self.moved[0]

    cdef void add_peak(self, const State* state, int j, double shift, double gain) noexcept nogil:
        """Append to `trial` a peak of a state, moved by `shift` and widened by `gain`."""
        cdef const double* p = state.x + self.model.start_of(state, j)
        cdef int k
        for k in range((<Term> self.model.kinds[state.kinds[j]]).n_params):
            self.moved[k] = gain * p[k] if k else p[0] + shift
        self.model.append(&self.trial, state.kinds[j], self.moved)

    cdef int trade(self, State* state, int i) except -1 nogil:
        """Let a peak change places with each later one of another kind."""
        cdef double shift, gain
        cdef int j
        for j in range(i + 1, state.count):
            if state.kinds[j] == state.kinds[i] or not self.is_peak(state, j):
                continue
            shift = self.center(state, j) - self.center(state, i)
            gain = self.width(state, j) / self.width(state, i)
            self.model.copy_state(&self.trial, state)
            self.model.remove(&self.trial, j)
            self.model.remove(&self.trial, i)
            self.add_peak(state, i, shift, gain)
            self.add_peak(state, j, -shift, 1 / gain)
            if self.attempt(state, True):
                return True
        return False

    cdef int divide(self, State* state, int i) except -1 nogil:
        """Take out a peak and refit, and make up for it by cutting each like one in two.

        Halves 0.8 as wide and 0.6 of the width to either side keep the second moment.
        """
        cdef State* rest = &self.reduced
        cdef int j
        self.model.copy_state(rest, state)
        self.model.remove(rest, i)
        self.refine(rest, False)
        for j in range(self.n_given, rest.count):
            if rest.kinds[j] == state.kinds[i]:
                self.model.copy_state(&self.trial, rest)
                self.model.remove(&self.trial, j)
                self.add_peak(rest, j, -0.6 * self.width(rest, j), 0.8)
                self.add_peak(rest, j, 0.6 * self.width(rest, j), 0.8)
                if self.attempt(state, True):
                    return True
        return False

    cdef int rearrange(self, State* state) except -1 nogil:
        """Try each peak in turn, until a move helps; return whether one did."""
        cdef int i
        for i in range(self.n_given, state.count):
            if self.is_peak(state, i) and not self.is_spent():
                if self.trade(state, i) or self.divide(state, i):
                    return True
        return False
