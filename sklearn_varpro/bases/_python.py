"""What the bases that are evaluated in Python share: names, starts, units and sizes."""

import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._checks import MAX_COLUMNS, check_number, check_reals
from sklearn_varpro.bases._base import Kind, Parameter, Part, Setting, inward
from sklearn_varpro.bases._guess import Guess
from sklearn_varpro.bases._python_term import PythonTerm
from sklearn_varpro.bases._source import Source

# How many random starts are ranked for each parameter that has no starting value.
STARTS_PER_PARAMETER = 150


def argument_names(func: Any, p0: Any) -> list[str]:
    """The names of the parameters of ``func(x, *params)``, as many as `p0` has if it is a list."""
    if not callable(func):
        raise ValueError(f"func must be callable; got {func!r}.")
    try:
        arguments = list(inspect.signature(func).parameters.values())
    except (TypeError, ValueError):
        arguments = [inspect.Parameter("params", inspect.Parameter.VAR_POSITIONAL)]
    named = [a for a in arguments if a.kind in (a.POSITIONAL_ONLY, a.POSITIONAL_OR_KEYWORD)][1:]
    names = [argument.name for argument in named]
    open_ended = any(argument.kind == argument.VAR_POSITIONAL for argument in arguments)
    if isinstance(p0 := as_mapping(p0), Mapping):
        return names + [name for name in p0 if open_ended and name not in names]
    if p0 is None:
        if open_ended:
            raise ValueError("func takes *args, so p0 must say how many parameters it has.")
        return names
    count = check_reals("p0", p0).size
    required = sum(argument.default is argument.empty for argument in named)
    if count < required or (count > len(names) and not open_ended):
        raise ValueError(f"p0 has {count} values, but func takes the parameters {names}.")
    return (names + [f"p{k}" for k in range(len(names), count)])[:count]


def read_p0(p0: Any, names: Sequence[str], ignored: Sequence[str] = ()) -> dict[str, float]:
    """Starting values by name, from a mapping or from a sequence in the order of `names`."""
    if p0 is None:
        return {}
    if not isinstance(p0 := as_mapping(p0), Mapping):
        values = check_reals("p0", p0).ravel().tolist()
        if len(values) != len(names):
            raise ValueError(f"p0 has {len(values)} values for the parameters {list(names)}.")
        return dict(zip(names, values, strict=True))
    if unknown := [name for name in p0 if name not in names and name not in ignored]:
        raise ValueError(f"p0 names {unknown}, but the parameters are {list(names)}.")
    return {name: check_number(f"p0[{name!r}]", p0[name]) for name in names if name in p0}


def as_argument(X: NDArray) -> NDArray:
    """Predictors as `curve_fit` passes them."""
    return np.ascontiguousarray(X[:, 0] if X.shape[1] == 1 else X.T)


def call(func: Any, x: NDArray, params: Iterable[float]) -> Any:
    """Call the user's function with an x that it may alter, and with NumPy's floats, which
    answer a division by zero or the root of a negative number with infinity or NaN."""
    return func(x.copy(), *map(np.float64, params))


def as_mapping(p0: Any) -> Any:
    """A pandas Series of starts is meant by its labels, if those are names."""
    labelled = hasattr(p0, "to_dict") and all(isinstance(name, str) for name in p0.to_dict())
    return p0.to_dict() if labelled else p0


def check_real_model(values: NDArray, setting: Setting) -> NDArray:
    if values.dtype.kind == "c" and not setting.is_complex:
        raise ValueError(
            "The model is complex but y is real. Pass y.astype(complex) if it is meant."
        )
    return values


def _power_of_two(size: float) -> float:
    return math.ldexp(0.5, math.frexp(size)[1]) if 0 < size < math.inf else 1.0


@np.errstate(all="ignore")
def _visible_unit(source: Source, start: list[float], p: int, span: float) -> float:
    """For a start of next to nothing: the first likely size in which the model changes."""

    def model(step: float) -> NDArray:
        params = [value + step * (q == p) for q, value in enumerate(start)]
        return np.concatenate([np.ravel(column) for column in source.evaluate(params, 0)])

    here = model(0.0)
    size = float(abs(here).max())
    for unit in (abs(start[p]), 1.0, size, span, 1 / span):
        if 1e-9 * size < abs(model(math.copysign(1e-4 * unit, start[p])) - here).max() < size:
            return unit
    return abs(start[p])


class PythonPart(Part):
    """One term, whose columns are computed by a `Source`."""

    _numbered = _sorts = False
    bounds: Any = None
    fixed: Any = None

    def _names(self, setting: Setting) -> tuple[Sequence[str], Sequence[str]]:
        """The names of the nonlinear parameters, and of the coefficients."""
        raise NotImplementedError

    def _given(self, setting: Setting) -> dict[str, float]:
        """The starting values that the user has given."""
        raise NotImplementedError

    def _source(self, parameters: Sequence[Parameter], setting: Setting) -> Source:
        raise NotImplementedError

    def _constraints(self) -> tuple[Any, Any]:
        return self.bounds, self.fixed

    def _kinds(self, setting: Setting) -> list[Kind]:
        names, coefficients = self._names(setting)
        if max(len(names), len(coefficients)) > MAX_COLUMNS:
            raise ValueError(f"A model is limited to {MAX_COLUMNS} parameters of either sort.")
        if "units" not in setting.memo:
            setting.memo["units"] = self._units(names, setting)
        parameters = [Parameter(name, *setting.memo["units"][name]) for name in names]
        return [Kind(parameters, coefficients, self._make, self._guess, has_sign=True)]

    def _units(self, names: Sequence[str], setting: Setting) -> dict[str, tuple[float, float]]:
        """The unit and the shift of each parameter, mostly from the size of its start."""
        given, (origin, span, *_) = self._given(setting), setting.frame
        start, units = [given.get(name, 1.0) for name in names], {}
        for p, (name, value) in enumerate(zip(names, start, strict=True)):
            units[name] = (_power_of_two(abs(value)), 0.0)
            if 10 * abs(value - origin) < 100 * span < abs(value):  # a time on a far-off axis
                units[name] = (_power_of_two(span), origin)
            elif abs(value) < 1e-8 and name not in setting.constrained:
                source = self._source([Parameter(name) for name in names], setting)
                units[name] = (_power_of_two(_visible_unit(source, start, p, span)), 0.0)
        return units

    def _own_start(self, setting: Setting, y: NDArray) -> NDArray | None:
        given, names = self._given(setting), self._names(setting)[0]
        return np.array([[given[name] for name in names]]) if len(given) == len(names) else None

    def _make(self, parameters: Sequence[Parameter], setting: Setting) -> PythonTerm:
        source = self._source(parameters, setting)
        if "sizes" not in setting.memo:
            setting.memo["sizes"] = self._sizes(source, parameters, setting)
        sizes = setting.memo["sizes"]
        return PythonTerm(parameters, setting.is_complex, source, sizes, setting.curvature)

    def _sizes(self, source: Source, parameters: Sequence[Parameter], setting: Setting) -> list:
        """What to divide each column by. Only extreme ones need it, lest their squares overflow."""
        if not source.n_columns:
            return []
        sizes = []
        with np.errstate(all="ignore"):
            for params in self._candidates(parameters, setting)[:9].tolist():
                columns = source.evaluate(params, 0)
                sizes.append([np.max(np.abs(columns[j])) for j in range(source.n_columns)])
        typical = np.sort(sizes, axis=0)[len(sizes) // 2].tolist()
        return [1.0 if 1e-30 < size < 1e30 else _power_of_two(size) for size in typical]

    def _candidates(self, parameters: Sequence[Parameter], setting: Setting) -> NDArray:
        """Starts in the user's units. A parameter with none is drawn, always from the same seed,
        as a position, a length, a reciprocal length or a pure number; or within its bounds."""
        given = self._given(setting)
        missing = sum(parameter.name not in given for parameter in parameters)
        count = max(STARTS_PER_PARAMETER * missing, 1)
        table = np.empty((count, len(parameters)))
        rng = np.random.default_rng(0) if missing else None
        for column, parameter in zip(table.T, parameters, strict=True):
            if rng is None or parameter.name in given:
                column[:] = given[parameter.name]
            elif math.isfinite(parameter.upper - parameter.lower):
                column[:] = rng.uniform(parameter.lower, parameter.upper, count)
            else:
                start, span = setting.frame.start, setting.frame.span
                size = 10 ** rng.uniform(-2, 0.5, count) * rng.choice([1, 1, 1, -1], count)
                roles = [start + span * rng.random(count), span * size, 1 / (span * size), 2 * size]
                column[:] = np.choose(rng.integers(4, size=count), roles)
            column[:] = column.clip(parameter.lower, parameter.upper)
        return table

    def _guess(self, parameters: Sequence[Parameter], setting: Setting) -> Guess:
        return Guess(inward(self._candidates(parameters, setting), parameters))
