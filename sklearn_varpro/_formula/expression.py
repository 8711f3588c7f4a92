"""A parsed formula and its separated form. Both are cached, and pickle as their text."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from .differentiation import Differentiator, import_sympy
from .evaluation import Tape
from .graph import ZERO, Graph, Node
from .parsing import MAX_PARAMETERS, RESERVED, read
from .separation import OFFSET, choose_linear, split

MIRRORS = {"cos": 0.0, "sin": np.pi}


def identifiers(text: str) -> tuple[str, ...]:
    """Validate a formula and return its free names in order of first appearance."""
    return read(text)[2]


@lru_cache(maxsize=128)
def parse(text: str, predictors: tuple[str, ...] = ("x",)) -> "Expression":
    """Parse a formula, in which every free name but the predictors is a real parameter.

    Examples
    --------
    >>> model = parse("a*exp(-x/tau) + c").separate()
    >>> model.linear, model.nonlinear, model.first
    (('a', 'c'), ('tau',), ((0, 0),))
    """
    _check_predictors(predictors)
    graph, root, free = read(text)
    names = tuple(name for name in free if name not in predictors)
    if len(names) > MAX_PARAMETERS:
        raise ValueError(
            f"The formula has {len(names)} parameters; MAX_PARAMETERS = {MAX_PARAMETERS}."
        )
    import_sympy()
    is_complex = any(node.is_complex for node in graph.nodes)
    return Expression(text, predictors, names, is_complex, tuple(graph.nodes), root)


def _check_predictors(predictors: tuple[str, ...]) -> None:
    if not isinstance(predictors, tuple) or not all(isinstance(p, str) for p in predictors):
        raise TypeError(f"The predictors must be a tuple of names, not {predictors!r}.")
    if len(set(predictors)) < len(predictors):
        raise ValueError(f"The predictors must have distinct names, not {predictors!r}.")
    if reserved := sorted(RESERVED.intersection(predictors)):
        raise ValueError(f"{reserved[0]!r} is reserved in formulas and cannot name a predictor.")


@dataclass(frozen=True)
class Expression:
    """A valid formula.

    Attributes
    ----------
    names : tuple of str
        The parameters, in order of first appearance.
    is_complex : bool
        Whether the text has an imaginary literal. As in NumPy, a part without one stays real, so
        the square root of a negative number is nan unless it is written ``sqrt(u + 0j)``.
    """

    text: str
    predictors: tuple[str, ...]
    names: tuple[str, ...]
    is_complex: bool
    _nodes: tuple[Node, ...] = field(repr=False, compare=False)
    _root: int = field(repr=False, compare=False)

    def separate(self, nonlinear: frozenset[str] = frozenset()) -> "Separated":
        """Split off as many linear parameters as possible, other than those in `nonlinear`."""
        return _separate(self, frozenset(nonlinear))

    def __reduce__(self) -> tuple[Any, ...]:
        return parse, (self.text, self.predictors)


@dataclass(frozen=True)
class Angle:
    """The argument of a sine, a cosine or a complex exponential of the one predictor.

    It depends on the nonlinear `parameters` at these positions. The function has the same value
    at `mirror` less the angle, unless that is None.
    """

    parameters: list[int]
    mirror: float | None
    _tape: Tape

    def __call__(self, x: np.ndarray, params: np.ndarray) -> np.ndarray:
        (argument,) = self._tape([x, *params])
        return argument.imag if self.mirror is None else argument.real


@dataclass(frozen=True)
class Separated:
    """A formula as ``offset(x; nonlinear) + sum_j linear[j] * column_j(x; nonlinear)``.

    Attributes
    ----------
    linear, nonlinear : tuple of str
        The parameters of each kind, in order of first appearance.
    has_offset : bool
        Whether some term has no linear coefficient.
    constant_column : bool
        Whether some nonzero column is free of the predictors, and so acts as an intercept.
    first : tuple of (int, int)
        The column and the index in `nonlinear` of each derivative that does not vanish by the
        form of the formula. The offset is column -1 and comes last.
    """

    expression: Expression
    linear: tuple[str, ...]
    nonlinear: tuple[str, ...]
    has_offset: bool
    constant_column: bool
    first: tuple[tuple[int, int], ...]
    _tapes: tuple[Tape, Tape] = field(repr=False, compare=False)
    _nodes: tuple[Node, ...] = field(repr=False, compare=False)
    _first_roots: tuple[int, ...] = field(repr=False, compare=False)

    @property
    def second(self) -> tuple[tuple[int, int, int], ...]:
        """The column and parameters p <= q of each second derivative, found on first use."""
        return self._second_order[0]

    def evaluate(self, x: Sequence[np.ndarray], params: Sequence[float], depth: int) -> list[Any]:
        """Evaluate the columns and then any offset (depth 0), `first` (1) or `second` (2).

        `x` holds an array for each predictor and `params` the nonlinear parameters. An entry of
        the result is a scalar if it is free of `x`, and equal entries may be the same array.
        """
        predictors = self.expression.predictors
        if len(x) != len(predictors) or len(params) != len(self.nonlinear):
            raise ValueError(
                f"Expected the predictors {predictors} and the parameters {self.nonlinear}, "
                f"but got {len(x)} and {len(params)} values."
            )
        if depth not in (0, 1, 2):
            raise ValueError(f"depth must be 0, 1 or 2, not {depth!r}.")
        tape = self._second_order[1] if depth == 2 else self._tapes[depth]
        return tape([*(np.asarray(column, dtype=float) for column in x), *map(float, params)])

    @cached_property
    def angles(self) -> list[Angle]:
        """The arguments of the oscillations whose frequency may be fitted."""
        predictors, graph, found = self.expression.predictors, Graph(self._nodes), []
        inputs = predictors + self.nonlinear
        for node in self.expression._nodes if len(predictors) == 1 else ():
            oscillates = node.operation in MIRRORS or (node.operation == "exp" and node.is_complex)
            parameters = [p for p, name in enumerate(self.nonlinear) if name in node.names]
            if oscillates and parameters and predictors[0] in node.names:
                tape = Tape(graph, inputs, node.operands)
                found.append(Angle(parameters, MIRRORS.get(node.operation), tape))
        return found

    @cached_property
    def _second_order(self) -> tuple[tuple[tuple[int, int, int], ...], Tape]:
        graph = Graph(self._nodes)
        gradient = Differentiator(graph, self.nonlinear).gradient
        second = {
            (column, p, q): derivative
            for (column, p), root in zip(self.first, self._first_roots, strict=True)
            for q, derivative in gradient(root).items()
            if p <= q
        }
        inputs = self.expression.predictors + self.nonlinear
        return tuple(second), Tape(graph, inputs, list(second.values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return self.expression.separate, (frozenset(self.nonlinear),)


@lru_cache(maxsize=128)
def _separate(expression: Expression, excluded: frozenset[str]) -> Separated:
    names, predictors = expression.names, expression.predictors
    if unknown := sorted(excluded.difference(names)):
        raise ValueError(f"{unknown} are not among the formula's parameters {list(names)}.")
    graph = Graph(expression._nodes)
    linear = choose_linear(graph, expression._root, [n for n in names if n not in excluded])
    nonlinear = tuple(name for name in names if name not in linear)
    terms = split(graph, expression._root, linear)
    gradient = Differentiator(graph, nonlinear).gradient
    first = {
        (column, p): derivative
        for column, root in terms.items()
        for p, derivative in gradient(root).items()
    }
    columns = [root for column, root in terms.items() if column != OFFSET and root != ZERO]
    inputs = predictors + nonlinear
    return Separated(
        expression,
        linear,
        nonlinear,
        has_offset=OFFSET in terms,
        constant_column=any(graph[root].names.isdisjoint(predictors) for root in columns),
        first=tuple(first),
        _tapes=(Tape(graph, inputs, [*terms.values()]), Tape(graph, inputs, [*first.values()])),
        _nodes=tuple(graph.nodes),
        _first_roots=tuple(first.values()),
    )
