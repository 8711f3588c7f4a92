"""A polynomial, fitted in Chebyshev's form and reported in powers of t."""

from sklearn_varpro.bases._term cimport Block, Term


cdef class PolynomialTerm(Term):
    """Chebyshev polynomials on [0, 1]; `mix` takes their coefficients to the user's."""

    cdef int count

    def __init__(self, bint is_complex, int count, mix=None):
        Term.__init__(self, (), is_complex)
        self.count = count
        self.declare(count, 0, 0, False)
        if mix is not None:
            self.mix = self.copy(mix.ravel())

    cdef int fill(self, const double* p, const Block* block) except -1 nogil:
        cdef const double* t = block.rows.t
        cdef double* column = block.columns
        cdef Py_ssize_t i, ld = block.ld, rows = block.rows.count
        cdef int k
        for i in range(rows):
            column[i] = 1
        for k in range(1, self.count):
            column += ld
            for i in range(rows):
                if k == 1:
                    column[i] = 2 * t[i] - 1
                else:
                    column[i] = (4 * t[i] - 2) * column[i - ld] - column[i - 2 * ld]
        return 0
