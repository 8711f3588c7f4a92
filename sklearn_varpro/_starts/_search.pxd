from sklearn_varpro._starts._moves cimport Moves
from sklearn_varpro.bases._model cimport State


cdef class Search(Moves):
    cdef State* rungs
    cdef int highest, reached, criterion
    cdef int* improved

    cdef double penalty(self, const State* state) noexcept nogil
    cdef double score(self, int k) noexcept nogil
    cdef int best_order(self) noexcept nogil
    cdef bint is_promising(self, int k) noexcept nogil
    cdef int extend(self, int start) except -1 nogil
    cdef int descend(self, int k) except -1 nogil
    cdef int choose_order(self) except -1 nogil
    cdef int run(self, State* state) except -1 nogil
