"""Choose among the frequencies of a formula that its samples cannot tell apart.

On a grid, only the advance of an angle from one sample to the next is seen, and that only up to
whole turns; a sine or a cosine hides its sign too. A solver ends on any of these aliases. The one
to report is the nearest to the user's start or, with no start, the one below Nyquist's frequency.
The fit is repeated from there, and kept only if it gives the same curve.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._reader import Reader
from sklearn_varpro._engine._retry import terms_of
from sklearn_varpro._engine._start import Starts, starts_from_terms
from sklearn_varpro._formula import Angle
from sklearn_varpro._grid import find_grid
from sklearn_varpro._status import FAILURES
from sklearn_varpro.bases._formula import Formula

EXACT = 1e-6  # in radians
SAME_CURVE = 1e-4  # relative to the size of the data


class Wave:
    """An angle of a formula on a grid of `steps` steps between two `ends`."""

    def __init__(self, angle: Angle, ends: NDArray, steps: int, start: dict[int, float]) -> None:
        self.angle, self.ends, self.steps, self.start = angle, ends, steps, start

    def phase(self, params: NDArray) -> float:
        return self.angle(self.ends, params)[0]

    def advance(self, params: NDArray) -> float:
        return np.diff(self.angle(self.ends, params))[0] / self.steps

    def folded(self, params: NDArray) -> NDArray:
        """The parameters of the alias to report, or else the same array."""
        advance, mirror = self.advance(params), self.angle.mirror
        rates = [p for p in self.angle.parameters if self._steers(params, p)]
        wanted = 0.0 if mirror is None else math.pi / 2
        if self.start.keys() & rates:
            wanted = self.advance(np.array([self.start.get(p, v) for p, v in enumerate(params)]))
        if not np.isfinite(advance - wanted):
            return params
        gap, phase = math.remainder(advance - wanted, math.tau), self.phase(params)
        mirrored = math.remainder(-advance - wanted, math.tau)
        if mirror is not None and abs(mirrored) < abs(gap) - EXACT:
            gap, phase = mirrored, mirror - phase
        if abs(wanted + gap - advance) < EXACT:
            return params
        moved = _solved(self.advance, params, wanted + gap, rates)
        for p in [p for p in self.angle.parameters if p not in rates][:1]:
            moved = _with(moved, p, 0)  # a phase: go the short way round from zero
            turn = math.remainder(phase - self.phase(moved), math.tau)
            moved = _solved(self.phase, moved, self.phase(moved) + turn, [p])
        return moved

    def _steers(self, params: NDArray, p: int) -> bool:
        other = _with(params, p, 2 * params[p] or 1)
        return not math.isclose(self.advance(other), self.advance(params), rel_tol=EXACT)


def _with(params: NDArray, p: int, value: float) -> NDArray:
    return np.where(np.arange(len(params)) == p, value, params)


def _solved(
    function: Callable[[NDArray], float], params: NDArray, target: float, choices: list[int]
) -> NDArray:
    """Reach a target by one parameter, in which or in whose reciprocal the function is linear."""
    for p in choices:
        for power in (1, -1):
            a = (params[p] or np.float64(1)) ** power
            near, far = (function(_with(params, p, u**power)) for u in (a, 2 * a))
            trial = _with(params, p, (a + a * (target - near) / (far - near)) ** power)
            if abs(function(trial) - target) < EXACT:
                return trial
    return params


def _waves(plan: Plan) -> dict[int, list[Wave]]:
    """The oscillations of each kind of term that is a formula of gridded times."""
    waves = {}
    for kind, entry in enumerate(plan.entries):
        part, setting = plan.parts[entry.part], plan.settings[entry.part]
        if not isinstance(part, Formula) or not (angles := part._separated(setting).angles):
            continue
        t = np.sort(setting.X[:, 0])
        if grid := find_grid(t):
            given, names = part._given(setting), [p.name for p in entry.kind.parameters]
            start = {p: given[name] for p, name in enumerate(names) if name in given}
            waves[kind] = [Wave(angle, t[[0, -1]], grid.size - 1, start) for angle in angles]
    return waves


@np.errstate(all="ignore")
def _alias(plan: Plan, waves: dict[int, list[Wave]], fit: Fits) -> Starts | None:
    """The start from which to repeat a fit, if it should be."""
    terms, changed = terms_of(plan, fit), False
    for kind, x in terms:
        parameters = plan.entries[kind].kind.parameters
        params = before = np.array(
            [p.shift + p.unit * v for p, v in zip(parameters, x, strict=True)]
        )
        for wave in waves.get(kind, ()):
            params = wave.folded(params)
        if params is not before:
            x[:], changed = [p.inward(v) for p, v in zip(parameters, params, strict=True)], True
    return starts_from_terms(plan, terms) if changed else None


def unalias(plan: Plan, fits: Fits, shared: bool, refit: Callable[[slice, Starts], Fits]) -> Fits:
    """Put each fit on the alias to report. `refit` fits some of the curves from a start."""
    if not (waves := _waves(plan)):
        return fits
    reader, total = Reader(plan.model()), len(fits.kinds)
    for index in [slice(total)] if shared else map(slice, range(total), range(1, total + 1)):
        fit = fits.rows(index).contiguous()
        if fit.statistic("status")[0] in FAILURES or not (start := _alias(plan, waves, fit)):
            continue
        trial = refit(index, start).contiguous()
        old, new = (reader.curves(f.kinds, f.values, f.statistic("scale")) for f in (fit, trial))
        same = np.nanmax(abs(new - old)) <= SAME_CURVE * fit.statistic("scale")[0]
        if trial.statistic("status")[0] <= fit.statistic("status")[0] and same:
            for effort in ("n_iter", "n_evals"):
                trial.statistic(effort)[:] += fit.statistic(effort)
            fits = fits.with_rows(index, trial)
    return fits
