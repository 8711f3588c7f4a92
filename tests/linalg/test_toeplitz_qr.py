import numpy as np
import pytest
from scipy import linalg

from sklearn_varpro.linalg import toeplitz_lstsq, toeplitz_qr


def dense_triangle(T):
    R = np.linalg.qr(T, mode="r")
    return R * np.sign(R.diagonal().real)[:, None]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(1, 1), (5, 1), (6, 6), (40, 13), (500, 120)])
def test_well_conditioned_matrices_need_no_dense_solver(
    monkeypatch, draw, assert_close, dtype, shape
):
    c, r, b = draw(dtype, shape[0]), draw(dtype, shape[1]), draw(complex, shape[0], 2)
    T = linalg.toeplitz(c, r)
    R, x = dense_triangle(T), np.linalg.lstsq(T, b)[0]
    monkeypatch.delattr(linalg, "qr")
    monkeypatch.delattr(np.linalg, "lstsq")
    assert_close(toeplitz_qr(c, r), R)
    assert_close(toeplitz_lstsq(c, r, b), x)
    assert_close(toeplitz_lstsq(c, r, b[:, 0].real), linalg.lstsq(T, b[:, 0].real)[0])


@pytest.mark.parametrize("width", np.arange(0.8, 2.5, 0.1))
def test_accuracy_holds_as_a_blur_widens(draw, assert_close, width):
    c = np.exp(-0.5 * (np.arange(60) / width) ** 2)
    T, x = linalg.toeplitz(c, c[:40]), draw(float, 40)
    assert_close(toeplitz_qr(c, c[:40]), dense_triangle(T), 1e-8)
    assert_close(toeplitz_lstsq(c, c[:40], T @ x), x, 1e-14 * np.linalg.cond(T))


@pytest.mark.parametrize(
    ("c", "r"),
    [
        (np.ones(6), np.ones(4)),
        (np.zeros(6), np.zeros(3)),
        (np.zeros(5), [0, 1, 2]),
        (np.cos(np.arange(9)), np.cos(np.arange(5))),
        ([1, 2j], [1, 3, 4, 5]),
    ],
)
def test_breakdown_falls_back(draw, assert_close, c, r):
    T, b, R = linalg.toeplitz(c, r), draw(float, len(c)), toeplitz_qr(c, r)
    assert_close(R.conj().T @ R, T.conj().T @ T)
    assert_close(R, np.triu(R), 0)
    assert_close(toeplitz_lstsq(c, r, b), linalg.pinv(T) @ b)
