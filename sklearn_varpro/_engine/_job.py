"""Assemble the compiled parts for a chunk of curves, and run them."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._fitter import Fitter
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._poisson import Poisson
from sklearn_varpro._engine._robust import Robust
from sklearn_varpro._engine._samples import Chunk, Samples
from sklearn_varpro._engine._start import Starts, own_starts
from sklearn_varpro._functionals._curves import Curves
from sklearn_varpro._functionals._separable import Separable
from sklearn_varpro._solvers import SOLVERS
from sklearn_varpro._starts._hsvd import hsvd_poles, on_even_grid
from sklearn_varpro._starts._search import Search

LOSSES = ("squared", "huber", "soft_l1", "cauchy", "poisson")


class Options(NamedTuple):
    """How to fit. `criterion` is None unless the order is to be chosen."""

    solver: str = "lm"
    tol: float = 1e-12
    max_iter: int = 1000
    full_jacobian: bool = False
    loss: str = "squared"
    absolute_sigma: bool = False
    criterion: str | None = None
    hsvd_only: bool = False
    resolution: float = 1e-12  # the relative precision of y
    least: int = 1  # the fewest real values that a curve must have
    loss_scale: float = 0.0  # for a robust loss, or 0 to estimate it
    cautious: bool = True  # see `Solver.choose_scales`
    pinned: int = -1  # the position of a nonlinear parameter to hold


class Cancellation(threading.Event):
    """Tells the threads of a fit to stop. Another process gets a flag of its own."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Cancellation, ()


class Job(NamedTuple):
    """Curves to be fitted from `starts`, or with None from whatever the search finds."""

    plan: Plan
    options: Options
    samples: Samples
    chunk: Chunk
    starts: Starts | None = None
    cancelled: Cancellation | None = None

    def but(self, starts: Starts | None = None, **options: Any) -> "Job":
        """The same job with other starts or options."""
        return self._replace(starts=starts or self.starts, options=self.options._replace(**options))

    def rows(self, index: slice) -> "Job":
        starts = self.starts and self.starts.rows(index)
        return self._replace(chunk=self.chunk.rows(index), starts=starts)

    def run(self, shared: bool = False) -> Fits:
        """Fit the curves, each alone or all `shared`."""
        y, weights, merged = self.chunk
        starts = self.starts or own_starts(self.plan, y)
        fitter = self._fitter(starts, len(y) if shared else 1)
        with np.errstate(all="ignore") if self.plan.has_python else nullcontext():
            arrays = fitter.run(y.view(float), weights, merged, starts.kinds, starts.x, shared)
        return Fits._make((*arrays, np.empty((len(y), 0))))

    def functional(
        self, sought: tuple[int, ...] = (), capacity: int = 1
    ) -> tuple[Separable, Curves]:
        whitened = self.samples.root is not None
        model = self.plan.model(sought, whitened)
        curves = Curves(model, capacity, self.samples.whiten if whitened else None)
        functional = Separable(curves, self.cancelled)
        functional.full_jacobian = self.options.full_jacobian
        functional.pinned = self.options.pinned
        return functional, curves

    def _fitter(self, starts: Starts, capacity: int) -> Fitter:
        plan, options, sought = self.plan, self.options, starts.sought
        functional, _ = self.functional(sought, capacity)
        solver = SOLVERS[options.solver][0](functional, options.tol, options.max_iter)
        solver.cautious = options.cautious
        search = loss = None
        if sought or options.criterion:
            search = Search(
                sum(plan.sizes[family] for family in sought),
                options.criterion,
                functional,
                plan.guesses(sought),
                plan.sizes,
                options.resolution,
                self._advisor(sought),
                options.hsvd_only,
            )
        if options.loss != "squared":
            loss = (
                Poisson(functional)
                if options.loss == "poisson"
                else Robust(functional, options.loss)
            )
            loss.given_scale = options.loss_scale
        return Fitter(solver, search, loss, options.absolute_sigma, options.least)

    def _advisor(self, sought: tuple[int, ...]) -> Callable[..., list] | None:
        """HSVD as a source of starts, where the terms sought are all poles of one family."""
        plan = self.plan
        entries = [(k, entry) for k, entry in enumerate(plan.entries) if entry.family in sought]
        if len(sought) != 1 or entries[0][1].kind.pole is None:
            if self.options.hsvd_only and sought:
                raise ValueError(
                    'init="hsvd" finds exponentials of one sort, none with bounds of its own. '
                    'Use init="auto" for this basis.'
                )
            return None
        first, entry = entries[0]
        part, setting, frame = plan.parts[entry.part], plan.settings[entry.part], plan.spec.frame
        if not (self.options.hsvd_only or (part._uses_grid and frame.grid_step)):
            return None
        poles_per_term = len(entry.kind.coefficients) // entry.kind.size

        def advise(y: NDArray, weights: NDArray | None, order: int) -> list:
            record, step = on_even_grid(plan.t, y, weights, frame.grid_step)
            poles = hsvd_poles(record, step, order * poles_per_term, known_poles(plan))
            terms = part._from_poles(poles, setting)
            found = sum(plan.entries[first + local].kind.size for local, _ in terms)
            return [[(first + local, params) for local, params in terms]] * (found == order)

        return advise


def known_poles(plan: Plan) -> list[complex]:
    """The poles of the constant terms, in the units of the fit, with their conjugates."""
    poles: list[complex] = []
    for k in plan.constants:
        kind = plan.entries[k].kind
        if kind.pole is not None:
            pole = complex(-(kind.pole.rate or 0), 2 * np.pi * (kind.pole.frequency or 0))
            pole *= plan.spec.frame.span
            poles += [pole, pole.conjugate()][: len(kind.coefficients)]
        elif kind.coefficients[0] in ("intercept", "constant", "power_0"):
            poles += [0j] * len(kind.coefficients)
    return poles
