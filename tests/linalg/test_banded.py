import pickle

import numpy as np
import pytest
from scipy import linalg

from sklearn_varpro.linalg import BandedHouseholder


def convolution_matrix(coef, n_samples):
    return np.array([np.convolve(unit, coef, "valid") for unit in np.eye(n_samples)]).T


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("order", "n_samples"), [(0, 1), (0, 5), (1, 2), (3, 30), (4, 6), (7, 40), (8, 40), (19, 45)]
)
def test_factors_agree_with_dense_qr(variant, draw, assert_close, dtype, order, n_samples):
    coef = draw(dtype, order + 1)
    factors, B = BandedHouseholder(coef, n_samples), convolution_matrix(coef, n_samples)
    n, identity = n_samples - order, np.eye(n_samples)
    V = factors.apply(identity)
    R = sum(np.diag(row[: n - j], -j) for j, row in enumerate(factors.band()[:n]))
    assert_close(V.conj().T @ V, identity)
    assert_close(B @ V, np.hstack([R, np.zeros((n, order))]))
    assert_close(abs(R), abs(linalg.qr(B.conj().T, mode="economic")[1].T))
    assert_close(factors.apply_adjoint(identity), V.conj().T)
    assert_close(factors.null_space(), V[:, n:])


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("operand", [float, complex])
@pytest.mark.parametrize("order", [0, 1, 6])
def test_solves_agree_with_pinv(variant, draw, assert_close, dtype, operand, order):
    coef = draw(dtype, order + 1)
    factors, inverse = BandedHouseholder(coef, 31), linalg.pinv(convolution_matrix(coef, 31))
    for columns in [(), (1,), (3,), (4,), (9,)]:
        b, x = draw(operand, 31 - order, *columns), draw(operand, 31, *columns)
        assert_close(factors.solve(b), inverse @ b)
        assert_close(factors.solve_adjoint(x), inverse.conj().T @ x)


@pytest.mark.parametrize("coef", [[0, 1, 2], [1, 2, 0], [0, 0, 1], [1, 0, 0], [1e-200, 1, 1e-200]])
def test_end_coefficients_may_vanish(draw, assert_close, coef):
    b = draw(float, 18)
    expected = linalg.pinv(convolution_matrix(coef, 20)) @ b
    assert_close(BandedHouseholder(coef, 20).solve(b), expected)


def test_null_space_of_a_long_record_holds_decaying_and_growing_modes(variant, assert_close):
    t = np.arange(20_000)
    modes = np.column_stack([0.5**t, (1j ** (t % 4)).real, (1j ** (t % 4)).imag, 0.5 ** t[::-1]])
    coef = np.poly([0.5, 1j, -1j, 2])  # exact, so that the modes are too
    basis = BandedHouseholder(coef, len(t)).null_space()
    assert_close(basis @ (basis.T @ modes), modes, 1e-10)
    assert np.float64(1e-300) * 1e-10 > 0, "subnormal numbers must work again after a sweep"


@pytest.mark.parametrize("coef_unit", [1e-150, 1e150])
@pytest.mark.parametrize("data_unit", [1e-150, 1e150])
def test_extreme_scales(draw, assert_close, coef_unit, data_unit):
    coef, x = draw(complex, 4), draw(complex, 20)
    plain, scaled = BandedHouseholder(coef, 20), BandedHouseholder(coef * coef_unit, 20)
    ratio = data_unit / coef_unit
    assert_close(scaled.solve(x[3:] * data_unit), plain.solve(x[3:]) * ratio)
    assert_close(scaled.solve_adjoint(x * data_unit), plain.solve_adjoint(x) * ratio)
    assert_close(scaled.band(), plain.band() * coef_unit)


def test_pickles(assert_close):
    factors = BandedHouseholder([1, 2j, 3], 9)
    assert_close(pickle.loads(pickle.dumps(factors)).null_space(), factors.null_space(), 0)
