"""Find the even grid, perhaps with gaps, on which a set of times lies."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._checks import MAX_GRID_POINTS

# Times this close to a grid point, in steps, are on it whatever the reason...
NEGLIGIBLE = 1e-4
# ...and up to this far if rounding of the time stamps explains it.
ROUNDED = 0.25


class Grid(NamedTuple):
    """Time i is near ``start + step * positions[i]``."""

    start: float
    step: float
    positions: NDArray

    @property
    def size(self) -> int:
        return int(self.positions[-1]) + 1


def is_even(t: NDArray, fractions: NDArray) -> bool:
    """Whether sorted times are evenly spaced but for floating-point error.

    `fractions` are the same times, scaled to run from 0 to 1.
    """
    error = np.arange(len(t), dtype=float)
    error *= 1 / (len(t) - 1)
    error -= fractions
    slack = 1e-15 * max(abs(t[0]), abs(t[-1])) / (t[-1] - t[0])
    return bool(np.abs(error, out=error).max() <= min(slack, 0.01 / len(t)))


def find_grid(t: NDArray) -> Grid | None:
    """The coarsest grid that holds sorted times, or None if they lie on none."""
    elapsed = t - t[0]
    gaps = np.diff(elapsed)
    if not elapsed[-1] > 0:
        return None
    smallest = gaps[gaps > NEGLIGIBLE * np.median(gaps[gaps > 0])].min()
    typical = gaps[(gaps >= smallest) & (gaps < 1.6 * smallest)].mean()
    for step in (typical, smallest, smallest / 2, smallest / 3):
        if elapsed[-1] > step * min(MAX_GRID_POINTS, 1000 * len(t)):
            break
        positions = np.concatenate([[0.0], np.cumsum(np.rint(gaps / step))])
        centred = positions - positions.mean()
        step = (centred @ elapsed) / (centred @ centred)
        error = np.ptp(elapsed - step * positions) / 2
        if error <= NEGLIGIBLE * step or error <= min(ROUNDED * step, _rounding(t, step)):
            start = t[0] + (elapsed - step * positions).mean()
            return Grid(float(start), float(step), positions.astype(np.intp))
    return None


def _rounding(t: NDArray, step: float) -> float:
    """How far the times may have been moved by storing them, in binary or in decimal."""
    largest = max(abs(t[0]), abs(t[-1]))
    single = 1e-30 < largest < 1e30 and np.array_equal(t.astype(np.float32), t)
    binary = largest * (2.5e-7 if single else 5e-16)
    for quantum in 10.0 ** (np.floor(np.log10(0.5 * step)) - np.arange(4)):
        if np.abs(t / quantum - np.rint(t / quantum)).max() <= 1e-6 + 5e-16 * largest / quantum:
            return max(binary, 0.75 * quantum)
    return binary
