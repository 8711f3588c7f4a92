"""The iterations of Zanardini (2001), and structured total least norm (Rosen, Park and Glick 1998).

Each starts from the nominal alpha and ends in a report by the signal basis functional.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from sklearn_varpro._engine._fits import Fits, each_curve
from sklearn_varpro._engine._job import Job
from sklearn_varpro._engine._samples import Chunk
from sklearn_varpro._engine._start import Starts
from sklearn_varpro._engine._structured import System
from sklearn_varpro._functionals._dense import triangular_factor
from sklearn_varpro._functionals._functional import PythonFunctional
from sklearn_varpro._solvers import Marquardt
from sklearn_varpro._status import CODES, FAILURES

CONVERGED, MAX_ITER, STALLED = (CODES[name] for name in ("converged", "max_iter", "stalled"))


class Recipe(NamedTuple):
    method: str
    accelerate: bool
    norm: int
    prior_weight: float


class Outcome(NamedTuple):
    alpha: NDArray
    n_iter: int
    status: int
    coef: NDArray | None = None  # unless they are those of least squares


def _lstsq(A: NDArray, b: NDArray) -> NDArray:
    """Least squares that does not mistake a small column for a dependent one."""
    sizes = abs(A).max(axis=0, initial=1e-300)
    return np.linalg.lstsq(A / sizes, b, rcond=None)[0] / sizes


def printed_iteration(system: System, nominal: NDArray, recipe: Recipe) -> Outcome:
    """Algorithms 3.2.1 and 4.2.1, or the plain Gauss-Newton iteration of SNTLN.

    They stop when neither alpha nor x changes by more than `tol`. Since J'(I + JJ')^-1 equals
    (I + J'J)^-1 J', SNLS solves only a system of the size of alpha.
    """
    options, alpha, k = system.job.options, nominal, len(nominal)
    A, b = system.matrix(alpha)
    coef = _lstsq(A, b)
    for n_iter in range(1, options.max_iter + 1):
        J, s = system.jacobian(alpha, coef), b - A @ coef
        if recipe.method == "snls":
            step = _lstsq(np.vstack([J, np.eye(k)]), np.append(s, np.zeros(k)))
        elif recipe.method == "msnls":
            step = J.T @ s / (1 + coef @ coef) / system.sensitivity(alpha)
        else:
            prior = recipe.prior_weight * np.eye(k, k + len(coef))
            step = _lstsq(
                np.vstack([np.hstack([J, A]), prior]),
                np.append(s, prior[:, :k] @ (nominal - alpha)),
            )
        moved = system.chart.alpha(system.chart.x(alpha + step[:k]))[0]
        if np.isfinite(moved).all():
            A, b = system.matrix(moved)
        if not (np.isfinite(moved).all() and np.isfinite(A).all()):
            return Outcome(alpha, n_iter, STALLED)
        previous = np.append(alpha, coef)
        alpha = moved
        coef = coef + step[k:] if recipe.method == "sntln" else _lstsq(A, b)
        changes = np.split(np.append(alpha, coef) - previous, [k])
        if max(map(np.linalg.norm, changes)) <= options.tol:
            arrived = recipe.method == "sntln" or _is_near_optimum(system, alpha)
            return Outcome(alpha, n_iter, CONVERGED if arrived else STALLED)
    return Outcome(alpha, options.max_iter, MAX_ITER)


def _is_near_optimum(system: System, alpha: NDArray) -> bool:
    """With unit damping, a step can be tiny merely because the data are."""
    job, k = system.job, system.k
    start = Starts(system.evaluator.kinds[None], np.append(system.chart.x(alpha), 0)[None])
    best = job.but(start, tol=1e-12, max_iter=100).run()
    optimum, jacobian = system.chart.alpha(best.values[0, :k])
    error = np.linalg.norm(jacobian @ best.roots[0, :k])
    return bool(np.linalg.norm(optimum - alpha) <= max(1e4 * job.options.tol, 0.01 * error))


class Penalized:
    """The signal basis functional plus |prior_weight (alpha - nominal)|**2, for a solver."""

    def __init__(self, system: System, nominal: NDArray, prior_weight: float) -> None:
        self.functional, curves = system.job.functional()
        y, weights, _ = system.job.chunk
        unit = curves.hold(y[0].view(float), None if weights is None else weights[0])[1]
        self.functional.choose(system.evaluator.kinds)
        self.chart, self.nominal, self.weight = system.chart, nominal, prior_weight / unit

    def cost(self, x: NDArray) -> tuple[float, float]:
        alpha, jacobian = self.chart.alpha(x)
        self.rows = self.weight * np.column_stack([jacobian, self.nominal - alpha])
        penalty = self.rows[:, -1] @ self.rows[:, -1]
        return self.functional.cost(x) + penalty, self.functional.noise() + 1e-15 * penalty

    def local_model(self) -> tuple[NDArray, NDArray]:
        model = self.functional.local_model()
        rows = np.vstack([np.column_stack(model) if model else np.nan * self.rows, self.rows])
        triangle = triangular_factor(rows)[: len(self.rows)]
        return triangle[:, :-1], triangle[:, -1]


def least_squares_with_prior(system: System, nominal: NDArray, recipe: Recipe) -> Outcome:
    """SNTLN in the 2-norm, with x projected out and the step controlled."""
    problem = Penalized(system, nominal, recipe.prior_weight)
    chart = system.chart
    options = system.job.options
    problem.cost(x := chart.x(nominal))
    functional = PythonFunctional(
        problem, chart.lower, chart.upper, problem.functional.natural_steps()
    )
    solver = Marquardt(functional, options.tol, options.max_iter)
    return Outcome(chart.alpha(solver.run(x))[0], solver.n_iter, solver.status)


def _least_deviations(A: NDArray, b: NDArray, reach: NDArray) -> NDArray | None:
    """Minimise |b - A p| in the 1-norm, with |p| at most `reach`, as a linear programme."""
    sizes = abs(A).max(axis=0, initial=1e-300)
    unit = abs(b).mean() or 1.0
    limits = reach * sizes / unit
    slack = np.eye(len(sizes))[:, np.isfinite(limits)]
    prices = np.tile(limits[np.isfinite(limits)], 2)
    # The dual programme has a row for each unknown, not for each sample; x is its multipliers.
    dual = optimize.linprog(
        np.append(-b / unit, prices),
        A_eq=np.hstack([(A / sizes).T, slack, -slack]),
        b_eq=np.zeros(len(sizes)),
        bounds=np.repeat([(-1, 1), (0, np.inf)], [len(b), len(prices)], axis=0),
        options={"presolve": False},
    )
    return -dual.eqlin.marginals * unit / sizes if dual.success else None


def least_absolute(system: System, nominal: NDArray, recipe: Recipe) -> Outcome:
    """SNTLN in the 1-norm: a linear programme for each step, inside a trust region.

    After each step x is fitted afresh, which keeps the iterates on the floor of the valley.
    """
    options, chart, k = system.job.options, system.chart, len(nominal)

    def settle(alpha: NDArray, guess: NDArray | None) -> tuple[float, NDArray, NDArray, NDArray]:
        A, b = system.matrix(alpha)
        if not (np.isfinite(A).all() and np.isfinite(b).all()):
            return np.inf, A, b, b
        coef = _lstsq(A, b) if guess is None else guess
        change = _least_deviations(A, b - A @ coef, np.full(len(coef), np.inf))
        coef = coef if change is None else coef + change
        residual = np.append(b - A @ coef, recipe.prior_weight * (nominal - alpha))
        return abs(residual).sum(), A, residual, coef

    alpha, (cost, A, residual, coef) = nominal, settle(nominal, None)
    problem = Penalized(system, nominal, 0.0)
    problem.cost(chart.x(alpha))
    steps = np.array(problem.functional.natural_steps())
    steps = abs(chart.alpha(chart.x(alpha))[1]) @ np.where(steps > 0, steps, 1.0)
    radius, rounding = 0.25, 1e-14 * abs(system.matrix(alpha)[1]).sum()
    for n_iter in range(1, options.max_iter + 1):
        prior = recipe.prior_weight * np.eye(k, k + len(coef))
        rows = np.vstack([np.hstack([system.jacobian(alpha, coef), A]), prior])
        step = _least_deviations(
            rows, residual, np.append(radius * steps, np.full(len(coef), np.inf))
        )
        if step is None:
            return Outcome(alpha, n_iter, STALLED, coef)
        predicted = cost - abs(residual - rows @ step).sum()
        if predicted <= max(options.tol, 1e-10) * cost + rounding or radius < 1e-12:
            return Outcome(alpha, n_iter, CONVERGED, coef)
        moved = chart.alpha(chart.x(alpha + step[:k]))[0]
        trial = settle(moved, coef + step[k:])
        ratio, length = (cost - trial[0]) / predicted, abs(step[:k] / steps).max()
        radius = max(radius, 2 * length) if ratio > 0.75 else radius if ratio > 0.25 else length / 3
        if ratio > 0:
            alpha, (cost, A, residual, coef) = moved, trial
    return Outcome(alpha, options.max_iter, MAX_ITER, coef)


def fit_successively(job: Job, recipe: Recipe) -> Fits:
    """Fit each curve by one of these methods."""
    with np.errstate(all="ignore"):
        return each_curve(len(job.chunk.y), lambda index: _fit_curve(job.rows(index), recipe))


def _fit_curve(job: Job, recipe: Recipe) -> Fits:
    # Outliers would mislead a search by least squares, so the 1-norm's is made robustly.
    loss = "cauchy" if recipe.norm == 1 and job.starts is None else "squared"
    found = job.but(max_iter=0 if loss == "squared" else 50, loss=loss).run()
    if found.statistic("status")[0] in FAILURES:
        return found
    job = job.but(criterion=None, max_iter=job.options.max_iter)
    system = System(job, found.kinds[0])
    if not found.statistic("in_range")[0]:
        raise ValueError('The amplitudes are out of range at this time_origin. Use "first".')
    iterate = least_squares_with_prior if recipe.accelerate else printed_iteration
    nominal = system.chart.alpha(found.values[0, : system.k])[0]
    if recipe.norm == 2 and not system.k:
        return found
    try:
        outcome = (least_absolute if recipe.norm == 1 else iterate)(system, nominal, recipe)
    except np.linalg.LinAlgError:  # alpha has run to where a column underflows at the origin
        outcome = Outcome(nominal, 1, STALLED)
    end = Starts(found.kinds, np.append(system.chart.x(outcome.alpha), 0)[None])
    job = job.but(end, max_iter=0)
    fit = job.run() if outcome.coef is None else _report_absolute(job, system, outcome)
    if fit.statistic("status")[0] <= STALLED:
        fit.statistic("status")[0] = outcome.status
    fit.statistic("n_iter")[0] = fit.statistic("n_evals")[0] = max(outcome.n_iter, 1)
    return fit._replace(criteria=found.criteria)


def _report_absolute(job: Job, system: System, outcome: Outcome) -> Fits:
    """Report a fit in the 1-norm, whose variance is pi / 2 times that of least squares."""
    assert outcome.coef is not None
    curve = system.curve(outcome.alpha, outcome.coef)
    A, b = system.matrix(outcome.alpha)
    residual = abs(b - A @ outcome.coef)[np.repeat(system.root > 0, len(b) // len(curve))]
    spare = np.sort(residual)[system.evaluator.size :]  # that many are zero by construction
    noise = np.median(spare) / 0.6745 if len(spare) else np.nan
    exact = job._replace(chunk=Chunk(curve[None], system.root[None] ** 2))
    fit = exact.but(absolute_sigma=True).run()
    factor = np.sqrt(np.pi / 2) * (1.0 if job.options.absolute_sigma else noise)
    fit.roots[:] *= factor
    fit.stderr[:] = np.where(np.isinf(fit.stderr), np.inf, factor * fit.stderr)
    fit.statistic("rss")[0], fit.statistic("noise_std")[0] = residual @ residual, noise
    fit.statistic("misfit")[0] = 2 * len(residual) * np.log(residual.mean())
    return fit
