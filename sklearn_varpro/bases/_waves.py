"""The oscillations of a formula: how to give one a frequency, and which to try.

The user's parameter may be a frequency in any unit, or a period. So a wave is tuned by trial, on
the angle itself. Parameters come as a vector, or as a table with a column for each start.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sklearn_varpro._formula import Angle

EXACT = 1e-6  # in radians
PEAKS = 6
MOST_BINS = 2**22


class Wave:
    """An angle between the first and the last of the times t. `start` holds what the user gave."""

    def __init__(self, angle: Angle, t: NDArray, start: dict[int, float]) -> None:
        self.angle, self.ends, self.start = angle, np.array([t.min(), t.max()]), start
        self.span = float(np.ptp(self.ends))

    def _at_ends(self, params: NDArray) -> NDArray:
        return self.angle(self.ends.reshape(2, *[1] * (params.ndim - 1)), params)

    def phase(self, params: NDArray) -> Any:
        return self._at_ends(params)[0]

    def sweep(self, params: NDArray) -> Any:
        """How far the angle turns over the record."""
        first, last = self._at_ends(params)
        return last - first

    def rates(self, params: NDArray) -> list[int]:
        """The parameters that change the sweep."""
        sweep, others = self.sweep(params), 2 * params + (params == 0)
        return [
            p
            for p in self.angle.parameters
            if not np.allclose(self.sweep(_with(params, p, others[p])), sweep)
        ]

    def tuned(self, starts: NDArray, frequencies: NDArray) -> NDArray:
        """The starts with these frequencies, as far as the user has left that open."""
        free = [p for p in self.rates(starts) if p not in self.start]
        return _solved(self.sweep, starts, math.tau * self.span * frequencies, free)

    def folded(self, params: NDArray, step: float) -> NDArray:
        """The alias on a grid that is nearest the start, or lowest; or else the same array."""
        steps, rates, mirror = round(self.span / step), self.rates(params), self.angle.mirror
        advance, wanted = self.sweep(params) / steps, 0.0 if mirror is None else math.pi / 2
        if self.start.keys() & rates:
            started = np.array([self.start.get(p, value) for p, value in enumerate(params)])
            wanted = self.sweep(started) / steps
        if not np.isfinite(advance - wanted):
            return params
        gap, phase = math.remainder(advance - wanted, math.tau), self.phase(params)
        mirrored = math.remainder(-advance - wanted, math.tau)
        if mirror is not None and abs(mirrored) < abs(gap) - EXACT:
            gap, phase = mirrored, mirror - phase
        if abs(wanted + gap - advance) < EXACT:
            return params
        moved = _solved(self.sweep, params, steps * (wanted + gap), rates)
        for p in [p for p in self.angle.parameters if p not in rates][:1]:
            moved = _with(moved, p, 0)  # a phase: go the short way round from zero
            turn = math.remainder(phase - self.phase(moved), math.tau)
            moved = _solved(self.phase, moved, self.phase(moved) + turn, [p])
        return moved


def _with(params: NDArray, p: int, value: Any) -> NDArray:
    params = params.copy()
    params[p] = value
    return params


def _solved(
    function: Callable[[NDArray], Any], params: NDArray, target: Any, choices: list[int]
) -> NDArray:
    """Reach a target by one parameter, in which or in whose reciprocal the function is linear."""
    for p in choices:
        for power in (1, -1):
            a = np.where(params[p] == 0, 1, params[p]) ** power
            near, far = (function(_with(params, p, u**power)) for u in (a, 2 * a))
            trial = _with(params, p, (a + a * (target - near) / (far - near)) ** power)
            if np.any(reached := abs(function(trial) - target) < EXACT * (1 + abs(target))):
                return np.where(reached, trial, params)
    return params


def strongest_frequencies(t: NDArray, residual: NDArray) -> NDArray:
    """The highest peaks of the periodogram, the highest first, from times gathered into bins."""
    gaps, elapsed = np.diff(np.unique(t)), t - t.min()
    width = max(np.median(gaps) / 4, 4 * elapsed.max() / MOST_BINS)
    size = fft.next_fast_len(int(4 * elapsed.max() / width) + 1)
    bins = np.zeros(size, complex)
    np.add.at(bins, np.rint(elapsed / width).astype(int), residual - residual.mean())
    power, frequencies = abs(fft.fft(bins)), fft.fftfreq(size, width)
    is_peak = (power > np.roll(power, 1)) & (power >= np.roll(power, -1))
    is_peak &= (abs(frequencies) <= 1 / (8 * width)) & (
        np.iscomplexobj(residual) | (frequencies > 0)
    )
    return frequencies[is_peak][np.argsort(-power[is_peak])[:PEAKS]]


@np.errstate(all="ignore")
def tuned_starts(waves: list[Wave], starts: NDArray, t: NDArray, residual: NDArray) -> NDArray:
    """Put the waves of each start on different peaks, most often the highest; or, as a square
    needs, at half their frequency. Waves that share their frequency count as one."""
    peaks, rng = strongest_frequencies(t, residual), np.random.default_rng(0)
    if not len(peaks):
        return starts[:, :0]
    count = starts.shape[1]
    ranks = np.argsort(np.arange(len(peaks)) + rng.normal(0, 1.5, (count, len(peaks))))
    distinct = {tuple(wave.rates(starts)): wave for wave in reversed(waves)}
    for turn, wave in enumerate(distinct.values()):
        halving = rng.choice([1, 1, 1, 0.5], count)
        starts = wave.tuned(starts, halving * peaks[ranks[:, turn % len(peaks)]])
    return starts
