from sklearn_varpro._starts._moves cimport Moves
from sklearn_varpro.bases._model cimport State


cdef class Search(Moves):
    cdef State* rungs
    cdef int highest, reached, criterion
    cdef double work_before
    cdef int* improved

    cdef void set_budget(self) noexcept nogil
    cdef double count_parameters(self, const State* state) noexcept nogil
    cdef double charge(self, const State* state) noexcept nogil
    cdef double misfit(self, int k) noexcept nogil
    cdef double penalty(self, const State* state) noexcept nogil
    cdef double score(self, int k) noexcept nogil
    cdef int best_order(self) noexcept nogil
    cdef bint is_promising(self, int k) noexcept nogil
    cdef bint rivals(self, int k, int best) noexcept nogil
    cdef int extend(self, int start) except -1 nogil
    cdef int descend(self, int k) except -1 nogil
    cdef int choose_order(self) except -1 nogil
    cdef int run(self, State* state) except -1 nogil
