"""A sum of terms on given times, filled one block of rows at a time.

The search adds and removes terms all the time, so a model holds only the *kinds* of term and
room for the largest sum. `arrange` lays it out for one `State`. A block then has the planes

    [ columns | first derivatives | second derivatives | y ]

Terms with no parameter come first in every state. Factoring the block from the left therefore
projects them out of all else, which is the deflation of known poles.
"""

from libc.string cimport memcmp, memcpy, memmove

from sklearn_varpro._kernels.dispatch cimport simd
from sklearn_varpro._kernels.table cimport PAD, Rows, padded
from sklearn_varpro._kernels.triangular cimport assign, clear
from sklearn_varpro.bases._term cimport NO_COEFFICIENT

cdef enum:
    BLOCK_ROWS = 256    # a dozen planes of this many rows stay in the first-level cache


cdef class Model(Workspace):
    """`room[f]` bounds the summed `size` of the terms of family f in any state."""

    def __init__(self, terms, room, const double[::1] t, double step, bint is_complex, int depth,
                 bint whole_record=False):
        cdef Term term
        cdef int k, most, links = 0
        cdef Py_ssize_t i
        self.terms, self.n_kinds, self.width = tuple(terms), len(terms), 1 + is_complex
        self.kinds = <void**> self.reserve(self.n_kinds * sizeof(void*))
        self.max_depth, self.max_terms, self.gain = depth, sum(room), 1
        needs = [(0, 0, 0, 0)] * len(room)
        for k, term in enumerate(self.terms):
            self.kinds[k] = <void*> term
            self.opaque |= term.opaque
            self.has_offset |= term.has_offset
            whole_record |= term.whole_record
            most = (room[term.family] + term.size - 1) // term.size
            need = needs[term.family]
            needs[term.family] = (
                max(need[0], most * term.n_params),
                max(need[1], most * term.n_columns),
                max(need[2], most * (term.n_first + (depth == 2) * term.n_second)),
                max(need[3], most * max(term.n_links[0], term.n_links[1])),
            )
        for need in needs:
            self.max_params += need[0]
            self.max_columns += need[1]
            self.max_planes += need[1] + need[2]
            links += need[3]
        self.max_planes += self.width

        self.n, self.rows, self.step = t.shape[0], padded(t.shape[0]), step
        self.block_rows = self.rows if whole_record else min(self.rows, BLOCK_ROWS)
        self.ld = self.block_rows + PAD     # planes a power of two apart would share cache sets
        self.t = self.doubles(self.rows)
        for i in range(self.rows):
            self.t[i] = t[min(i, self.n - 1)]
        self.planes = self.doubles(self.max_planes * self.ld)
        self.scratch = self.doubles(self.ld)
        self.chosen, self.count = self.ints(self.max_terms), -1
        self.places = <Place*> self.reserve((self.max_terms + 1) * sizeof(Place))
        for k in range(2):
            self.links[k] = <Link*> self.reserve(links * sizeof(Link))

    cdef int allocate(self, State* state) except -1:
        state[0] = State(0, 0, self.ints(self.max_terms), self.doubles(self.max_params), 0)
        return 0

    cdef void copy_state(self, State* to, const State* source) noexcept nogil:
        to.count, to.n_params, to.cost = source.count, source.n_params, source.cost
        memmove(to.kinds, source.kinds, source.count * sizeof(int))
        assign(to.x, source.x, source.n_params)

    cdef void append(self, State* state, int kind, const double* p) noexcept nogil:
        """Add a term, with its parameters brought within their bounds."""
        cdef void* term = self.kinds[kind]
        cdef int i
        for i in range((<Term> term).n_params):
            state.x[state.n_params] = min(max(p[i], (<Term> term).lower[i]), (<Term> term).upper[i])
            state.n_params += 1
        state.kinds[state.count] = kind
        state.count += 1

    cdef void remove(self, State* state, int index) noexcept nogil:
        cdef int start = self.start_of(state, index), stop = self.start_of(state, index + 1)
        assign(state.x + start, state.x + stop, state.n_params - stop)
        state.n_params -= stop - start
        state.count -= 1
        memmove(state.kinds + index, state.kinds + index + 1, (state.count - index) * sizeof(int))

    cdef int start_of(self, const State* state, int index) noexcept nogil:
        """The position in `state.x` of the first parameter of a term."""
        cdef int j, start = 0
        for j in range(index):
            start += (<Term> self.kinds[state.kinds[j]]).n_params
        return start

    cdef int read(self, State* state, const int* kinds, int count, const double* x) except -1 nogil:
        """Set a state from a row of kinds, in which -1 is padding, and its parameters."""
        cdef int j
        state.count = state.n_params = 0
        for j in range(count):
            if kinds[j] >= self.n_kinds or (kinds[j] >= 0 and state.count == self.max_terms):
                raise ValueError("These terms do not belong to this model.")
            if kinds[j] >= 0:
                self.append(state, kinds[j], x + state.n_params)
        return 0

    cdef void arrange(self, const State* state) noexcept nogil:
        """Lay out the planes and gather the links for the terms of a state."""
        cdef Place at = Place(0, 0, 0, 0)
        cdef void* term
        cdef int j
        if state.count == self.count:
            if not memcmp(state.kinds, self.chosen, state.count * sizeof(int)):
                return
        self.count, self.n_constant = state.count, 0
        memcpy(self.chosen, state.kinds, state.count * sizeof(int))
        for j in range(state.count):
            term, self.places[j] = self.kinds[state.kinds[j]], at
            at.param += (<Term> term).n_params
            at.column += (<Term> term).n_columns
            at.first += (<Term> term).n_first
            at.second += (<Term> term).n_second
            self.n_constant += at.param == 0 and not (<Term> term).opaque
        self.places[state.count] = self.total = at
        for j in range(self.max_depth):
            self.relocate_links(j + 1)

    cdef void relocate_links(self, int depth) noexcept nogil:
        """Translate each term's own indices into those of the whole block."""
        cdef Place at
        cdef Link link
        cdef void* term
        cdef int i, j, n = 0
        for j in range(self.count):
            term, at = self.kinds[self.chosen[j]], self.places[j]
            for i in range((<Term> term).n_links[depth - 1]):
                link = (<Term> term).links[depth - 1][i]
                link.param = at.param + link.param if link.param >= 0 else -1 - link.param
                link.other = at.param + link.other if link.other >= 0 else -1 - link.other
                link.column += at.column if link.column != NO_COEFFICIENT else 0
                link.source += self.total.column
                link.source += at.first if depth == 1 else self.total.first + at.second
                self.links[depth - 1][n] = link
                n += 1
        self.n_links[depth - 1] = n

    cdef int n_planes(self, int depth) noexcept nogil:
        """The number of planes before y, with derivatives up to the given order."""
        return self.total.column + (depth > 0) * self.total.first + (depth > 1) * self.total.second

    cdef Block block(self, Py_ssize_t start, const double* x) noexcept nogil:
        """The block of rows that begins at `start`, with no destination set."""
        cdef Rows rows = Rows(self.t + start, min(self.block_rows, self.rows - start), self.step)
        return Block(rows, self.ld, NULL, NULL, NULL, NULL, self.gain, self.scratch, x)

    cdef int fill_term(self, Term term, const double* p, Block block) except -1 nogil:
        """Fill one term. A real term in a complex model has zeros for its imaginary planes."""
        cdef int k
        if term.lifted:
            for k in range(1, term.n_columns, 2):
                clear(block.columns + k * self.ld, block.rows.count)
            for k in range(1, term.n_first if block.first else 0, 2):
                clear(block.first + k * self.ld, block.rows.count)
            for k in range(1, term.n_second if block.second else 0, 2):
                clear(block.second + k * self.ld, block.rows.count)
            block.ld *= 2
        return term.fill(p, &block)

    cdef int fill(self, const double* x, Py_ssize_t start, int depth) except -1 nogil:
        """Fill a block, whose y the caller has put in place.

        If the record is one block, its constant columns are kept from call to call. Whoever
        alters them sets `kept` to zero.
        """
        cdef Block block = self.block(start, x)
        cdef Place at
        cdef int j
        block.target = self.planes + self.n_planes(depth) * self.ld
        for j in range(self.kept, self.count):
            at = self.places[j]
            block.columns = self.planes + at.column * self.ld
            if depth > 0:
                block.first = self.planes + (self.n_planes(0) + at.first) * self.ld
            if depth > 1:
                block.second = self.planes + (self.n_planes(1) + at.second) * self.ld
            self.fill_term(<Term> self.kinds[self.chosen[j]], x + at.param, block)
        self.kept = self.n_constant if self.block_rows == self.rows else 0
        return 0

    cdef int signal(self, const double* x, const double* c, double* out) except -1 nogil:
        """Write the curve with parameters x and coefficients c to planes `rows` apart."""
        cdef double* target = self.planes + self.total.column * self.ld
        cdef double* plane
        cdef Py_ssize_t start, count
        cdef int j, part
        clear(out, self.width * self.rows)
        for start from 0 <= start < self.rows by self.block_rows:
            count = min(self.block_rows, self.rows - start)
            clear(target, self.width * self.ld)
            self.fill(x, start, 0)
            for part in range(self.width if self.has_offset else 0):
                simd.axpy(-1, target + part * self.ld, out + part * self.rows + start, count)
            for j in range(self.total.column):
                if c[j] == 0:
                    continue
                plane = self.planes + j * self.ld
                if self.width == 2 and j % 2:   # this is the column i f
                    simd.axpy(-c[j], plane, out + start, count)
                    simd.axpy(c[j], plane - self.ld, out + self.rows + start, count)
                    continue
                for part in range(self.width):
                    simd.axpy(c[j], plane + part * self.ld, out + part * self.rows + start, count)
        return 0

    def sharpen(self):
        """Make every term give accurate derivatives."""
        for term in self.terms:
            (<Term> term).sharpen(True)
