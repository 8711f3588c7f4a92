"""Read X, y and weights, in whatever container they come, as NumPy arrays.

Plain arrays take a short path, since scikit-learn's validation costs as much as a small fit.
A numeric `y` is never copied or converted here: it may be a file larger than memory.
"""

import datetime
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array, validate_data

from sklearn_varpro._checks import MAX_COVARIANCE_ROWS, check_numbers

SECOND = np.timedelta64(1, "s")


class Predictors(NamedTuple):
    """Columns of X as float64. Dates are seconds since `epoch`; masked rows are `hidden`."""

    values: NDArray
    epoch: Any
    hidden: NDArray | None


def as_table(estimator: BaseEstimator, X: Any, *, reset: bool) -> Any:
    """Return X as a 2-D array or a data frame, and record or check its columns."""
    if sparse.issparse(X):
        raise TypeError("Sparse X is not supported. Use X.toarray().")
    if not hasattr(X, "columns"):
        X = X if isinstance(X, np.ndarray) else _to_numpy(X, "X", mixed=True)
        if X.ndim != 2:
            raise ValueError(
                f"Expected a 2D array for X, got one of shape {X.shape}. Reshape your data: "
                "times t go in as t[:, None], or as frame[['t']]."
            )
    if 0 in X.shape:
        check_array(np.empty(X.shape))  # raises, in scikit-learn's words
    if reset and isinstance(X, np.ndarray):
        estimator.n_features_in_ = X.shape[1]
        vars(estimator).pop("feature_names_in_", None)
    else:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
    return X


def find_column(X: Any, column: Any) -> int:
    """The position of `time_column`."""
    names = list(getattr(X, "columns", ()))
    if isinstance(column, str) and column in names:
        return names.index(column)
    if isinstance(column, Integral) and -X.shape[1] <= int(column) < X.shape[1]:
        return int(column) % X.shape[1]
    known = f"the columns {names}" if names else f"{X.shape[1]} unnamed columns"
    raise ValueError(f"time_column={column!r} is not in X, which has {known}.")


def read_predictors(
    X: Any, columns: list[int], epoch: Any = "first", exact: bool = False
) -> Predictors:
    """Read some columns of a table. `epoch` is that of the fit, when predicting.

    With `exact`, integer times too large for a float are counted from the first, as dates are.
    """
    values = np.empty((X.shape[0], len(columns)), order="F")
    found, hidden = None, None
    if isinstance(X, np.ma.MaskedArray):
        hidden = np.asarray(np.ma.getmaskarray(X)[:, columns].any(axis=1))
        X = np.asarray(X.data)
        if hidden.all():
            raise ValueError("Every row of X is masked.")
        X = X[np.where(hidden, hidden.argmin(), np.arange(len(X)))]
    for i, position in enumerate(columns):
        column = _to_numpy((X.iloc if hasattr(X, "iloc") else _plain(X))[:, position], "X")
        if column.dtype.kind in "mM" and np.datetime_data(column.dtype)[0] in "YM":
            if column.dtype.kind == "m":
                raise ValueError("X holds months or years, which have no fixed length in seconds.")
            column = column.astype("datetime64[D]")
        if column.dtype.kind == "M":
            if epoch is None or isinstance(epoch, int):
                raise ValueError("X holds dates, but the model was fitted on numbers.")
            if found is None:
                found = column.min() if isinstance(epoch, str) else epoch
            column = column - found
        if column.dtype.kind == "m":
            column = column / SECOND
        if column.dtype.kind == "c":
            raise ValueError("Complex data not supported in X; only y may be complex.")
        if exact and len(columns) == 1 and column.dtype.kind in "iu" and column.min() > 2**53:
            epoch = int(column.min())
        if isinstance(epoch, int):
            found, column = epoch, column.astype(object) - epoch
        values[:, i] = column
    if found is None and isinstance(epoch, np.datetime64):
        raise ValueError("X holds numbers, but the model was fitted on dates.")
    if not np.isfinite(values).all():
        raise ValueError(f"Input X contains {'NaN' if np.isnan(values).any() else 'infinity'}.")
    return Predictors(values, found, hidden)


def read_target(y: Any, n_samples: int, name: str = "y") -> tuple[NDArray, NDArray | None]:
    """Return y as a numeric array of 1 or 2 dimensions, and its mask if it has one."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    mask = np.ma.getmaskarray(y) if np.ma.is_masked(y) else None
    y = _to_numpy(y, name)
    if y.dtype.kind not in "biufc":
        raise ValueError(f"{name} must hold numbers, but its dtype is {y.dtype}.")
    if y.ndim not in (1, 2) or 0 in y.shape[1:]:
        raise ValueError(
            f"y must have shape (n_samples,) or (n_samples, n_targets); got {y.shape}."
        )
    if len(y) != n_samples:
        hint = " Is y transposed? Each curve is a column." if y.shape[1:] == (n_samples,) else ""
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {n_samples} and {len(y)}.{hint}"
        )
    return y, mask


def read_signals(X: Any, allow_nan: bool) -> NDArray:
    """Return a table whose rows are signals as a numeric array, masked if it was."""
    signals, mask = read_target(X, len(X), "X")
    if not allow_nan and not np.isfinite(signals).all(where=True if mask is None else ~mask):
        raise ValueError("Input X contains NaN or infinity.")
    return signals if mask is None else np.ma.masked_array(signals, mask)


def read_weights(weights: Any, shape: tuple[int, ...], masks: list[Any]) -> NDArray | None:
    """Return weights of shape (n_samples,) or that of y, zero wherever a mask is set."""
    if weights is not None:
        if np.ma.is_masked(weights):
            weights = weights.filled(0)
        weights = _to_numpy(weights, "sample_weight")
        if weights.ndim == 0:
            weights = np.full(shape[0], weights)
        if weights.shape not in (shape[:1], shape):
            raise ValueError(
                f"sample_weight has shape {weights.shape}, but y has shape {shape}. Give a "
                "weight for each sample, or for each entry of y."
            )
        if weights.dtype.kind not in "biuf":
            raise ValueError(f"sample_weight must be real, but its dtype is {weights.dtype}.")
        low, high = weights.min(), weights.max()
        if not np.isfinite(low) or not np.isfinite(high):
            raise ValueError("Input sample_weight contains NaN or infinity.")
        if low < 0:
            raise ValueError("sample_weight has negative values. A weight is 1 / variance.")
    for mask in masks:
        if mask is not None:
            weights = ~mask if weights is None else (weights.T * ~mask.T).T
    if weights is not None and not weights.any():
        raise ValueError("sample_weight is zero, or y is masked, for all samples.")
    return weights


def read_covariance(covariance: Any, n_rows: int) -> NDArray:
    """Return a noise covariance that has the right shape and is Hermitian."""
    if n_rows > MAX_COVARIANCE_ROWS:
        raise ValueError(
            f"noise_covariance is limited to {MAX_COVARIANCE_ROWS} rows; got {n_rows}. "
            "Use sample_weight, or filter the data and the model alike."
        )
    if np.shape(covariance) != (n_rows, n_rows):
        raise ValueError(
            f"noise_covariance must have shape {(n_rows, n_rows)}; got {np.shape(covariance)}."
        )
    covariance = check_numbers("noise_covariance", _to_numpy(covariance, "noise_covariance"))
    if not linalg.ishermitian(covariance, atol=1e-6 * abs(covariance).max()):
        raise ValueError("noise_covariance must be symmetric (Hermitian, if complex).")
    return covariance


def covariance_root(covariance: NDArray) -> NDArray:
    """The lower Cholesky factor of a noise covariance."""
    try:
        return linalg.cholesky(covariance, lower=True, check_finite=False)
    except linalg.LinAlgError:
        raise ValueError("noise_covariance must be positive definite.") from None


def _plain(X: Any) -> Any:
    """An array stripped of its subclass, such as `matrix`, whose indexing differs."""
    return np.asarray(X) if isinstance(X, np.ndarray) else X


def _to_numpy(values: Any, name: str, mixed: bool = False) -> NDArray:
    """An array of numbers, dates (in UTC) or durations. Missing entries become NaN or NaT.

    A table of objects is left as it is if its columns may be of `mixed` sorts.
    """
    if type(values) is np.ndarray and values.dtype.kind in "fc":
        return values
    if sparse.issparse(values):
        raise TypeError(f"Sparse {name} is not supported. Use {name}.toarray().")
    if getattr(getattr(values, "dtype", None), "tz", None) is not None:
        values = getattr(values, "dt", values).tz_convert(None)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind in "SU":
        raise ValueError(f"{name} holds strings. Convert them to numbers or dates first.")
    if array.dtype.kind != "O" or not array.size:
        return array
    if hasattr(values, "isna"):
        array = array.copy()
        array[np.asarray(values.isna())] = None
    return _from_objects(array, name) if not mixed else array


def _from_objects(array: NDArray, name: str) -> NDArray:
    """Convert an array of Python objects, by the type of those that are there."""
    types = {type(item) for item in array.flat}
    if any(issubclass(kind, str) for kind in types):
        raise ValueError(f"{name} holds strings. Convert them to numbers or dates first.")
    if any(issubclass(kind, datetime.date | np.datetime64) for kind in types):
        dates = [
            item.astimezone(datetime.UTC).replace(tzinfo=None)
            if getattr(item, "tzinfo", None)
            else item
            for item in array.flat
        ]
        return np.array(dates, "datetime64[us]").reshape(array.shape)
    if any(issubclass(kind, datetime.timedelta | np.timedelta64) for kind in types):
        return array.astype("timedelta64[us]")
    is_complex = any(issubclass(kind, complex | np.complexfloating) for kind in types)
    return array.astype(complex if is_complex else float)
