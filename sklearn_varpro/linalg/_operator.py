"""What the structured operators share: checked operands and checked results."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from ._arrays import as_numbers, check_memory, check_range


class CheckedOperator(LinearOperator):
    """A subclass supplies two products, each on a finite float64 or complex128 matrix."""

    def _product(self, x: NDArray) -> NDArray:
        raise NotImplementedError

    def _adjoint_product(self, x: NDArray) -> NDArray:
        raise NotImplementedError

    def _matmat(self, x: NDArray) -> NDArray:
        return self._checked(self._product, x)

    def _rmatmat(self, x: NDArray) -> NDArray:
        return self._checked(self._adjoint_product, x)

    def _rmatvec(self, x: NDArray) -> NDArray:
        return self._rmatmat(x.reshape(-1, 1))

    def _checked(self, product: Callable[[NDArray], NDArray], x: NDArray) -> NDArray:
        x = as_numbers(x, "x", (2,))
        check_memory((sum(self.shape), x.shape[1]), np.promote_types(self.dtype, x.dtype))
        with np.errstate(over="ignore", invalid="ignore"):
            return check_range(product(x))
