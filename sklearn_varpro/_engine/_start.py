"""The terms that a fit begins with: constant ones, and those whose start is given."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._checks import check_numbers, check_reals
from sklearn_varpro._engine._plan import LEADER, Plan


class Starts(NamedTuple):
    """Kinds and nonlinear parameters as `Fitter.run` takes them, a row for each curve or one.

    The families that are `sought` are left to the search.
    """

    kinds: NDArray
    x: NDArray
    sought: tuple[int, ...] = ()

    def rows(self, index: slice) -> "Starts":
        kinds, x = (array if len(array) == 1 else array[index] for array in self[:2])
        return Starts(kinds, x, self.sought)


def own_starts(plan: Plan, y: NDArray) -> Starts:
    """What the parts can say for themselves about the curves y. The rest is sought."""
    terms, given = [], set()
    for k, entry in sorted(enumerate(plan.entries), key=lambda item: item[1].local != LEADER):
        part, setting = plan.parts[entry.part], plan.settings[entry.part]
        if not entry.kind.parameters:
            given.add(entry.family)
        elif entry.local == LEADER or not part._numbered:
            values = part._own_start(setting, y)
            if values is not None:
                terms.append((np.array([k]), _inward(plan, k, values, entry.local != LEADER)))
                given.add(entry.family)
    sought = tuple(family for family in range(len(plan.sizes)) if family not in given)
    return _packed(plan, terms)._replace(sought=sought)


def given_starts(plan: Plan, init: Any, n_targets: int | None) -> Starts:
    """The starts in `init`: a row for all the curves, or one for each of `n_targets`."""
    lengths = [_length(plan, index) for index in range(len(plan.parts))]
    values = check_numbers("init", init, allow_nan=np.ndim(init) == 2)
    per_curve = values.ndim > 1 and len(values) == n_targets and values.size != sum(lengths)
    values = values.reshape(len(values) if per_curve else 1, -1)
    listed = [index for index, part in enumerate(plan.parts) if part._lists_poles]
    if listed and len(listed) == np.count_nonzero(lengths):
        lengths[listed[0]] = values.shape[1]  # conjugates may be implied, and rows padded
    if values.shape[1] != sum(lengths):
        raise ValueError(
            f"init has shape {np.shape(init)}, but this basis has {sum(lengths)} nonlinear "
            "parameters. Give that many, or a row of that many for each column of y."
        )
    terms, stop = [], 0
    for index, length in enumerate(lengths):
        stop += length
        if length:
            found = _terms_of(plan, index, values[:, stop - length : stop])
            leads = plan.entries[found[0][0].max()].local == LEADER
            terms = found + terms if leads else terms + found
    return _packed(plan, terms)


def starts_from_terms(plan: Plan, rows: list[list[tuple[int, Any]]]) -> Starts:
    """Starts from a list for each curve of (kind, parameters in the units of the fit)."""
    constants = plan.constants
    kinds = np.full((len(rows), len(constants) + max(map(len, rows)) + 1), -1, np.intc)
    kinds[:, : len(constants)] = constants
    x = np.zeros((len(rows), 1 + max(sum(len(params) for _, params in row) for row in rows)))
    for i, row in enumerate(rows):
        kinds[i, len(constants) : len(constants) + len(row)] = [kind for kind, _ in row]
        params = [value for _, values in row for value in values]
        x[i, : len(params)] = params
    return Starts(kinds, x)


def _length(plan: Plan, index: int) -> int:
    """How many entries of `init` belong to a part."""
    kinds = plan.kinds[index]
    leading = [e for e in plan.entries if (e.part, e.local) == (index, LEADER)]
    own = plan.parts[index]._start_length(kinds) if kinds and kinds[0].parameters else 0
    return own + sum(len(entry.kind.parameters) for entry in leading)


def _terms_of(plan: Plan, index: int, values: NDArray) -> list[tuple[NDArray, NDArray]]:
    """One part's entries of `init`, as numbered kinds and parameters in the units of the fit."""
    part, kinds, terms = plan.parts[index], plan.kinds[index], []
    if part._leader(plan.settings[index]) is not None:
        k = plan.number(index, LEADER)
        count = len(plan.entries[k].kind.parameters)
        terms.append((np.array([k]), _inward(plan, k, check_reals("init", values[:, :count]))))
        values = values[:, count:]
    start = part._read_start(values, plan.settings[index], kinds)
    if part._lists_poles:
        sizes = np.array([*(kind.size for kind in kinds), 0])
        if (order := sum(sizes[chosen] for chosen, _ in start).max()) != part._size():
            raise ValueError(
                f"init holds {order} poles, conjugates included, but the order is {part._size()}."
            )
    for slot, (chosen, params) in enumerate(start):
        numbers = np.full(len(chosen), -1)
        for local in set(chosen.tolist()) - {-1}:
            rows, k = chosen == local, plan.number(index, local, slot)
            count = len(kinds[local].parameters)
            numbers[rows], params[rows, :count] = k, _inward(plan, k, params[rows, :count])
        terms.append((numbers, params))
    return terms


def _inward(plan: Plan, k: int, values: NDArray, check: bool = True) -> NDArray:
    """Rows of one kind's parameters in the units of the fit. Those fixed need not be right."""
    result = np.empty(values.shape)
    for j, parameter in enumerate(plan.entries[k].kind.parameters):
        column, (_, _, _, least, _, lower, upper) = values[:, j], parameter
        if check and lower < upper:
            low, high = (column[0], column[0]) if len(column) == 1 else (column.min(), column.max())
            if low < lower or high > upper or (least > 0 and low <= 0):
                raise ValueError(
                    f"The start of {parameter.name!r}, {high if high > upper else low}, lies "
                    f"outside its bounds {(max(lower, 0.0) if least > 0 else lower, upper)}."
                )
        result[:, j] = parameter.inward(column)
    return result


def _packed(plan: Plan, terms: list[tuple[NDArray, NDArray]]) -> Starts:
    """Put the constant terms first, and close up the padding among the parameters."""
    constants = plan.constants
    count = max((len(params) for _, params in terms), default=1)
    kinds = np.full((count, len(constants) + len(terms) + 1), -1, np.intc)
    kinds[:, : len(constants)] = constants
    x, stop = np.zeros((count, 1 + sum(params.shape[1] for _, params in terms))), 0
    for j, (numbers, params) in enumerate(terms, len(constants)):
        stop += params.shape[1]
        kinds[:, j], x[:, stop - params.shape[1] : stop] = numbers, params
    if any(part._lists_poles for part in plan.parts):
        x = np.take_along_axis(x, np.argsort(np.isnan(x), axis=1, kind="stable"), axis=1)
    return Starts(kinds, x)
