"""What the structured operators share: checked operands and checked results."""

from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from ._arrays import as_numbers, check_range


class CheckedOperator(LinearOperator):
    """A subclass supplies two products, each on a finite float64 or complex128 matrix."""

    def _product(self, x: NDArray) -> NDArray:
        raise NotImplementedError

    def _transposed_product(self, x: NDArray) -> NDArray:
        raise NotImplementedError

    def _matmat(self, x: NDArray) -> NDArray:
        return check_range(self._product(as_numbers(x, "x", (2,))))

    def _rmatmat(self, x: NDArray) -> NDArray:
        x = as_numbers(x, "x", (2,))
        if self.dtype.kind == "f":
            return check_range(self._transposed_product(x))
        return check_range(self._transposed_product(x.conj()).conj())

    def _rmatvec(self, x: NDArray) -> NDArray:
        return self._rmatmat(x.reshape(-1, 1))
