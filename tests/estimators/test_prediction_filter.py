import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit

from sklearn_varpro import (
    ConvergenceWarning,
    DegenerateFitWarning,
    PredictionFilterVarPro,
    SignalBasisVarPro,
)
from sklearn_varpro.datasets import make_random_modes, make_stepped_sine


def nearby(poles):
    return 1.2 * poles.real + 1.003j * poles.imag


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("tone", [False, True])
@pytest.mark.parametrize("rows", ["whole", "weighted", "missing", "repeated"])
@pytest.mark.parametrize("real", [True, False])
def test_the_filter_alone_reaches_the_optimum(real, rows, tone, given, rng):
    data = make_random_modes(3, 200, real=real, random_state=3)
    X, y = 0.3 * data.X + 2, data.y + tone * (0.5 + np.cos(0.05 * data.X[:, 0]))
    weights = None if rows == "whole" else rng.uniform(0.3, 3, 200)
    if rows in ("missing", "repeated"):
        kept = rng.choice(200, 130, replace=rows == "repeated")
        X, y, weights = X[kept], y[kept] + rng.normal(0, 0.01, 130), weights[kept]
    known = [0.05j / 0.3, -0.05j / 0.3] if tone else None
    arguments = {"order": len(data.poles), "known_poles": known, "fit_intercept": tone}
    best = SignalBasisVarPro(**arguments).fit(X, y, weights)
    init = nearby(best.nonlinear_params_) if given else "auto"
    model = PredictionFilterVarPro(refine=False, init=init, **arguments).fit(X, y, weights)
    assert not model.refined_
    assert model.n_iter_ > 1 or not given
    assert_allclose(model.rss_, best.rss_, rtol=1e-8)
    assert_allclose(model.coef_, best.coef_, atol=1e-4)
    assert_allclose(model.rates_stderr_, best.rates_stderr_, rtol=1e-3)
    curve = model.predict(0.3 * data.X + 2)
    assert_allclose(np.convolve(curve, model.filter_coef_, "valid"), 0, atol=1e-9)


@pytest.mark.parametrize(
    "solver", ["lm", "gauss-newton", "bfgs", "steepest-descent", "derivative-free"]
)
def test_other_solvers(solver):
    data = make_random_modes(1, 64, real=True, random_state=0)
    model = PredictionFilterVarPro(init=nearby(data.poles), solver=solver, refine=False).fit(
        data.X, data.y
    )
    assert_allclose(model.rss_, SignalBasisVarPro(2).fit(data.X, data.y).rss_, rtol=1e-8)


def oversampled(n, cycles, order, rng):
    t, count = np.linspace(0, 1, n), order // 2
    poles = -rng.uniform(0.5, 2, count) + 2j * np.pi * cycles * np.arange(1, count + 1) / count
    y = (np.exp(np.outer(t, poles)) @ np.exp(6j * rng.random(count))).real + 0.5
    return t[:, None], y + rng.normal(0, 0.01, n)


@pytest.mark.parametrize(
    ("n", "cycles", "order", "refined"),
    [
        (2000, 800, 7, False),
        (200, 5, 7, None),
        (200, 5, 11, True),
        (2000, 20, 7, True),
        (2000, 5, 7, True),
    ],
)
def test_oversampled_records(n, cycles, order, refined, rng):
    X, y = oversampled(n, cycles, order, rng)
    best = SignalBasisVarPro(order - 1).fit(X, y)
    for init in ("auto", 1.1 * best.poles_.real + 1j * best.poles_.imag):
        model = PredictionFilterVarPro(order - 1, init=init).fit(X, y)
        assert_allclose(model.rss_, best.rss_, rtol=1e-8)
        assert refined in (None, model.refined_)
    if refined:
        with pytest.warns(ConvergenceWarning, match="precision"):
            assert (
                PredictionFilterVarPro(order - 1, refine=False).fit(X, y).status_
                == "lost_precision"
            )
    assert PredictionFilterVarPro(order - 1, refine=True).fit(X, y).refined_


@pytest.mark.parametrize(
    "stamp", [lambda t: t.round(4), lambda t: t.astype(np.float32), lambda t: t + 1.7e9]
)
def test_the_grid_is_found_in_rounded_times(stamp, rng):
    data = make_stepped_sine(sampling_rate=1280, random_state=0)
    kept = rng.permutation(400)[:300]
    model = PredictionFilterVarPro(
        4, known_poles=data.known_poles, refine=False, time_origin="first"
    )
    clean = model.fit(data.X[kept], data.y[kept]).poles_
    assert_allclose(model.fit(stamp(data.X[kept]), data.y[kept]).poles_, clean, rtol=1e-4)


def test_what_the_filter_cannot_serve(rng):
    t = np.arange(100.0) + rng.uniform(-0.3, 0.3, 100)
    y = np.exp(-0.02 * t) * np.cos(t) + rng.normal(0, 0.01, 100)
    model = PredictionFilterVarPro().fit(t[:, None], y)
    assert model.refined_
    assert_allclose(model.rss_, SignalBasisVarPro().fit(t[:, None], y).rss_)
    with pytest.raises(ValueError, match="even grid"):
        PredictionFilterVarPro(refine=False).fit(t[:, None], y)
    with pytest.raises(ValueError, match="even grid"):
        PredictionFilterVarPro(refine=False).fit(np.append(np.arange(99), 1e10)[:, None], y)
    with pytest.raises(ValueError, match="squared loss"):
        PredictionFilterVarPro(refine=False, loss="huber").fit(t.round()[:, None], y)


@pytest.mark.parametrize("origin", [0.0, 0.13])
def test_a_negative_root_is_a_term_at_the_nyquist_frequency(origin, rng):
    k = np.arange(60)
    X, y = 0.1 * k[:, None] + 0.3, 2 * (-0.9) ** k + 0.8**k + rng.normal(0, 1e-3, 60)
    model = PredictionFilterVarPro(refine=False, time_origin=origin).fit(X, y)
    assert_allclose(model.frequencies_, [0, 5])
    assert_allclose(np.sort(np.roots(model.filter_coef_)), [-0.9, 0.8, 1], atol=1e-3)
    assert_allclose(
        model.intercept_ + np.exp((X - origin) * model.poles_) @ model.amplitudes_,
        model.predict(X),
        atol=1e-10,
    )


@pytest.mark.parametrize("refine", ["auto", False])
@pytest.mark.parametrize("root", [0.5, 0.7, 0.8, 0.85, 0.9, 0.95])
def test_repeated_roots_are_reported(refine, root):
    k = np.arange(40.0)
    with pytest.warns(DegenerateFitWarning, match="merge or repeat"):
        model = PredictionFilterVarPro(2, refine=refine, fit_intercept=False).fit(
            k[:, None], (1 + k) * root**k
        )
    assert_allclose(model.predict(k[:, None]), (1 + k) * root**k, atol=1e-6)


@pytest.mark.parametrize(
    "cv", [KFold(5), KFold(5, shuffle=True, random_state=0), TimeSeriesSplit(3)]
)
def test_grid_search(cv, rng):
    t = np.arange(240.0)
    y = (
        np.exp(-0.004 * t) * np.cos(t)
        + np.exp(-0.002 * t) * np.sin(2.1 * t)
        + rng.normal(0, 0.02, 240)
    )
    search = GridSearchCV(
        PredictionFilterVarPro(), {"order": [1, 2, 3, 4]}, cv=cv, error_score="raise"
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DegenerateFitWarning)
        search.fit(t[:, None], y)
    assert search.best_params_ == {"order": 4}
    assert search.best_score_ > 0.99
