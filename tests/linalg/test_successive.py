import numpy as np
import pytest
from scipy import linalg, optimize
from sklearn.exceptions import ConvergenceWarning

from sklearn_varpro.linalg import successive_least_squares, total_least_squares

STRUCTURES = {
    "toeplitz": lambda alpha, n: linalg.toeplitz(alpha[n - 1 :], alpha[n - 1 :: -1]),
    "hankel": lambda alpha, n: linalg.hankel(alpha[: 1 - n], alpha[-n:]),
}


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("dtype", [float, complex])
def test_unstructured_meets_the_svd(draw, assert_close, dtype, accelerate):
    A = draw(dtype, 25, 4)
    b = A @ draw(dtype, 4) + 0.5 * draw(dtype, 25)
    fit = successive_least_squares(A, b, accelerate=accelerate)
    assert fit.converged
    assert_close(fit.x, total_least_squares(A, b), 1e-9)
    assert_close(fit.norm, linalg.svdvals(np.column_stack([A, b]))[-1])


@pytest.mark.parametrize("accelerate", [True, False])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_structure_is_kept_at_a_general_optimisers_cost(
    draw, assert_close, structure, dtype, accelerate
):
    m, n, build = 14, 3, STRUCTURES[structure]
    A = build(draw(dtype, m + n - 1), n)
    b = A @ draw(dtype, n) + 0.3 * draw(dtype, m)

    def errors(params):
        x, alpha = np.split(params.view(dtype), [n])
        return np.concatenate([alpha, (A + build(alpha, n)) @ x - b]).view(float)

    start = np.concatenate([np.linalg.lstsq(A, b)[0], np.zeros(m + n - 1)]).view(float)
    best = optimize.least_squares(errors, start, method="lm", ftol=1e-14, xtol=1e-14)
    fit = successive_least_squares(A, b, structure, accelerate=accelerate)
    E = fit.perturbation if structure == "toeplitz" else fit.perturbation[:, ::-1]
    np.testing.assert_array_equal(E[1:, 1:], E[:-1, :-1])
    assert_close((A + fit.perturbation) @ fit.x, b + fit.residual)
    assert_close(fit.norm, linalg.norm(np.concatenate([E[0, 1:], E[:, 0], fit.residual])))
    assert_close(fit.norm**2, 2 * best.cost, 1e-9)


def test_unaccelerated_step_is_the_printed_one(draw, assert_close):
    A, b = draw(float, 9, 2), draw(float, 9)
    x = np.linalg.lstsq(A, b)[0]
    X = np.kron(np.eye(9), x)
    alpha = np.linalg.lstsq(np.hstack([-np.eye(9), X]), b - A @ x)[0][9:]
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        fit = successive_least_squares(A, b, accelerate=False, max_iter=1)
    assert (fit.n_iter, fit.converged) == (1, False)
    assert_close(fit.x, np.linalg.lstsq(A + alpha.reshape(9, 2), b)[0])


@pytest.mark.parametrize("noise", [0, 1e-12, 1e-6])
@pytest.mark.parametrize("size", [0, 1e-100, 1, 1e3, 1e100])
def test_nearly_consistent_systems_converge_at_once(draw, assert_close, size, noise):
    A, x = draw(float, 20, 3), size * draw(float, 3)
    fit = successive_least_squares(A, A @ x + size * noise * draw(float, 20), "toeplitz")
    assert fit.n_iter < 5
    assert_close(fit.x, x, 1e-13 + 10 * noise)


def test_a_saddle_point_is_not_a_success():
    with pytest.warns(ConvergenceWarning, match="no minimum"):
        assert not successive_least_squares([[1], [0]], [0, 2]).converged


@pytest.mark.parametrize("structure", STRUCTURES)
def test_pure_noise_reaches_a_finite_minimum(draw, structure):
    """On some of these the cost falls all the way from the start to infinity, and beyond."""
    for _ in range(25):
        A, b = 0.3 * draw(float, 8, 2), draw(float, 8)
        fit = successive_least_squares(A, b, structure)
        gradient = (A + fit.perturbation).T @ fit.residual
        assert abs(fit.x).max() < 1e5
        assert linalg.norm(gradient) <= 1e-8 * linalg.norm(A) * linalg.norm(fit.residual)
