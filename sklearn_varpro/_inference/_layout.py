"""Which entry of a packed row of parameters is which."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._engine._plan import LEADER, Entry, Plan
from sklearn_varpro.bases._base import Kind
from sklearn_varpro.bases._exponentials import KnownPole
from sklearn_varpro.bases._linear import Intercept


class Placed(NamedTuple):
    """Term `slot` of a part, with the positions of its parameters and real coefficients."""

    entry: Entry
    slot: int
    prefix: str
    suffix: str
    x: range
    c: range

    @property
    def kind(self) -> Kind:
        return self.entry.kind

    def name(self, stem: str) -> str:
        """The full name of one of its quantities."""
        return self.prefix + stem + self.suffix


class Layout:
    """The terms of all the fits that have the same row of kinds, in the order of the basis."""

    def __init__(self, plan: Plan, kinds: NDArray) -> None:
        self.plan, self.is_complex = plan, plan.spec.is_complex
        entries = [plan.entries[k] for k in kinds.tolist() if k >= 0]
        self.n_nonlinear = c = sum(len(entry.kind.parameters) for entry in entries)
        seen: Counter[int] = Counter()
        terms, x = [], 0
        for entry in entries:
            slot = entry.slots[seen[entry.family]]
            seen[entry.family] += 1
            name, part = plan.names[entry.part], plan.parts[entry.part]
            numbered = part._numbered and entry.local != LEADER and not isinstance(part, KnownPole)
            xs = range(x, x + len(entry.kind.parameters))
            cs = range(c, c + len(entry.kind.coefficients) * (1 + self.is_complex))
            terms.append(
                Placed(entry, slot, f"{name}." if name else "", f"_{slot}" * numbered, xs, cs)
            )
            x, c = xs.stop, cs.stop
        self.size = c
        self.terms = sorted(terms, key=lambda term: self._rank(term))

    def _rank(self, term: Placed) -> tuple[int, int, int]:
        entry = term.entry
        return entry.part, -1 if entry.local == LEADER else term.slot, 0 if term.x else entry.local

    def coefficient_names(self, term: Placed) -> list[str]:
        names = [term.name(stem) for stem in term.kind.coefficients]
        parts = ("_real", "_imag") if self.is_complex else ("",)
        return [name + part for name in names for part in parts]

    def positions(self) -> dict[str, tuple[tuple[int, ...], int]]:
        """For each name, a key by which it sorts among those of any layout, and its position."""
        found: dict[str, tuple[tuple[int, ...], int]] = {}
        for term in self.terms:
            nonlinear = [term.name(parameter.name) for parameter in term.kind.parameters]
            for linear, names, places in (
                (0, nonlinear, term.x),
                (1, self.coefficient_names(term), term.c),
            ):
                for j, (name, place) in enumerate(zip(names, places, strict=True)):
                    found[name] = ((linear, *self._rank(term), j), place)
        return found

    def coefficients(self, term: Placed, params: NDArray) -> NDArray:
        """The coefficients of a term in each row, complex if the data are."""
        values = params[:, term.c.start : term.c.stop]
        return np.ascontiguousarray(values).view(complex) if self.is_complex else values

    def is_intercept(self, term: Placed) -> bool:
        return isinstance(self.plan.parts[term.entry.part], Intercept)

    @property
    def order(self) -> int:
        """The summed size of the terms that have parameters of their own."""
        return sum(term.kind.size for term in self.terms if term.x and term.c)
