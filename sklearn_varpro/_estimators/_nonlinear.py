"""The one `fit` of the nonlinear estimators: validate, normalise, start, solve, report."""

import copy
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro import _inputs as inputs
from sklearn_varpro._checks import (
    MAX_COLUMNS,
    check_choice,
    check_flag,
    check_integer,
    check_number,
)
from sklearn_varpro._engine._batch import CHUNK_SIZE, Method, fit_columns
from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import LOSSES, Options
from sklearn_varpro._engine._plan import Plan, Spec, distinct_poles
from sklearn_varpro._engine._problem import Reading, Training, arrange
from sklearn_varpro._engine._retry import fit_and_retry
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._engine._shared import fit_shared
from sklearn_varpro._engine._start import Starts, given_starts
from sklearn_varpro._estimators._fitted import Fitted
from sklearn_varpro._inference._result import Result, Shape
from sklearn_varpro._solvers import SOLVERS
from sklearn_varpro._status import announce, warn
from sklearn_varpro.bases._base import Basis, Frame


class Request(NamedTuple):
    """What an estimator's arguments ask for, before any data are seen."""

    basis: Basis
    options: Options
    known_poles: NDArray | None = None
    init: Any = None
    bounds: Any = None
    fixed: Any = None
    intercept: bool = False
    positive: bool = False
    shared: bool = False
    time_column: Any = None
    origin: float | None = 0.0
    snap: bool = False
    n_outputs: int = 0
    is_optimum: bool = True


class NonlinearRegressor(Fitted):
    """Subclasses turn their arguments into a `Request`, and may bring a `_method` of their own."""

    loss: str
    absolute_sigma: bool
    max_iter: int | None
    tol: float
    verbose: int

    def _request(self) -> Request:
        raise NotImplementedError

    def _adapt(self, request: Request, training: Training, names: list[str]) -> Request:
        """Complete the request in the light of the data."""
        return request

    def _size(self, request: Request, samples: Samples, frame: Frame) -> Request:
        """Complete the request in the light of the times."""
        return request

    def _method(self, plan: Plan, request: Request, samples: Samples) -> Method:
        """What fits a chunk of curves."""
        return fit_and_retry

    def _annotate(self, fits: Fits, plan: Plan, starts: Starts | None) -> Fits:
        """Add what this estimator alone reports."""
        return fits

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
        vars(self).pop("_result", None)
        request = self._request()
        table = inputs.as_table(self, X, reset=True)
        columns, time = self._choose_columns(request, table)
        names = [
            str(name)
            for name in getattr(self, "feature_names_in_", np.empty(0))[
                columns if hasattr(self, "feature_names_in_") else []
            ]
        ]
        X, epoch, hidden = inputs.read_predictors(table, columns)
        y, mask = inputs.read_target(y, len(X))
        weights = inputs.read_weights(sample_weight, y.shape, [hidden, mask])
        training = Training(X, y.reshape(len(y), -1), weights)
        request = self._adapt(
            request._replace(shared=request.shared and y.ndim == 2), training._replace(y=y), names
        )
        single = y.ndim == 1 or request.n_outputs > 0
        if noise_covariance is not None:
            self._check_correlated_noise(request, sample_weight, training, single)
            rows = len(X) * (request.n_outputs or 1)
            training = training._replace(covariance=inputs.read_covariance(noise_covariance, rows))

        reading = Reading(
            time=time,
            origin=request.origin if epoch is None else None,
            omit=self.nan_policy == "omit",
            merge=request.options.loss == "squared" and request.is_optimum and not request.shared,
            snap=request.snap,
            n_outputs=request.n_outputs,
        )
        samples, frame = arrange(request.basis, training, reading, request.known_poles is not None)
        request = self._size(request, samples, frame)
        spec = self._spec(request, frame, samples.is_complex, time, names)
        plan = Plan(spec, samples.X, samples.t, samples.step, request.options.solver == "newton")
        options = self._fit_options(request, plan, samples)
        starts = None
        if request.init is not None:
            starts = given_starts(
                plan, request.init, None if single or request.shared else y.shape[1]
            )
        method = self._method(plan, request, samples)
        if request.shared:
            fits = fit_shared(plan, options, samples, starts)
        else:
            fits = fit_columns(method, plan, options, samples, starts, self.n_jobs, self.verbose)

        codes = fits.statistic("status")
        origin = float(samples.X[:, time].min()) if reading.origin is None else reading.origin
        shape = Shape(columns, epoch, origin, single, request.shared, request.is_optimum)
        announce(codes[:1] if request.shared else codes, single or request.shared)
        if not fits.statistic("in_range").all():
            warn(
                f"An amplitude overflows or underflows at time_origin={origin}, far from the "
                'data. Use time_origin="first". Predictions are not affected.'
            )
        fits = self._annotate(fits, plan, starts)
        self._result = Result(spec, options, fits, _kept(training), reading, shape)
        return self

    def _choose_columns(self, request: Request, table: Any) -> tuple[list[int], int]:
        """The columns of X to read, and the position of time among them."""
        count, column = table.shape[1], request.time_column
        time = 0 if column is None else inputs.find_column(table, column)
        if count == 1:
            return [0], 0
        names = list(getattr(self, "feature_names_in_", ()))
        parts = [part for _, part in request.basis._parts()]
        greedy = [part._reads_all(count, names) for part in parts]
        if any(greedy) and not (all(greedy) and column is not None):
            return list(range(count)), time
        if column is None:
            warn(f"X has {count} columns; the first is taken as time. Set time_column to choose.")
        return [time], 0

    def _check_correlated_noise(
        self, request: Request, sample_weight: Any, training: Training, single: bool
    ) -> None:
        if sample_weight is not None:
            raise ValueError("Give sample_weight or noise_covariance, not both.")
        if request.options.loss != "squared":
            raise ValueError(f"noise_covariance needs the squared loss; got loss={self.loss!r}.")
        gaps = self.nan_policy == "omit" or training.weights is not None
        if gaps and not (single and not request.n_outputs):
            raise ValueError(
                'noise_covariance cannot be combined with nan_policy="omit" or masks for 2-D y, '
                "whose columns would each need a covariance of their own."
            )

    def _spec(
        self, request: Request, frame: Frame, is_complex: bool, time: int, names: list[str]
    ) -> Spec:
        if is_complex and request.options.loss == "poisson":
            raise ValueError('loss="poisson" needs counts, but y is complex.')
        known = (
            [] if request.known_poles is None else distinct_poles(request.known_poles, is_complex)
        )
        bounds, fixed = (
            given and copy.deepcopy(given) for given in (request.bounds, request.fixed)
        )
        return Spec(
            request.basis,
            frame,
            is_complex,
            known,
            request.intercept,
            bounds,
            fixed,
            request.positive,
            time,
            names,
        )

    def _fit_options(self, request: Request, plan: Plan, samples: Samples) -> Options:
        """Check that there are samples enough, and add what the data say about themselves."""
        nonlinear, linear = plan.count_parameters(with_terms=request.options.criterion is None)
        if linear > 2 * MAX_COLUMNS:
            raise ValueError(f"A model is limited to {MAX_COLUMNS} linear coefficients.")
        curves = samples.y.shape[1] if request.shared else 1
        least = max(nonlinear + curves * linear, 1) if request.options.least else 1
        if curves * samples.n_rows * (1 + samples.is_complex) < least:
            raise ValueError(
                f"Too few samples: the model has {least} real parameters, but "
                f"n_samples={samples.n_rows}."
            )
        dtype = samples.y.dtype
        precision = float(np.finfo(dtype).eps) if dtype.kind in "fc" else 0.0
        return request.options._replace(least=least, resolution=max(precision, 1e-12))


def _kept(training: Training) -> Training:
    """A copy of the data, for intervals and diagnostics, unless they are a large batch."""
    X, y, weights, covariance = training
    assert y is not None
    if y.shape[1] > 1 and y.size > CHUNK_SIZE:
        return Training(X, None, None if weights is None else np.array(weights), covariance)
    return Training(X, np.array(y), None if weights is None else np.array(weights), covariance)
