"""The arrays in which fits come back from the compiled loop, a row for each curve."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._engine._fitter import STATISTICS
from sklearn_varpro._engine._start import Starts

COLUMN = {name: position for position, name in enumerate(STATISTICS)}


class Fits(NamedTuple):
    """Rows are packed to the left, and padded with the entry of `PADDING`.

    `values` holds the nonlinear parameters and then the coefficients, in the units of the fit,
    and `roots` a square root of their covariance. `params` and `stderr` are in the user's
    units. `criteria` has the order criterion at each order tried, and `extras` whatever one
    estimator alone reports.
    """

    kinds: NDArray
    values: NDArray
    roots: NDArray
    params: NDArray
    stderr: NDArray
    statistics: NDArray
    criteria: NDArray
    extras: NDArray

    def statistic(self, name: str) -> NDArray:
        return self.statistics[:, COLUMN[name]]

    def rows(self, index: slice | NDArray) -> "Fits":
        return Fits(*(array[index] for array in self))

    def as_starts(self) -> Starts:
        return Starts(
            np.ascontiguousarray(self.kinds), np.ascontiguousarray(np.nan_to_num(self.values))
        )

    def trimmed(self) -> "Fits":
        """Without the padding that no row uses."""
        terms = max(int((self.kinds >= 0).any(axis=0).sum()), 1)
        size = max(int((self.values == self.values).any(axis=0).sum()), 1)
        tried = np.flatnonzero((self.criteria == self.criteria).any(axis=0))
        values, params, stderr = (a[:, :size] for a in (self.values, self.params, self.stderr))
        return Fits(
            self.kinds[:, :terms],
            values,
            self.roots[:, :size, :size],
            params,
            stderr,
            self.statistics,
            self.criteria[:, : tried[-1] + 1 if len(tried) else 0],
            self.extras,
        )

    def contiguous(self) -> "Fits":
        return Fits(*map(np.ascontiguousarray, self))

    def with_rows(self, index: slice, other: "Fits") -> "Fits":
        """Write `other` into some rows: in place, but for arrays that must widen to hold it."""
        arrays = []
        for array, rows, padding in zip(self, other, PADDING, strict=True):
            if array.shape[1:] != rows.shape[1:]:
                growth = np.maximum(np.subtract(rows.shape, array.shape), 0)[1:]
                if growth.any():
                    widths = [(0, 0), *((0, extra) for extra in growth)]
                    array = np.pad(array, widths, constant_values=padding)
                array[index] = padding
            array[(index, *map(slice, rows.shape[1:]))] = rows
            arrays.append(array)
        return Fits(*arrays)

    def room_for(self, count: int) -> "Fits":
        """Uninitialised arrays like these, for `count` curves."""
        return Fits(*(np.empty((count, *array.shape[1:]), array.dtype) for array in self))


PADDING = (-1, np.nan, 0.0, np.nan, np.nan, np.nan, np.nan, np.nan)


def each_curve(count: int, fit: Callable[[slice], Fits]) -> Fits:
    """Gather the fits that a function makes one curve at a time."""
    fits = first = fit(slice(1)).trimmed()
    for i in range(count):
        one = fit(slice(i, i + 1)).trimmed() if i else first
        fits = (fits if i else first.room_for(count)).with_rows(slice(i, i + 1), one)
    return fits
