"""The models of `LevenbergMarquardt`: bases that are all offset, with no coefficient to project."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro.bases._base import Parameter, Setting
from sklearn_varpro.bases._formula import Formula
from sklearn_varpro.bases._python import PythonPart, as_argument, call, check_real_model
from sklearn_varpro.bases._source import FunctionSource


class FormulaModel(Formula):
    """A formula whose parameters are all treated as nonlinear."""

    _separates = False


class FunctionModel(PythonPart):
    """``func(x, *params)``, with `n_outputs` values for each sample unless that is zero."""

    def __init__(
        self,
        func: Callable[..., Any],
        p0: dict[str, float],
        jac: Callable[..., Any] | None = None,
        n_outputs: int = 0,
    ) -> None:
        self.func, self.p0, self.jac, self.n_outputs = func, p0, jac, n_outputs

    def _reads_all(self, n_features: int, names: Sequence[str]) -> bool:
        return True

    def _names(self, setting: Setting) -> tuple[Sequence[str], Sequence[str]]:
        return list(self.p0), ()

    def _given(self, setting: Setting) -> dict[str, float]:
        return self.p0

    def _source(self, parameters: Sequence[Parameter], setting: Setting) -> FunctionSource:
        X, rows = setting.whole
        X, k, jac = X[:: self.n_outputs or 1], len(parameters), self.jac
        x, dtype = as_argument(X), complex if setting.is_complex else float
        shape = (len(X), self.n_outputs) if self.n_outputs else (len(X),)

        def conform(name: str, result: Any, tail: tuple[int, ...]) -> NDArray:
            values = check_real_model(np.asarray(result), setting)
            if values.dtype.kind not in "biufc":
                raise ValueError(f"{name} must return numbers; got {result!r:.60}.")
            if self.n_outputs and values.shape == shape[::-1] + tail:
                # A square result is taken to lie as the earlier ones did.
                if len(X) != self.n_outputs:
                    setting.memo[f"{name}_is_transposed"] = True
                if setting.memo.get(f"{name}_is_transposed"):
                    values = values.swapaxes(0, 1)
            if values.shape != shape + tail:
                values = _reshaped(name, values, shape, tail)
            return values[rows].astype(dtype)

        def model(params: list[float]) -> NDArray:
            return conform("func", call(self.func, x, params), ()).reshape(1, -1)

        def derivatives(params: list[float]) -> NDArray:
            return conform("jac", call(jac, x, params), (k,)).reshape(-1, k).T

        incidence = np.ones((1, k), bool)
        return FunctionSource(
            model, jac and derivatives, parameters, incidence, len(setting.X), True
        )


def _reshaped(name: str, values: NDArray, shape: tuple[int, ...], tail: tuple[int, ...]) -> NDArray:
    """Accept the other forms in which a model can be meant without doubt."""
    if values.shape == (*shape, 1, *tail):
        return values.reshape(shape + tail)
    if values.ndim == 0 and not tail:
        return np.broadcast_to(values, shape)
    raise ValueError(f"{name} must return the shape {shape + tail}; got {values.shape}.")


class LinearModel(PythonPart):
    """The columns of X themselves."""

    def _reads_all(self, n_features: int, names: Sequence[str]) -> bool:
        return True

    def _names(self, setting: Setting) -> tuple[Sequence[str], Sequence[str]]:
        return (), [f"coef_{j}" for j in range(setting.X.shape[1])]

    def _given(self, setting: Setting) -> dict[str, float]:
        return {}

    def _source(self, parameters: Sequence[Parameter], setting: Setting) -> FunctionSource:
        incidence = np.ones((setting.X.shape[1], 0), bool)
        return FunctionSource(lambda _: setting.X.T, None, (), incidence, len(setting.X))
