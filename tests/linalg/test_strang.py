import numpy as np
import pytest
from scipy import linalg
from scipy.sparse.linalg import cg

from sklearn_varpro.linalg import ToeplitzOperator, strang_preconditioner


@pytest.mark.parametrize(
    ("c", "central"),
    [
        ([9, 3, 2, 1, 0.5], [9, 3, 2, 2, 3]),
        ([9, 3, 2, 1], [9, 3, 2, 3]),
        ([9, 2j, 1 + 1j, 1], [9, 2j, 1, -2j]),
        ([9, 2j, 1], [9, 2j, -2j]),
        ([4], [4]),
    ],
)
def test_inverts_the_central_diagonals(assert_acts_as, c, central):
    assert_acts_as(strang_preconditioner(c), linalg.inv(linalg.circulant(central)))


@pytest.mark.parametrize(
    "c", [0.95 ** np.arange(400), (0.6 + 0.7j) ** np.arange(400), np.pad([2, -1], (0, 398))]
)
def test_conjugate_gradients_need_few_steps(draw, assert_close, c):
    T, b = ToeplitzOperator(c), draw(float, 400)
    x, info = cg(T, b, M=strang_preconditioner(c), rtol=1e-10, maxiter=10)
    assert info == 0
    assert_close(x, linalg.solve(linalg.toeplitz(c), b), 1e-7)
    assert cg(T, b, rtol=1e-10, maxiter=50)[1] > 0


def test_stays_definite_where_the_circulant_is_not():
    c = [1, 0.8, 0.4, 0.1]
    assert linalg.eigvalsh(linalg.circulant([1, 0.8, 0.4, 0.8]))[0] < 0
    assert linalg.eigvalsh(strang_preconditioner(c) @ np.eye(4))[0] > 0
