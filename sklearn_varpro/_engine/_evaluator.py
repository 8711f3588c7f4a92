"""One choice of terms as plain functions of its values, for the methods written with NumPy."""

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._reader import Reader


class Evaluator:
    """Values are the `k` nonlinear parameters and then the coefficients, in the units of the
    fit, except that y has the user's."""

    def __init__(self, plan: Plan, kinds: NDArray) -> None:
        model = plan.model()
        model.sharpen()
        self.reader, self.kinds = Reader(model), np.ascontiguousarray(kinds)
        self.has_offset = model.has_offset
        self.terms = [plan.entries[k].kind for k in kinds if k >= 0]
        self.parameters = [parameter for kind in self.terms for parameter in kind.parameters]
        self.k = len(self.parameters)
        columns = sum(len(kind.coefficients) for kind in self.terms)
        self.size = self.k + columns * (1 + plan.spec.is_complex)
        self.lower, self.upper = np.reshape([p.limits() for p in self.parameters], (-1, 2)).T
        self._identity, self._one = np.eye(self.size)[None], np.ones(1)

    def without_coefficients(self, x: NDArray) -> NDArray:
        return np.concatenate([x, np.zeros(self.size - self.k)])

    def convert(self, values: NDArray) -> tuple[NDArray, NDArray]:
        """The user's parameters, and their Jacobian by the values."""
        params, roots, _ = self.reader.convert(
            self.kinds[None], values[None], self._one, self._identity
        )
        return params[0], roots[0]

    def with_coefficients(self, x: NDArray, coef: NDArray) -> NDArray:
        """The values that have these nonlinear parameters and the user's real coefficients."""
        mapping = self.convert(self.without_coefficients(x))[1][self.k :, self.k :]
        return np.concatenate([x, np.linalg.solve(mapping, coef)])

    def curve(self, values: NDArray) -> NDArray:
        return self.reader.curves(self.kinds[None], values[None], self._one)[0]

    def columns(self, x: NDArray) -> NDArray:
        """The column of each real coefficient, a row each."""
        return self.reader.span(self.kinds, self.without_coefficients(x), 0)

    def jacobian(self, values: NDArray) -> NDArray:
        """The derivative of the curve by each value, a row each."""
        return self.reader.jacobian(self.kinds, values, 1.0)

    def column_derivatives(self, x: NDArray) -> NDArray:
        """The derivatives of the columns: shape (coefficients, nonlinear parameters, rows)."""
        values = self.without_coefficients(x)
        offset = self.jacobian(values)[: self.k]
        units = self._identity[0, self.k :]
        slopes = [self.jacobian(values + unit)[: self.k] - offset for unit in units]
        return np.reshape(slopes, (len(units), *offset.shape))


def as_real(rows: NDArray) -> NDArray:
    """Complex rows with their real and imaginary parts interleaved; real ones as they are."""
    return np.ascontiguousarray(rows).view(float)
