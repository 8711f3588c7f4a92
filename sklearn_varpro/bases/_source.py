"""Columns that come from Python, and their derivatives by differences where none are given."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro.bases._base import Parameter

EPSILON = np.finfo(float).eps
OFFSET = -1  # in place of a column: the part of a model that has no coefficient


class Source(Protocol):
    """What `PythonTerm` asks for.

    `first` lists the (column, parameter) of each nonzero derivative, and `second` the
    (column, parameter, parameter). `evaluate` returns a sequence of columns: at depth 0 the
    columns themselves and then the offset, else the derivatives in the order listed. It is
    called at depth 0 before any other.
    """

    n_rows: int
    n_columns: int
    has_offset: bool

    @property
    def first(self) -> Sequence[tuple[int, int]]: ...

    @property
    def second(self) -> Sequence[tuple[int, int, int]]: ...

    def evaluate(self, params: list[float], depth: int) -> Any: ...

    def sharpen(self, on: bool) -> bool: ...


class FunctionSource:
    """Columns from ``function(params)``, an array with a row for each and one for any offset.

    ``jacobian(params)`` returns a row for each entry of `first`. Without it, derivatives are
    forward differences until `sharpen`, and then five-point differences whose steps adapt until
    truncation and rounding are both negligible. No difference reaches outside the bounds.
    """

    def __init__(
        self,
        function: Callable[[list[float]], NDArray],
        jacobian: Callable[[list[float]], NDArray] | None,
        parameters: Sequence[Parameter],
        incidence: NDArray,
        n_rows: int,
        has_offset: bool = False,
    ) -> None:
        self.function, self.jacobian, self.parameters = function, jacobian, parameters
        self.n_rows, self.n_columns = n_rows, len(incidence) - has_offset
        self.has_offset = has_offset
        self.first = [
            (j if j < self.n_columns else OFFSET, p) for j, p in np.argwhere(incidence).tolist()
        ]
        self._sharp = False
        self._steps: dict[int, float] = {}
        self._params: list[float] | None = None
        self._values = np.empty(0)

    @cached_property
    def second(self) -> list[tuple[int, int, int]]:
        return [(j, p, q) for j, p in self.first for i, q in self.first if i == j and p <= q]

    def sharpen(self, on: bool) -> bool:
        changed, self._sharp = self._sharp != on and self.jacobian is None, on
        if not on:
            self._steps.clear()
        return changed

    def evaluate(self, params: list[float], depth: int) -> Any:
        if params != self._params:
            self._params, self._values = params, self.function(params)
        if depth == 0:
            return self._values
        if depth == 1:
            return self._first(params, self._values, self._sharp)
        return self._second(params)

    def _first(self, params: list[float], values: NDArray, sharp: bool) -> Any:
        if self.jacobian is not None:
            return self.jacobian(params)
        slopes = [
            np.zeros_like(values)
            if parameter.lower == parameter.upper
            else (self._five_point if sharp else self._forward)(params, p, values)
            for p, parameter in enumerate(self.parameters)
        ]
        return [slopes[p][j] for j, p in self.first]

    def _second(self, params: list[float]) -> list[NDArray]:
        """Forward differences of accurate first derivatives: ample for a Newton step."""
        here = np.asarray(self._first(params, self._values, True))
        slopes = []
        for p in range(len(params)):
            moved = self._moved(params, p, 1e-2 * self._step(params, p))
            there = np.asarray(self._first(moved, self.function(moved), True))
            slopes.append((there - here) / ((moved[p] - params[p]) or 1))
        return [slopes[q][self.first.index((j, p))] for j, p, q in self.second]

    def _step(self, params: list[float], p: int) -> float:
        """The step of the five-point rule, as last adapted or else relative to the parameter."""
        unit, shift = self.parameters[p].unit, self.parameters[p].shift
        return self._steps.get(p) or 3e-4 * (unit if shift else abs(params[p]) or unit)

    def _moved(self, params: list[float], p: int, step: float) -> list[float]:
        """The parameters with one changed by `step`, in the direction that has room for it."""
        lower = self.parameters[p].lower
        upper = self.parameters[p].upper
        moved = params.copy()
        if params[p] + step > upper and params[p] - lower > upper - params[p]:
            step = -step
        moved[p] = min(max(params[p] + step, lower), upper)
        return moved

    def _forward(self, params: list[float], p: int, values: NDArray) -> NDArray:
        step = max(5e-5 * self._step(params, p), 1e-12 * self.parameters[p].unit)
        moved = self._moved(params, p, step)
        slope = (self.function(moved) - values) / (moved[p] - params[p])
        return slope if math.isfinite(abs(slope.sum())) else self._five_point(params, p, values)

    def _five_point(self, params: list[float], p: int, values: NDArray) -> NDArray:
        """Richardson's extrapolation of two second-order rules, whose gap measures the error."""
        step, size = self._step(params, p), EPSILON * abs(values).max()
        best, least, grown = np.full_like(values, np.nan), math.inf, False
        for _ in range(8):
            slope, gap, step = self._stencil(params, p, values, step)
            largest = abs(slope).max()
            if not math.isfinite(largest):
                step /= 64
                continue
            rounding = size / step / largest if largest else math.inf
            truncation = (gap / largest) ** 2 if largest else 0.0
            if max(rounding, truncation) < least or least == math.inf:
                best, least = slope, min(max(rounding, truncation), 1e300)
                self._steps[p] = step
            if least < 1e-10 or (grown and truncation > rounding) or not size:
                break
            grown = truncation <= rounding
            step *= min(3e10 * rounding, 1e3) if grown else max((1e-12 / truncation) ** 0.25, 1e-3)
        return best

    def _stencil(
        self, params: list[float], p: int, values: NDArray, step: float
    ) -> tuple[NDArray, float, float]:
        """The derivative, the gap between two rules of lower order, and the step used."""
        parameter, x = self.parameters[p], params[p]
        below, above = x - parameter.lower, parameter.upper - x
        central = min(below, above) >= 2 * step
        if not central:
            step = min(step, max(below, above) / 4.001) * (1 if above >= below else -1)
        step = ((x + step) - x) or math.copysign(math.ulp(x), step)

        def change(multiple: int) -> NDArray:
            return self.function([*params[:p], x + multiple * step, *params[p + 1 :]]) - values

        if central:
            near, far = (change(1) - change(-1)) / 2, (change(2) - change(-2)) / 4
            slope = (4 * near - far) / 3
        else:
            one, two, three, four = map(change, (1, 2, 3, 4))
            near, far = 2 * one - two / 2, two - four / 4
            slope = 4 * one - 3 * two + 4 * three / 3 - four / 4
        return slope / step, float(abs(near - far).max() / abs(step)), abs(step)
