"""General nonlinear least squares, on the engine of the separable estimators."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._checks import check_reals
from sklearn_varpro._engine._constraints import read_boxes
from sklearn_varpro._estimators._docs import documented
from sklearn_varpro._estimators._fitted import fitted
from sklearn_varpro._estimators._nonlinear import NonlinearRegressor
from sklearn_varpro._estimators._request import Data, Request
from sklearn_varpro._formula import identifiers, parse
from sklearn_varpro._inference._result import Result
from sklearn_varpro._status import warn
from sklearn_varpro.bases._general import FormulaModel, FunctionModel, LinearModel
from sklearn_varpro.bases._python import argument_names, as_argument, as_mapping, call, read_p0


@documented
class LevenbergMarquardt(NonlinearRegressor):
    """Fit any model from a start, as ``scipy.optimize.curve_fit`` does, to more digits.

    Where some parameters are linear, :class:`SignalBasisVarPro` with a
    :class:`~sklearn_varpro.bases.Formula` needs no start for them and converges from farther.

    Parameters
    ----------
    func : callable or str, optional
        ``func(x, *params)``, where ``x`` is 1-D for one column of X and else has the shape
        (n_features, n_samples); or a formula. It may be complex. With 2-D y, a function that
        returns the shape of y (or its transpose) is one vector-valued model, and any other is
        fitted to each column. None is the linear model with an intercept.
    p0 : array-like or dict, optional
        The start, in order or by name, or a row for each column of y. By default 1, moved
        inside the bounds.
    jac : callable, optional
        ``jac(x, *params)``, of the shape of the model with a last axis for the parameters.
        By default differences: cheap ones far from the optimum, and accurate ones near it.
    bounds : pair of array-like, scipy.optimize.Bounds or dict, optional
        ``(lower, upper)`` as in ``curve_fit``, or ``{name: (lower, upper)}``.
    fixed : dict, optional
        ``{name: value}``.
    solver : str, default="lm"
        As for :class:`SignalBasisVarPro`.
    %(loss)s
    %(control)s

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro import LevenbergMarquardt
    >>> x = np.linspace(0, 4, 30)
    >>> model = LevenbergMarquardt(lambda x, a, k: a * np.exp(-k * x), p0=[1, 1])
    >>> model.fit(x[:, None], 2.5 * np.exp(-1.3 * x)).params_.round(6)
    array([2.5, 1.3])
    """

    def __init__(
        self,
        func: Callable[..., Any] | str | None = None,
        p0: ArrayLike | Mapping[str, float] | None = None,
        *,
        jac: Callable[..., Any] | None = None,
        bounds: Any = None,
        fixed: Mapping[str, float] | None = None,
        solver: str = "lm",
        loss: str = "squared",
        nan_policy: str = "raise",
        absolute_sigma: bool = False,
        max_iter: int | None = None,
        tol: float = 1e-20,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.func = func
        self.p0 = p0
        self.jac = jac
        self.bounds = bounds
        self.fixed = fixed
        self.solver = solver
        self.loss = loss
        self.nan_policy = nan_policy
        self.absolute_sigma = absolute_sigma
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _request(self) -> Request:
        options = self._options(self.solver)
        if self.jac is not None and not (callable(self.jac) and callable(self.func)):
            raise ValueError("jac must be a callable that goes with a callable func, or None.")
        if self.func is None:
            if not (self.p0 is None and self.bounds is None and self.fixed is None):
                raise ValueError("p0, bounds and fixed need a func; func=None is a linear model.")
            # With more columns than rows the shortest solution is still an answer.
            return Request(LinearModel(), options._replace(least=0), intercept=True)
        if isinstance(self.func, str):
            return Request(FormulaModel(self.func), options, fixed=self.fixed)
        return Request(FunctionModel(self.func, {}, self.jac), options, fixed=self.fixed)

    def _adapt(self, request: Request, data: Data) -> Request:
        basis, X, y = request.basis, data.X, data.y
        if isinstance(basis, LinearModel):
            return request
        p0, init = as_mapping(self.p0), None
        if not isinstance(p0, Mapping | None) and np.ndim(p0) == 2 and y.ndim == 2:
            init = check_reals("p0", p0)
            p0 = np.median(init, axis=0)
        if isinstance(basis, FormulaModel):
            predictors = basis._predictors(X.shape[1], data.names)
            parameters = [name for name in identifiers(basis.expression) if name not in predictors]
            is_real = not parse(basis.expression, tuple(predictors)).is_complex
        else:
            parameters, is_real = argument_names(self.func, p0), False
        if not parameters:
            raise ValueError("func has no parameter to fit.")
        bounds = _bounds_by_name(self.bounds, parameters)
        start = self._start(p0, parameters, read_boxes(bounds, self.fixed))
        basis.set_params(p0=start)
        n_outputs = 0
        if isinstance(basis, FunctionModel) and (y.ndim == 2 or y.dtype.kind == "c"):
            with np.errstate(all="ignore"):
                probe = call(basis.func, as_argument(X), start.values())
            is_real = not np.iscomplexobj(probe)
            if y.ndim == 2 and y.shape[1] > 1:
                basis.n_outputs = n_outputs = y.shape[1] * (np.size(probe) == y.size)
        if is_real and y.dtype.kind == "c" and y.imag.any():
            warn("The model is real, so y's imaginary part is not fitted. Add 0j if that is meant.")
        return request._replace(bounds=bounds, init=init, n_outputs=n_outputs)

    def _start(self, p0: Any, names: Sequence[str], boxes: Mapping[str, Any]) -> dict[str, float]:
        """A value for every parameter, in order."""
        given = read_p0(p0, names)
        arguments = (
            inspect.signature(self.func).parameters
            if isinstance(p0, Mapping) and callable(self.func)
            else {}
        )
        start = {}
        for name in names:
            lower, upper = boxes.get(name, (-np.inf, np.inf))
            if lower == upper or name in given:
                start[name] = lower if lower == upper else given[name]
            elif p0 is None:
                inside = (
                    lower / 2 + upper / 2
                    if upper - lower < np.inf
                    else min(max(1, lower + 1), upper - 1)
                )
                start[name] = float(inside)
            elif name in arguments and isinstance(arguments[name].default, int | float):
                start[name] = float(arguments[name].default)
            else:
                raise ValueError(f"p0 has no value for {name!r}; the parameters are {list(names)}.")
        return start

    @fitted
    def coef_(self, result: Result) -> NDArray:
        """The coefficients of the linear model that ``func=None`` fits."""
        return self._linear(result)[..., :-1]

    @fitted
    def intercept_(self, result: Result) -> Any:
        """The intercept of that model."""
        return self._linear(result)[..., -1][()]

    def _linear(self, result: Result) -> NDArray:
        if not isinstance(result.spec.basis, LinearModel):
            raise AttributeError("Only the linear model has coef_ and intercept_; see params_.")
        params = np.array(self.params_, order="C")
        return params.view(complex) if result.spec.is_complex else params


def _bounds_by_name(bounds: Any, names: Sequence[str]) -> Any:
    """Bounds in any of the forms that `curve_fit` takes, as a dictionary."""
    if bounds is None or isinstance(bounds, Mapping):
        return bounds
    try:
        lower, upper = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        sides = [np.broadcast_to(side, len(names)).tolist() for side in (lower, upper)]
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (lower, upper), each a number or {len(names)} of them, or a dict by "
            f"name; got {bounds!r}."
        ) from None
    return dict(zip(names, zip(*sides, strict=True), strict=True))
