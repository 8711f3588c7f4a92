"""The terms that a fit begins with: constant ones, and those whose start is given."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._checks import check_numbers, check_reals
from sklearn_varpro._engine._plan import LEADER, Plan
from sklearn_varpro.bases._base import inward

# Terms as (kind, parameters in the units of the fit).
Terms = list[tuple[int, list[float]]]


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
    pieces, given = [], set()
    for k, entry in enumerate(plan.entries):
        part, setting = plan.parts[entry.part], plan.settings[entry.part]
        if not entry.kind.parameters:
            given.add(entry.family)
            continue
        values = (
            part._own_start(setting, y) if entry.local == LEADER or not part._numbered else None
        )
        if values is not None:
            pieces.append(([k], _inward(plan, [k], values, check=entry.local != LEADER)))
            given.add(entry.family)
    sought = tuple(family for family in range(len(plan.sizes)) if family not in given)
    return _packed(plan, pieces, sought)


def given_starts(plan: Plan, init: Any, n_targets: int | None) -> Starts:
    """The starts in `init`: a row for all the curves, or one for each of `n_targets`."""
    lengths = [_length(plan, index) for index in range(len(plan.parts))]
    listed = [index for index, part in enumerate(plan.parts) if part._lists_poles]
    values = check_numbers("init", init, allow_nan=bool(listed) and np.ndim(init) == 2)
    per_curve = values.ndim > 1 and len(values) == n_targets
    if per_curve and (listed or values.size != sum(lengths)):
        values = values.reshape(len(values), -1)
    else:
        values = values.reshape(1, -1)
    if listed and lengths[listed[0]] == sum(lengths) > 0:
        lengths[listed[0]] = values.shape[1]  # conjugates may be implied, and rows padded
    if values.shape[1] != sum(lengths):
        raise ValueError(
            f"init has shape {np.shape(init)}, but this basis has {sum(lengths)} nonlinear "
            "parameters. Give that many, or a row of that many for each column of y."
        )
    for index in listed:
        plan.spec.memos[index]["places"] = []
    # Rows of poles may differ in which of them pair up, and so are read one by one.
    rows = [_read(plan, row, lengths) for row in (values[:, None] if listed else [values])]
    for index in listed:
        order = max(map(len, plan.spec.memos[index]["places"]), default=0)
        if order != plan.parts[index]._size():
            raise ValueError(
                f"init holds {order} poles, conjugates included, but the order is "
                f"{plan.parts[index]._size()}."
            )
    if len(rows) == 1:
        return rows[0]
    return Starts(_padded([row.kinds for row in rows], -1), _padded([row.x for row in rows], 0))


def starts_from_terms(plan: Plan, terms: Terms) -> Starts:
    return _packed(plan, [([kind], np.array([params])) for kind, params in terms])


def _length(plan: Plan, index: int) -> int:
    """How many entries of `init` belong to a part."""
    kinds = plan.kinds[index]
    leading = [e for e in plan.entries if e.local == LEADER and e.part == index]
    own = plan.parts[index]._start_length(kinds) if kinds and kinds[0].parameters else 0
    return own + sum(len(entry.kind.parameters) for entry in leading)


def _read(plan: Plan, values: NDArray, lengths: list[int]) -> Starts:
    """Rows of `init` that all have the same kinds of term."""
    pieces, stop = [], 0
    for index, length in enumerate(lengths):
        start, stop = stop, stop + length
        for k, entry in enumerate(plan.entries):
            if entry.local == LEADER and entry.part == index:
                shared = values[:, start : start + len(entry.kind.parameters)]
                pieces.append(([k], _inward(plan, [k], check_reals("init", shared))))
                start += shared.shape[1]
        if start < stop:
            local, own = plan.parts[index]._read_start(values[:, start:stop], plan.settings[index])
            kinds = [plan.number(index, kind, slot) for slot, kind in enumerate(local)]
            pieces.append((kinds, _inward(plan, kinds, own)))
    return _packed(plan, pieces)


def _inward(plan: Plan, kinds: list[int], values: NDArray, check: bool = True) -> NDArray:
    """Rows of the parameters of some terms in the units of the fit. Fixed ones may be wrong."""
    parameters = [parameter for k in kinds for parameter in plan.entries[k].kind.parameters]
    for j, parameter in enumerate(parameters if check else ()):
        lower, upper = parameter.lower, parameter.upper
        lower = max(lower, math.ulp(0)) if parameter.least > 0 else lower
        if lower < upper and (lower > -math.inf or upper < math.inf):
            outside = values[(values[:, j] < lower) | (values[:, j] > upper), j]
            if outside.size:
                raise ValueError(
                    f"The start of {parameter.name!r}, {outside[0]}, lies outside its bounds "
                    f"({round(lower, 320)}, {upper})."
                )
    return inward(values, parameters)


def _packed(
    plan: Plan, pieces: list[tuple[list[int], NDArray]], sought: tuple[int, ...] = ()
) -> Starts:
    """Join groups of terms, after the constant ones and the leader. No array is left empty."""
    pieces.sort(key=lambda piece: not piece[0] or plan.entries[piece[0][0]].local != LEADER)
    kinds = [*plan.constants, *(k for numbers, _ in pieces for k in numbers), -1]
    count = max((len(values) for _, values in pieces), default=1)
    x, stop = np.zeros((count, 1 + sum(values.shape[1] for _, values in pieces))), 0
    for _, values in pieces:
        stop += values.shape[1]
        x[:, stop - values.shape[1] : stop] = values
    return Starts(np.array([kinds], np.intc), x, sought)


def _padded(rows: list[NDArray], padding: int) -> NDArray:
    table = np.full((len(rows), max(row.size for row in rows)), padding, rows[0].dtype)
    for place, row in zip(table, rows, strict=True):
        place[: row.size] = row
    return table
