"""The one `fit` of the nonlinear estimators: validate, normalise, start, solve, report."""

from numbers import Integral
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sklearn_varpro._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
)
from sklearn_varpro._engine._aliases import unalias
from sklearn_varpro._engine._batch import Method, fit_columns
from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import LOSSES, Options
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._problem import Training, arrange
from sklearn_varpro._engine._retry import fit_and_retry
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._engine._shared import fit_shared
from sklearn_varpro._engine._start import Starts, given_starts
from sklearn_varpro._estimators._fitted import Fitted
from sklearn_varpro._estimators._request import Data, Request
from sklearn_varpro._inference._result import Result, Shape
from sklearn_varpro._solvers import SOLVERS
from sklearn_varpro._status import announce, warn
from sklearn_varpro.bases._base import Frame
from sklearn_varpro.exceptions import ConvergenceWarning


class NonlinearRegressor(Fitted):
    """Subclasses turn their arguments into a `Request`, and may bring a `_method` of their own."""

    loss: str
    absolute_sigma: bool
    max_iter: int | None
    tol: float
    verbose: int

    def _request(self) -> Request:
        raise NotImplementedError

    def _adapt(self, request: Request, data: Data) -> Request:
        """Complete the request in the light of the data."""
        return request

    def _size(self, request: Request, samples: Samples, frame: Frame) -> None:
        """Settle the size of the requested basis in the light of the times."""

    def _method(self, plan: Plan, request: Request, samples: Samples) -> Method:
        """What fits a chunk of curves."""
        return fit_and_retry

    def _annotate(self, fits: Fits, plan: Plan, starts: Starts | None) -> Fits:
        """Add what this estimator alone reports."""
        return fits

    def _review(self, fits: Fits, plan: Plan, options: Options) -> None:
        """Warn of what this estimator alone can see amiss."""

    def _options(self, solver: str) -> Options:
        """Check the arguments that all the estimators have."""
        default = SOLVERS[check_choice("solver", solver, SOLVERS)][1]
        check_choice("nan_policy", self.nan_policy, ("raise", "omit"))
        check_integer("verbose", int(self.verbose is True) or self.verbose or 0, 0)
        if self.n_jobs is not None and (not isinstance(self.n_jobs, Integral) or not self.n_jobs):
            raise ValueError(f"n_jobs must be None or a nonzero integer; got {self.n_jobs!r}.")
        options = Options(
            solver=solver,
            tol=check_number("tol", self.tol, 0),
            max_iter=default
            if self.max_iter is None
            else check_integer("max_iter", self.max_iter, 1),
            loss=check_choice("loss", self.loss, LOSSES),
            absolute_sigma=check_flag("absolute_sigma", self.absolute_sigma),
        )
        if options.absolute_sigma and options.loss not in ("squared", "poisson"):
            raise ValueError(
                f"absolute_sigma=True makes no sense with loss={self.loss!r}, which estimates "
                "the scale of the noise itself."
            )
        return options

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        noise_covariance: ArrayLike | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The times, or other predictors: in any order, evenly spaced or not. Dates and
            durations are counted in seconds.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Real or complex values. Masked entries are left out.
        sample_weight : array-like of shape (n_samples,) or that of `y`, optional
            The reciprocal of each variance; for complex `y`, of that of either part.
        noise_covariance : array-like of shape (n_samples, n_samples), optional
            The covariance of the noise, in place of weights.

        Returns
        -------
        self
            The fitted estimator.
        """
        self.__dict__.pop("_result", None)
        request = self._request()
        data = request.read(self, X, y, sample_weight)
        request = self._adapt(request._replace(shared=request.shared and data.y.ndim == 2), data)
        omit, covariance = self.nan_policy == "omit", None
        if noise_covariance is not None:
            weighted = sample_weight is not None
            covariance = request.read_covariance(noise_covariance, data, weighted, omit)
        training = Training(data.X, data.y.reshape(len(data.X), -1), data.weights, covariance)
        reading = request.reading(data, omit)
        samples, frame = arrange(request.basis, training, reading, request.known_poles.size > 0)
        self._size(request, samples, frame)
        origin = float(samples.X[:, data.time].min()) if reading.origin is None else reading.origin
        plan = request.plan(data, samples, frame, origin)
        options = request.options_for(plan, samples)
        single = data.y.ndim == 1 or request.n_outputs > 0
        shape = Shape(data.columns, data.epoch, single, request.shared, request.is_optimum)
        fits = self._solve(request, plan, options, samples, shape)
        self._result = Result(plan.spec, options, fits, training.kept(), reading, shape)
        return self

    def _solve(
        self, request: Request, plan: Plan, options: Options, samples: Samples, shape: Shape
    ) -> Fits:
        """Fit the curves, and raise or warn about whatever falls short."""
        starts, one_fit = None, shape.single or shape.shared
        if request.init is not None:
            starts = given_starts(plan, request.init, None if one_fit else samples.y.shape[1])
        method = self._method(plan, request, samples)

        def run(index: slice, starts: Starts | None, verbose: int = 0) -> Fits:
            if shape.shared:
                return fit_shared(plan, options, samples, starts)
            curves = samples if one_fit else samples.columns(index)
            return fit_columns(method, plan, options, curves, starts, self.n_jobs, verbose)

        fits = run(slice(None), starts, self.verbose)
        if plan.has_python and starts is None and shape.is_optimum:
            fits = unalias(plan, fits, shape.shared, run)
        announce(fits.statistic("status")[: 1 if one_fit else None], one_fit)
        if shape.shared and (empty := np.isnan(fits.statistic("rss")).sum()):
            message = f"{empty} curves have too few samples for their amplitudes, which are NaN."
            warn(message, ConvergenceWarning)
        if not fits.statistic("in_range").all():
            warn(
                f"An amplitude overflows or underflows at time_origin={plan.spec.time_origin}, far "
                'from the data. Use time_origin="first". Predictions are not affected.'
            )
        self._review(fits, plan, options)
        return self._annotate(fits, plan, starts)
