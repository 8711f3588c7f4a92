"""A basis given by the user's own function."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro.bases._base import Parameter, Setting
from sklearn_varpro.bases._python import (
    PythonPart,
    argument_names,
    as_argument,
    call,
    check_real_model,
    read_p0,
)
from sklearn_varpro.bases._source import FunctionSource


class FunctionBasis(PythonPart):
    """The columns that a Python function returns.

    Parameters
    ----------
    func : callable
        ``func(x, *params)`` returns an array of shape (n_samples, n_columns), or a list of
        columns in which a number stands for a constant one. ``x`` is 1-D for one predictor,
        else (n_features, n_samples). Parameters take the names of the arguments.
    p0 : array-like or dict, optional
        Starting values. Those left out are searched for, by random starts.
    jac : callable, optional
        ``jac(x, *params)`` returns the derivatives, of shape (n_samples, n_columns, n_params).
        With `incidence` it may return only the nonzero ones, as `func` returns its columns, in
        the order of ``np.argwhere(incidence)``. By default they are found by differences.
    incidence : array-like of shape (n_columns, n_params), optional
        Nonzero where a column depends on a parameter, as in Golub and Pereyra.
    bounds : dict, optional
        ``{name: (lower, upper)}``, with None for no bound.
    fixed : dict, optional
        ``{name: value}``.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro import SignalBasisVarPro
    >>> from sklearn_varpro.bases import FunctionBasis
    >>> x = np.linspace(0, 5, 20)
    >>> basis = FunctionBasis(lambda x, k: [x / (k + x), 1], p0=[1])
    >>> model = SignalBasisVarPro(basis=basis).fit(x[:, None], 3 * x / (0.7 + x) + 2)
    >>> model.nonlinear_params_.round(6), model.coef_.round(6)
    (array([0.7]), array([3., 2.]))
    """

    def __init__(
        self,
        func: Callable[..., Any],
        p0: ArrayLike | Mapping[str, float] | None = None,
        *,
        jac: Callable[..., Any] | None = None,
        incidence: ArrayLike | None = None,
        bounds: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self.func = func
        self.p0 = p0
        self.jac = jac
        self.incidence = incidence
        self.bounds = bounds
        self.fixed = fixed

    def _reads_all(self, n_features: int, names: Sequence[str]) -> bool:
        return True

    def _given(self, setting: Setting) -> dict[str, float]:
        return read_p0(self.p0, argument_names(self.func, self.p0))

    def _probe(self, setting: Setting) -> None:
        """Call the function once, to learn how many columns it has and whether one is constant."""
        if "n_columns" not in setting.memo:
            given, (X, rows) = self._given(setting), setting.whole
            params = [given.get(name, 1.0) for name in argument_names(self.func, self.p0)]
            with np.errstate(all="ignore"):
                columns = _as_rows("func", call(self.func, as_argument(X), params), len(X))[:, rows]
            constant = (columns == columns[:, :1]).all(axis=1) & (columns[:, 0] != 0)
            setting.memo.update(n_columns=len(columns), constant=bool(constant.any()))

    def _names(self, setting: Setting) -> tuple[Sequence[str], Sequence[str]]:
        self._probe(setting)
        coefficients = [f"coef_{j}" for j in range(setting.memo["n_columns"])]
        return argument_names(self.func, self.p0), coefficients

    def _has_constant(self, setting: Setting) -> bool:
        self._probe(setting)
        return setting.memo["constant"]

    def _source(self, parameters: Sequence[Parameter], setting: Setting) -> FunctionSource:
        X, rows = setting.whole
        x, n, jac = as_argument(X), len(X), self.jac
        shape = (setting.memo["n_columns"], len(parameters))
        incidence = (
            np.ones(shape, bool) if self.incidence is None else np.array(self.incidence) != 0
        )
        if incidence.shape != shape:
            raise ValueError(f"incidence must have shape {shape}; got {incidence.shape}.")
        if jac is not None and not callable(jac):
            raise ValueError(f"jac must be callable or None; got {jac!r}.")

        def columns(params: list[float]) -> NDArray:
            return check_real_model(
                _as_rows("func", call(self.func, x, params), n, shape[0])[:, rows], setting
            )

        def derivatives(params: list[float]) -> NDArray:
            result = call(jac, x, params)
            if isinstance(result, np.ndarray) and result.shape == (n, *shape):
                result = result[:, incidence]
            return check_real_model(_as_rows("jac", result, n, incidence.sum())[:, rows], setting)

        return FunctionSource(columns, jac and derivatives, parameters, incidence, len(setting.X))


def _as_rows(name: str, result: Any, n_samples: int, count: int | None = None) -> NDArray:
    """What a function has returned, as a new array with a row for each of its columns."""
    if isinstance(result, list | tuple):
        shapes = [np.shape(column) for column in result]
        valid = bool(shapes) and all(shape in ((), (n_samples,)) for shape in shapes)
        rows = np.array([np.broadcast_to(column, n_samples) for column in result] if valid else [])
    else:
        shapes, rows = [np.shape(result)], np.array(result, ndmin=1)
        valid = rows.ndim <= 2 and len(rows) == n_samples and rows.size > 0
        rows = rows.reshape(n_samples, -1).T if valid else rows
    if not valid or rows.dtype.kind not in "biufc" or count not in (None, len(rows)):
        raise ValueError(
            f"{name} must return numbers of shape ({n_samples}, {count or 'n_columns'}), or a "
            f"list of such columns; got the shape {', '.join(map(str, shapes))}."
        )
    return rows if rows.dtype.kind == "c" else rows.astype(float, copy=False)
