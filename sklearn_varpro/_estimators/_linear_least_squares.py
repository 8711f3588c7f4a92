"""Models that are linear in all their parameters, fitted at once or a chunk at a time."""

from collections import Counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sklearn_varpro import _inputs as inputs
from sklearn_varpro._checks import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
)
from sklearn_varpro._engine._evaluator import as_real
from sklearn_varpro._estimators._docs import documented
from sklearn_varpro._estimators._fitted import Fitted
from sklearn_varpro._inference._layout import Layout
from sklearn_varpro._inference._storage import FORMAT, check_format
from sklearn_varpro._inference._summary import Summary
from sklearn_varpro._linear._conditions import read_conditions
from sklearn_varpro._linear._design import Columns, Design
from sklearn_varpro._linear._factor import Factor
from sklearn_varpro._linear._reduction import (
    lengths,
    product,
)
from sklearn_varpro._linear._solution import Solution, parameters, solve
from sklearn_varpro._linear._stream import (
    Chunk,
    Source,
    Stream,
    check_periods,
    check_sequel,
    updated,
    weighed,
    widened,
)
from sklearn_varpro._status import warn
from sklearn_varpro.bases._base import Basis
from sklearn_varpro.exceptions import DegenerateFitWarning

PROBLEMS = {
    "too_few_samples": "A column of y has no samples, so its parameters are NaN.",
    "unidentifiable": "The rank is deficient: there are too few distinct samples, or some columns "
    "depend on others. These are the coefficients of least norm, and stderr_ is infinite for "
    "those that the data do not determine. Drop columns, or add samples, constraints or a prior.",
    "interpolating": "There are no more samples than parameters, so the noise and the standard "
    "errors are unknown. Add samples, or give weights with absolute_sigma=True.",
}


@documented
class LinearLeastSquares(RegressorMixin, BaseEstimator):
    """Fit a model that is linear in its parameters, to all the data or a chunk at a time.

    Only a triangular factor of the data is kept, so `partial_fit` needs memory that does not grow
    and ends at the result of `fit`. Where the rank is deficient, the coefficients are those of
    least norm, with a :class:`DegenerateFitWarning`. The constraints, the norm and the prior
    concern `coef_`, and leave `intercept_` free.

    Parameters
    ----------
    basis : basis, optional
        An object from :mod:`sklearn_varpro.bases` with no nonlinear parameter, such as
        ``Polynomial(2) + Fourier(3, period=1)``. By default, the columns of X.
    fit_intercept : bool or "auto", default="auto"
        Whether to add a constant, unless the basis has one. ``"auto"`` adds it if `basis` is
        None. A constant column of X takes its place and leaves `intercept_` zero.
    constraints : (C, d), optional
        Require ``C @ coef_ == d``. C has shape (n_constraints, n_coef).
    max_norm : float, optional
        An upper bound on the Euclidean norm of `coef_`.
    prior_mean : float or array-like of shape (n_coef,), optional
        The mean of a normal prior on `coef_`; by default zero.
    prior_covariance : float or array-like of shape (n_coef,) or (n_coef, n_coef), optional
        Its variance, variances or covariance; if `y` is complex, of either part. It is on the
        scale of the reciprocal weights, and is rescaled with them unless `absolute_sigma`.
    time_column : int or str, optional
        The column of X that holds time. By default the first, with a warning if there are others
        that the basis does not read.
    nan_policy : {"raise", "omit"}, default="raise"
        ``"omit"`` leaves out NaN in y, column by column.
    absolute_sigma : bool, default=False
        Take the weights as exact reciprocal variances, rather than estimating their scale.

    Attributes
    ----------
    coef_ : ndarray of shape (n_coef,)
        The coefficients, in the order of the basis; complex if y is. With 2-D y, this and
        whatever else differs between its columns has a leading axis for them.
    intercept_ : float or complex
        The constant that `fit_intercept` adds, or zero.
    params_, param_names_ : ndarray and list of str, of length n_params
        The coefficients and then any intercept, as real numbers, and their names.
    stderr_ : ndarray of shape (n_params,)
        Standard errors: 0 if fixed by constraints, infinite if the data do not tell. With a prior
        they are the posterior's. On the bound `max_norm` they leave out the bias that it causes.
    rss_, noise_std_, aic_, bic_ : float
        The weighted residual sum of squares of the data, the noise at unit weight, and Akaike's
        and the Bayesian criterion. Parameters are counted by the trace of the hat matrix.
    status_ : str
        ``"converged"``, ``"unidentifiable"``, ``"interpolating"`` or ``"too_few_samples"``.
    converged_ : bool
        Whether it is the first of these.
    time_origin_ : float or numpy.datetime64
        The time to which a polynomial and phases refer: zero, or the earliest date.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro import LinearLeastSquares
    >>> from sklearn_varpro.bases import Polynomial
    >>> t = np.arange(20.0)
    >>> X, y = t[:, None], 3 + 2 * t + t**2
    >>> model = LinearLeastSquares(Polynomial(2))
    >>> model.partial_fit(X[:10], y[:10]).partial_fit(X[10:], y[10:]).coef_.round(6)
    array([3., 2., 1.])
    >>> model.set_params(constraints=([[1, 0, 0]], [4])).fit(X, y).coef_.round(2)
    array([4.  , 1.8 , 1.01])
    """

    def __init__(
        self,
        basis: Basis | None = None,
        *,
        fit_intercept: bool | str = "auto",
        constraints: tuple[ArrayLike, ArrayLike] | None = None,
        max_norm: float | None = None,
        prior_mean: ArrayLike | None = None,
        prior_covariance: ArrayLike | None = None,
        time_column: int | str | None = None,
        nan_policy: str = "raise",
        absolute_sigma: bool = False,
    ) -> None:
        self.basis = basis
        self.fit_intercept = fit_intercept
        self.constraints = constraints
        self.max_norm = max_norm
        self.prior_mean = prior_mean
        self.prior_covariance = prior_covariance
        self.time_column = time_column
        self.nan_policy = nan_policy
        self.absolute_sigma = absolute_sigma

    def __sklearn_is_fitted__(self) -> bool:
        return "_stream" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.regressor_tags.poor_score = self.basis is not None
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self) | {"_format": FORMAT}
        if "_stream" in state:
            source, design, factors, witness = self._stream
            records = [source._asdict(), design._asdict(), [f._asdict() for f in factors], witness]
            state["_stream"] = dict(zip(Stream._fields, records, strict=True))
            state["_solutions"] = [solution._asdict() for solution in self._solutions]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        check_format(self.__dict__)
        if plain := state.get("_stream"):
            source, design = Source(**plain["source"]), Design(**plain["design"])
            factors = [Factor(**factor) for factor in plain["factors"]]
            self._stream: Stream = Stream(source, design, factors, plain["witness"])
            self._solutions: list[Solution] = [Solution(**one) for one in state["_solutions"]]

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        noise_covariance: ArrayLike | None = None,
    ) -> Self:
        """Fit the model, forgetting any earlier data.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The predictors, or the times. Dates and durations are counted in seconds.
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
        for name in [key for key in vars(self) if key.endswith("_")] + ["_stream", "_solutions"]:
            self.__dict__.pop(name, None)
        source, chunk = self._read(X, y, sample_weight, noise_covariance)
        if not len(chunk.X):
            raise ValueError("sample_weight is zero, or y is masked or NaN, for all samples.")
        return self._absorb(self._begin(source, chunk), chunk)

    def partial_fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        noise_covariance: ArrayLike | None = None,
    ) -> Self:
        """Add samples to those seen so far, and fit them all.

        `basis`, `fit_intercept` and `time_column` stay as they were for the first samples, and a
        ``Fourier`` needs its `period`. A chunk that is refused leaves the fit as it was.

        Parameters
        ----------
        X, y, sample_weight : array-like
            As for `fit`.
        noise_covariance : array-like of shape (n_samples, n_samples), optional
            The covariance within this chunk, whose noise is independent of that of the others.

        Returns
        -------
        self
            The fitted estimator.
        """
        stream = vars(self).get("_stream")
        check_periods(stream.design.basis if stream else self._frozen_basis())
        source, chunk = self._read(X, y, sample_weight, noise_covariance)
        if not len(chunk.X):
            return self
        stream = widened(stream, chunk) if stream else self._begin(source, chunk)
        return self._absorb(stream, chunk)

    def _frozen_basis(self) -> Basis | None:
        if not isinstance(self.basis, Basis | None):
            raise ValueError(
                f"basis must be None or an object of sklearn_varpro.bases; got {self.basis!r}."
            )
        return self.basis and self.basis._frozen()

    def _read(self, X: Any, y: Any, sample_weight: Any, noise: Any) -> tuple[Source, Chunk]:
        """Check a chunk, against the first if there was one."""
        omit = check_choice("nan_policy", self.nan_policy, ("raise", "omit")) == "omit"
        stream = vars(self).get("_stream")
        table = inputs.as_table(self, X, reset=not stream)
        columns, time = stream.source[:2] if stream else self._choose_columns(table)
        epoch = stream.source.epoch if stream else "first"
        X, epoch, hidden = inputs.read_predictors(table, columns, epoch)
        y, mask = inputs.read_target(y, len(X))
        source = Source(columns, time, epoch, list(y.shape[1:]))
        if stream:
            check_sequel(stream, table, y)
        if noise is not None:
            if sample_weight is not None:
                raise ValueError("Give sample_weight or noise_covariance, not both.")
            noise = inputs.read_covariance(noise, len(X))
        Y, weights = weighed(y, sample_weight, [hidden, mask], omit)
        Y = Y.astype(complex) if stream and stream.design.is_complex else Y
        if np.iscomplexobj(noise) and not np.iscomplexobj(Y):
            raise ValueError("noise_covariance is complex, but y is real.")
        used = weights.any(axis=1)
        noise = None if noise is None else noise[np.ix_(used, used)]
        return source, Chunk(X[used], Y[used], weights[used], noise)

    def _choose_columns(self, table: Any) -> tuple[list[int], int]:
        """The columns of X to read, and the position of time among them."""
        basis = self._frozen_basis()
        count = table.shape[1]
        chosen = self.time_column is not None
        time = inputs.find_column(table, self.time_column) if chosen else 0
        names = list(getattr(self, "feature_names_in_", ()))
        greedy = [part._reads_all(count, names) for _, part in basis._parts()] if basis else [True]
        if any(greedy) and not (chosen and all(greedy)):
            return list(range(count)), time
        if count > 1 and not chosen:
            warn(f"X has {count} columns; the first is taken as time. Set time_column to choose.")
        return [time], 0

    def _begin(self, source: Source, chunk: Chunk) -> Stream:
        """A stream with no rows yet, whose design suits this chunk."""
        basis, X = self._frozen_basis(), chunk.X
        choice = check_choice("fit_intercept", self.fit_intercept, ("auto", True, False))
        intercept = basis is None if choice == "auto" else bool(choice)
        known = getattr(self, "feature_names_in_", None)
        names = [] if known is None else [str(known[j]) for j in source.columns]
        shift = np.median(X, axis=0) if intercept and basis is None else np.zeros(X.shape[1])
        is_complex = np.iscomplexobj(chunk.Y)
        design = Design(
            basis, intercept, is_complex, source.time, names, [], np.inf, -np.inf, shift
        )
        return Stream(source, design.covering(X), [], X[:1].copy())

    def _absorb(self, stream: Stream, chunk: Chunk) -> Self:
        """Add the rows and solve. Nothing is stored until both have succeeded."""
        check_flag("absolute_sigma", self.absolute_sigma)
        dated = stream.source.epoch is not None and stream.design.basis is not None
        origin = stream.design.low if dated else 0.0
        columns = Columns(stream.design, chunk.X, origin)
        size, prior = columns.n_coef // columns.width, (self.prior_mean, self.prior_covariance)
        conditions = read_conditions(
            self.constraints, prior, self.max_norm, size, stream.design.is_complex
        )
        factors = updated(stream.factors, columns, chunk)
        groups = factors if self.max_norm is None else [one for f in factors for one in f.split()]
        solutions = [solve(factor, columns, conditions) for factor in groups]
        params = parameters(columns, conditions, groups, solutions)
        self._stream, self._solutions = stream._replace(factors=factors), solutions
        self._report_noise(groups)
        self._report_parameters(columns, params)
        self.time_origin_: Any = origin
        if (epoch := stream.source.epoch) is not None:
            self.time_origin_ = epoch + np.timedelta64(round(origin * 1e6), "us")
        self._announce()
        return self

    def _shaped(self, table: NDArray) -> Any:
        """A table with a row for each target, as the user sees it."""
        return table if self._stream.source.target_shape else table[0]

    def _each(self, entries: list[Any]) -> NDArray:
        """An entry for each solution, repeated for its targets."""
        return np.repeat(entries, [len(one.residual) for one in self._solutions], axis=0)

    @np.errstate(all="ignore")
    def _report_noise(self, factors: list[Factor]) -> None:
        """Set the attributes that tell how well each target is fitted."""
        n = self._n_observed = self._each([factor.n_observed for factor in factors])
        n_free = self._n_free = self._each([one.n_free for one in self._solutions])
        residual = np.concatenate([one.residual for one in self._solutions])
        spare = np.where(n - n_free > 1e-6, n - n_free, np.nan)
        noise = residual / np.sqrt(spare)
        misfit = n * (2 * np.log(residual) - np.log(n))
        self._sigma = np.ones(len(n)) if self.absolute_sigma else np.nan_to_num(noise, nan=np.inf)
        self._freedom = None if self.absolute_sigma else spare
        self.rss_, self.noise_std_ = self._shaped(residual**2), self._shaped(noise)
        self.aic_, self.bic_ = (self._shaped(misfit + cost * n_free) for cost in (2, np.log(n)))
        deficient = self._each([one.null.size > 0 for one in self._solutions])
        status = np.select([n == 0, deficient, np.isinf(self._sigma)], list(PROBLEMS), "converged")
        self.status_ = self._shaped(status.astype(object))
        self.converged_ = self._shaped(status == "converged")

    @np.errstate(all="ignore")
    def _report_parameters(self, columns: Columns, params: NDArray) -> None:
        numbers = params.view(complex) if columns.design.is_complex else params
        coef, intercept = np.split(numbers, [columns.n_coef // columns.width], axis=1)
        self.coef_ = self._shaped(coef.copy())
        self.intercept_ = self._shaped(intercept.sum(axis=1))
        self.params_, self.param_names_ = self._shaped(params), _names(columns)
        self._mapping = columns.mapping()
        self.stderr_ = self._shaped(self._errors(self._mapping))

    def _problems(self, statuses: Any) -> list[str]:
        counts = Counter(np.atleast_1d(statuses).tolist())
        prefix = "{} of the targets: " if np.size(statuses) > 1 else ""
        return [prefix.format(counts[name]) + PROBLEMS[name] for name in PROBLEMS if counts[name]]

    def _announce(self) -> None:
        if problems := self._problems(self.status_):
            warn("\n".join(problems), DegenerateFitWarning)
        params = np.atleast_2d(self.params_)[self._n_observed > 0]
        sizes = lengths(self._mapping)
        if not (np.isfinite(params).all() and (sizes > 1e-300).all()):
            warn("A coefficient overflows or underflows in these units. Rescale X or y.")

    @np.errstate(all="ignore")
    def _errors(self, rows: NDArray) -> NDArray:
        """The standard errors of ``rows @ values``, a row for each target."""
        spread = self._each([one.spread(rows) for one in self._solutions])
        return np.where((spread > 0) & np.isfinite(spread), self._sigma[:, None] * spread, spread)

    @property
    def covariance_(self) -> NDArray:
        """The covariance of `params_`; NaN between any that the data do not tell and the rest."""
        check_is_fitted(self)
        roots = [product(self._mapping, one.root) for one in self._solutions]
        errors = np.atleast_2d(self.stderr_)
        with np.errstate(all="ignore"):
            units = [np.nan_to_num(root / lengths(root)[:, None]) for root in roots]
            known = np.where(np.isinf(errors), np.nan, errors)
            covariance = self._each([u @ u.T for u in units]) * known[:, None] * known[..., None]
            np.einsum("kii->ki", covariance)[:] = errors**2
        return self._shaped(covariance)

    def predict(self, X: ArrayLike, return_std: bool = False) -> Any:
        """Evaluate the fitted model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The predictors, in the form that `fit` had them.
        return_std : bool, default=False
            Also return the standard error of the prediction, without the noise of a new sample.
            For complex values it is the root mean square of those of the two parts.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_targets)
            The prediction.
        std : ndarray of the same shape
            Only if `return_std`.
        """
        check_is_fitted(self)
        source, design = self._stream[:2]
        table = inputs.as_table(self, X, reset=False)
        X, _, hidden = inputs.read_predictors(table, source.columns, source.epoch)
        if hidden is not None and hidden.any():
            raise ValueError("X has masked entries, at which there is nothing to predict.")
        F, offset = Columns(design, X).evaluate()
        curves = np.hstack([one.values for one in self._solutions]).T @ F.T + offset
        curves[self._n_observed == 0] = np.nan
        if not return_std:
            return self._shaped(curves).T
        parts = self._errors(as_real(F.T).T).reshape(*curves.shape, -1)
        return self._shaped(curves).T, self._shaped(lengths(parts) / np.sqrt(parts.shape[-1])).T

    score = Fitted.score

    def confidence_intervals(self, level: float = 0.95) -> NDArray:
        """Return an interval for each entry of `params_`.

        Parameters
        ----------
        level : float, default=0.95
            The probability that an interval covers the truth. The quantile is Student's, or with
            `absolute_sigma` that of the normal distribution.

        Returns
        -------
        ndarray of shape (n_params, 2) or (n_targets, n_params, 2)
            The lower and the upper ends.
        """
        check_is_fitted(self)
        if not 0 < check_number("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1; got {level}.")
        tail, multiple = (1 + level) / 2, special.ndtri((1 + level) / 2)
        if self._freedom is not None:
            multiple = special.stdtrit(np.nan_to_num(self._freedom, nan=1.0), tail)[:, None]
        reach = self._shaped(multiple * np.atleast_2d(self.stderr_))
        return np.stack([self.params_ - reach, self.params_ + reach], axis=-1)

    def summary(self, target: int | None = None) -> Summary:
        """Report the parameters, their errors and any reason to doubt them.

        Parameters
        ----------
        target : int, optional
            The column of a 2-D ``y`` to report. By default, an overview of them all.

        Returns
        -------
        Summary
            Prints as text, displays in a notebook, and converts by ``to_frame()``.
        """
        check_is_fitted(self)
        count = len(self._sigma)
        if target is None and count > 1:
            return self._overview()
        j = check_integer("target", target or 0, -count, count - 1)
        params, errors = (np.atleast_2d(row)[j].tolist() for row in (self.params_, self.stderr_))
        status, rss, noise = (
            np.ravel(row)[j] for row in (self.status_, self.rss_, self.noise_std_)
        )
        solution = self._solutions[self._each(list(range(len(self._solutions))))[j]]
        notes = ["" if spread else "fixed" for spread in solution.spread(self._mapping)]
        rows = list(zip(self.param_names_, params, errors, notes, strict=True))
        facts = {
            "real values": str(self._n_observed[j]),
            "free parameters": f"{self._n_free[j]:.4g}",
        }
        facts |= {"RSS": f"{rss:.6g}", "noise": f"{noise:.3g}"}
        problems = self._problems(status)
        if solution.on_bound:
            problems.append("The coefficients are on the bound max_norm, which biases them.")
        title = f"{type(self).__name__}: {status}"
        return Summary(title, facts, ("value", "stderr", "note"), rows, problems)

    def _overview(self) -> Summary:
        """The middle and the spread of each parameter over the targets."""
        seen = self._n_observed > 0
        low, middle, high = np.percentile(self.params_[seen], [15.87, 50, 84.13], axis=0)
        table = np.column_stack([middle, np.median(self.stderr_[seen], axis=0), (high - low) / 2])
        rows = [
            (name, *row, "") for name, row in zip(self.param_names_, table.tolist(), strict=True)
        ]
        facts = {status: str(count) for status, count in Counter(self.status_).items()}
        title = (
            f"{type(self).__name__}: medians over {len(seen)} curves; summary(target=i) shows one"
        )
        heads = ("value", "stderr", "spread", "note")
        return Summary(title, facts, heads, rows, self._problems(self.status_))


def _names(columns: Columns) -> list[str]:
    layout = Layout(columns.plan, columns.kinds)
    return [name for term in layout.terms for name in layout.coefficient_names(term)]
