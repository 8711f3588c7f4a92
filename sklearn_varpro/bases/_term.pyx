"""The compiled side of a basis: one kind of term, such as a decay or a Gaussian peak.

A term fills its columns, and the few planes from which all their derivatives follow: t exp(st)
serves for both the rate and the frequency. A table of links says how, so that no zero
derivative is ever stored.

Above this layer everything is real. With complex data a column f counts as two, f and i f,
and `connect` rewrites the links to match.

Parameters are dimensionless inside the fit; the user's value is ``shift + unit * value``.
"""

from sklearn_varpro._kernels.triangular cimport clear


cdef class Term(Workspace):
    """Base of the terms. `parameters` holds a `Parameter` for each nonlinear parameter."""

    def __init__(self, parameters, bint is_complex):
        cdef int i, n = len(parameters)
        self.n_params, self.is_complex, self.size = n, is_complex, 1
        self.unit = self.doubles(6 * n)
        self.shift, self.lower, self.upper = self.unit + n, self.unit + 2 * n, self.unit + 3 * n
        self.user_lower, self.user_upper = self.unit + 4 * n, self.unit + 5 * n
        for i, parameter in enumerate(parameters):
            self.unit[i], self.shift[i] = parameter.unit, parameter.shift
            self.user_lower[i], self.user_upper[i] = parameter.lower, parameter.upper
            self.lower[i], self.upper[i] = parameter.limits()

    cdef int declare(self, int columns, int first, int second, bint complex_valued) except -1:
        """State how many columns and derivative planes `fill` writes."""
        cdef int width = 2 if self.is_complex else 1
        self.n_columns, self.n_first, self.n_second = width * columns, width * first, width * second
        self.lifted = self.is_complex and not complex_valued
        return 0

    cdef int connect(self, int depth, list links) except -1:
        """Store the links of first (depth 1) or second derivatives, as tuples like `Link`.

        Parameter -1 - i is entry i of `Block.shared`. Each mixed derivative is listed once.
        """
        cdef Link* table = <Link*> self.reserve(4 * len(links) * sizeof(Link))
        cdef double complex factor
        cdef double parts[4]
        cdef int param, other, column, source, part, n = 0
        for param, other, column, source, factor in links:
            if not self.is_complex:
                table[n] = Link(param, other, column, source, factor.real)
                n += 1
                continue
            parts[:] = [factor.real, factor.imag, -factor.imag, factor.real]
            for part in range(2 if column == NO_COEFFICIENT else 4):
                if parts[part]:
                    table[n] = Link(param, other, max(2 * column + part // 2, NO_COEFFICIENT),
                                    2 * source + part % 2, parts[part])
                    n += 1
        self.links[depth - 1], self.n_links[depth - 1] = table, n
        return 0

    cdef int fill(self, const double* p, const Block* block) except -1 nogil:
        """Write the columns at parameters p, and the derivative planes that are asked for."""
        return 0

    cdef void scales(self, const double* p, double* out) noexcept nogil:
        """The change in each parameter that makes a visibly different term; 0 if unknown."""
        clear(out, self.n_params)

    cdef void tidy(self, double* p, bint unalias) noexcept nogil:
        """Choose the conventional one among parameters that give the same columns."""

    cdef bint precedes(self, const double* p, Term other, const double* q) noexcept nogil:
        """Whether this term is listed before another of its family."""
        return self.n_params > 0 and p[0] < q[0]

    cdef int sharpen(self, bint on) except -1 nogil:
        """Switch between cheap and accurate derivatives; return whether that changed anything."""
        return 0

    cdef void coefficient_map(self, const double* p, const double* c, double* out) noexcept nogil:
        """The Jacobian of the user's coefficients, a row each, by c and then by p.

        They are linear in c, so the first part of each row also gives their values.
        """
        cdef int i, j, n = self.n_columns, ld = n + self.n_params
        cdef int width = 2 if self.is_complex else 1
        clear(out, n * ld)
        for i in range(n):
            if not self.mix:
                out[i * ld + i] = 1
                continue
            for j from i % width <= j < n by width:
                out[i * ld + j] = self.mix[i // width * (n // width) + j // width]

    cdef double to_user(self, int i, double value) noexcept nogil:
        """Parameter i in the user's units; a bound comes back exactly as it was given."""
        if value == (self.user_lower[i] - self.shift[i]) / self.unit[i]:
            return self.user_lower[i]
        if value == (self.user_upper[i] - self.shift[i]) / self.unit[i]:
            return self.user_upper[i]
        value = self.shift[i] + self.unit[i] * value
        return min(max(value, self.user_lower[i]), self.user_upper[i])
