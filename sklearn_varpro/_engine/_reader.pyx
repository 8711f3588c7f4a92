"""Turn a stored fit into what users ask of it: parameters in their units, and curves.

A fit is stored as the kinds of its terms, its `values` (the nonlinear parameters x, then the
coefficients c, both in the units of the fit), a root of their covariance, and the scale of y.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from sklearn_varpro._kernels.triangular cimport assign, clear, inner
from sklearn_varpro.bases._model cimport Place
from sklearn_varpro.bases._term cimport NO_COEFFICIENT, Link, Term


cdef class Reader(Workspace):
    """Read fits on the times of `model`."""

    def __init__(self, Model model):
        cdef int most = model.max_params + model.max_columns
        self.model = model
        model.allocate(&self.state)
        self.map, self.row = self.doubles(model.max_columns * most), self.doubles(most)
        self.buffer = self.doubles(model.width * model.rows)

    cdef int open(self, const int[::1] kinds, const double[::1] values) except -1 nogil:
        """Arrange the model for one stored fit."""
        cdef int j, size = 0
        for j in range(kinds.shape[0]):
            if 0 <= kinds[j] < self.model.n_kinds:
                size += (<Term> self.model.kinds[kinds[j]]).n_params
                size += (<Term> self.model.kinds[kinds[j]]).n_columns
        if size > values.shape[0]:
            raise ValueError(f"The model has {size} parameters, but {values.shape[0]} were given.")
        self.model.read(&self.state, &kinds[0], kinds.shape[0], &values[0])
        self.model.arrange(&self.state)
        self.size = size
        return 0

    cdef bint export(
        self, const double* values, double scale, const double* root, int ld, const int* unknown,
        double* params, double* stderr, double* user_root,
    ) noexcept nogil:
        """Convert a fit to the user's units; return False if a coefficient is out of range."""
        cdef int a, b, i, j, n, q, source, k = self.model.total.param
        cdef bint in_range = True, lost
        cdef const double* c
        cdef const double* map
        cdef double largest
        cdef void* term
        cdef Place at
        self.size = k + self.model.total.column
        for j in range(self.model.count):
            term, at = self.model.kinds[self.model.chosen[j]], self.model.places[j]
            n, q, c = (<Term> term).n_columns, (<Term> term).n_params, values + k + at.column
            for a in range(at.param, at.param + q):
                params[a] = (<Term> term).to_user(a - at.param, values[a])
                assign(self.row, root + a * ld, self.size)
                stderr[a] = self.finish_row((<Term> term).unit[a - at.param],
                                            user_root + a * ld if user_root else NULL)
                stderr[a] = INFINITY if unknown and unknown[a] else stderr[a]
            (<Term> term).coefficient_map(values + at.param, c, self.map)
            largest = 0
            for a in range(k + at.column, k + at.column + n):
                map, lost = self.map + (a - k - at.column) * (n + q), False
                params[a] = scale * inner(map, c, n)
                clear(self.row, self.size)
                for b in range(n + q):
                    source = k + at.column + b if b < n else at.param + b - n
                    for i in range(self.size if map[b] else 0):
                        self.row[i] += map[b] * root[source * ld + i]
                    lost |= unknown != NULL and unknown[source] != 0 and map[b] != 0
                stderr[a] = self.finish_row(scale, user_root + a * ld if user_root else NULL)
                stderr[a] = INFINITY if lost else stderr[a]
                in_range &= isfinite(params[a])
                largest = max(largest, fabs(params[a]))
            in_range &= largest > 1e-300 or inner(c, c, n) == 0
        return in_range

    cdef double finish_row(self, double factor, double* out) noexcept nogil:
        """Return the length of `factor` times `row`, free of overflow, and store that row."""
        cdef double total = inner(self.row, self.row, self.size), largest = 0
        cdef int i
        for i in range(self.size if out else 0):
            out[i] = factor * self.row[i]
        if 1e-280 < total < 1e280:
            return fabs(factor) * sqrt(total)
        for i in range(self.size):
            largest = max(largest, fabs(self.row[i]))
        if not (largest and isfinite(largest) and total == total):
            return 0 if total == 0 else INFINITY
        total = 0
        for i in range(self.size):
            total += (self.row[i] / largest) ** 2
        return fabs(factor) * largest * sqrt(total)

    def convert(self, const int[:, ::1] kinds, const double[:, ::1] values,
                const double[:] scales, const double[:, :, ::1] roots):
        """Return the parameters of each fit in the user's units, their roots and their errors."""
        cdef Py_ssize_t i
        cdef int ld = values.shape[1]
        cdef double[:, :, ::1] out = np.full((2, len(values), ld), np.nan)
        cdef double[:, :, ::1] user_roots = np.zeros((len(values), ld, ld))
        for i in range(values.shape[0] if ld else 0):
            self.open(kinds[i], values[i])
            self.export(&values[i, 0], scales[i], &roots[i, 0, 0], ld, NULL,
                        &out[0, i, 0], &out[1, i, 0], &user_roots[i, 0, 0])
        return out.base[0], user_roots.base, out.base[1]

    def curves(self, const int[:, ::1] kinds, const double[:, ::1] values, const double[:] scales):
        """Return the fitted curves, one in each row."""
        cdef Py_ssize_t i, j, n = self.model.n, rows = self.model.rows
        cdef int part, width = self.model.width
        result = np.empty((values.shape[0], n), complex if width == 2 else float)
        cdef double[:, ::1] out = result.view(float)
        with nogil:
            for i in range(values.shape[0]):
                self.open(kinds[i], values[i])
                self.model.gain = 1 / scales[i]
                self.model.signal(&values[i, 0], &values[i, 0] + self.state.n_params, self.buffer)
                for part in range(width):
                    for j in range(n):
                        out[i, j * width + part] = scales[i] * self.buffer[part * rows + j]
        return result

    def jacobian(self, const int[::1] kinds, const double[::1] values, double scale):
        """Return the derivative of one fitted curve by each of its values, a row each."""
        cdef int i, k
        cdef Link link
        self.open(kinds, values)
        self.model.gain, k = 1 / scale, self.state.n_params
        planes = self.planes(&values[0], 1)
        result = np.zeros((self.size, self.model.n), planes.dtype)
        result[k:] = planes[:self.size - k]
        for i in range(self.model.n_links[0]):
            link = self.model.links[0][i]
            weight = 1 if link.column == NO_COEFFICIENT else values[k + link.column]
            result[link.param] += link.factor * weight * planes[link.source]
        result *= scale
        return result

    def span(self, const int[::1] kinds, const double[::1] values, int depth):
        """Return the columns of one fit and, at depth 1, its derivative planes, a row each."""
        self.open(kinds, values)
        return self.planes(&values[0], min(depth, 1))

    cdef object planes(self, const double* x, int depth):
        """All the planes on all the rows; if complex, in the pairs (f, i f)."""
        cdef Py_ssize_t start, count, n = self.model.n
        cdef int m = self.model.n_planes(depth)
        block = np.asarray(<double[:m + 1, :self.model.ld]> self.model.planes)
        result = np.empty((m, n))
        for start in range(0, n, self.model.block_rows):
            count = min(self.model.block_rows, n - start)
            clear(self.model.planes + m * self.model.ld, self.model.width * self.model.ld)
            self.model.fill(x, start, depth)
            result[:, start:start + count] = block[:m, :count]
        if self.model.width == 1:
            return result
        pairs = (result[0::2] + 1j * result[1::2]).repeat(2, axis=0)
        pairs[1::2] *= 1j
        return pairs
