"""A term whose columns come from Python: the one fill that takes the GIL."""

import numpy as np

from sklearn_varpro._kernels.triangular cimport clear
from sklearn_varpro.bases._term cimport Block, Term


cdef class PythonTerm(Term):
    """Wrap a `Source` (see `_source.py`), which is always asked for the whole record."""

    cdef object source
    cdef int width, columns
    cdef Py_ssize_t n_rows
    cdef double* sizes

    def __init__(self, parameters, bint is_complex, source, sizes, bint curvature):
        """`sizes` holds a typical size for each column; the fit sees them divided by it."""
        Term.__init__(self, parameters, is_complex)
        self.source, self.n_rows, self.has_offset = source, source.n_rows, source.has_offset
        self.whole_record = self.opaque = True
        self.width, self.columns = 2 if is_complex else 1, source.n_columns
        first, second = source.first, source.second if curvature else ()
        self.declare(self.columns, len(first), len(second), True)
        self.connect(1, [(p, 0, j, i, 1) for i, (j, p) in enumerate(first)])
        self.connect(2, [(p, q, j, i, 1) for i, (j, p, q) in enumerate(second)])
        self.sizes = self.copy(sizes)
        if self.columns:
            self.mix = self.copy(np.diag(1 / np.asarray(sizes)).ravel())

    cdef int fill(self, const double* p, const Block* block) except -1 nogil:
        with gil:
            self.call(p, block)
        return 0

    cdef int call(self, const double* p, const Block* block) except -1:
        params = [self.to_user(i, p[i]) for i in range(self.n_params)]
        values = self.source.evaluate(params, 0)
        for j in range(self.columns):
            self.write(values[j], self.gain(j, block), block.columns, j, block, False)
        if self.has_offset:
            self.write(values[self.columns], -block.gain, block.target, 0, block, True)
        if block.first:
            values = self.source.evaluate(params, 1)
            for i, (j, a) in enumerate(self.source.first):
                self.write(values[i], self.gain(j, block) * self.unit[a],
                           block.first, i, block, False)
        if block.second:
            values = self.source.evaluate(params, 2)
            for i, (j, a, b) in enumerate(self.source.second):
                self.write(values[i], self.gain(j, block) * self.unit[a] * self.unit[b],
                           block.second, i, block, False)
        return 0

    cdef double gain(self, int column, const Block* block) noexcept:
        return block.gain if column < 0 else 1 / self.sizes[column]

    cdef int write(self, values, double factor, double* planes, int index, const Block* block,
                   bint add) except -1:
        """Store (or add) `factor` times a column, which may be given as a scalar."""
        values = np.ascontiguousarray(values, complex if self.width == 2 else float)
        cdef const double[::1] parts = values.view(float) if self.width == 2 else values
        cdef Py_ssize_t i, stride = self.width if parts.shape[0] > self.width else 0
        cdef double* plane
        cdef int part
        if stride and parts.shape[0] != self.width * self.n_rows:
            raise ValueError(f"The model gave {len(values)} values for {self.n_rows} samples.")
        for part in range(self.width):
            plane = planes + (index * self.width + part) * block.ld
            if not add:
                clear(plane, block.rows.count)
            for i in range(self.n_rows):
                plane[i] += factor * parts[i * stride + part]
        return 0

    cdef int sharpen(self, bint on) except -1 nogil:
        with gil:
            return bool(self.source.sharpen(on))
