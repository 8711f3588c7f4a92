"""Least squares on a grid.

The pseudo-inverse of a Kronecker product is the product of the pseudo-inverses, so a model that is
a product of one basis for each axis is fitted by one small solve along each axis in turn.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import as_numbers, check_memory, denormalise, normalise


def kronecker_lstsq(factors: Iterable[ArrayLike], b: ArrayLike) -> NDArray:
    """Return the shortest ``x`` that minimises ``norm(kron(*factors) @ x.ravel() - b.ravel())``.

    Parameters
    ----------
    factors : sequence of array_like
        One matrix for each axis of the grid, of shapes (m1, n1) to (md, nd).
    b : array_like of shape (m1, ..., md) or (m1 * ... * md,)
        The values on the grid, or the same flattened in C order.

    Returns
    -------
    ndarray of shape (n1, ..., nd)
        The coefficients, flattened if ``b`` is.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro.linalg import kronecker_lstsq
    >>> x, y = np.arange(4), np.arange(5)
    >>> kronecker_lstsq([np.vander(x, 2), np.vander(y, 2)], np.outer(2 * x + 1, y + 3))
    array([[2., 6.],
           [1., 3.]])
    """
    matrices = [as_numbers(factor, f"factors[{i}]", (2,)) for i, factor in enumerate(factors)]
    if not matrices:
        raise ValueError("factors is empty: it needs one matrix for each axis of the grid.")
    values = as_numbers(b, "b", None)
    grid = tuple(len(matrix) for matrix in matrices)
    if values.shape not in (grid, (np.prod(grid, dtype=object),)):
        raise ValueError(f"b must have the grid's shape {grid} or be flat, got {values.shape}.")
    x, exponent = normalise(values)
    for matrix, matrix_exponent in map(normalise, matrices):
        check_memory((x.size // len(matrix), max(matrix.shape)), np.result_type(x, matrix))
        # Solving along the first axis and moving it last leaves the axes in order at the end.
        x = np.linalg.lstsq(matrix, x.reshape(len(matrix), -1))[0].T
        exponent -= matrix_exponent
    shape = [-1] if values.ndim == 1 else [matrix.shape[1] for matrix in matrices]
    return denormalise(x.reshape(shape), exponent)
