import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_varpro import ConvergenceWarning, DegenerateFitWarning, SignalBasisVarPro
from sklearn_varpro.bases import Decays, Exponentials
from sklearn_varpro.datasets import make_metabolites, make_random_modes, make_stepped_sine

SOLVERS = ["lm", "gauss-newton", "newton", "bfgs", "steepest-descent", "derivative-free"]
T = np.linspace(0, 4, 120)
X = T[:, None]
POLES = np.array([-0.7 - 12j, -2.0, -0.7 + 12j])


@pytest.fixture
def y(rng):
    return (np.exp(np.outer(T, POLES)) @ [0.5j, 2, -0.5j]).real + 0.3 + rng.normal(0, 0.02, 120)


def from_poles(model, t):
    return (
        model.intercept_
        + np.exp(np.outer(t - model.time_origin_, model.poles_)) @ model.amplitudes_
    )


def test_optimum_and_covariance_are_those_of_curve_fit(y, variant, rng):
    def curve(t, fast, rate, frequency, height, a, b, c):
        angle = 2 * np.pi * frequency * t
        return (
            height * np.exp(-fast * t)
            + np.exp(-rate * t) * (a * np.cos(angle) + b * np.sin(angle))
            + c
        )

    weights = rng.uniform(0.5, 2, 120)
    for absolute in (False, True):
        model = SignalBasisVarPro(absolute_sigma=absolute).fit(X, y, weights * 2500)
        params, covariance = optimize.curve_fit(
            curve,
            T,
            y,
            [2, 0.7, 1.9, 2, 0.1, 1, 0.3],
            0.02 * weights**-0.5,
            absolute,
            xtol=1e-14,
            ftol=1e-14,
        )
        assert model.param_names_ == [
            "rate_0",
            "rate_1",
            "frequency_1",
            "amplitude_0",
            "cos_1",
            "sin_1",
            "intercept",
        ]
        assert_allclose((model.params_ - params) / model.stderr_, 0, atol=1e-4)
        assert_allclose(
            (model.covariance_ - covariance) / np.outer(model.stderr_, model.stderr_), 0, atol=1e-4
        )
    assert_allclose(model.rates_stderr_, model.stderr_[:2])
    assert_allclose(model.frequencies_stderr_, [0, model.stderr_[2]])
    assert_allclose(model.bic_ - model.aic_, 7 * (np.log(120) - 2))
    assert_allclose(model.aic_, 120 * np.log(model.rss_ / 120) + 14)


@pytest.mark.parametrize("origin", [0.0, "first", -1.5, 7.25])
@pytest.mark.parametrize("dtype", [float, complex])
def test_attributes_rebuild_the_prediction(y, origin, dtype):
    y = (
        y
        + np.cos(5 * T)
        + 1e-3 * np.exp(1.5 * T)
        + (0.5j * np.exp((25j - 1) * T) if dtype is complex else 0)
    )
    known = [5j, -5j]
    model = SignalBasisVarPro(known_poles=known, time_origin=origin).fit(X + 1, y)
    t = np.linspace(0.5, 5.5, 37)
    assert model.order_ == 4 + (dtype is complex)
    assert_allclose(model.poles_[-2:], known)
    assert (np.diff(model.poles_[:-2].imag) >= 0).all()
    assert_allclose(from_poles(model, t), model.predict(t[:, None]), atol=1e-9)
    assert_allclose(
        model.components(t[:, None]).sum(axis=1) + model.intercept_,
        model.predict(t[:, None]),
        atol=1e-9,
    )
    again = SignalBasisVarPro(
        init=model.nonlinear_params_, known_poles=known, time_origin=origin
    ).fit(X + 1, y)
    assert_allclose(again.coef_, model.coef_, rtol=1e-4)


def test_coefficients_follow_the_start(y):
    start = 1.05 * POLES[[2, 1, 0]]
    model = SignalBasisVarPro(init=start).fit(X, y)
    assert_allclose(model.nonlinear_params_, POLES[[2, 1, 0]], atol=0.1)
    assert_allclose(model.coef_, [-0.5j, 2, 0.5j], atol=0.05)
    assert_allclose(SignalBasisVarPro(3, init=start[:2]).fit(X, y).coef_, model.coef_, atol=1e-6)


@pytest.mark.parametrize("jacobian", ["kaufman", "full"])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("dtype", [float, complex])
def test_every_solver_finds_the_optimum(y, solver, jacobian, dtype):
    y = y.astype(dtype)
    best = SignalBasisVarPro(3).fit(X, y)
    start = 1.2 * POLES.real + 1.02j * POLES.imag
    model = SignalBasisVarPro(init=start, solver=solver, jacobian=jacobian).fit(X, y)
    assert model.n_iter_ > 1
    assert_allclose(model.rss_, best.rss_, rtol=1e-8)
    assert_allclose(np.sort(model.stderr_), np.sort(best.stderr_), rtol=1e-3)


def test_newton_converges_quadratically(rng):
    y = np.exp(-T) * np.cos(9 * T) + rng.normal(0, 0.3, 120)
    arguments = {"basis": "damped-sinusoid", "init": [1.3, 1.47], "solver": "newton", "tol": 0}
    best = SignalBasisVarPro(**arguments).fit(X, y).nonlinear_params_
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        fits = [SignalBasisVarPro(max_iter=k, **arguments).fit(X, y) for k in (1, 2, 3, 4)]
    errors = np.array([np.linalg.norm(fit.nonlinear_params_ - best) for fit in fits])
    assert (errors[1:] < 3 * errors[:-1] ** 2).all()
    assert errors[-1] < 1e-5


def test_real_poles_become_a_pair_and_back(rng):
    noise = rng.normal(0, 1e-3, 120)
    pair = SignalBasisVarPro(init=[-0.5, -2]).fit(X, np.exp(-T) * np.cos(1.5 * T + 1) + noise)
    assert_allclose(pair.poles_, [-1 - 1.5j, -1 + 1.5j], atol=0.02)
    reals = SignalBasisVarPro(init=[-1 + 1j, -1 - 1j]).fit(X, np.exp(-T) + np.exp(-4 * T) + noise)
    assert_allclose(reals.poles_, [-1, -4], atol=0.05)


@pytest.mark.parametrize("basis", ["exponential", "damped-sinusoid"])
def test_hsvd_start_alone(basis):
    data = make_stepped_sine(random_state=0)
    best = SignalBasisVarPro(4, known_poles=data.known_poles).fit(data.X, data.y)
    for order in ("auto", 4 if basis == "exponential" else 2):
        model = SignalBasisVarPro(order, basis=basis, init="hsvd", known_poles=data.known_poles)
        assert_allclose(model.fit(data.X, data.y).rss_, best.rss_, rtol=1e-9)


def test_hsvd_on_too_short_a_record():
    with pytest.raises(ValueError, match="HSVD needs two"):
        SignalBasisVarPro(3, basis="sinusoid", init="hsvd", fit_intercept=False).fit(
            X[:5], 1j * T[:5]
        )


def test_metabolites_lie_within_their_error_bars():
    data = make_metabolites(random_state=0)
    model = SignalBasisVarPro().fit(data.X, data.y)
    assert (abs(model.frequencies_ - data.frequencies) < 3 * model.frequencies_stderr_).all()
    assert (abs(model.rates_ - data.rates) < 3 * model.rates_stderr_).all()


@pytest.mark.parametrize("criterion", ["map", "bic", "aic", "aicc"])
def test_criterion_path_has_its_least_at_the_order(y, criterion):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DegenerateFitWarning)
        model = SignalBasisVarPro(criterion=criterion, max_order=8).fit(X, y)
    assert np.argmin(model.criterion_path_) == model.order_ >= 3
    assert model.basis_.n_components == model.order_
    if criterion in ("aic", "bic"):
        assert_allclose(
            np.diff(model.criterion_path_[[0, model.order_]])[0],
            getattr(model, criterion + "_")
            - getattr(SignalBasisVarPro(0).fit(X, y), criterion + "_"),
            atol=1e-2,
        )


@pytest.mark.parametrize("basis", ["exponential", "decay", "sinusoid", "gaussian"])
def test_nothing_is_found_in_nothing(basis, rng):
    for y in (rng.standard_normal(120), np.full(120, 3.7), np.zeros(120)):
        model = SignalBasisVarPro(basis=basis).fit(X, y)
        assert model.order_ == 0
        assert model.rates_.shape == model.coef_.shape == (0,)
        assert_allclose(model.predict(X), y.mean(), atol=1e-12)
    assert not SignalBasisVarPro(basis=basis, fit_intercept=False).fit(X, y).predict(X).any()


@pytest.mark.parametrize("basis", ["exponential", "decay", "damped-sinusoid", "gaussian"])
@pytest.mark.parametrize("y", [np.zeros(120), np.full(120, 2.0)], ids=["zero", "constant"])
def test_terms_that_nothing_supports_are_named(basis, y):
    with pytest.warns(DegenerateFitWarning):
        model = SignalBasisVarPro(2, basis=basis).fit(X, y)
    assert not model.converged_
    assert_allclose(model.predict(X), y, atol=1e-10)


def test_surplus_order_without_noise_is_named():
    with pytest.warns(DegenerateFitWarning):
        model = SignalBasisVarPro(3, basis="decay").fit(X, np.exp(-T))
    assert_allclose(model.predict(X), np.exp(-T), atol=1e-9)


def test_as_many_parameters_as_samples():
    with pytest.warns(DegenerateFitWarning, match="no more samples"):
        model = SignalBasisVarPro(1, basis="decay").fit([[0], [1], [2]], [3, 2, 1.5])
    assert_allclose(model.rates_, np.log(2))
    assert np.isinf(model.stderr_).all()


@pytest.mark.parametrize(
    ("unit", "start", "size"),
    [(1e-12, 0, 1), (1, 2000, 1e-150), (30, 1.7e9, 1e150), (1e150, 0, 1), (1e-150, 0, 1)],
)
def test_units_and_origin_do_not_matter(y, unit, start, size):
    plain = SignalBasisVarPro().fit(X, y)
    model = SignalBasisVarPro(time_origin="first").fit(X * unit + start, y * size)
    assert_allclose(model.predict(X * unit + start) / size, plain.predict(X), atol=1e-7)
    assert_allclose(model.poles_ * unit, plain.poles_, rtol=1e-7)
    assert_allclose(model.rates_stderr_ * unit, plain.rates_stderr_, rtol=1e-6)
    assert_allclose(model.stderr_[3:] / size, plain.stderr_[3:], rtol=1e-6)
    assert "nan" not in str(model.summary())


def test_a_far_origin_warns_and_still_predicts(y):
    with pytest.warns(UserWarning, match='time_origin="first"'):
        model = SignalBasisVarPro().fit(X + 1e5, y)
    assert_allclose(model.predict(X + 1e5), SignalBasisVarPro().fit(X, y).predict(X), atol=1e-7)
    assert "rate_0" in str(model.summary())


@pytest.mark.parametrize("seed", range(5))
def test_row_order_and_repetition_against_weights(y, seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, 4, 120)
    rows = rng.permutation(np.repeat(np.arange(120), counts))
    weighted, repeated = (
        SignalBasisVarPro().fit(X, y, counts),
        SignalBasisVarPro().fit(X[rows], y[rows]),
    )
    assert_allclose(repeated.params_, weighted.params_, rtol=1e-7)
    assert_allclose(repeated.rss_, weighted.rss_)


def test_repeated_times_keep_their_scatter(rng):
    t = np.repeat(T[::6], 5)
    y = np.exp(-t) + rng.normal(0, 0.02, 100)
    model = SignalBasisVarPro(basis=Decays(1)).fit(t[:, None], y)
    params, covariance = optimize.curve_fit(lambda t, k, a: a * np.exp(-k * t), t, y)
    assert_allclose(model.params_, params, rtol=1e-6)
    assert_allclose(model.covariance_, covariance, rtol=1e-4)
    assert_allclose(model.rss_, np.sum((model.predict(t[:, None]) - y) ** 2))


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_grid_search_finds_the_order(real):
    """A surplus term costs little, so cross-validation keeps one now and then."""
    pipeline = make_pipeline(StandardScaler(), SignalBasisVarPro())
    grid, folds = {"signalbasisvarpro__order": range(1, 7)}, KFold(5, shuffle=True, random_state=0)
    surplus = []
    for seed in range(5):
        data = make_random_modes(2, snr=30, real=real, random_state=seed)
        search = GridSearchCV(pipeline, grid, cv=folds, error_score="raise").fit(data.X, data.y)
        surplus.append(search.best_estimator_[-1].order_ - len(data.poles))
    assert min(surplus) == np.median(surplus) == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": -1}, "order"),
        ({"order": 2.5}, "order"),
        ({"order": 10**6}, "from 0 to 200"),
        ({"order": 100}, "Too few samples"),
        ({"order": 2, "basis": Exponentials(2)}, "own size"),
        ({"basis": "cosine"}, "basis"),
        ({"basis": "a*exp(-x)"}, "bases.Formula"),
        ({"basis": np.exp}, "bases.FunctionBasis"),
        ({"basis": Decays(-1)}, "n_components"),
        ({"solver": "simplex"}, "solver"),
        ({"jacobian": None}, "jacobian"),
        ({"criterion": "mdl"}, "criterion"),
        ({"init": "random"}, "init"),
        ({"init": [np.nan]}, "NaN"),
        ({"order": 3, "init": [-1]}, "init holds 1"),
        ({"order": 3, "basis": "decay", "init": [1]}, "3 nonlinear"),
        ({"basis": "decay", "init": [1j]}, "real"),
        ({"basis": "gaussian", "init": "hsvd"}, "hsvd"),
        ({"known_poles": [np.inf]}, "known_poles"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"max_order": "all"}, "max_order"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"time_origin": "last"}, "time_origin"),
        ({"time_column": 3}, "time_column"),
        ({"fit_intercept": "yes"}, "fit_intercept"),
        ({"positive": True}, "positive"),
        ({"loss": "huber", "absolute_sigma": True}, "absolute_sigma"),
        ({"loss": "poisson"}, "negative"),
    ],
)
def test_bad_arguments_are_named(y, arguments, message):
    y -= 1
    before = y.copy()
    with pytest.raises(ValueError, match=message):
        SignalBasisVarPro(**arguments).fit(X, y)
    assert_array_equal(y, before)


def test_rates_that_cross_still_follow_the_start():
    y = 2 * np.exp(-0.75 * T) + np.exp(-7.5 * T) + 0.5
    for start in ([2.5, 25], [25, 2.5], [0.1, 0.2], [20, 30]):
        model = SignalBasisVarPro(basis="decay", init=start).fit(X, y)
        assert_allclose(model.coef_[np.argsort(start)], [2, 1])


def test_integer_times_beyond_a_float(y):
    t = 1_700_000_000 * 10**9 + 100 * np.arange(120)[:, None]
    model = SignalBasisVarPro(time_origin="first").fit(t, y)
    assert model.time_origin_ == t[0, 0]
    assert_allclose(model.predict(t), SignalBasisVarPro().fit(X, y).predict(X), atol=1e-8)


def test_an_empty_model_and_a_weight_for_each_entry(y, rng):
    assert_allclose(SignalBasisVarPro(0, fit_intercept=False).fit(X, 1j * y).rss_, y @ y)
    Y, weights = np.column_stack([y, -y]), rng.random((120, 2))
    model = SignalBasisVarPro().fit(X, Y, weights)
    spread = (weights * (Y - np.average(Y, 0, weights)) ** 2).sum(axis=0)
    assert_allclose(model.score(X, Y, weights), np.mean(1 - model.rss_ / spread))


def test_arguments_that_cannot_be_meant_are_questioned(y):
    dates = np.datetime64("2020-01-01") + (1e6 * X).astype("timedelta64[us]")
    with pytest.warns(UserWarning, match="time_origin=0.1 is ignored"):
        SignalBasisVarPro(3, time_origin=0.1).fit(dates, y)
    with pytest.warns(UserWarning, match="known pole 50.0 grows"):
        SignalBasisVarPro(3, known_poles=[50]).fit(X, y)
