import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.model_selection import GridSearchCV, KFold

from sklearn_varpro import ConvergenceWarning, SNLSRegressor, datasets
from sklearn_varpro.bases import Decays, Gaussians, ToeplitzBlur, Vandermonde

SYSTEM = datasets.make_vandermonde_system()


@pytest.mark.parametrize("method", ["snls", "msnls"])
def test_the_printed_iterations(method):
    """Algorithms 3.2.1 and 4.2.1, written out with dense complex matrices."""
    k, b = np.arange(15)[:, None], SYSTEM.y
    alpha = nominal = SYSTEM.nodes + np.array([0.01, 0.02, 0.005])
    for _ in range(4):
        x = np.linalg.lstsq(alpha**k, b, rcond=None)[0]
        J, s = k * alpha ** (k - 1) * x, b - alpha**k @ x
        if method == "snls":
            alpha = alpha + J.conj().T @ np.linalg.solve(np.eye(15) + J @ J.conj().T, s)
        else:
            alpha = alpha + J.conj().T @ s / (1 + x.conj() @ x) / (
                abs((k + 1) * alpha**k) ** 2
            ).sum(axis=0)
    model = SNLSRegressor(
        basis=Vandermonde(3), init=nominal, method=method, accelerate=False, max_iter=4
    )
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model.fit(SYSTEM.X, b)
    assert_allclose(model.perturbation_, alpha - nominal, atol=1e-12)
    assert_allclose(model.coef_, np.linalg.lstsq(alpha**k, b, rcond=None)[0], atol=1e-11)


@pytest.mark.parametrize("gamma", [1e-8, 1e-4, 1e-2, 1e-1])
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"method": "msnls"},
        {"method": "sntln", "prior_weight": 1e-8},
        {"method": "sntln", "norm": 1},
    ],
)
def test_the_exact_system_is_recovered(arguments, gamma, rng):
    for _ in range(3):
        error = gamma * rng.random(3)
        model = SNLSRegressor(basis=Vandermonde(3), init=SYSTEM.nodes + error, **arguments)
        assert_allclose(model.fit(SYSTEM.X, SYSTEM.y).coef_, 1, atol=1e-10)
        assert_allclose(model.perturbation_, -error, atol=1e-10)


@pytest.mark.parametrize("accelerate", [True, False])
def test_the_prior_pulls_as_a_general_optimiser_finds(accelerate, rng):
    t, nominal = np.linspace(0, 3, 40), np.array([0.8, 4.5])
    y = np.exp(-t) + 2 * np.exp(-4 * t) + rng.normal(0, 0.01, 40)
    model = SNLSRegressor(
        basis=Decays(2), init=nominal, method="sntln", prior_weight=0.1, accelerate=accelerate
    ).fit(t[:, None], y)
    wanted = optimize.least_squares(
        lambda p: np.append(np.exp(-np.outer(t, p[:2])) @ p[2:] - y, 0.1 * (p[:2] - nominal)),
        [*nominal, 1, 1],
        xtol=1e-15,
        ftol=1e-15,
        gtol=1e-15,
    )
    assert_allclose(model.params_, wanted.x, rtol=1e-6)
    with pytest.raises(ValueError, match="wald"):
        model.confidence_intervals(method="profile")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_one_norm_resists_outliers(rng):
    recovered = 0
    for seed in range(10):
        data = datasets.make_four_gaussians(n_outliers=10, random_state=seed)
        start = np.column_stack(
            [data.centers + rng.uniform(-0.02, 0.02, 4), np.full(4, data.sigma)]
        )
        model = SNLSRegressor(
            basis=Gaussians(4), init=start, fixed={"sigma": data.sigma}, method="sntln", norm=1
        )
        recovered += (
            abs(model.fit(data.X, data.y).nonlinear_params_[::2] - data.centers).max() < 1e-4
        )
    assert recovered >= 7


@pytest.mark.parametrize("init", ["auto", [1.35]])
def test_the_width_of_a_blur(init):
    data = datasets.make_blur(random_state=0)
    model = SNLSRegressor(basis=ToeplitzBlur(64), init=init).fit(data.X, data.y)
    assert_allclose(model.nonlinear_params_, data.width)
    assert_allclose(model.perturbation_, 0 if init == "auto" else -0.1, atol=1e-8)
    assert_allclose(model.coef_, data.coef, atol=1e-6)


def test_a_printed_iteration_that_cannot_move_says_so():
    model = SNLSRegressor(basis=Vandermonde(3), init=SYSTEM.nodes + 0.01, accelerate=False)
    with pytest.warns(ConvergenceWarning, match="accelerate=True"):
        assert model.fit(SYSTEM.X, 1e-9 * SYSTEM.y).status_ == "stalled"
    assert model.set_params(tol=1e-8, max_iter=5000).fit(SYSTEM.X, SYSTEM.y).converged_


def test_grid_search():
    data = datasets.make_random_modes(3, snr=30, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        search = GridSearchCV(
            SNLSRegressor(), {"order": range(1, 6)}, cv=KFold(5, shuffle=True, random_state=0)
        ).fit(data.X, data.y)
    assert search.best_params_ == {"order": 3}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "tls"}, "method"),
        ({"norm": 3}, "norm"),
        ({"norm": 1}, "sntln"),
        ({"accelerate": False, "loss": "huber"}, "combined"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        SNLSRegressor(**arguments).fit(SYSTEM.X, SYSTEM.y)
