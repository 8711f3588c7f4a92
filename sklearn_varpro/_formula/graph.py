"""The form that a formula takes between its text and its values.

A graph is a list of nodes, each an operation on earlier ones, so ascending order is an order of
evaluation and no pass needs recursion. Equal nodes are stored once, which shares common
subexpressions. Constants are folded in double precision and neutral operands are dropped; nothing
is expanded or reordered, so a formula keeps the rounding behaviour that its author gave it.
"""

import cmath
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

MAX_OPERATIONS = 200_000

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "expm1": np.expm1,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "asinh": np.arcsinh,
    "acosh": np.arccosh,
    "atanh": np.arctanh,
    "abs": np.abs,
    "erf": special.erf,
    "erfc": special.erfc,
}


def _chain(left: Any, right: Any) -> Any:
    """Multiply two links of the chain rule: a zero wins over an infinite or undefined factor."""
    product = np.multiply(left, right)
    if np.count_nonzero(product != product):
        return np.where((left == 0) | (right == 0), 0.0, product)[()]
    return product


OPERATIONS: dict[str, Callable[..., Any]] = FUNCTIONS | {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "power": np.power,
    "negative": np.negative,
    "square": np.square,
    "sign": np.sign,
    "real": np.real,
    "conjugate": np.conjugate,
    "complex": np.complex128,
    "copy": np.positive,
    "chain": _chain,
}

ZERO, ONE, TWO = range(3)


class Node(NamedTuple):
    """An operation, a "constant" or a "symbol", with the names it depends on."""

    operation: str
    operands: tuple[int, ...] = ()
    names: frozenset[str] = frozenset()
    is_complex: bool = False
    value: complex | None = None


class Graph:
    """A growing list of distinct nodes, which are referred to by position."""

    def __init__(self, nodes: Iterable[Node] = ()) -> None:
        self.nodes: list[Node] = []
        self._positions: dict[Node, int] = {}
        self._n_operations = 0
        for value in (0.0, 1.0, 2.0):
            self.constant(value)
        for node in nodes:
            self._insert(node)

    def __getitem__(self, position: int) -> Node:
        return self.nodes[position]

    def constant(self, value: complex) -> int:
        """Return the node of a float or complex number."""
        return self._insert(Node("constant", is_complex=isinstance(value, complex), value=value))

    def symbol(self, name: str) -> int:
        """Return the node of a predictor or parameter."""
        return self._insert(Node("symbol", names=frozenset([name])))

    def apply(self, operation: str, *operands: int) -> int:
        """Return the node of one of `OPERATIONS` on these operands."""
        self._count_operation()
        nodes = [self.nodes[operand] for operand in operands]
        if all(node.value is not None for node in nodes):
            with np.errstate(all="ignore"):
                value = OPERATIONS[operation](*(node.value for node in nodes))
            return self.constant(np.asarray(value).item())
        if (shortcut := self._shortcut(operation, operands)) is not None:
            return shortcut
        first, last = nodes[0].names, nodes[-1].names
        names = first if first >= last else last if last >= first else first | last
        is_complex = operation == "complex" or (
            operation not in ("abs", "real") and any(node.is_complex for node in nodes)
        )
        return self._insert(Node(operation, operands, names, is_complex))

    def needed_for(self, roots: Iterable[int]) -> list[int]:
        """List the roots and every node beneath them, in order of evaluation."""
        found: set[int] = set()
        pending = list(roots)
        while pending:
            position = pending.pop()
            if position not in found:
                found.add(position)
                pending += self.nodes[position].operands
        return sorted(found)

    def _shortcut(self, operation: str, operands: tuple[int, ...]) -> int | None:
        """Return a cheaper node with the same value, if there is one."""
        left, right = operands[0], operands[-1]
        if operation == "chain" and ZERO in operands:
            return ZERO
        if operation in ("add", "subtract") and right == ZERO:
            return left
        if operation in ("multiply", "chain", "divide", "power") and right == ONE:
            return left
        if (operation, left) in (("add", ZERO), ("multiply", ONE), ("chain", ONE)):
            return right
        if operation == "power" and right == ZERO:
            return ONE
        if operation == "power" and right == TWO:
            return self.apply("square", left)
        if operation == "chain" and any(map(self._is_regular, operands)):
            return self.apply("multiply", left, right)
        return None

    def _is_regular(self, position: int) -> bool:
        """Tell whether a node is a finite, nonzero constant."""
        value = self.nodes[position].value
        return value is not None and value != 0 and cmath.isfinite(value)

    def _insert(self, node: Node) -> int:
        position = self._positions.setdefault(node, len(self.nodes))
        if position == len(self.nodes):
            self.nodes.append(node)
        return position

    def _count_operation(self) -> None:
        self._n_operations += 1
        if self._n_operations > MAX_OPERATIONS:
            raise ValueError(
                f"The formula's derivatives take more than MAX_OPERATIONS = {MAX_OPERATIONS} "
                "operations. Simplify it, or write the model as a Python function."
            )
