"""Regression metrics and scorers for real and complex targets.

scikit-learn's metrics refuse complex values, and a search that uses them scores every candidate
NaN. Here the squared error is the squared modulus. Sums of squares are scaled before they are
formed, so neither the units of the targets nor those of the weights can overflow them.

`r2_scorer` and `neg_mean_squared_error_scorer` are ready for the ``scoring`` argument of
:class:`~sklearn.model_selection.GridSearchCV` and its relatives.
"""

import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import UndefinedMetricWarning
from sklearn.metrics import make_scorer
from sklearn.utils import check_array

__all__ = ["mean_squared_error", "neg_mean_squared_error_scorer", "r2_score", "r2_scorer"]


def r2_score(
    y_true: ArrayLike,
    y_pred: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
    multioutput: str = "uniform_average",
    nan_policy: str = "raise",
) -> float | np.ndarray:
    """Compute the coefficient of determination of real or complex predictions.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,) or (n_samples, n_targets)
        The observed and the predicted values.
    sample_weight : array-like of shape (n_samples,), optional
        Non-negative weights.
    multioutput : {"uniform_average", "raw_values"}, default="uniform_average"
        Whether to return the mean of the columns' scores, or each of them.
    nan_policy : {"raise", "omit"}, default="raise"
        With "omit", each column skips the samples where its `y_true` is NaN or masked.

    Returns
    -------
    float or ndarray of shape (n_targets,)
        One minus the ratio of the mean squared error to the variance of `y_true`. A constant
        column scores 1 if it is predicted exactly and 0 otherwise. A column with a single sample
        scores NaN, with a warning.

    Examples
    --------
    >>> from sklearn_varpro.metrics import r2_score
    >>> r2_score([1j, -1j], [0.5j, -0.5j])
    0.75
    """
    return _by_column(_r2, y_true, y_pred, sample_weight, multioutput, nan_policy)


def mean_squared_error(
    y_true: ArrayLike,
    y_pred: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
    multioutput: str = "uniform_average",
    nan_policy: str = "raise",
) -> float | np.ndarray:
    """Compute the mean squared modulus of the error of real or complex predictions.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_samples,) or (n_samples, n_targets)
        The observed and the predicted values.
    sample_weight : array-like of shape (n_samples,), optional
        Non-negative weights.
    multioutput : {"uniform_average", "raw_values"}, default="uniform_average"
        Whether to return the mean of the columns' errors, or each of them.
    nan_policy : {"raise", "omit"}, default="raise"
        With "omit", each column skips the samples where its `y_true` is NaN or masked.

    Returns
    -------
    float or ndarray of shape (n_targets,)
        The weighted mean of ``abs(y_true - y_pred)**2``.

    Examples
    --------
    >>> from sklearn_varpro.metrics import mean_squared_error
    >>> mean_squared_error([1 + 2j, 3], [1, 3])
    2.0
    """
    return _by_column(_mean_squared_error, y_true, y_pred, sample_weight, multioutput, nan_policy)


r2_scorer = make_scorer(r2_score)
neg_mean_squared_error_scorer = make_scorer(mean_squared_error, greater_is_better=False)


def _r2(true: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> float:
    if len(true) < 2:
        message = "R^2 is not defined for fewer than two samples."
        warnings.warn(message, UndefinedMetricWarning, stacklevel=4)
        return np.nan
    # Measured from one of its own values, a constant column has a spread of exactly zero.
    shifted = true - true[np.argmax(weights)]
    variance, unit = _mean_square(shifted - np.average(shifted, weights=weights), weights)
    error, error_unit = _mean_square(true - predicted, weights)
    if variance == 0 or error == 0:
        return float(error == 0)
    ratio = error_unit / unit
    return 1 - error / variance * ratio * ratio


def _mean_squared_error(true: np.ndarray, predicted: np.ndarray, weights: np.ndarray) -> float:
    error, unit = _mean_square(true - predicted, weights)
    return error * unit * unit


def _mean_square(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Return the mean square of ``values / unit``, and the unit: a power of two near the peak."""
    sizes = np.abs(values) * np.sqrt(weights)
    unit = math.ldexp(0.5, math.frexp(sizes.max())[1])
    return float(np.sum((sizes / unit) ** 2) / weights.sum()), unit


def _by_column(
    metric: Callable[[np.ndarray, np.ndarray, np.ndarray], float],
    y_true: ArrayLike,
    y_pred: ArrayLike,
    sample_weight: ArrayLike | None,
    multioutput: str,
    nan_policy: str,
) -> float | np.ndarray:
    """Validate the arguments and apply a metric to the observed samples of each column."""
    _check_option("multioutput", multioutput, ("uniform_average", "raw_values"))
    _check_option("nan_policy", nan_policy, ("raise", "omit"))
    true, predicted, observed = _check_targets(y_true, y_pred, nan_policy)
    weights = _check_weights(sample_weight, len(true))
    scores = np.empty(true.shape[1])
    for column, rows in enumerate(observed.T):
        largest = weights[rows].max(initial=0)
        if largest == 0:
            raise ValueError(f"Column {column} of y_true has no observed sample of nonzero weight.")
        scores[column] = metric(
            true[rows, column], predicted[rows, column], weights[rows] / largest
        )
    return scores if multioutput == "raw_values" else float(scores.mean())


def _check_option(name: str, value: str, options: tuple[str, str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be {options[0]!r} or {options[1]!r}, not {value!r}.")


def _check_targets(
    y_true: ArrayLike, y_pred: ArrayLike, nan_policy: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the targets and predictions as matrices, and the mask of observed entries."""
    true, predicted = _as_columns(y_true, "y_true"), _as_columns(y_pred, "y_pred")
    if true.shape != predicted.shape:
        raise ValueError(
            f"y_true and y_pred differ in shape: {np.shape(y_true)} and {np.shape(y_pred)}."
        )
    observed = ~np.isnan(true)
    if nan_policy == "raise" and not observed.all():
        raise ValueError("y_true contains NaN. Pass nan_policy='omit' to skip those samples.")
    if np.isinf(true).any():
        raise ValueError("y_true contains infinity.")
    if not np.isfinite(predicted[observed]).all():
        raise ValueError("y_pred contains NaN or infinity.")
    return true, predicted, observed


def _check_weights(sample_weight: ArrayLike | None, n_samples: int) -> np.ndarray:
    if sample_weight is None:
        return np.ones(n_samples)
    weights = _as_columns(sample_weight, "sample_weight")
    if weights.shape != (n_samples, 1):
        raise ValueError(
            f"sample_weight must have shape ({n_samples},), not {np.shape(sample_weight)}."
        )
    if np.iscomplexobj(weights) or not np.isfinite(weights).all() or (weights < 0).any():
        raise ValueError("sample_weight must be real, finite and non-negative.")
    return weights[:, 0]


def _as_columns(values: ArrayLike, name: str) -> np.ndarray:
    """Convert to a matrix in double precision, with NaN for each missing entry."""
    array = np.asarray(values)
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"{name} must be 1-D or 2-D and not empty, but has shape {array.shape}.")
    if array.dtype.kind not in "biufcO":
        raise ValueError(f"{name} must hold numbers, not {array.dtype}.")
    if array.dtype.kind == "O":
        array = check_array(
            values, dtype=np.float64, ensure_2d=False, ensure_all_finite=False, input_name=name
        )
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    if isinstance(values, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(values), np.nan, array)
    return array.reshape(len(array), -1)
