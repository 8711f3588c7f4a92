"""The columns F of a linear model, in a well-conditioned form.

Polynomials are Chebyshev's on the range of the times seen so far, and columns of X beside an
intercept are centred. Their coefficients are the *values* v, and the user's parameters are M v.
When the range widens, the new columns are F T for a bounded matrix T, so the past rows follow
without being kept. A complex problem is a real one with the parts of each row and of each
coefficient interleaved.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import NDArray

from sklearn_varpro._checks import MAX_COLUMNS
from sklearn_varpro._engine._evaluator import Evaluator
from sklearn_varpro._engine._plan import Plan, Spec, scaled_time
from sklearn_varpro.bases._base import Basis, Frame
from sklearn_varpro.bases._general import LinearModel
from sklearn_varpro.bases._linear import Fourier, Polynomial
from sklearn_varpro.bases._python import PythonPart


class Design(NamedTuple):
    """A model as plain data, for times from `low` to `high`. A `basis` of None is X - `shift`."""

    basis: Basis | None
    intercept: bool
    is_complex: bool
    time: int
    feature_names: list[str]
    memos: list[dict[str, Any]]
    low: float
    high: float
    shift: NDArray

    def covering(self, X: NDArray) -> "Design":
        t = X[:, self.time]
        return self._replace(
            low=float(t.min(initial=self.low)), high=float(t.max(initial=self.high))
        )

    def plan(self, X: NDArray, origin: float) -> Plan:
        span = self.high - self.low or 1.0
        frame = Frame(self.low, span, (origin - self.low) / span, 1.0, 1.0, 1.0, 0.0)
        spec = Spec(self.basis or LinearModel(), frame, self.is_complex, intercept=self.intercept)
        spec.time, spec.feature_names, spec.memos = self.time, self.feature_names, self.memos
        return Plan(spec, X - self.shift, scaled_time(frame, X[:, self.time]))


class Columns:
    """A design on the rows X, with its parameters referred to the time `origin`.

    Values and parameters are in the order of the basis, which puts an intercept last.
    """

    def __init__(self, design: Design, X: NDArray, origin: float = 0.0) -> None:
        self.design, self.width = design, 1 + design.is_complex
        self.plan = plan = design.plan(X, origin)
        if nonlinear := [p.name for entry in plan.entries for p in entry.kind.parameters]:
            raise ValueError(
                f"The basis has the nonlinear parameters {nonlinear}. Use SignalBasisVarPro."
            )
        counts = [len(entry.kind.coefficients) for entry in plan.entries]
        if not 0 < sum(counts) <= MAX_COLUMNS + design.intercept:
            raise ValueError(
                f"A model must have from 1 to {MAX_COLUMNS} linear coefficients; got {sum(counts)}."
            )
        self.kinds = np.array(plan.constants, np.intc)
        self.evaluator = Evaluator(plan, self.kinds)
        owners = self.kinds.repeat(self.width * np.array(counts)[self.kinds])
        self.order = np.argsort(owners, kind="stable")
        self.parts = [plan.parts[plan.entries[k].part] for k in owners[self.order]]
        added = len(plan.parts) > len(plan.spec.basis._parts())
        self.n_coef = len(owners) - self.width * added

    @np.errstate(all="ignore")
    def evaluate(self) -> tuple[NDArray, NDArray]:
        """F, and the sum of the terms that have no coefficient."""
        F = self.evaluator.columns(np.empty(0))[self.order].T
        offset = np.zeros(len(F))
        if self.evaluator.has_offset:
            offset = self.evaluator.curve(np.zeros(len(self.order)))
        if not (np.isfinite(F).all() and np.isfinite(offset).all()):
            raise ValueError("The basis is NaN or infinite at some rows of X.")
        return F, offset

    def mapping(self) -> NDArray:
        """M, which takes the values to the parameters."""
        M = self.evaluator.convert(np.zeros(len(self.order)))[1][np.ix_(self.order, self.order)]
        if self.design.shift.any():
            M[self.n_coef :] -= np.kron(self.design.shift, np.eye(self.width)) @ M[: self.n_coef]
        return M

    def blur(self) -> NDArray:
        """The rounding of the entries of each column, in units of EPS, however small they are.

        A sine sampled at its zeros is such rounding and nothing else.
        """
        reach, blur = max(abs(self.design.low), abs(self.design.high)), []
        for part in self.parts:
            turns = 0.0
            if isinstance(part, Fourier):
                period = self.design.memos[self.plan.parts.index(part)]["period"]
                turns = part.n_harmonics * reach / period
            blur.append(0.0 if isinstance(part, PythonPart) else 10 + 8 * np.pi * turns)
        return np.array(blur)

    def variables(self, R: NDArray) -> NDArray:
        """The values in terms of free variables: themselves, unless a column of X is constant.

        That column, which centring has made zero, then takes the place of the intercept.
        """
        width, shift, free = self.width, self.design.shift, np.eye(len(self.order))
        if shift.any() and (constant := ~R[:, :-width:width].any(axis=0) & (shift != 0)).any():
            own = width * constant.argmax() + np.arange(width)
            intercept = self.mapping()[-width:]
            free[own] -= intercept / intercept[0, own[0]]
            free = np.delete(free, own, axis=1)
        return free


def transition(old: Design, new: Design, X: NDArray) -> NDArray:
    """T, for which F T are the columns of `new` on any rows within the range of `old`."""
    before, after = (Columns(design, X, new.low) for design in (old, new))
    is_power = np.array([isinstance(part, Polynomial) for part in after.parts])
    T = np.zeros((len(is_power), len(is_power)))
    others = np.ix_(~is_power, ~is_power)
    T[others] = np.linalg.solve(before.mapping()[others], after.mapping()[others])
    for polynomial in after.plan.parts:
        if isinstance(polynomial, Polynomial):
            block = _chebyshev_transition(polynomial.degree, old, new)
            own = [part is polynomial for part in after.parts]
            T[np.ix_(own, own)] = np.kron(block, np.eye(after.width))
    return T


def _chebyshev_transition(degree: int, old: Design, new: Design) -> NDArray:
    """Interpolate the polynomials of the new range at the Chebyshev points of the old one."""
    nodes = chebpts1(degree + 1)
    lags = old.low - new.low + (old.high - old.low) * (nodes + 1) / 2
    moved = 2 * lags / (new.high - new.low) - 1
    return np.triu(np.linalg.solve(chebvander(nodes, degree), chebvander(moved, degree)))
