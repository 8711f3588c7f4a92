"""Let two real poles become a conjugate pair, and back, in a fit from a given start.

The solver cannot make that move: it can only run the two poles together, where their amplitudes
cancel. So a fit that ends unsound is continued from the other side of the double pole.
"""

import numpy as np

from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import Job
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._start import starts_from_terms
from sklearn_varpro._status import FAILURES
from sklearn_varpro.bases._exponentials import Exponentials

Terms = list[tuple[int, list[float]]]


def fit_and_regroup(job: Job) -> Fits:
    """Run a job, and see to it that its exponentials are of the right kinds."""
    fits, plan = job.run(), job.plan
    parts = [
        index
        for index, kinds in enumerate(plan.kinds)
        if plan.parts[index]._lists_poles and len(kinds) > 1
    ]
    if job.starts is None or not parts or not job.options.max_iter:
        return fits
    for i in np.flatnonzero(fits.statistic("status")):
        index = slice(i, i + 1)
        for _ in range(sum(plan.sizes)):
            best = fits.rows(index)
            if best.statistic("status")[0] in (0, *FAILURES):
                break
            terms = terms_of(plan, best)
            trials = [
                job.rows(index).but(starts_from_terms(plan, [other])).run()
                for part in parts
                for other in _alternatives(plan, part, terms)
            ]
            trials = [trial for trial in trials if _cost(trial) < _cost(best) - 1e-6]
            if not trials:
                break
            fits = fits.with_rows(index, min(trials, key=_cost))
    return fits


def terms_of(plan: Plan, fit: Fits) -> Terms:
    """The nonlinear terms of the first of some fits."""
    terms, stop = [], 0
    for kind in fit.kinds[0][fit.kinds[0] >= 0].tolist():
        if count := len(plan.entries[kind].kind.parameters):
            stop += count
            terms.append((kind, fit.values[0, stop - count : stop].tolist()))
    return terms


def _cost(fit: Fits) -> float:
    return float(fit.statistic("misfit")[0])


def _alternatives(plan: Plan, part: int, terms: Terms) -> list[Terms]:
    """The terms with two neighbouring real poles joined, or with one slow pair split."""
    pair, real = (plan.number(part, local) for local in (Exponentials._PAIR, Exponentials._REAL))
    found = []
    for i, (kind, params) in enumerate(terms):
        width = float(np.hypot(params[0], 2))
        if kind == pair and 2 * np.pi * params[1] < width:
            split = [(real, [params[0] + side * 0.3 * width]) for side in (-1, 1)]
            found.append(terms[:i] + split + terms[i + 1 :])
        for j, (other, (rate, *_)) in enumerate(terms[:i]):
            if kind == other == real and abs(rate - params[0]) < width:
                joined = (pair, [(rate + params[0]) / 2, 0.3 * width / (2 * np.pi)])
                found.append([*terms[:j], joined, *terms[j + 1 : i], *terms[i + 1 :]])
    return found
