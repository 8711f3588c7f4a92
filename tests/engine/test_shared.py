import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sklearn_varpro import ConvergenceWarning, PredictionFilterVarPro, SignalBasisVarPro
from sklearn_varpro.bases import Formula

T = np.linspace(0, 6, 40)
X = T[:, None]
TIGHT = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15}


def curves(rng, count, dtype=float):
    def draw(*shape):
        return (
            rng.standard_normal((*shape, 2)).view(complex)[..., 0]
            if dtype is complex
            else rng.standard_normal(shape)
        )

    return np.exp(-np.outer(T, [0.4, 2.5])) @ (3 + draw(2, count)) + 0.02 * draw(40, count)


@pytest.mark.parametrize("noise", ["plain", "rows", "entries", "gaps", "correlated"])
@pytest.mark.parametrize("count", [3, 15])
@pytest.mark.parametrize("dtype", [float, complex])
def test_agrees_with_the_stacked_problem(dtype, count, noise, rng):
    Y, weights, covariance = curves(rng, count, dtype), None, None
    if noise in ("rows", "entries"):
        weights = rng.uniform(0.3, 3, 40 if noise == "rows" else Y.shape)
    root = np.ones(Y.shape) if weights is None else np.sqrt((weights.T * np.ones(Y.shape).T).T)
    if noise == "correlated":
        covariance = 0.5 ** abs(np.subtract.outer(np.arange(40), np.arange(40)))
    white = np.eye(40) if covariance is None else np.linalg.inv(np.linalg.cholesky(covariance))
    root[rng.random(Y.shape) < 0.1 * (noise == "gaps")] = 0
    order, policy = rng.permutation(40), "omit" if noise == "gaps" else "raise"
    model = SignalBasisVarPro(
        basis="decay", fit_intercept=False, multioutput="shared", nan_policy=policy
    )
    model.fit(
        X[order],
        np.where(root > 0, Y, np.nan)[order],
        None if weights is None else weights[order],
        None if covariance is None else covariance[np.ix_(order, order)],
    )

    def residual(p):
        fitted = np.exp(-np.outer(T, p[:2])) @ p[2:].view(dtype).reshape(count, 2).T
        return (white @ (root * (fitted - Y))).ravel().view(float)

    found = np.append(model.rates_, model.params_[:, 2:])
    wanted = optimize.least_squares(residual, 1.01 * found, "3-point", **TIGHT)
    variance = 2 * wanted.cost / (np.count_nonzero(root) * (1 + (dtype is complex)) - len(found))
    errors = np.sqrt(variance * np.linalg.inv(wanted.jac.T @ wanted.jac).diagonal())
    assert model.order_ == 2
    assert model.coef_.shape == model.amplitudes_.shape == (count, 2)
    assert_allclose(model.rss_, 2 * wanted.cost, rtol=1e-9)
    assert_allclose((found - wanted.x) / errors, 0, atol=1e-3)
    assert_allclose(np.append(model.rates_stderr_, model.stderr_[:, 2:]), errors, rtol=1e-4)


@pytest.mark.parametrize("size", [1e-150, 1, 1e150])
def test_without_noise_at_any_scale(size, rng):
    Y = size * np.exp(-np.outer(T, [0.4, 2.5, 0])) @ rng.uniform(1, 2, (3, 50))
    for estimator in (SignalBasisVarPro, PredictionFilterVarPro):
        model = estimator(multioutput="shared").fit(X, Y)
        assert_allclose(model.rates_, [0.4, 2.5], rtol=1e-9)
        assert_allclose(model.predict(X), Y, rtol=1e-9)


def test_signs_counts_and_formulas(rng):
    amplitudes = rng.uniform(0, 500, (2, 30)) * (rng.random((2, 30)) > 0.2)
    Y = rng.poisson(np.exp(-np.outer(T, [0.4, 2.5])) @ amplitudes + 5)
    model = SignalBasisVarPro(
        basis="decay", positive=True, loss="poisson", multioutput="shared"
    ).fit(X, Y)
    assert (abs(model.rates_ - [0.4, 2.5]) < 3 * model.rates_stderr_).all()
    assert model.coef_.min() == 0
    model = SignalBasisVarPro(
        basis=Formula("a*exp(-k*x) + b*exp(-x/0.4) + exp(-c*x)", [1, 0.5]), multioutput="shared"
    )
    Y = np.exp(-np.outer(T, [0.4, 2.5])) @ amplitudes / 500 + np.exp(-0.1 * X)
    assert_allclose(model.fit(X, Y).nonlinear_params_, [0.4, 0.1])


def test_a_curve_with_too_few_samples_has_no_amplitudes(rng):
    Y = curves(rng, 5)
    Y[:, 0] = Y[1:, 2] = np.nan
    model = SignalBasisVarPro(2, basis="decay", multioutput="shared", nan_policy="omit")
    rest = model.fit(X, Y[:, [1, 3, 4]]).rss_, model.rates_, model.coef_
    with pytest.warns(ConvergenceWarning, match="2 curves have too few"):
        model.fit(X, Y)
    assert np.isnan(model.predict(X)[:, [0, 2]]).all()
    for found, wanted in zip((model.rss_, model.rates_, model.coef_[[1, 3, 4]]), rest, strict=True):
        assert_allclose(found, wanted, rtol=1e-6)
