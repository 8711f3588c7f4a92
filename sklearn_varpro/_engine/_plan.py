"""From a basis to compiled terms.

A `Spec` is the model as plain data, and is what a fitted estimator stores. A `Plan` is that
model on a particular set of rows. It numbers the kinds of term, in an order that depends on the
spec alone, because stored fits refer to kinds by number.

Interchangeable terms form a *family*, which the search fills up to its size. A term with bounds
of its own is a family of one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._engine._constraints import Constraints
from sklearn_varpro.bases._base import Basis, Frame, Kind, Part, Selection, Setting
from sklearn_varpro.bases._exponentials import KnownPole
from sklearn_varpro.bases._guess import Guess
from sklearn_varpro.bases._linear import Fourier, Intercept
from sklearn_varpro.bases._model import Model
from sklearn_varpro.bases._python import PythonPart


@dataclass
class Spec:
    """A model. `time` is the position of time among the predictors that were read."""

    basis: Basis
    frame: Frame
    is_complex: bool
    known_poles: Sequence[complex] = ()
    intercept: bool = False
    bounds: Any = None
    fixed: Any = None
    positive: bool = False
    time: int = 0
    feature_names: Sequence[str] = ()
    time_origin: float = 0.0
    memos: list[dict[str, Any]] = field(default_factory=list)


class Entry(NamedTuple):
    """A numbered kind of term: the `local` one of a part, for the terms numbered `slots`."""

    kind: Kind
    part: int
    local: int
    family: int
    slots: Sequence[int]


LEADER = -1  # in place of `local`


class Plan:
    """A spec on the predictors `X`, whose times are `t` in the frame, `step` apart if even."""

    def __init__(
        self,
        spec: Spec,
        X: NDArray,
        t: NDArray,
        step: float = 0.0,
        curvature: bool = False,
        selection: Selection | None = None,
    ) -> None:
        self.selection = selection
        self.spec, self.X, self.t, self.step, self.curvature = spec, X, t, step, curvature
        self.names: list[str] = []
        self.parts: list[Part] = []
        self.settings: list[Setting] = []
        self.kinds: list[list[Kind]] = []
        self.entries: list[Entry] = []
        self.sizes: list[int] = []
        self._gather_parts()
        constraints = Constraints(spec.bounds, spec.fixed)
        for index in range(len(self.parts)):
            self._enter(index, constraints)
        constraints.check_used()
        if sum(entry.local == LEADER for entry in self.entries) > 1:
            raise ValueError("A model can hold only one ConvolvedDecays.")
        if spec.positive and (spec.is_complex or not any(e.kind.has_sign for e in self.entries)):
            raise ValueError(
                "positive=True needs real y and terms whose amplitude has a sign, such as "
                'basis="decay" or peaks.'
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self.spec, self.X, self.t, self.step, self.curvature, self.selection)

    def _gather_parts(self) -> None:
        """The user's parts, then the known poles, then an intercept unless one is there."""
        spec = self.spec
        for name, part in spec.basis._parts():
            self._add_part(name, part)
        has_constant = any(
            p._has_constant(s) for p, s in zip(self.parts, self.settings, strict=True)
        )
        poles = [pole for pole in spec.known_poles if pole or not (spec.intercept or has_constant)]
        for index, pole in enumerate(poles):
            self._add_part(f"known_{index}", KnownPole(pole))
        pairs = list(zip(self.parts, self.settings, strict=True))
        constants = [(part, setting) for part, setting in pairs if part._has_constant(setting)]
        for part, setting in constants:
            if isinstance(part, Fourier):
                others = [other for other, _ in constants if not isinstance(other, Fourier)]
                setting.memo["constant_elsewhere"] = bool(others) or part is not constants[0][0]
        if spec.intercept and not constants:
            self._add_part("", Intercept())

    def _add_part(self, name: str, part: Part) -> None:
        spec, names, frame = self.spec, self.spec.feature_names, self.spec.frame
        if len(spec.memos) == len(self.parts):
            spec.memos.append({})
        columns, count = slice(None), self.X.shape[1]
        if count > 1 and not part._reads_all(count, names):
            columns = slice(spec.time, spec.time + 1)
        X, selection = self.X[:, columns], self.selection
        selection = selection and selection._replace(X=selection.X[:, columns])
        if spec.time_origin and isinstance(part, PythonPart):
            origin = (spec.time_origin * (np.arange(count) == spec.time))[columns]
            X, frame = X - origin, frame._replace(start=frame.start - spec.time_origin)
            selection = selection and selection._replace(X=selection.X - origin)
        given = (spec.bounds, spec.fixed, *part._constraints())
        constrained = [key for table in given if isinstance(table, dict) for key in table]
        memo = spec.memos[len(self.parts)]
        names = names[columns]
        setting = Setting(
            frame, spec.is_complex, X, self.t, self.curvature, names, constrained, memo, selection
        )
        self.settings.append(setting)
        self.names.append(name)
        self.parts.append(part)

    def _enter(self, index: int, constraints: Constraints) -> None:
        """Number the kinds of one part."""
        part, setting = self.parts[index], self.settings[index]
        kinds = part._kinds(setting)
        size = part._size()
        leader = part._leader(setting)
        self.kinds.append(kinds)
        constrain = constraints.of_part(self.names[index], *part._constraints())
        if leader is not None:
            self._add_family(index, {LEADER: constrain(leader, None)}, 1, [0])
        if not any(kind.parameters for kind in kinds):
            for local, kind in enumerate(kinds):
                self._add_family(index, {local: kind}, 1, [0])
        else:
            singled = constraints.singled_out(
                self.names[index], kinds, size if part._numbered else 0
            )
            for slot in singled:
                self._add_family(index, {0: constrain(kinds[0], slot)}, 1, [slot])
            if slots := [slot for slot in range(size) if slot not in singled]:
                family = {local: constrain(kind, None) for local, kind in enumerate(kinds)}
                self._add_family(index, family, len(slots), slots)
        constraints.finish_part()

    def _add_family(self, part: int, kinds: dict[int, Kind], size: int, slots: list[int]) -> None:
        family = len(self.sizes)
        self.entries += [Entry(kind, part, local, family, slots) for local, kind in kinds.items()]
        self.sizes.append(size)

    @property
    def constants(self) -> list[int]:
        """The kinds with no nonlinear parameter, the compiled ones first."""
        found = [k for k, entry in enumerate(self.entries) if not entry.kind.parameters]
        return sorted(found, key=lambda k: isinstance(self.parts[self.entries[k].part], PythonPart))

    @property
    def has_python(self) -> bool:
        return any(isinstance(part, PythonPart) for part in self.parts)

    def count_parameters(self, with_terms: bool = True) -> tuple[int, int]:
        """The free nonlinear parameters, and the real coefficients of one curve."""
        nonlinear = linear = 0
        for family, entry in {entry.family: entry for entry in self.entries}.items():
            kind, copies = entry.kind, self.sizes[family]
            if with_terms or not kind.parameters:
                nonlinear += copies * sum(p.lower < p.upper for p in kind.parameters)
                linear += copies * len(kind.coefficients) * (1 + self.spec.is_complex)
        return nonlinear, linear

    def count_nonlinear(self, kinds: NDArray) -> int:
        """The nonlinear parameters, fixed ones included, of a row of kinds."""
        return sum(len(self.entries[k].kind.parameters) for k in kinds.tolist() if k >= 0)

    def model(self, sought: Sequence[int] = (), whole_record: bool = False) -> Model:
        """Compile the terms, with room for one too many in each family that is `sought`."""
        terms, room = [], list(self.sizes)
        for entry in self.entries:
            kind = entry.kind
            term = kind.make(kind.parameters, self.settings[entry.part])
            term.family, term.size = entry.family, kind.size
            term.positive = self.spec.positive and kind.has_sign
            terms.append(term)
            if entry.family in sought:
                room[entry.family] = max(room[entry.family], self.sizes[entry.family] + kind.size)
        return Model(
            terms,
            room or [1],
            self.t,
            self.step,
            self.spec.is_complex,
            1 + self.curvature,
            whole_record,
        )

    def guesses(self, sought: Sequence[int]) -> list[Guess | None]:
        return [
            entry.kind.guess(entry.kind.parameters, self.settings[entry.part])
            if entry.family in sought and entry.kind.guess
            else None
            for entry in self.entries
        ]

    def number(self, part: int, local: int, slot: int = 0) -> int:
        """The number of the kind that serves one term of a part."""
        for k, entry in enumerate(self.entries):
            if (entry.part, entry.local) == (part, local) and slot in entry.slots:
                return k
        raise LookupError(part, local, slot)


def scaled_time(frame: Frame, t: NDArray) -> NDArray:
    scaled = np.subtract(t, frame.start)
    scaled /= frame.span
    return scaled


def distinct_poles(poles: NDArray, is_complex: bool) -> list[complex]:
    """Known poles without repeats, and for real data without the conjugates that are implied."""
    known: list[complex] = []
    for pole in poles.ravel().astype(complex).tolist():
        twins = (pole,) if is_complex else (pole, pole.conjugate())
        if not any(abs(twin - other) <= 1e-12 * abs(pole) for twin in twins for other in known):
            known.append(pole)
    return known
