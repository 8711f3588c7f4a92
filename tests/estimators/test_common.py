"""What holds for every estimator: scikit-learn's checks, and any ordinary input."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

import sklearn_varpro as sv

T = np.arange(60.0)
X = T[:, None]
Y = np.round(900 * np.exp(-0.1 * T) + 50 + np.random.default_rng(0).normal(0, 5, 60))
DATES = pd.date_range("2026-03-29 00:59:30", periods=60, freq="s", tz="UTC")

ESTIMATORS = [
    sv.SignalBasisVarPro(),
    sv.PredictionFilterVarPro(),
    sv.SNLSRegressor(),
    sv.LevenbergMarquardt("a*exp(-k*x) + c", [500, 0.2, 1]),
    sv.LinearLeastSquares(sv.bases.Polynomial(4)),
]
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


FORMS = {
    "lists": (X.tolist(), Y.tolist()),
    "integers": (X.astype(np.uint8), Y.astype(np.int16)),
    "float32": (X.astype(np.float32), Y.astype(np.float32)),
    "big-endian": (X.astype(">f8"), Y.astype(">f8")),
    "strided": (X.repeat(2, axis=0)[::2], Y[::-1].copy()[::-1]),
    "read-only": (read_only(X), read_only(Y)),
    "objects": (X.astype(object), Y.astype(object)),
    "pandas": (pd.DataFrame({"t": T}, index=T[::-1]), pd.Series(Y, index=list(map(str, T)))),
    "nullable": (pd.DataFrame({"t": T}, dtype="Int64"), pd.Series(Y, dtype="Float64")),
    "polars": (pl.DataFrame({"t": T}), pl.Series(Y)),
    "unmasked": (np.ma.masked_array(X), np.ma.masked_array(Y)),
    "datetime64": (np.datetime64("2026-01-01T00:00:00.000") + X.astype("m8[s]"), Y),
    "durations": (pd.DataFrame({"t": pd.to_timedelta(T, "s")}), Y),
    "time zone": (pd.DataFrame({"t": DATES.tz_convert("Europe/Paris")}), Y),
    "polars dates": (
        pl.DataFrame({"t": list(DATES.to_pydatetime())}).with_columns(
            pl.col("t").dt.convert_time_zone("Europe/Paris")
        ),
        Y,
    ),
    "datetime objects": ([[date] for date in DATES.tz_convert("Europe/Paris").to_pydatetime()], Y),
    "timedelta objects": ([[datetime.timedelta(seconds=t)] for t in T], Y),
}


@pytest.mark.filterwarnings("ignore::UserWarning")  # the checks fit noise, on many columns
@parametrize_with_checks(
    [
        sv.SignalBasisVarPro(),
        sv.PredictionFilterVarPro(),
        sv.SNLSRegressor(),
        sv.LevenbergMarquardt(),
        sv.VarProFeatures(),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@each_estimator
@pytest.mark.parametrize("form", FORMS)
def test_any_form_gives_the_clean_result(estimator, form):
    clean, (times, values) = clone(estimator).fit(X, Y), FORMS[form]
    model = clone(estimator).fit(times, values)
    assert_allclose(model.params_, clean.params_, rtol=1e-9)
    assert_allclose(model.predict(times), clean.predict(X), rtol=1e-9)
    assert_allclose(model.score(times, values), clean.score(X, Y))


@each_estimator
def test_missing_values_are_left_out(estimator):
    gone = np.arange(60) % 7 == 3
    clean, spoiled = clone(estimator).fit(X[~gone], Y[~gone]), np.where(gone, np.nan, Y)
    omitting = clone(estimator).set_params(nan_policy="omit")
    for model, times, values in [
        (clone(estimator), X, np.ma.masked_invalid(spoiled)),
        (
            clone(estimator),
            np.ma.masked_array(np.where(gone, np.inf, T)[:, None], gone[:, None]),
            Y,
        ),
        (omitting, X, spoiled),
        (omitting, X, pd.Series(spoiled, dtype="Float64")),
        (omitting, X, pl.Series(spoiled).fill_nan(None)),
    ]:
        assert_allclose(model.fit(times, values).params_, clean.params_, rtol=1e-7)
        assert_allclose(model.stderr_, clean.stderr_, rtol=1e-6)


@each_estimator
@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((T, Y), "Reshape"),
        ((X, Y[:-1]), "inconsistent"),
        ((X, np.tile(Y, (3, 1))), "transposed"),
        ((X, np.ones((60, 2, 2))), "shape"),
        ((X, np.where(T == 3, np.nan, Y)), "NaN"),
        ((X, np.where(T == 3, np.inf, Y)), "infinity"),
        ((np.where(X == 3, np.nan, X), Y), "NaN"),
        ((np.where(X == 3, np.inf, X), Y), "infinity"),
        ((X.astype(str), Y), "strings"),
        ((X + 0j, Y), "Complex"),
        ((X.astype("m8[M]"), Y), "months"),
        ((X[:0], Y[:0]), "0 sample"),
        ((X, Y, -np.ones(60)), "negative"),
        ((X, Y, np.zeros(60)), "zero"),
        ((X, Y, np.ones(59)), "sample_weight has shape"),
        ((X, Y, None, np.eye(59)), "noise_covariance must have shape"),
        ((X, Y, None, -np.eye(60)), "positive definite"),
        ((X, Y, None, np.tri(60)), "symmetric"),
        ((X, Y, np.ones(60), np.eye(60)), "not both"),
    ],
)
def test_bad_data_are_named(estimator, data, message):
    with pytest.raises(ValueError, match=message):
        clone(estimator).fit(*data)


@each_estimator
def test_a_fit_neither_changes_nor_follows_the_callers_arrays(estimator):
    arrays = [X[::-1].copy(), Y[::-1].copy(), 1 + T]
    copies = [array.copy() for array in arrays]
    model = clone(estimator).fit(*arrays)
    predicted, summary = model.predict(X), str(model.summary())
    for array, copy in zip(arrays, copies, strict=True):
        assert_array_equal(array, copy)
        array[:] = 0
    assert_array_equal(model.predict(X), predicted)
    assert str(model.summary()) == summary


def test_limits_are_met_before_anything_is_allocated():
    n = 20_000
    with pytest.raises(ValueError, match="limited to 10000 rows"):
        sv.SignalBasisVarPro().fit(
            np.arange(n)[:, None], np.ones(n), noise_covariance=np.broadcast_to(1.0, (n, n))
        )
    with pytest.raises(TypeError, match="Sparse"):
        sv.SignalBasisVarPro().fit(sparse.csr_array(X), Y)
    with pytest.raises(ValueError, match="all the same"):
        sv.SignalBasisVarPro().fit(0 * X, Y)
    with pytest.raises(ValueError, match="too few samples"):
        sv.SignalBasisVarPro(3).fit(X % 3, Y)


def test_the_time_column():
    frame, clean = pd.DataFrame({"label": ["a"] * 60, "t": T}), sv.SignalBasisVarPro().fit(X, Y)
    for column in ("t", 1, -1):
        assert_allclose(
            sv.SignalBasisVarPro(time_column=column).fit(frame, Y).predict(frame), clean.predict(X)
        )
    with pytest.warns(UserWarning, match="time_column"):
        assert_allclose(
            sv.SignalBasisVarPro().fit(np.column_stack([T, Y]), Y).params_, clean.params_
        )


def test_dates_set_the_origin():
    months = np.arange("2000-01", "2005-01", dtype="M8[M]")[:, None]
    model = sv.SignalBasisVarPro().fit(months, Y)
    assert model.time_origin_ == np.datetime64("2000-01-01")
    assert_allclose(model.rates_ * 86400 * 30.44, 0.1, rtol=0.02)
    with pytest.raises(ValueError, match="fitted on dates"):
        model.predict(X)
