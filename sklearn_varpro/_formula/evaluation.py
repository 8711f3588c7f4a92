"""Run part of a graph as a straight tape of NumPy calls.

A tape holds ufuncs, constants and slot numbers, and no text. Each call works on its own list of
slots, so threads can share a tape. A slot is reused once its value has been read for the last time,
which keeps few temporary arrays alive.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .graph import OPERATIONS, Graph


class Tape:
    """The steps that compute some nodes from the named inputs."""

    def __init__(self, graph: Graph, inputs: Sequence[str], roots: Sequence[int]) -> None:
        # An input is returned as a copy, so that no result is the caller's own array.
        roots = [graph.apply("copy", r) if graph[r].operation == "symbol" else r for r in roots]
        order = graph.needed_for(roots)
        constants = [position for position in order if graph[position].value is not None]
        leaves = [*map(graph.symbol, inputs), *constants]
        slots = _assign_slots(graph, leaves, order, roots)

        self._initial: list[complex | None] = [graph[position].value for position in constants]
        self._initial += [None] * (max(slots.values(), default=-1) + 1 - len(leaves))
        self._results = [slots[root] for root in roots]
        self._steps: list[tuple[Callable[..., Any], int, int, int | None]] = []
        for position in order:
            operation, operands = graph[position][:2]
            if operands:
                left = slots[operands[0]]
                right = slots[operands[1]] if len(operands) == 2 else None
                self._steps.append((OPERATIONS[operation], slots[position], left, right))

    def __call__(self, inputs: list[Any]) -> list[Any]:
        """Return the value of each root. Overflow gives inf and a domain error nan, silently."""
        slots = inputs + self._initial
        with np.errstate(all="ignore"):
            for function, target, left, right in self._steps:
                if right is None:
                    slots[target] = function(slots[left])
                else:
                    slots[target] = function(slots[left], slots[right])
        return [slots[result] for result in self._results]


def _assign_slots(
    graph: Graph, leaves: list[int], order: list[int], roots: Sequence[int]
) -> dict[int, int]:
    """Give the leaves the first slots, and each operation one whose value is no longer needed."""
    last_reader = {operand: position for position in order for operand in graph[position].operands}
    kept = set(roots)
    slots = {leaf: slot for slot, leaf in enumerate(leaves)}
    n_slots = len(slots)
    free: list[int] = []
    for position in order:
        if position in slots:
            continue
        for operand in set(graph[position].operands) - kept:
            if last_reader[operand] == position:
                free.append(slots[operand])
        if not free:
            free.append(n_slots)
            n_slots += 1
        slots[position] = free.pop()
    return slots
