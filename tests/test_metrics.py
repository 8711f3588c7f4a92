import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import metrics as reference
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.model_selection import GridSearchCV

from sklearn_varpro import metrics
from sklearn_varpro.metrics import mean_squared_error, r2_score

both = pytest.mark.parametrize("metric", [r2_score, mean_squared_error])


@both
@pytest.mark.parametrize("shape", [(20,), (20, 1), (20, 3)])
@pytest.mark.parametrize("weights", [None, np.arange(20)])
@pytest.mark.parametrize("multioutput", ["uniform_average", "raw_values"])
def test_real_input_matches_scikit_learn(metric, shape, weights, multioutput, rng):
    true, predicted = rng.normal(size=(2, *shape))
    true.flags.writeable = predicted.flags.writeable = False
    options = {"sample_weight": weights, "multioutput": multioutput}
    expected = getattr(reference, metric.__name__)(true, predicted, **options)
    assert_allclose(metric(true, predicted, **options), expected, rtol=1e-13, strict=True)


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
@pytest.mark.parametrize("weight_scale", [1e-300, 1, 1e300])
def test_complex_input_in_any_units(scale, weight_scale, rng):
    true, predicted = rng.normal(size=(2, 30)) + 1j * rng.normal(size=(2, 30))
    weights = rng.uniform(size=30)
    error = np.average(abs(true - predicted) ** 2, weights=weights)
    variance = np.cov(true, aweights=weights, ddof=0).real
    pair, options = (scale * true, scale * predicted), {"sample_weight": weight_scale * weights}
    assert_allclose(mean_squared_error(*pair, **options), error * scale**2, rtol=1e-13)
    assert_allclose(r2_score(*pair, **options), 1 - error / variance, rtol=1e-13)


def test_constant_targets():
    for predicted in ([2, 2, 2], [2, 2, 3]):
        assert r2_score([2, 2, 2], predicted) == reference.r2_score([2, 2, 2], predicted)
    assert r2_score([0.1] * 3, [0.2] * 3) == 0
    assert r2_score([5, 0.1j, 0.1j], [0, 0.1j, 0.1j], sample_weight=[0, 1, 2]) == 1


def test_one_sample_has_no_r2():
    with pytest.warns(UndefinedMetricWarning):
        assert np.isnan(r2_score([1], [2]))


@both
@pytest.mark.parametrize(
    "wrap",
    [np.asarray, lambda y: pd.DataFrame(y).astype("Float64"), np.ma.fix_invalid],
    ids=["nan", "nullable", "masked"],
)
def test_missing_values_are_omitted_by_column(metric, wrap, rng):
    true, predicted = rng.normal(size=(2, 10, 2))
    true[0, 0] = true[-1, 1] = predicted[0, 0] = np.nan
    scores = metric(wrap(true), predicted, nan_policy="omit", multioutput="raw_values")
    expected = [metric(true[1:, 0], predicted[1:, 0]), metric(true[:-1, 1], predicted[:-1, 1])]
    assert_array_equal(scores, expected)


def test_small_integers_do_not_wrap():
    assert mean_squared_error(np.uint8([0]), np.uint8([200])) == 40_000


@both
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y_true": [1, np.nan]}, "nan_policy='omit'"),
        ({"y_true": [np.nan] * 2, "nan_policy": "omit"}, "no observed sample"),
        ({"y_true": [1, np.inf], "nan_policy": "omit"}, "infinity"),
        ({"y_pred": [1, np.nan], "nan_policy": "omit"}, "y_pred contains NaN"),
        ({"y_pred": [[1, 2]]}, "differ in shape"),
        ({"y_true": []}, "not empty"),
        ({"y_true": ["1", "2"]}, "must hold numbers"),
        ({"sample_weight": [1]}, "must have shape"),
        ({"sample_weight": [1, -1]}, "non-negative"),
        ({"sample_weight": [1, 1j]}, "real"),
        ({"sample_weight": [0, 0]}, "nonzero weight"),
        ({"multioutput": "sum"}, "multioutput"),
        ({"nan_policy": "propagate"}, "nan_policy"),
    ],
)
def test_bad_input(metric, change, message):
    with pytest.raises(ValueError, match=message):
        metric(**{"y_true": [1, 2], "y_pred": [1, 2]} | change)


class Tone(RegressorMixin, BaseEstimator):
    def __init__(self, omega=1):
        self.omega = omega

    def fit(self, X, y):
        self.amplitude_ = np.mean(y * np.exp(-1j * self.omega * X[:, 0]))
        return self

    def predict(self, X):
        return self.amplitude_ * np.exp(1j * self.omega * X[:, 0])


@pytest.mark.parametrize(
    ("scorer", "best"), [(metrics.r2_scorer, 1), (metrics.neg_mean_squared_error_scorer, 0)]
)
def test_scorers_guide_a_search_on_complex_targets(scorer, best):
    t = np.linspace(0, 10, 50)
    search = GridSearchCV(Tone(), {"omega": [1, 2, 3]}, scoring=scorer)
    search.fit(t[:, None], (1 + 1j) * np.exp(2j * t))
    assert search.best_params_ == {"omega": 2}
    assert search.best_score_ == pytest.approx(best)
