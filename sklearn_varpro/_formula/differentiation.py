"""Differentiate a graph exactly, by adding nodes to it.

The chain rule is accumulated in reverse, from the root to the parameters, so a whole gradient
costs a small multiple of its function, and a saturated outer factor damps an inner one before that
can overflow. SymPy supplies the derivative of each elementary function, at a dummy argument: it
never sees a number or a name from the formula, and so has nothing large to expand or compute.

In the products of the chain rule a zero wins over an infinity. That is the true limit wherever the
model is flat in a parameter at a singular sample: ``x**b``, ``(x/tau)**b`` and ``exp(-k/x)`` at
x = 0, or a logistic curve whose exponential has overflowed. Where instead a parameter sits on a
singularity that the formula later removes, as in ``cos(sqrt(k))`` at k = 0, the rule gives zero,
which need not be the limit. The slope of ``abs`` at zero is zero.
"""

from collections.abc import Sequence
from functools import cache, partial, reduce
from types import ModuleType
from typing import Any

from .graph import ONE, TWO, ZERO, Graph


def import_sympy() -> ModuleType:
    """Import SymPy, or say how to install it."""
    try:
        import sympy
    except ImportError as error:
        raise ImportError(
            "Formulas need SymPy. Install it with: pip install 'sklearn-varpro[formula]'"
        ) from error
    return sympy


class Differentiator:
    """Build gradients with respect to some real parameters."""

    def __init__(self, graph: Graph, parameters: Sequence[str]) -> None:
        self._graph = graph
        self._parameters = frozenset(parameters)
        self._symbols = [graph.symbol(name) for name in parameters]
        self._gradients: dict[int, dict[int, int]] = {}

    def gradient(self, root: int) -> dict[int, int]:
        """Map the index of each parameter, ascending, to the root's derivative unless it is 0."""
        if root not in self._gradients:
            adjoints = self._adjoints(root)
            self._gradients[root] = {
                index: adjoints[symbol]
                for index, symbol in enumerate(self._symbols)
                if adjoints.get(symbol, ZERO) != ZERO
            }
        return self._gradients[root]

    def _adjoints(self, root: int) -> dict[int, int]:
        """Map the nodes beneath the root to the root's derivative with respect to them."""
        graph = self._graph
        adjoints = {root: ONE}
        for position in reversed(graph.needed_for([root])):
            if position not in adjoints:
                continue
            for source, slope in self._slopes(position):
                term = graph.apply("chain", adjoints[position], slope)
                adjoints[source] = graph.apply("add", adjoints.get(source, ZERO), term)
        return adjoints

    def _slopes(self, position: int) -> list[tuple[int, int]]:
        """Pair the nodes through which this one varies with its partial derivatives."""
        graph = self._graph
        operation, operands = graph[position][:2]
        if operation in ("abs", "real", "conjugate") and graph[operands[0]].is_complex:
            # These have no complex derivative, so they link straight to the real parameters.
            return [
                (self._symbols[index], _directional(graph, position, change))
                for index, change in self.gradient(operands[0]).items()
            ]
        return [
            (operand, _partial(graph, position, side))
            for side, operand in enumerate(operands)
            if not self._parameters.isdisjoint(graph[operand].names)
        ]


def _directional(graph: Graph, position: int, change: int) -> int:
    """Return the change in abs(u), real(u) or conjugate(u) for this change in a complex u."""
    operation, (u,) = graph[position][:2]
    if operation != "abs":
        return graph.apply(operation, change)
    radial = graph.apply("real", graph.apply("chain", graph.apply("conjugate", u), change))
    return graph.apply("chain", radial, graph.apply("divide", ONE, position))


def _partial(graph: Graph, position: int, side: int) -> int:
    """Differentiate an operation on u, or on u and v, with respect to u (side 0) or v (side 1)."""
    apply = graph.apply
    operation, operands = graph[position][:2]
    u, v = operands[0], operands[-1]
    match operation, side:
        case ("add" | "real" | "conjugate" | "complex", _) | ("subtract", 0):
            return ONE
        case ("negative", 0) | ("subtract", 1):
            return graph.constant(-1.0)
        case "multiply" | "chain", _:
            return operands[1 - side]
        case "divide", 0:
            return apply("divide", ONE, v)
        case "divide", 1:
            return apply("negative", apply("divide", position, v))
        case "power", 0:
            return apply("chain", v, apply("power", u, apply("subtract", v, ONE)))
        case "power", 1:
            base = apply("complex", u) if graph[v].is_complex else u
            return apply("chain", position, apply("log", base))
        case "square", 0:
            return apply("multiply", TWO, u)
        case "abs", 0:
            return apply("sign", u)
        case "sign", 0:
            return ZERO
        case "tanh", 0:  # SymPy's 1 - tanh(u)**2 cancels in the tails.
            return apply("square", apply("divide", ONE, apply("cosh", u)))
    return _from_sympy(graph, _derivative_of(operation), u)


@cache
def _derivative_of(function: str) -> Any:
    """Return the derivative of a whitelisted function as a SymPy expression in one symbol."""
    sympy = import_sympy()
    from sympy.codegen import cfunctions

    u = sympy.Dummy("u")
    return (getattr(sympy, function, None) or getattr(cfunctions, function))(u).diff(u)


def _from_sympy(graph: Graph, rule: Any, argument: int) -> int:
    """Copy a SymPy expression in one symbol into the graph, with `argument` for the symbol."""
    if rule.is_Symbol:
        return argument
    if rule.is_number:
        return graph.constant(float(rule))
    if rule.is_Pow and rule.exp.is_negative:
        return graph.apply("divide", ONE, _from_sympy(graph, 1 / rule, argument))
    operands = [_from_sympy(graph, term, argument) for term in rule.args]
    if rule.is_Pow and graph[operands[1]].value == 0.5:
        return graph.apply("sqrt", operands[0])
    if rule.is_Function:
        return graph.apply(rule.func.__name__, *operands)
    operation = "add" if rule.is_Add else "multiply" if rule.is_Mul else "power"
    return reduce(partial(graph.apply, operation), operands)
