from sklearn_varpro._starts._peak_moves cimport PeakMoves
from sklearn_varpro._starts._scanner cimport Picks
from sklearn_varpro.bases._model cimport State

cdef enum:
    MOST_REMOVED = 4    # the order that `rebuild` takes out at most: two oscillations


cdef class Moves(PeakMoves):
    cdef State enlarged
    cdef State spare[MOST_REMOVED + 1]
    cdef Picks options
    cdef double variance
    cdef bint suspect
    cdef unsigned long long seed
    cdef double* looseness
    cdef double* worth
    cdef double* inverse

    cdef double chance_gain(self) noexcept nogil
    cdef int assess(self, const State* state) except -1 nogil
    cdef bint cancels(self, int index) noexcept nogil
    cdef int is_settled(self, State* state) except -1 nogil
    cdef int weigh_terms(self, const State* state) except -1 nogil
    cdef int weakest(self, const State* state, int kind, int spared) noexcept nogil
    cdef int prune(self, const State* state, int kind, int spared, State* best) except -1 nogil
    cdef int exchange(self, State* state, int depth) except -1 nogil
    cdef int relocate(self, State* state, int index) except -1 nogil
    cdef int rebuild(self, State* state, int first, int second) except -1 nogil
    cdef int regrow(self, State* state, int missing, int first_kind) except -1 nogil
    cdef int hop(self, State* state) except -1 nogil
    cdef int partner(self, const State* state, int index) noexcept nogil
    cdef int shake(self, State* state) except -1 nogil
    cdef double uniform(self) noexcept nogil
    cdef void redraw(self, int index) noexcept nogil
    cdef int jolt(self, State* state) except -1 nogil
    cdef int improve(self, State* state) except -1 nogil
