"""The rows of a fit: sorted, weighted, merged where times repeat, and read a chunk at a time."""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from sklearn_varpro._engine._plan import Plan, Spec
from sklearn_varpro._grid import find_grid, is_even
from sklearn_varpro._inputs import covariance_root
from sklearn_varpro.bases._base import Frame, Selection


class Chunk(NamedTuple):
    """Some curves, a row each, in the form that `Fitter.run` takes."""

    y: NDArray
    weights: NDArray | None = None
    merged: NDArray | None = None

    def rows(self, index: slice | NDArray) -> "Chunk":
        weights = self.weights
        if weights is not None and len(weights) > 1:
            weights = weights[index]
        return Chunk(self.y[index], weights, None if self.merged is None else self.merged[index])


class Samples:
    """Predictors X, with time in column `time`, and the columns of y, which is left where it is.

    Rows of no weight go, if `drop`. Others are sorted if `sort`, and with `merge` those of one
    time become their weighted mean, which leaves a sum of squares unchanged but for a constant.
    """

    def __init__(
        self,
        X: NDArray,
        time: int,
        y: NDArray,
        weights: NDArray | None,
        covariance: NDArray | None,
        *,
        sort: bool,
        merge: bool,
        omit: bool,
        drop: bool = True,
    ) -> None:
        self.y, self.weights, self.omit, self.time = y, weights, omit, time
        self.is_complex = y.dtype.kind == "c"
        self.rows: NDArray | None = self._rows_in_use() if drop else None
        self.groups: NDArray | None = None
        self.X = X if self.rows is None else X[self.rows]
        self.n_rows = len(self.X)
        t = self.X[:, time]
        self.least_gap = float((t[1:] - t[:-1]).min()) if sort and len(t) > 1 else np.inf
        if self.least_gap <= 0:
            self._sort(merge and covariance is None)
        self.root = None if covariance is None else self._noise_root(covariance)
        self.selection = None
        if self.rows is not None:
            self.selection = Selection(
                X, self.rows if self.groups is None else self.rows[self.groups]
            )
        self.sorted = sort
        self.step = 0.0

    @property
    def index(self) -> NDArray | slice:
        """What selects the rows in use, in order, from those of the user."""
        return slice(None) if self.rows is None else self.rows

    def _rows_in_use(self) -> NDArray | None:
        used = None
        if self.weights is not None:
            used = self.weights > 0 if self.weights.ndim == 1 else self.weights.any(axis=1)
        if self.omit and self.y.shape[1] == 1:
            present = ~np.isnan(self.y[:, 0])
            used = present if used is None else used & present
        return None if used is None or used.all() else np.flatnonzero(used)

    def _sort(self, merge: bool) -> None:
        order = np.argsort(self.X[:, self.time], kind="stable")
        self.rows = order if self.rows is None else self.rows[order]
        self.X = self.X[order]
        gaps = np.diff(self.X[:, self.time])
        self.least_gap = float(gaps.min(where=gaps > 0, initial=np.inf))
        if merge and not gaps.all() and self.X.shape[1] == 1:
            self.groups = np.flatnonzero(np.concatenate([[1], gaps]))
            self.X = self.X[self.groups]

    def _noise_root(self, covariance: NDArray) -> NDArray:
        """Factor the covariance of the rows in use, whose size goes into the weights."""
        if covariance.dtype.kind == "c" and not self.is_complex:
            raise ValueError("noise_covariance is complex, but y is real.")
        if self.rows is not None:
            covariance = covariance[np.ix_(self.rows, self.rows)]
        size = abs(covariance.diagonal()).max() or 1.0
        self.weights = np.full(len(self.y), 1 / size)
        return covariance_root(covariance / size)

    def locate(self, origin: float | None, wants_grid: bool, snap: bool = False) -> Frame:
        """Choose the frame, with coefficients at `origin` or else at the first time.

        With `snap`, times that lie near a grid are moved onto it.
        """
        t = self.X[:, self.time]
        start, stop = (t[0], t[-1]) if self.sorted else (t.min(), t.max())
        start, span = float(start), float(stop) - float(start)
        if not 1e-300 < span < 1e300:
            if self.sorted:
                cause = "are all the same" if span == 0 else f"span {span:g}, which is out of range"
                raise ValueError(f"The times in X {cause}.")
            span = 1.0
        self.t = (t - start) / span
        origin = start if origin is None else origin
        even = self.sorted and is_even(t, self.t)
        grid = find_grid(t if self.sorted else np.sort(t)) if wants_grid and not even else None
        if grid and snap:
            start, span, self.least_gap = grid.start, grid.step * (grid.size - 1), grid.step
            self.t = grid.positions / (grid.size - 1)
            even = bool((np.diff(grid.positions) == 1).all())
        origin, step = (origin - start) / span, grid.step / span if grid else 0.0
        if even:
            self.step = step = 1 / (len(t) - 1)
            self.t = np.arange(len(t)) * step
            return Frame(start, span, origin, step, step, step, step)
        if not self.sorted:
            return Frame(start, span, origin, 1.0, 1.0, 1.0, step)
        first = np.searchsorted(self.t, 0, "right")
        last = np.searchsorted(self.t, 1) - 1
        gaps = self.t[first], 1 - self.t[last], self.least_gap / span
        first_gap, last_gap, least_gap = (max(float(gap), 1e-60) for gap in gaps)
        return Frame(start, span, origin, first_gap, last_gap, least_gap, step)

    def plan(self, spec: Spec, curvature: bool = False) -> Plan:
        """A model on these rows, once they have been located."""
        return Plan(spec, self.X, self.t, self.step, curvature, self.selection)

    def with_curves(self, y: NDArray, weights: NDArray | None) -> "Samples":
        """Other curves on the same rows."""
        twin = copy.copy(self)
        twin.y, twin.weights = y, weights
        return twin

    def columns(self, index: slice) -> "Samples":
        """Some of the curves, as views: all that must travel to another process."""
        weights = self.weights
        if weights is not None and weights.ndim == 2:
            weights = weights[:, index]
        return self.with_curves(self.y[:, index], weights)

    def whiten(self, planes: NDArray) -> None:
        """Multiply planes, in place, by the inverse root of the noise covariance."""
        assert self.root is not None
        if self.root.dtype.kind == "c":
            joined = planes[0::2] + 1j * planes[1::2]
            white = solve_triangular(self.root, joined.T, lower=True, check_finite=False).T
            planes[0::2], planes[1::2] = white.real, white.imag
        else:
            planes[:] = solve_triangular(self.root, planes.T, lower=True, check_finite=False).T

    def read(self, counts: bool = False) -> Chunk:
        """Read all the curves. With `counts`, they must not be negative."""
        y = self._by_rows(self.y, complex if self.is_complex else float)
        weights = None if self.weights is None else self._by_rows(self.weights, float)
        if not self.omit and not np.isfinite(y).all():
            seen = y if weights is None else np.where(weights > 0, y, 0)
            if np.isnan(seen).any():
                raise ValueError('Input y contains NaN. Use nan_policy="omit" to leave it out.')
            if np.isinf(seen).any():
                raise ValueError("Input y contains infinity.")
        if counts and ((y < 0) & (True if weights is None else weights > 0)).any():
            raise ValueError('loss="poisson" needs counts, but y has negative values.')
        return Chunk(y, weights) if self.groups is None else self._merged(y, weights)

    def _by_rows(self, array: NDArray, dtype: type) -> NDArray:
        array = array if self.rows is None else array[self.rows]
        return np.ascontiguousarray(array.T, dtype).reshape(-1, len(array))

    @np.errstate(invalid="ignore")
    def _merged(self, y: NDArray, weights: NDArray | None) -> Chunk:
        groups = self.groups
        assert groups is not None
        group_of = np.repeat(np.arange(len(groups)), np.diff(groups, append=y.shape[1]))
        weights = np.where(np.isnan(y), 0.0, 1.0 if weights is None else weights)
        y = np.where(weights > 0, y, 0)
        total = np.add.reduceat(weights, groups, axis=1)
        shares = weights / np.where(total > 0, total, 1)[:, group_of]
        mean = np.add.reduceat(shares * y, groups, axis=1)
        scatter = np.hypot.reduce(np.sqrt(weights) * abs(y - mean[:, group_of]), axis=1)

        # A row that repeats another in both time and value tells the order criterion nothing.
        keys = (y.imag, y.real, np.where(weights > 0, group_of, -1))
        order = np.lexsort(keys)
        y, group = (np.take_along_axis(array, order, axis=1) for array in (y, keys[2]))
        copies = (y[:, 1:] == y[:, :-1]) & (group[:, 1:] == group[:, :-1]) & (group[:, 1:] >= 0)
        width, observed = 1 + self.is_complex, np.count_nonzero(weights, axis=1)
        counts = [width * observed, width * (observed - copies.sum(axis=1)), np.ones(len(y))]
        return Chunk(mean, total, np.column_stack([scatter, *counts]))
