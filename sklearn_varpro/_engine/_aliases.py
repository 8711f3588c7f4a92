"""Choose among the frequencies of a formula that its samples cannot tell apart.

On a grid, only the advance of an angle from one sample to the next is seen, and that only up to
whole turns; a sine or a cosine hides its sign too. A solver ends on any of these aliases. The one
to report is the nearest to the user's start or, with no start, the one below Nyquist's frequency.
The fit is repeated from there, and kept only if it gives the same curve.
"""

from collections.abc import Callable

import numpy as np

from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._reader import Reader
from sklearn_varpro._engine._retry import terms_of
from sklearn_varpro._engine._start import Starts, starts_from_terms
from sklearn_varpro._grid import find_grid
from sklearn_varpro._status import FAILURES
from sklearn_varpro.bases._base import inward
from sklearn_varpro.bases._formula import Formula
from sklearn_varpro.bases._waves import Wave

SAME_CURVE = 1e-4  # relative to the size of the data


def _waves(plan: Plan) -> dict[int, tuple[list[Wave], float]]:
    """For each kind of term that is a formula of gridded times, its waves and the step."""
    found = {}
    for kind, entry in enumerate(plan.entries):
        part, setting = plan.parts[entry.part], plan.settings[entry.part]
        waves = part._waves(setting) if isinstance(part, Formula) else []
        if waves and (grid := find_grid(np.sort(setting.X[:, 0]))):
            found[kind] = waves, float(np.ptp(setting.X[:, 0])) / (grid.size - 1)
    return found


@np.errstate(all="ignore")
def _alias(plan: Plan, waves: dict[int, tuple[list[Wave], float]], fit: Fits) -> Starts | None:
    """The start from which to repeat a fit, if it should be."""
    terms, changed = terms_of(plan, fit), False
    for kind, x in terms:
        parameters = plan.entries[kind].kind.parameters
        params = before = np.array(
            [p.shift + p.unit * v for p, v in zip(parameters, x, strict=True)]
        )
        own, step = waves.get(kind, ([], 0.0))
        for wave in own:
            params = wave.folded(params, step)
        if params is not before:
            x[:], changed = inward(params, parameters).tolist(), True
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
