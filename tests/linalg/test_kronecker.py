from functools import reduce

import numpy as np
import pytest

from sklearn_varpro.linalg import kronecker_lstsq


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "shapes", [[(5, 2)], [(6, 3), (4, 2)], [(4, 2), (2, 3), (5, 4)], [(3, 2)] * 4]
)
def test_agrees_with_the_dense_product(draw, assert_close, dtype, shapes):
    factors = [draw(dtype, *shape) for shape in shapes]
    grid, sizes = zip(*shapes, strict=True)
    b = draw(dtype, *grid)
    expected = np.linalg.lstsq(reduce(np.kron, factors), b.ravel())[0]
    assert_close(kronecker_lstsq(factors, b), expected.reshape(sizes))
    assert_close(kronecker_lstsq(factors, b.ravel()), expected)


def test_deficient_factor_gives_the_shortest_solution(draw, assert_close):
    factors, b = [np.ones((4, 2)), draw(float, 3, 2)], draw(float, 12)
    assert_close(kronecker_lstsq(factors, b), np.linalg.lstsq(np.kron(*factors), b)[0])


def test_scales_may_cancel_between_axes(assert_close):
    factors = [[[1e-150]]] * 3 + [[[1e150]]] * 3
    assert_close(kronecker_lstsq(factors, [2]), np.array([2]))


def test_quintic_surface_of_example_1_9():
    """The chapter reports errors of 7e-10 by normal equations and 1.7e-13 by factors."""
    H = np.vander(np.linspace(-2, 2, 21), 6, increasing=True)
    assert np.linalg.norm(kronecker_lstsq([H, H], np.kron(H, H) @ np.ones(36)) - 1) < 1e-12
