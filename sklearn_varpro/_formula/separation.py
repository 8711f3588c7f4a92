"""Find the parameters in which a model is jointly linear, and the columns that they multiply.

A parameter can be linear unless it stands in a denominator, a power or a function, or on both
sides of a product. Two parameters on opposite sides of a product are rivals: at most one of them
is linear. A greedy pass picks a maximal set without rivals. It tries amplitudes first, which are
the parameters inside the fewest bracketed sums, so ``A*(f*u + (1 - f)*v)`` yields A rather than f.
"""

from collections import defaultdict
from collections.abc import Sequence

from .graph import ONE, ZERO, Graph

OFFSET = -1

_SUMS = ("add", "subtract")


def choose_linear(graph: Graph, root: int, candidates: Sequence[str]) -> tuple[str, ...]:
    """Return a maximal subset of the candidates, in their order, that is jointly linear."""
    rivals = _rivals(graph, root)
    brackets = _brackets(graph, root)
    eligible = [name for name in candidates if name in brackets and name not in rivals[name]]
    eligible.sort(key=lambda name: (brackets[name], len(rivals[name].intersection(candidates))))
    chosen: set[str] = set()
    for name in eligible:
        if chosen.isdisjoint(rivals[name]):
            chosen.add(name)
    return tuple(name for name in candidates if name in chosen)


def _rivals(graph: Graph, root: int) -> dict[str, set[str]]:
    """Map each name to those it cannot be linear beside. A nonlinear name is its own rival."""
    rivals: dict[str, set[str]] = defaultdict(set)
    for position in graph.needed_for([root]):
        node = graph[position]
        sides = [graph[operand].names for operand in node.operands]
        if node.operation == "multiply":
            for side, opposite in zip(sides, reversed(sides), strict=True):
                for name in side:
                    rivals[name] |= opposite
        elif sides and node.operation not in (*_SUMS, "negative"):
            for name in sides[1] if node.operation == "divide" else node.names:
                rivals[name].add(name)
    return rivals


def _brackets(graph: Graph, root: int) -> dict[str, int]:
    """Map each name to the greatest number of bracketed sums around it."""
    counts: dict[int, int] = defaultdict(int)
    brackets = {}
    for position in reversed(graph.needed_for([root])):
        node = graph[position]
        if node.operation == "symbol":
            (name,) = node.names
            brackets[name] = counts[position]
        for operand in node.operands:
            opens = graph[operand].operation in _SUMS and node.operation not in _SUMS
            counts[operand] = max(counts[operand], counts[position] + opens)
    return brackets


def split(graph: Graph, root: int, linear: Sequence[str]) -> dict[int, int]:
    """Map each linear parameter's index to its column, and then `OFFSET` to the rest, if any."""
    terms = {graph.symbol(name): {column: ONE} for column, name in enumerate(linear)}
    for position in graph.needed_for([root]):
        node = graph[position]
        if node.names.isdisjoint(linear):
            terms[position] = {OFFSET: position}
        elif node.operands:
            parts = [terms[operand] for operand in node.operands]
            terms[position] = _combine(graph, node.operation, *parts)
    return {key: terms[root][key] for key in (*range(len(linear)), OFFSET) if key in terms[root]}


def _combine(graph: Graph, operation: str, *parts: dict[int, int]) -> dict[int, int]:
    """Carry a negation, sum, product or quotient through its operands term by term."""
    left, right = parts[0], parts[-1]
    if operation == "negative":
        return {key: graph.apply(operation, term) for key, term in left.items()}
    if operation in _SUMS:
        return left | {
            key: graph.apply(operation, left.get(key, ZERO), term) for key, term in right.items()
        }
    if right.keys() == {OFFSET}:
        return {key: graph.apply(operation, term, right[OFFSET]) for key, term in left.items()}
    return {key: graph.apply(operation, left[OFFSET], term) for key, term in right.items()}
