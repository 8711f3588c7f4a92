"""Products with structured matrices, beside NumPy and SciPy.

Each workload checks that the two sides agree and returns them as `(ours, peer)`, ready to time.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import matmul_toeplitz

from sklearn_varpro.linalg import ToeplitzOperator, VandermondeOperator

Side = Callable[[], tuple[NDArray, ...]]


def vandermonde() -> tuple[Side, Side]:
    """A product and an adjoint product, 1e5 by 8, complex. Each side builds its matrix once."""
    rng, n_rows = np.random.default_rng(0), 100_000
    nodes = np.exp(-rng.uniform(0, 5 / n_rows, 8) + 2j * np.pi * rng.random(8))
    x, y = (rng.standard_normal(2 * size).view(complex) for size in (len(nodes), n_rows))

    def ours() -> tuple[NDArray, ...]:
        operator = VandermondeOperator(nodes, n_rows)
        return operator.matvec(x), operator.rmatvec(y)

    def peer() -> tuple[NDArray, ...]:
        matrix = np.vander(nodes, n_rows, increasing=True).T
        return matrix @ x, (y.conj() @ matrix).conj()

    return _checked(ours, peer)


def toeplitz_band() -> tuple[Side, Side]:
    """One of many products with a band of 17 diagonals, on 1e5 samples."""
    rng = np.random.default_rng(0)
    c, r = np.zeros((2, 100_000))
    c[:9], r[:9] = rng.standard_normal((2, 9))
    return _toeplitz(c, r, rng.standard_normal(len(r)))


def toeplitz_dense() -> tuple[Side, Side]:
    """One of many products with a full matrix of order 4096."""
    c, r, x = np.random.default_rng(0).standard_normal((3, 4096))
    return _toeplitz(c, r, x)


def _toeplitz(c: NDArray, r: NDArray, x: NDArray) -> tuple[Side, Side]:
    operator = ToeplitzOperator(c, r)
    return _checked(lambda: (operator @ x,), lambda: (matmul_toeplitz((c, r), x),))


def _checked(ours: Side, peer: Side) -> tuple[Side, Side]:
    for actual, expected in zip(ours(), peer(), strict=True):
        np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-10 * np.abs(expected).max())
    return ours, peer
