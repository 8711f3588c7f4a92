import numpy as np
import pytest

from sklearn_varpro.linalg import pinv_derivative, projector_derivative


def pinv(A):
    return np.linalg.pinv(A, rtol=1e-10)


PAIRS = [(pinv_derivative, pinv), (projector_derivative, lambda A: A @ pinv(A))]


@pytest.mark.parametrize(("derivative", "function"), PAIRS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("m", "n", "rank"), [(7, 3, 3), (3, 6, 3), (4, 4, 4), (7, 5, 2), (4, 6, 1)]
)
def test_against_central_differences(draw, derivative, function, dtype, m, n, rank):
    F, G = draw(dtype, m, rank), draw(dtype, rank, n)
    dF, dG, h = draw(dtype, 2, m, rank), draw(dtype, 2, rank, n), 1e-7
    ahead, behind = (function((F + t * dF) @ (G + t * dG)) for t in (h, -h))
    exact = derivative(F @ G, dF @ G + F @ dG)
    scale = max(1, abs(exact).max())
    np.testing.assert_allclose(exact, (ahead - behind) / (2 * h), rtol=0, atol=1e-6 * scale)
    single = derivative(F @ G, dF[0] @ G + F @ dG[0])
    np.testing.assert_allclose(single, exact[0], rtol=0, atol=1e-12 * scale)


@pytest.mark.parametrize("derivative", [pinv_derivative, projector_derivative])
def test_a_change_of_rank_is_refused(derivative):
    with pytest.raises(np.linalg.LinAlgError, match="rank 1 and dA raises it"):
        derivative(np.diag([1, 0]), np.eye(2))
    assert not derivative(np.zeros((3, 2)), np.zeros((3, 2))).any()


def test_rtol_sets_the_rank(assert_close):
    A, dA = np.diag([1, 1e-9]), np.array([[0, 0], [1, 0]])
    assert_close(projector_derivative(A, dA, rtol=1e-6), dA + dA.T)
    assert not projector_derivative(A, dA).any()
