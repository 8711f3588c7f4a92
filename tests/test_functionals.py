import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import convolution_matrix, null_space

from sklearn_varpro import bases
from sklearn_varpro.functionals import PredictionFilterFunctional, SignalBasisFunctional

T = np.linspace(0.3, 3, 61)
IRF = np.exp(-(((T - 0.8) / 0.1) ** 2))
CASES = {
    "decays": (bases.Decays(2), [0.5, -1]),
    "damped": (bases.DampedSinusoids(2), [0.5, 1, -1, 2]),
    "sinusoid": (bases.Sinusoids(1) + bases.Polynomial(1), [1.3]),
    "peaks": (bases.Gaussians(1) + bases.Lorentzians(1), [1, 0.3, 2, 0.2]),
    "voigts": (bases.Voigts(2), [1, 0.3, 0.1, 2, 0.03, 0.2]),
    "measured": (bases.Decays(1) + bases.ConvolvedDecays(2, IRF), [0.3, 0.011, 1, 3]),
    "gaussian response": (bases.ConvolvedDecays(2), [1, 0.2, 1, 3]),
    "formula": (bases.Formula("a*exp(-(x/tau)**b) + sin(k*x)"), [1, 0.7, 2]),
    "function": (
        bases.FunctionBasis(lambda x, a, b: [np.exp(-a * b * x), np.sin(b * x)]),
        [1, 0.7],
    ),
    "blur": (bases.ToeplitzBlur(2, 2), [1.0]),
}


def noise(rng, n, dtype):
    return rng.standard_normal(2 * n).view(complex) if dtype is complex else rng.standard_normal(n)


def differences(function, p, h=5e-5):
    steps = h * np.eye(len(p))
    near, far = ([function(p + k * d) - function(p - k * d) for d in steps] for k in (1, 2))
    return (8 * np.stack(near, -1) - np.stack(far, -1)) / (12 * h)


def assert_close(found, wanted, tolerance):
    assert_allclose(found, wanted, rtol=0, atol=tolerance * abs(wanted).max())


def assert_derivatives(functional, p, hessian_tolerance=1e-6):
    p = np.array(p, float)
    residual, gradient = functional.residual(p), functional.gradient(p)
    assert_allclose(functional.value(p), np.vdot(residual, residual).real, rtol=1e-11)
    assert_close(gradient, differences(functional.value, p), 1e-6)
    assert_close(functional.jacobian(p), differences(functional.residual, p), 1e-7)
    assert_close(functional.hessian(p), differences(functional.gradient, p), hessian_tolerance)
    assert_close(2 * (functional.jacobian(p, "kaufman").conj().T @ residual).real, gradient, 1e-8)


@pytest.mark.parametrize("known", [None, [3j, -0.2]])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("case", CASES)
def test_signal_basis_derivatives(case, dtype, known, rng):
    basis, p = CASES[case]
    weights = None if known is None else rng.uniform(0.5, 2, len(T))
    functional = SignalBasisFunctional(
        basis, T, noise(rng, len(T), dtype), known_poles=known, sample_weight=weights
    )
    assert_derivatives(functional, p, 1e-4 if case == "function" else 1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_kernels_agree_with_dense_least_squares(seed, variant):
    """Any length, even or shuffled times, growth, and both ways of factoring."""
    rng = np.random.default_rng(seed)
    n, dtype = rng.choice([9, 31, 64, 255, 257, 700]), (float, complex)[seed % 2]
    t = np.linspace(0, 2, n) if seed % 3 else rng.uniform(0, 2, n)
    rates, frequency, peak = rng.uniform(-4, 8, 2), rng.uniform(0.5, n / 5), rng.uniform(0.3, 1, 2)
    wave = np.exp((2j * np.pi * frequency - rates[1]) * t)
    columns = [np.exp(-rates[0] * t), *([wave] if dtype is complex else [wave.real, wave.imag])]
    A = np.column_stack([*columns, np.exp(-0.5 * ((t - peak[0]) / peak[1]) ** 2)])
    y = A @ noise(rng, A.shape[1], dtype) + 10.0 ** -rng.integers(0, 7) * noise(rng, n, dtype)
    coef = np.linalg.lstsq(A, y, rcond=None)[0]
    basis = bases.Decays(1) + bases.DampedSinusoids(1) + bases.Gaussians(1)
    functional, p = SignalBasisFunctional(basis, t, y), [*rates, frequency, *peak]
    assert_close(functional.coefficients(p), coef, 1e-8)
    assert_allclose(
        np.sqrt(functional.value(p)), np.linalg.norm(y - A @ coef), 1e-9, 1e-12 * np.linalg.norm(y)
    )


@pytest.mark.parametrize("dtype", [float, complex])
def test_amplitudes_are_shortest_where_rank_is_lost(dtype, rng):
    t, rates = np.linspace(0, 3, 40), [1.0, 0.3, 1.0, 1.0, 0.3]
    y, A = noise(rng, 40, dtype), np.exp(-np.outer(t, rates))
    functional, coef = SignalBasisFunctional(bases.Decays(5), t, y), np.linalg.pinv(A, 1e-10) @ y
    assert_allclose(functional.coefficients(rates), coef, rtol=1e-9)
    assert_allclose(functional.value(rates), np.linalg.norm(y - A @ coef) ** 2)


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("known", [None, [1, 0.9j, -0.9j]])
@pytest.mark.parametrize("dtype", [float, complex])
def test_prediction_filter(dtype, known, gaps, rng):
    y, p = noise(rng, 50, dtype), np.array([-0.5, 0.3, 0.2, 0.1])
    weights = rng.uniform(0.5, 2, 50) * (rng.random(50) > 0.3) if gaps else None
    functional = PredictionFilterFunctional(y, known_roots=known, sample_weight=weights)
    assert_derivatives(functional, p)
    B = convolution_matrix(np.convolve([1, *p.view(dtype)], np.poly(known or [])), 50, "valid")
    root = np.sqrt(weights) if gaps else np.ones(50)
    wanted = np.linalg.lstsq(root[:, None] * null_space(B), root * y, rcond=None)[1][0]
    assert_allclose(functional.value(p), wanted, rtol=1e-10)


def test_bad_parameters_are_refused():
    functional = SignalBasisFunctional(bases.Gaussians(1), T, T)
    for p, message in [
        ([1], "2 nonlinear"),
        ([1, np.nan], "NaN"),
        ([1, -1], "outside"),
        ([1, 1e-9], "resolve"),
    ]:
        with pytest.raises(ValueError, match=message):
            functional.value(p)
    with pytest.raises(ValueError, match="more samples"):
        PredictionFilterFunctional([1.0, 2.0]).value([1, 1])
    with pytest.raises(ValueError, match="conjugates"):
        PredictionFilterFunctional(T, known_roots=[1j])
