"""Bounds and fixed values, matched by name to the parameters of a model.

``rate_1`` names one term's parameter, and ``rate`` that of every term. In a sum either may
carry the name of its part, as ``decays.rate``. The most specific name wins.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

from sklearn_varpro._checks import check_number
from sklearn_varpro.bases._base import Kind

Boxes = dict[str, tuple[float, float]]


def read_boxes(bounds: Any, fixed: Any) -> Boxes:
    """The interval of each name; a fixed value is an interval of no width."""
    boxes: Boxes = {}
    for label, table in (("bounds", bounds), ("fixed", fixed)):
        if table is not None and not (
            isinstance(table, Mapping) and all(isinstance(name, str) for name in table)
        ):
            raise ValueError(f"{label} must be a dict keyed by parameter name; got {table!r}.")
    for name, pair in (bounds or {}).items():
        try:
            lower, upper = pair
        except (TypeError, ValueError):
            lower = upper = math.nan
        lower = -math.inf if lower is None else lower
        upper = math.inf if upper is None else upper
        real = isinstance(lower, Real) and isinstance(upper, Real)
        if not (real and lower <= upper and lower < math.inf and upper > -math.inf):
            raise ValueError(f"bounds[{name!r}] must be a pair lower <= upper; got {pair!r}.")
        boxes[name] = (float(lower), float(upper))
    for name, value in (fixed or {}).items():
        value = check_number(f"fixed[{name!r}]", value)
        lower, upper = boxes.get(name, (value, value))
        if not lower <= value <= upper:
            raise ValueError(f"fixed[{name!r}]={value} lies outside its bounds {(lower, upper)}.")
        boxes[name] = (value, value)
    return boxes


class Constraints:
    """The estimator's constraints, and those of the part that is being entered."""

    def __init__(self, bounds: Any, fixed: Any) -> None:
        self.common = read_boxes(bounds, fixed)
        self.own: Boxes = {}
        self.used: set[str] = set()
        self.available: dict[str, None] = {}
        self.owners: dict[str, str] = {}

    def of_part(self, prefix: str, bounds: Any, fixed: Any) -> Callable[[Kind, int | None], Kind]:
        """A function that sets the bounds of a kind of term, for one term or for any."""
        self.own = read_boxes(bounds, fixed)
        boxes = self.own | self.common

        def constrain(kind: Kind, slot: int | None) -> Kind:
            if not boxes:
                return kind
            parameters = []
            for parameter in kind.parameters:
                self.available[f"{prefix}.{parameter.name}" if prefix else parameter.name] = None
                names = [name for name in _spellings(prefix, parameter.name, slot) if name in boxes]
                self.used.update(names)
                if names:
                    lower, upper = boxes[names[0]]
                    lower = min(max(lower, parameter.lower), upper)
                    parameter = parameter._replace(lower=lower, upper=upper)
                parameters.append(parameter)
            return kind._replace(parameters=parameters)

        return constrain

    def singled_out(self, prefix: str, kinds: Sequence[Kind], size: int) -> list[int]:
        """The terms of a part that are named by their number."""
        found = {
            name: slot
            for slot in range(size if self.common else 0)
            for parameter in kinds[0].parameters
            for name in _spellings(prefix, parameter.name, slot)[:2]
            if name in self.common
        }
        for name in found:
            if self.owners.setdefault(name, prefix) != prefix:
                raise ValueError(f"{name!r} is ambiguous in this sum. Write '{prefix}.{name}'.")
        frequencies = set(_spellings(prefix, "frequency", None)) & set(self.common)
        if len(kinds) > 1 and (found or frequencies):
            raise ValueError(
                "With real y the data decide which exponentials oscillate, so only 'rate' can be "
                'bounded, for them all. Use basis="decay" or "damped-sinusoid", or known_poles.'
            )
        return sorted(set(found.values()))

    def finish_part(self) -> None:
        self._check(self.own)

    def check_used(self) -> None:
        self._check(self.common)

    def _check(self, boxes: Boxes) -> None:
        if unknown := [name for name in boxes if name not in self.used]:
            raise ValueError(
                f"bounds or fixed name {unknown}, but the nonlinear parameters are "
                f"{list(self.available)}; add _0, _1, ... for one of several terms. Amplitudes "
                "are kept non-negative by positive=True; to bound or fix any other quantity, "
                "write the model as a bases.Formula."
            )


def _spellings(prefix: str, stem: str, slot: int | None) -> list[str]:
    """The names that reach a parameter, the most specific first."""
    names = [stem] if slot is None else [f"{stem}_{slot}", stem]
    return [spelling for name in names for spelling in (f"{prefix}.{name}", name)]
