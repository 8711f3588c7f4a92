"""What a basis is: a description from which compiled terms are made for one set of times.

To add a basis, subclass `Part` and return its `Kind` of term from `_kinds`.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

from sklearn_varpro._checks import MAX_ORDER, check_integer, check_reals
from sklearn_varpro.bases._guess import Guess
from sklearn_varpro.bases._term import Term


class Parameter(NamedTuple):
    """A nonlinear parameter. The user's value is ``shift + unit * value``.

    `lower` and `upper` are the user's bounds, in the user's units. `least` and `most` are
    built-in limits on the value, beyond which the samples can tell no difference.
    """

    name: str
    unit: float = 1.0
    shift: float = 0.0
    least: float = -math.inf
    most: float = math.inf
    lower: float = -math.inf
    upper: float = math.inf

    def inward(self, value: Any) -> Any:
        """A value in the user's units, in those of the fit."""
        return (value - self.shift) / self.unit

    def limits(self) -> tuple[float, float]:
        """The bounds in the units of the fit. The user's win over the built-in ones."""
        lower, upper = self.inward(self.lower), self.inward(self.upper)
        lower = min(max(lower, self.least), upper)
        return lower, max(min(upper, self.most), lower)


class Frame(NamedTuple):
    """The time axis of a fit, which works in ``(t - start) / span``, from 0 to 1.

    All but `start` and `span` are in those units. `origin` is where coefficients are reported,
    and `grid_step` is 0 for times on no grid.
    """

    start: float
    span: float
    origin: float
    first_gap: float
    last_gap: float
    least_gap: float
    grid_step: float


class Selection(NamedTuple):
    """The predictors as the user gave them, and the `rows` of them that a fit uses, in order."""

    X: NDArray
    rows: NDArray | slice


@dataclass
class Setting:
    """The circumstances in which terms are made.

    `X` holds the predictors and `t` the time in the units of the frame. A basis keeps in `memo`
    what it learns during the fit and needs again to predict; it is stored, so it is plain data.
    """

    frame: Frame
    is_complex: bool
    X: NDArray
    t: NDArray
    curvature: bool = False
    feature_names: Sequence[str] = ()
    constrained: Sequence[str] = ()  # the names that are bounded or fixed
    memo: dict[str, Any] = field(default_factory=dict)
    selection: Selection | None = None

    @property
    def whole(self) -> Selection:
        """What to call a user's function on: its values may depend on all of x, and in order."""
        return self.selection or Selection(self.X, slice(None))


class Pole(NamedTuple):
    """The rate and frequency of a term, in the user's units; None for one that is fitted."""

    rate: float | None
    frequency: float | None


class Kind(NamedTuple):
    """One kind of term. `make` and `guess` take the parameters, with the user's bounds set."""

    parameters: Sequence[Parameter]
    coefficients: Sequence[str]
    make: Callable[[Sequence[Parameter], Setting], Term]
    guess: Callable[[Sequence[Parameter], Setting], Guess] | None = None
    size: int = 1
    has_sign: bool = False  # whether `positive=True` applies to its coefficients
    pole: Pole | None = None
    derive: Callable[[Mapping[str, Any]], dict[str, Any]] | None = None


class Basis(BaseEstimator):
    """Base of all bases. They add with ``+``."""

    def __add__(self, other: "Basis") -> "Basis":
        from sklearn_varpro.bases._sum import Sum

        if not isinstance(other, Basis):
            return NotImplemented
        return Sum._of([*self._parts(), *other._parts()])

    def _parts(self) -> list[tuple[str, "Part"]]:
        """The named parts of which this is the sum."""
        raise NotImplementedError

    def _frozen(self) -> Self:
        """A copy that later changes to this basis cannot reach."""
        twin = object.__new__(type(self))
        for name, value in vars(self).items():
            setattr(twin, name, value if callable(value) else copy.deepcopy(value))
        return twin


class Part(Basis):
    """A basis that is not a sum: some number of like terms."""

    _numbered = True  # whether names get the number of their term
    _sorts = True  # whether it needs the times in order
    _uses_grid = False
    _lists_poles = False

    def _parts(self) -> list[tuple[str, "Part"]]:
        return [("", self)]

    def _see_times(self, t: NDArray) -> None:
        """Take note, in a frozen copy, of the times of the fit in the user's order."""

    def _size(self) -> int:
        """The summed `Kind.size` of its terms."""
        return 1

    def _kinds(self, setting: Setting) -> list[Kind]:
        raise NotImplementedError

    def _leader(self, setting: Setting) -> Kind | None:
        """A term with no columns that holds the parameters which the others share."""
        return None

    def _has_constant(self, setting: Setting) -> bool:
        return False

    def _reads_all(self, n_features: int, names: Sequence[str]) -> bool:
        """Whether it takes every column of X, and not just the time."""
        return False

    def _constraints(self) -> tuple[Any, Any]:
        """Its own `bounds` and `fixed`."""
        return None, None

    def _own_start(self, setting: Setting, y: NDArray) -> NDArray | None:
        """Parameters for its leader, or else its only term, a row for each row of y or for all."""
        return None

    def _start_length(self, kinds: Sequence[Kind]) -> int:
        """How many entries of `init` are its own, not counting the leader's."""
        return self._size() * len(kinds[0].parameters)

    def _read_start(self, values: NDArray, setting: Setting) -> tuple[list[int], NDArray]:
        """From rows of its entries of `init`, the kind of each term and all their parameters."""
        return [0] * self._size(), values if values.dtype == float else check_reals("init", values)

    def _from_poles(self, poles: NDArray, setting: Setting) -> Any:
        """Terms near the given poles, in the units of the frame, as (kind, parameters) pairs."""
        raise NotImplementedError


class Components(Part):
    """A part whose size is `n_components`."""

    def __init__(self, n_components: int = 1) -> None:
        self.n_components = n_components

    def _size(self) -> int:
        return check_integer("n_components", self.n_components, 0, MAX_ORDER)

    def _size_of(self, starts: NDArray, setting: Setting) -> int:
        """The size that rows of `init` imply."""
        return -(-starts.shape[1] // len(self._kinds(setting)[0].parameters))


def inward(table: NDArray, parameters: Sequence[Parameter]) -> NDArray:
    """Rows of parameters in the user's units, in those of the fit."""
    return (table - [p.shift for p in parameters]) / [p.unit for p in parameters]


def clipped(table: Any, parameters: Sequence[Parameter]) -> NDArray:
    """The distinct rows of a table of candidates, within bounds, and the middle of the box."""
    lower, upper = np.array([parameter.limits() for parameter in parameters]).T
    table = np.asarray(table, dtype=float).reshape(-1, len(parameters))
    if all(p.lower == -math.inf and p.upper == math.inf for p in parameters):
        return table.clip(lower, upper)
    boxed = np.array([math.isfinite(p.upper - p.lower) for p in parameters])
    middle = np.where(boxed, np.where(boxed, lower, 0) / 2 + np.where(boxed, upper, 0) / 2, table)
    return np.unique(np.vstack([table, middle]).clip(lower, upper), axis=0)


def ladder(first: float, last: float, ratio: float) -> list[float]:
    """first, first * ratio, ..., up to the first that reaches `last`."""
    return [first * ratio**k for k in range(max(math.ceil(math.log(last / first, ratio)), 0) + 1)]
