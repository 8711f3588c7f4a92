"""Second attempts at fits that have ended unsound.

A model of unknown make has no natural step for its parameters, and each way of guessing one
fails on some problems, so the other way is tried.

An interpolated response has a kink at every whole step of its shift, and the optimum may lie on
one, where the gradient never vanishes.

Two real poles cannot become a conjugate pair by any step of the solver, nor the reverse. It can
only run them together, where their amplitudes cancel; so the fit is continued from the other
side of that double pole.
"""

import numpy as np

from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import Job
from sklearn_varpro._engine._plan import LEADER, Plan
from sklearn_varpro._engine._start import Terms, starts_from_terms
from sklearn_varpro._status import CODES, FAILURES
from sklearn_varpro.bases._exponentials import Exponentials

# How far to look on either side of a kink, in lengths of the record.
NUDGE = 1e-6


def fit_and_retry(job: Job) -> Fits:
    """Run a job, and give each unsound fit the attempts that may mend it."""
    fits = job.run()
    codes = fits.statistic("status")
    if not codes.any() or not job.options.max_iter:
        return fits
    for i in np.flatnonzero((codes > 0) & (codes < min(FAILURES))):
        index = slice(i, i + 1)
        fits = fits.with_rows(index, _mend(job.rows(index), fits.rows(index)))
    return fits


def _mend(job: Job, best: Fits) -> Fits:
    plan = job.plan
    if plan.has_python:
        best = _better(best, [job.but(cautious=not job.options.cautious).run()])
    stuck = best.statistic("status")[0] in (CODES["stalled"], CODES["max_iter"])
    if stuck and any(entry.local == LEADER for entry in plan.entries):
        best = _settle_on_kink(job, best)
    mixed = [index for index, part in enumerate(plan.parts) if part._lists_poles]
    for _ in range(sum(plan.sizes) if job.starts and mixed and not plan.spec.is_complex else 0):
        if not best.statistic("status")[0]:
            break
        others = [new for part in mixed for new in _alternatives(plan, part, terms_of(plan, best))]
        trials = [job.but(starts_from_terms(plan, terms)).run() for terms in others]
        previous, best = best, _better(best, trials)
        if best is previous:
            break
    return best


def _settle_on_kink(job: Job, stuck: Fits) -> Fits:
    """Hold the shift while the other parameters converge, and see that it is then best."""
    job = job.but(criterion=None)
    held = job.but(stuck.as_starts(), pinned=0).run()
    if held.statistic("status")[0]:
        return stuck
    start, noise = held.as_starts(), held.statistic("noise_std")[0]
    shift = np.eye(*start.x.shape)
    here, *beside = (
        job.but(start._replace(x=start.x + nudge * shift), pinned=0, loss_scale=noise).run()
        for nudge in (0, -NUDGE, NUDGE)
    )
    if (lower := _better(here, beside)) is not here:
        return job.but(lower.as_starts()).run()._replace(criteria=stuck.criteria)
    report = job.but(start, max_iter=0).run()
    codes = report.statistic("status")
    codes[codes == CODES["max_iter"]] = 0
    return report._replace(criteria=stuck.criteria)


def _better(best: Fits, trials: list[Fits]) -> Fits:
    """The fit of least misfit, if it is clearly less than that of `best`."""
    for trial in trials:
        if trial.statistic("misfit")[0] < best.statistic("misfit")[0] - 1e-6:
            best = trial
    return best


def terms_of(plan: Plan, fit: Fits) -> Terms:
    """The nonlinear terms of the first of some fits."""
    terms, stop = [], 0
    for kind in fit.kinds[0][fit.kinds[0] >= 0].tolist():
        if count := len(plan.entries[kind].kind.parameters):
            stop += count
            terms.append((kind, fit.values[0, stop - count : stop].tolist()))
    return terms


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
