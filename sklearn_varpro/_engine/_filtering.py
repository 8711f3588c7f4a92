"""Fit exponentials by way of the filter that annihilates them.

The start becomes filter coefficients, the solver moves those, and their roots become poles
again. The signal basis functional then finds the amplitudes and errors, and passes judgement:
at a true optimum it agrees with the filter about the cost, and sees no step worth taking.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from sklearn_varpro._engine._fits import Fits, each_curve
from sklearn_varpro._engine._job import Job, known_poles
from sklearn_varpro._engine._retry import fit_and_retry, terms_of
from sklearn_varpro._engine._start import Terms, starts_from_terms
from sklearn_varpro._functionals._filter import FilterProblem, WeightedRecord, WholeRecord
from sklearn_varpro._functionals._functional import PythonFunctional
from sklearn_varpro._solvers import SOLVERS
from sklearn_varpro._status import CODES, FAILURES

# The two functionals must agree this well, and no step may promise more, relative to the cost.
AGREEMENT = 1e-7
OPTIMALITY = 1e-9


def fit_in_pole_space(job: Job) -> Fits:
    """For records that no filter can serve."""
    return _flagged(fit_and_retry(job), True)


def fit_by_filter(job: Job, refine: bool | str) -> Fits:
    """Fit each curve. `extras` says whether it was finished in pole space."""
    return each_curve(len(job.chunk.y), lambda index: _fit_curve(job.rows(index), refine))


def _flagged(fits: Fits, refined: bool) -> Fits:
    return fits._replace(extras=np.full((len(fits.kinds), 1), float(refined)))


def _fit_curve(job: Job, refine: bool | str) -> Fits:
    plan, options = job.plan, job.options
    found = job.but(solver="lm", max_iter=0).run()  # a search, or else the given start as it is
    terms = terms_of(plan, found)
    if found.statistic("status")[0] in FAILURES or not terms:
        return _flagged(found, refine is True)
    job = job.but(found.as_starts(), criterion=None)
    nodes = _nodes(job, terms)
    problem, constant, unit = _on_grid(job, found.statistic("scale")[0], len(nodes))
    start = np.poly(nodes)[1:].astype(problem.y.dtype).view(float)
    box = np.full(len(start), np.inf)
    functional = PythonFunctional(problem, -box, box, np.zeros(len(start)))
    solver = SOLVERS[options.solver][0](functional, options.tol, options.max_iter)
    with np.errstate(all="ignore"):
        coefficients = solver.run(start).view(problem.y.dtype)
    roots = starts_from_terms(plan, _terms(job, coefficients, nodes))
    fit = job.but(roots, solver="lm", max_iter=0, tol=max(options.tol, OPTIMALITY)).run()

    rss, code = fit.statistic("rss")[0] / unit / unit, fit.statistic("status")
    agrees = abs(solver.cost + constant - rss) <= AGREEMENT * rss + (1e-11 * problem.size) ** 2
    if refine is True or (refine and (code[0] or not agrees)):
        better = fit.statistic("rss")[0] <= found.statistic("rss")[0]
        fit, refined = fit_and_retry(job.but(roots if better else None)), True
    else:
        refined = False
        # At a repeated root it is the poles that lose half the digits, not the filter.
        if code[0] == CODES["cancelling_terms"]:
            agrees = abs(np.sqrt(solver.cost + constant) - np.sqrt(rss)) <= 1e-6 * problem.size
        short = code[0] == CODES["max_iter"] and solver.status != CODES["max_iter"]
        if code[0] not in FAILURES and (short or not agrees):
            crawled = agrees and options.solver not in ("lm", "gauss-newton", "newton")
            code[0] = CODES["stalled" if crawled else "lost_precision"]
    fit.statistic("n_iter")[0] = max(solver.n_iter + refined * fit.statistic("n_iter")[0], 1)
    fit.statistic("n_evals")[0] += functional.n_evals + found.statistic("n_evals")[0]
    return _flagged(fit._replace(criteria=found.criteria), refined)


def _on_grid(job: Job, scale: float, order: int) -> tuple[FilterProblem, float, float]:
    """The filter's problem; the cost that merging has taken out of it; and its unit of residual."""
    plan, (y, weights, merged) = job.plan, job.chunk
    step = plan.spec.frame.grid_step
    known = np.atleast_1d(np.poly(np.exp(np.multiply(known_poles(plan), step))))
    y, known = y[0] / scale, known if plan.spec.is_complex else known.real
    if plan.step and weights is None and not np.isnan(y).any():
        return WholeRecord(y, known, order), 0.0, scale
    weights = np.where(np.isnan(y), 0.0, 1.0 if weights is None else weights[0])
    y, unit = np.where(weights > 0, y, 0), scale * np.sqrt(weights.max())
    weights, positions = weights / weights.max(), np.rint(plan.t / step).astype(int)
    total = np.bincount(positions, weights)
    mean = np.zeros(positions[-1] + 1, y.dtype)
    np.add.at(mean, positions, weights * y)
    mean /= np.where(total > 0, total, 1)
    constant = weights @ abs(y - mean[positions]) ** 2 + (
        0 if merged is None else (merged[0, 0] / unit) ** 2
    )
    return WeightedRecord(mean, known, order, np.sqrt(total)), float(constant), float(unit)


def _nodes(job: Job, terms: Terms) -> NDArray:
    """The roots of the filter that has these terms."""
    step, nodes = job.plan.spec.frame.grid_step, []
    for number, (rate, *frequency) in terms:
        kind = job.plan.entries[number].kind
        if frequency:
            node = np.exp(complex(-rate, 2 * np.pi * frequency[0]) * step)
            nodes += [node, node.conjugate()][: kind.size]
        else:
            nodes.append(np.exp(-rate * step) * (-1 if kind.pole and kind.pole.frequency else 1))
    return np.array(nodes, complex)


def _terms(job: Job, coefficients: NDArray, start: NDArray) -> Terms:
    """The terms of a filter, each in the place of the nearest one of the start."""
    plan = job.plan
    roots = np.roots([1, *coefficients]).astype(complex)
    if len(np.unique(roots.round(9))) < len(roots):  # exponentials need them apart, if only just
        roots = np.roots([1, *coefficients[:-1], coefficients[-1] * (1 - 1e-14)]).astype(complex)
    roots = roots[linear_sum_assignment(abs(start[:, None] - roots))[1]]
    poles = np.log(np.where(roots == 0, 1e-300, roots)) / plan.spec.frame.grid_step
    terms = plan.parts[0]._from_poles(poles, plan.settings[0])
    return [(plan.number(0, local), params) for local, params in terms]
