"""What every fitted nonlinear estimator offers: attributes, predictions and uncertainty."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags

from sklearn_varpro._checks import check_integer
from sklearn_varpro._inference._intervals import confidence_intervals
from sklearn_varpro._inference._result import Result
from sklearn_varpro._inference._storage import FORMAT, check_format, from_plain, to_plain
from sklearn_varpro._inference._summary import Summary, summarize_batch, summarize_curve
from sklearn_varpro._inputs import as_table, read_predictors, read_target, read_weights
from sklearn_varpro._status import NAMES
from sklearn_varpro.metrics import r2_score


def fitted(function: Callable[[Any, Result], Any]) -> Any:
    """A fitted attribute, which is read off the result when it is first asked for."""

    def getter(self: "Fitted") -> Any:
        result = self._fitted_result()
        return result.cached(function.__name__, lambda: function(self, result))

    return property(getter, doc=function.__doc__)


def _statistic(result: Result, name: str, dtype: type = float) -> Any:
    return result.per_target(result.fits.statistic(name).astype(dtype), common=True)


def _information(result: Result, charge: Any) -> Any:
    misfit, free = (result.fits.statistic(name) for name in ("misfit", "n_free"))
    return result.per_target(misfit + charge * free, common=True)


class Fitted(RegressorMixin, BaseEstimator):
    """The interface of a fit. Subclasses set `_result`."""

    _result: Result
    nan_policy: str
    n_jobs: int | None

    def _fitted_result(self) -> Result:
        if "_result" not in vars(self):
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")
        return self._result

    def __sklearn_is_fitted__(self) -> bool:
        return "_result" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.regressor_tags.poor_score = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_format": FORMAT}
        return state | {"_result": to_plain(self._result)} if "_result" in state else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        check_format(self.__dict__)
        if "_result" in state:
            self._result = from_plain(state["_result"])

    @fitted
    def params_(self, result: Result) -> NDArray:
        """Every real parameter, the nonlinear ones first, in the user's units."""
        return result.per_target(result.by_name(result.fits.params))

    @fitted
    def param_names_(self, result: Result) -> list[str]:
        """The name of each entry of `params_`."""
        return list(result.names)

    @fitted
    def stderr_(self, result: Result) -> NDArray:
        """Standard errors: 0 if fixed or on a bound, infinite if the data do not tell."""
        return result.per_target(result.by_name(result.fits.stderr))

    @fitted
    def covariance_(self, result: Result) -> NDArray:
        """The covariance of `params_`."""
        return result.per_target(result.covariance())

    @fitted
    def rss_(self, result: Result) -> Any:
        """The weighted residual sum of squares; of all the curves, if they share parameters."""
        rss = result.fits.statistic("rss")
        return float(np.nansum(rss)) if result.shape.shared else result.per_target(rss.copy())

    @fitted
    def noise_std_(self, result: Result) -> Any:
        """The noise at unit weight; if complex, of each part. For counts, the dispersion."""
        return _statistic(result, "noise_std")

    @fitted
    def aic_(self, result: Result) -> Any:
        """Akaike's criterion, ``N log(rss / N) + 2 p`` for the squared loss."""
        return _information(result, 2)

    @fitted
    def bic_(self, result: Result) -> Any:
        """The Bayesian criterion, ``N log(rss / N) + p log(N)`` for the squared loss."""
        return _information(result, np.log(result.fits.statistic("n_observed")))

    @fitted
    def n_iter_(self, result: Result) -> Any:
        """The steps that the solver took after any search; at least 1."""
        return _statistic(result, "n_iter", int)

    @fitted
    def n_evals_(self, result: Result) -> Any:
        """The trial points of the solver, those of the search included."""
        return _statistic(result, "n_evals", int)

    @fitted
    def status_(self, result: Result) -> Any:
        """How the fit ended, by name; see :ref:`statuses`."""
        return result.per_target(NAMES[result.fits.statistic("status").astype(int)], common=True)

    @fitted
    def converged_(self, result: Result) -> Any:
        """Whether the fit is a sound optimum."""
        return result.per_target(result.fits.statistic("status") == 0, common=True)

    def _read(self, X: ArrayLike) -> NDArray:
        shape = self._fitted_result().shape
        values, _, hidden = read_predictors(
            as_table(self, X, reset=False), shape.columns, shape.epoch
        )
        if hidden is not None and hidden.any():
            raise ValueError("X has masked entries, at which there is nothing to predict.")
        return values

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Evaluate the fitted model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The times, or other predictors, in the form that `fit` had them.
        return_std : bool, default=False
            Also return the standard error of the curve, which leaves out the noise of a new
            sample. For a complex curve it is that of either part.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The curve.
        std : ndarray of the same shape
            Only if `return_std`.
        """
        X, result = self._read(X), self._fitted_result()
        return (result.predict(X), result.predict_std(X)) if return_std else result.predict(X)

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Return the coefficient of determination, which is right for complex `y` too.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The times, or other predictors.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The true values.
        sample_weight : array-like of shape (n_samples,) or that of `y`, optional
            The weight of each sample.

        Returns
        -------
        float
            The mean of :func:`sklearn_varpro.metrics.r2_score` over the targets.
        """
        predicted = self.predict(X)
        y, mask = read_target(y, len(predicted))
        weights = read_weights(sample_weight, y.shape, [])
        policy = self.nan_policy if mask is None else "omit"
        y = y if mask is None else np.where(mask, np.nan, y)
        if weights is None or weights.ndim == 1:
            return float(r2_score(y, predicted, sample_weight=weights, nan_policy=policy))
        columns = zip(y.T, predicted.T, weights.T, strict=True)
        scores = [r2_score(a, b, sample_weight=w, nan_policy=policy) for a, b, w in columns]
        return float(np.mean(np.array(scores)))

    def _same_y(self, y: ArrayLike | None) -> NDArray | None:
        return None if y is None else read_target(y, len(self._fitted_result().training.X))[0]

    def summary(self, target: int | None = None, *, y: ArrayLike | None = None) -> Summary:
        """Report the parameters, derived quantities, errors and diagnostics.

        Parameters
        ----------
        target : int, optional
            The column of a 2-D ``y`` to report. By default, an overview of them all.
        y : array-like, optional
            The fitted data again. A large batch does not keep them, and without them its
            residuals are not examined.

        Returns
        -------
        Summary
            Prints as text, displays in a notebook, and converts by ``to_frame()``.
        """
        result, title = self._fitted_result(), type(self).__name__
        if target is None and len(result) > 1:
            return summarize_batch(title, result)
        target = check_integer("target", target or 0, -len(result), len(result) - 1) % len(result)
        return summarize_curve(title, result, target, self._same_y(y))

    def confidence_intervals(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        n_resamples: int = 1000,
        random_state: Any = 0,
        y: ArrayLike | None = None,
    ) -> NDArray:
        """Return an interval for each entry of `params_`.

        Parameters
        ----------
        level : float, default=0.95
            The probability that an interval covers the truth.
        method : {"wald", "profile", "bootstrap"}, default="wald"
            ``"wald"`` takes multiples of `stderr_`. ``"profile"`` refits with each parameter
            held, and stays right where the model is far from linear; an end that the data do
            not fix is infinite. With shared parameters it leaves the amplitudes their Wald
            intervals. ``"bootstrap"`` refits to resampled residuals.
        n_resamples : int, default=1000
            The refits of the bootstrap.
        random_state : int, RandomState, Generator or None, default=0
            The seed of the bootstrap.
        y : array-like, optional
            The fitted data again, which a batch of more than 2**18 values does not keep.

        Returns
        -------
        ndarray of shape (n_params, 2) or (n_targets, n_params, 2)
            The lower and the upper ends.
        """
        result = self._fitted_result()
        arguments = (level, method, n_resamples, random_state, self._same_y(y), self.n_jobs)
        return result.per_target(confidence_intervals(result, *arguments))
