import numpy as np
import pytest

from sklearn_varpro.linalg import total_least_squares


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(1, 1), (4, 4), (5, 4), (30, 1), (30, 6)])
def test_agrees_with_the_last_singular_vector(draw, assert_close, dtype, shape):
    A, b = draw(dtype, *shape), draw(dtype, shape[0])
    v = np.linalg.svd(np.column_stack([A, b]))[2][-1].conj()
    assert_close(total_least_squares(A, b), -v[:-1] / v[-1])


def test_limits_where_one_side_is_negligible(draw, assert_close):
    A = draw(float, 12, 3)
    b = A @ [1, 2, 3] + draw(float, 12)
    assert_close(total_least_squares(A, b * 1e-150), np.linalg.lstsq(A, b)[0] * 1e-150)
    v = np.linalg.svd(A - np.outer(b, b @ A) / (b @ b))[2][-1]
    assert_close(total_least_squares(A, b * 1e150), v * (b @ b) / (b @ A @ v) * 1e150)


@pytest.mark.parametrize(
    ("A", "b"), [([[1], [0]], [0, 2]), ([[1], [0]], [0, 1]), (np.ones((3, 2)), [1, 2, 3])]
)
def test_no_unique_solution(A, b):
    with pytest.raises(np.linalg.LinAlgError, match="no unique solution"):
        total_least_squares(A, b)
