import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sklearn_varpro import (
    ConvergenceWarning,
    DegenerateFitWarning,
    LevenbergMarquardt,
    SignalBasisVarPro,
)
from sklearn_varpro.bases import Decays, FunctionBasis
from sklearn_varpro.datasets import make_projectile

T = np.linspace(0, 4, 50)
X = T[:, None]
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}


def decay(x, a, k, c=0.0):
    return a * np.exp(-k * x) + c


def decay_jacobian(x, a, k, c):
    return np.column_stack([np.exp(-k * x), -a * x * np.exp(-k * x), np.ones_like(x)])


@pytest.fixture
def y(rng):
    return decay(T, 2, 1.3, 0.4) + rng.normal(0, 0.02, 50)


@pytest.mark.parametrize(
    "solver", ["lm", "gauss-newton", "newton", "bfgs", "steepest-descent", "derivative-free"]
)
@pytest.mark.parametrize(
    "model", [{"func": decay}, {"func": decay, "jac": decay_jacobian}, {"func": "a*exp(-k*x) + c"}]
)
def test_agrees_with_curve_fit(y, model, solver):
    params, covariance = optimize.curve_fit(decay, T, y, **TIGHT)
    fit = LevenbergMarquardt(solver=solver, **model).fit(X, y)
    assert fit.param_names_ == ["a", "k", "c"]
    assert_allclose(fit.params_, params, rtol=1e-5)
    assert_allclose(fit.covariance_, covariance, rtol=1e-3)


@pytest.mark.parametrize(
    "bounds", [([0, 0, 0], [5, 1.1, 5]), {"k": (None, 1.1)}, optimize.Bounds(0, [5, 1.1, 5])]
)
def test_bounds_are_met_exactly_and_never_crossed(y, bounds):
    def guarded(x, a, k, c):
        assert k <= 1.1
        return decay(x, a, k, c)

    fit = LevenbergMarquardt(guarded, [1, 1, 1], bounds=bounds).fit(X, y)
    assert fit.params_[1] == 1.1
    assert_allclose(
        fit.params_[::2], optimize.curve_fit(lambda x, a, c: decay(x, a, 1.1, c), T, y)[0]
    )
    assert fit.summary().to_frame().loc["k", "note"] == "at upper bound"


def test_names_defaults_and_fixed_values(y):
    fit = LevenbergMarquardt(decay, {"k": 1, "a": 1}, fixed={"c": 3e-300}).fit(X, y)
    params, covariance = optimize.curve_fit(decay, T, y, [1, 1], **TIGHT)
    assert_allclose(fit.params_, [*params, 3e-300], rtol=1e-7)
    assert_allclose(fit.stderr_, [*np.sqrt(covariance.diagonal()), 0], rtol=1e-5)
    assert LevenbergMarquardt(decay, [1, 1]).fit(X, y).param_names_ == ["a", "k"]


@pytest.mark.parametrize(
    ("size", "unit", "start"), [(1e150, 1, 0), (1e-150, 1e-12, 0), (1, 1, 1.7e9)]
)
def test_any_scale_of_parameters(size, unit, start, rng):
    def peak(x, height, center, width, c):
        return height * np.exp(-(((x - center) / width) ** 2)) + c

    y = peak(T, 2, 1.8, 0.5, 0) + rng.normal(0, 0.02, 50)
    plain = LevenbergMarquardt(peak, [1, 2, 1, 0]).fit(X, y)
    fit = LevenbergMarquardt(peak, [size, 2 * unit + start, unit, 0]).fit(
        X * unit + start, y * size
    )
    units = [size, unit, unit, size]
    assert_allclose((fit.params_ - [0, start, 0, 0]) / units, plain.params_, atol=2e-6)
    assert_allclose(fit.stderr_ / units, plain.stderr_, rtol=1e-3)


@pytest.mark.parametrize("first_rate", [-0.15, -0.85])
def test_projectile(first_rate):
    def attitude(t, *p):
        waves = (
            np.exp(np.outer(t, np.add(p[5:8], 1j * np.array(p[8:11]))) + 1j * np.array(p[11:]))
            @ p[:3]
        )
        return np.column_stack([waves.real + p[3], waves.imag + p[4]])

    data = make_projectile(random_state=0)
    start = np.where(np.arange(14) == 5, first_rate, data.start)
    fit = LevenbergMarquardt(attitude, start, absolute_sigma=True).fit(
        data.X, data.y, np.full(26, 2e-4**-2)
    )
    assert fit.predict(data.X).shape == (26, 2)
    assert (abs(fit.params_ - data.params) < 3.5 * fit.stderr_).all()
    assert_allclose(fit.stderr_[[0, 5, 11]], [0.0006, 0.0004, 0.0031], atol=1e-4)
    assert not [line for line in fit.summary().diagnostics if "white" in line]


def test_complex_model_and_several_predictors(rng):
    X = rng.uniform(0, 2, (60, 2))
    y = 2 * np.exp(1j * 1.2 * X[:, 0] - 0.5 * X[:, 1])
    for func in (lambda x, a, w, k: a * np.exp(1j * w * x[0] - k * x[1]), "a*exp(1j*w*x0 - k*x1)"):
        assert_allclose(LevenbergMarquardt(func).fit(X, y).params_, [2, 1.2, 0.5])
        with pytest.raises(ValueError, match="complex but y is real"):
            LevenbergMarquardt(func).fit(X, y.real)


def test_each_column_gets_its_own_fit(y):
    Y, starts = np.column_stack([y, 3 * y]), [[1, 1, 0], [5, 2, 1]]
    alone = LevenbergMarquardt(decay).fit(X, y).params_
    for p0 in (None, starts):
        assert_allclose(
            LevenbergMarquardt(decay, p0).fit(X, Y).params_, [alone, alone * [3, 1, 3]], rtol=1e-7
        )


def test_no_function_is_the_linear_model(rng):
    X, y = rng.standard_normal((30, 3)), rng.standard_normal(30)
    fit, wanted = (
        LevenbergMarquardt().fit(X, y),
        np.linalg.lstsq(np.column_stack([X, np.ones(30)]), y, rcond=None)[0],
    )
    assert_allclose([*fit.coef_, fit.intercept_], wanted)


@pytest.mark.parametrize("dtype", [float, complex])
def test_correlated_noise(dtype, rng):
    lags = np.subtract.outer(np.arange(50), np.arange(50))
    covariance = 1e-4 * 0.8 ** abs(lags) * (np.exp(0.3j * lags) if dtype is complex else 1)
    y = decay(T, 2, 1.3) + np.linalg.cholesky(covariance) @ rng.standard_normal(50)
    order = rng.permutation(50)
    data = X[order], y[order], None, covariance[np.ix_(order, order)]
    fit = LevenbergMarquardt(lambda x, a, k: decay(x, a, k) + dtype(0), absolute_sigma=True)
    fit.fit(*data)
    white = np.linalg.inv(np.linalg.cholesky(covariance))
    wanted = optimize.least_squares(
        lambda p: (white @ (decay(T, *p) - y)).view(float), [1, 1], "3-point", **TIGHT
    )
    assert_allclose(fit.params_, wanted.x, rtol=1e-7)
    assert_allclose(fit.covariance_, np.linalg.inv(wanted.jac.T @ wanted.jac), rtol=1e-6)
    separable = SignalBasisVarPro(basis=Decays(1), absolute_sigma=True).fit(*data)
    assert_allclose(separable.rss_, np.linalg.norm(white @ (separable.predict(X) - y)) ** 2)
    assert separable.rss_ <= fit.rss_ * (1 + 1e-9)


def test_a_trial_that_is_not_finite_is_rejected():
    fit = LevenbergMarquardt(lambda x, a: np.sqrt(a - 3) * x, [30]).fit(X, 0.01 * T)
    assert_allclose(fit.params_, 3.0001)
    with pytest.raises(ValueError, match="not finite at the start"):
        LevenbergMarquardt(lambda x, a: np.sqrt(a - 3) * x, [1]).fit(X, T)


def test_an_exception_comes_through_intact(y):
    error = KeyError("mine")

    def fragile(x, a, k):
        if k > 1.01:
            raise error
        return decay(x, a, k)

    for solver in ("lm", "bfgs"):
        with pytest.raises(KeyError) as caught:
            LevenbergMarquardt(fragile, solver=solver).fit(X, y - 0.4)
        assert caught.value is error


def test_the_start_is_never_passed_off_as_a_success(y):
    with pytest.warns(DegenerateFitWarning):
        assert (
            not LevenbergMarquardt(lambda x, a, k: a * np.exp(-k * (x + 1)), [1, 1e4])
            .fit(X, y)
            .converged_
        )
    with pytest.warns(DegenerateFitWarning):
        product = LevenbergMarquardt(lambda x, a, b, k: a * b * np.exp(-k * x)).fit(X, y)
    assert np.isinf(product.stderr_[:2]).all()
    with pytest.warns(ConvergenceWarning, match="derivatives right"):
        assert (
            not LevenbergMarquardt(decay, jac=lambda *a: -decay_jacobian(*a)).fit(X, y).converged_
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"func": 3}, "callable"),
        ({"p0": [1]}, "need a func"),
        ({"func": decay, "p0": [1]}, "p0 has 1"),
        ({"func": decay, "p0": {"a": 1}}, "no value for 'k'"),
        ({"func": decay, "p0": {"z": 1}}, "p0 names"),
        ({"func": decay, "p0": [1, 1], "bounds": (2, 3)}, "outside its bounds"),
        ({"func": decay, "bounds": (3, 2)}, "lower <= upper"),
        ({"func": decay, "bounds": ([0, 0], 1)}, "bounds must"),
        ({"func": decay, "fixed": {"z": 1}}, "nonlinear parameters are"),
        ({"func": lambda x, *p: x}, "how many"),
        ({"func": lambda x, a: x[:3]}, "shape"),
        ({"func": lambda x, a: None}, "numbers"),
        ({"func": decay, "jac": lambda *a: np.ones(3)}, "jac must return"),
        ({"func": "__import__('os')"}, "__import__|not allowed|function"),
    ],
)
def test_bad_arguments_are_named(y, arguments, message):
    with pytest.raises(ValueError, match=message):
        LevenbergMarquardt(**arguments).fit(X, y)


def test_functions_written_for_curve_fit(y):
    def lifetime(x, a, tau):
        x /= tau
        return a / tau * np.exp(-x)

    fit = LevenbergMarquardt(lifetime, pd.Series({"tau": 3, "a": 1}), bounds=(0, np.inf))
    assert_allclose(fit.fit(X, 5 * np.exp(-5 * T)).params_, [1, 0.2])
    fit = LevenbergMarquardt(lambda x, a, k: a**0.5 * np.exp(-k * x), [100, 1])
    assert_allclose(fit.fit(X, 0.2 * np.exp(-T)).params_, [0.04, 1])
    with pytest.raises(ValueError, match=r"shape \(50, 2\)"):  # stacked or interleaved?
        LevenbergMarquardt(lambda x, a: np.append(a * x, x)).fit(X, np.column_stack([y, y]))


@pytest.mark.parametrize("phase", [-2.6, -2.2, 1.9, 2.4])
def test_an_amplitude_that_runs_to_its_bound_does_not_end_the_fit(phase):
    def fringe(t, amplitude, frequency, phase):
        return amplitude * np.exp(-t / 3) * np.cos(2 * np.pi * frequency * t + phase)

    model = LevenbergMarquardt(fringe, [0.5, 2, 0], bounds=([0, 0, -np.pi], [1, 5, np.pi]))
    assert_allclose(model.fit(X, fringe(T, 0.5, 2, phase)).params_, [0.5, 2, phase], rtol=1e-8)


@pytest.mark.parametrize("by_weight", [True, False])
def test_a_function_sees_the_rows_that_are_left_out(by_weight):
    def blurred(x, a, k):
        return a * np.convolve(np.exp(-k * x), [0.2, 0.5, 0.3])[: len(x)]

    used = ~np.isin(np.arange(50), [0, 3, 10, 11])
    y = np.where(used, blurred(T, 2, 1.3), 7 if by_weight else np.nan)
    basis = FunctionBasis(lambda x, k: [blurred(x, 1, k)], [1])
    for model in (LevenbergMarquardt(blurred), SignalBasisVarPro(basis=basis)):
        model.set_params(nan_policy="omit").fit(X, y, used if by_weight else None)
        assert_allclose(sorted(model.params_), [1.3, 2], rtol=1e-9)


def test_a_function_in_a_sum_sees_x_as_it_was_given(rng):
    t = rng.permutation(np.append(T, T[:5]))
    basis = FunctionBasis(lambda x, p: [np.cumsum(x) ** p], [1]) + Decays(1)
    model = SignalBasisVarPro(basis=basis, time_origin=-1.0)
    rows = np.unique(t, return_index=True)[1]
    y = 0.1 * np.cumsum(t + 1) ** 0.7 + np.exp(-t)
    model.fit(t[:, None], y, np.isin(np.arange(55), rows))
    assert_allclose(model.nonlinear_params_, [0.7, 1], rtol=1e-8)


def test_a_transposed_model_predicts_as_many_rows_as_it_has_outputs():
    def pair(x, k):
        return np.array([np.exp(-k * x), 2 - np.exp(-k * x)])

    model = LevenbergMarquardt(pair).fit(X, pair(T, 1.3).T)
    assert_allclose(model.predict(X[:2]), pair(T[:2], 1.3).T)


@pytest.mark.parametrize("func", ["a*exp(-k*x)", lambda x, a, k: a * np.exp(-k * x)])
def test_a_real_model_of_complex_data_warns(func):
    with pytest.warns(UserWarning, match="imaginary part is not fitted"):
        LevenbergMarquardt(func).fit(X, (2 + 0.1j) * np.exp(-0.7 * T))
