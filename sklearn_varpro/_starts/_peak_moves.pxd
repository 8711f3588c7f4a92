from sklearn_varpro._starts._ladder cimport Ladder
from sklearn_varpro.bases._model cimport State


cdef class PeakMoves(Ladder):
    cdef State reduced
    cdef double* moved

    cdef bint is_peak(self, const State* state, int j) noexcept nogil
    cdef double center(self, const State* state, int j) noexcept nogil
    cdef double width(self, const State* state, int j) noexcept nogil
    cdef void add_peak(self, const State* state, int j, double shift, double gain) noexcept nogil
    cdef int trade(self, State* state, int i) except -1 nogil
    cdef int divide(self, State* state, int i) except -1 nogil
    cdef int rearrange(self, State* state) except -1 nogil
