import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_varpro import LevenbergMarquardt, SignalBasisVarPro, VarProFeatures

T = np.linspace(0, 2, 80)


def ringdowns(rates, rng):
    return np.exp(-np.outer(rates, T)) * np.cos(2 * np.pi * 5 * T) + rng.normal(
        0, 0.01, (len(rates), 80)
    )


def test_the_order_is_learnt_and_the_columns_are_stable(rng):
    features = (
        VarProFeatures(times=T)
        .set_output(transform="pandas")
        .fit(pd.DataFrame(ringdowns([1, 2, 3], rng)))
    )
    assert features.estimator_.order == 2
    frame = features.transform(
        pd.DataFrame([*ringdowns([1.5], rng), np.exp(-T) + np.exp(-6 * T)], index=["pair", "reals"])
    )
    assert list(frame.columns) == list(features.get_feature_names_out())
    assert_allclose(
        frame[["rate_0", "frequency_0", "rate_1", "frequency_1"]],
        [[1.5, -5, 1.5, 5], [1, 0, 6, 0]],
        atol=0.03,
    )


def test_complex_signals_and_general_models():
    signals = np.exp(np.outer([-1 + 9j, -2 - 4j], T))
    found = VarProFeatures(SignalBasisVarPro(1, fit_intercept=False), times=T).fit_transform(
        signals
    )
    assert_allclose(found, [[1, 9 / (2 * np.pi), 1, 0], [2, -4 / (2 * np.pi), 1, 0]], atol=1e-9)
    found = VarProFeatures(LevenbergMarquardt("a*exp(-k*x)"), times=T).fit_transform(abs(signals))
    assert_allclose(found, [[1, 1], [1, 2]])


def test_in_a_pipeline(rng):
    labels = np.arange(40) % 2
    features = VarProFeatures(SignalBasisVarPro(1, basis="damped-sinusoid"), times=T)
    pipeline = make_pipeline(features, StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, ringdowns(1 + 0.5 * labels, rng), labels, cv=3).mean() > 0.9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": T[1:]}, "times has shape"),
        ({"estimator": LogisticRegression()}, "nonlinear estimators"),
        ({"estimator": SignalBasisVarPro(multioutput="shared")}, "depend"),
    ],
)
def test_bad_arguments_are_named(arguments, message, rng):
    with pytest.raises(ValueError, match=message):
        VarProFeatures(**arguments).fit(ringdowns([1], rng))
