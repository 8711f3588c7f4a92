"""The loop over curves: load, search, solve, report. It runs without the GIL."""

import numpy as np

from libc.math cimport INFINITY, NAN, log, sqrt

from sklearn_varpro._engine._covariance cimport Covariance
from sklearn_varpro._engine._loss cimport Loss
from sklearn_varpro._engine._reader cimport Reader
from sklearn_varpro._kernels.triangular cimport assign, clear
from sklearn_varpro._kernels.workspace cimport Workspace
from sklearn_varpro._solvers._solver cimport Solver
from sklearn_varpro._solvers._status cimport (
    CONVERGED, INTERPOLATING, INVALID_DATA, INVALID_START, TOO_FEW_SAMPLES, Status
)
from sklearn_varpro._solvers._trust_region import Marquardt
from sklearn_varpro._starts._search cimport Search
from sklearn_varpro.bases._model cimport Model, Place, State
from sklearn_varpro.bases._term cimport Term
from sklearn_varpro._functionals._curves cimport Curves
from sklearn_varpro._functionals._separable cimport Separable

# The columns of the statistics of a fit.
STATISTICS = (
    "status", "rss", "noise_std", "misfit", "n_observed", "n_free", "n_iter", "n_evals", "scale",
    "in_range",
)

cdef struct Statistics:
    double status, rss, noise_std, misfit, n_observed, n_free, n_iter, n_evals, scale, in_range


cdef struct Output:
    int* kinds
    double* values
    double* root
    double* params
    double* stderr
    Statistics* statistics
    double* criteria


cdef class Fitter(Workspace):
    """Fit curves with a solver, after a search and under a loss if these are not None.

    A curve with fewer than `least` real values is not fitted.
    """

    cdef Separable f
    cdef Model model
    cdef Curves curves
    cdef Solver solver, judge
    cdef Search search
    cdef Loss loss
    cdef Covariance covariance
    cdef Reader reader
    cdef State given, state, rival
    cdef bint absolute_sigma, searching, robust, choosing, full_jacobian
    cdef int least, size, n_orders
    cdef double sigma
    cdef double* criteria

    def __init__(self, Solver solver, Search search, Loss loss, bint absolute_sigma, int least):
        self.f = <Separable?> solver.f
        self.model, self.curves = self.f.model, self.f.curves
        self.full_jacobian, self.f.full_jacobian = self.f.full_jacobian, False
        self.solver, self.search, self.loss = solver, search, loss
        self.searching, self.robust = search is not None, loss is not None
        if self.searching and self.robust:
            self.judge = Marquardt(self.f, 1e-6, 150)
        self.choosing = self.searching and search.criterion >= 0
        self.covariance, self.reader = Covariance(self.f), Reader(self.model)
        self.absolute_sigma, self.least = absolute_sigma, least
        self.size = max(self.model.max_params + self.model.max_columns, 1)
        self.n_orders = search.highest + 1 if self.choosing else 1
        self.criteria = self.doubles(self.n_orders)
        self.model.allocate(&self.given)
        self.model.allocate(&self.state)
        self.model.allocate(&self.rival)

    def run(self, const double[:, ::1] y, const double[:, ::1] weights, const double[:, ::1] merged,
            const int[:, ::1] kinds, const double[:, ::1] starts, bint shared):
        """Fit each row of y, or all rows as one problem if `shared`; return a tuple of arrays.

        Each other array has a row for each problem, or one for all, and `weights` and `merged`
        may be None. A row of `merged` holds what `Curves.account` takes. A row of
        `kinds` and `starts` gives the terms that are not to be searched for.
        """
        cdef Py_ssize_t i, total = y.shape[0], group = total if shared else 1
        cdef Py_ssize_t stride = self.model.n if weights is not None and len(weights) > 1 else 0
        cdef bint weighted = weights is not None, is_merged = merged is not None, valid
        cdef int curve, size = self.size
        cdef Status status
        cdef Statistics common
        if y.shape[1] != self.model.width * self.model.n or group > self.curves.capacity:
            raise ValueError("These curves do not fit this model.")
        cdef int[:, ::1] out_kinds = np.empty((total, self.model.max_terms), np.intc)
        cdef double[:, :, ::1] root = np.empty((total, size, size))
        cdef double[:, :, ::1] numbers = np.empty((3, total, size))
        cdef double[:, ::1] statistics = np.empty((total, len(STATISTICS)))
        cdef double[:, ::1] criteria = np.empty((total, self.n_orders))
        with nogil:
            for i from 0 <= i < total by group:
                valid = self.curves.load(
                    &y[i, 0], &weights[0, 0] + i * stride if weighted else NULL, stride, group
                )
                if is_merged and valid:
                    self.curves.account(&merged[i % merged.shape[0], 0])
                self.model.read(&self.given, &kinds[i % kinds.shape[0], 0], kinds.shape[1],
                                &starts[i % starts.shape[0], 0])
                self.f.n_evals = 0
                status = self.solve() if valid else INVALID_DATA
                self.summarize(status, &common)
                for curve in range(i, i + group):
                    self.report(curve - i, &common, Output(
                        &out_kinds[curve, 0], &numbers[0, curve, 0], &root[curve, 0, 0],
                        &numbers[1, curve, 0], &numbers[2, curve, 0],
                        <Statistics*> &statistics[curve, 0], &criteria[curve, 0],
                    ))
        values, params, stderr = numbers.base
        return out_kinds.base, values, root.base, params, stderr, statistics.base, criteria.base

    cdef Status solve(self) except? INVALID_DATA nogil:
        """Find `state`, and leave the functional evaluated there."""
        cdef int k
        for k in range(self.n_orders):
            self.criteria[k] = NAN
        if self.curves.n_points < self.least:
            return TOO_FEW_SAMPLES
        if self.robust:
            self.loss.adopt()
        self.model.copy_state(&self.state, &self.given)
        if self.searching:
            if not self.search.run(&self.state):
                return TOO_FEW_SAMPLES
            if self.robust:
                self.search_again()
            else:
                for k in range(self.search.reached + 1 if self.choosing else 0):
                    self.criteria[k] = self.search.score(k)
            self.sort_terms()
        self.f.full_jacobian = self.full_jacobian
        self.minimize()
        self.f.full_jacobian = False
        if self.solver.status == INVALID_START:
            return INVALID_START
        cdef bint reweighted = self.robust and self.loss.prepare_errors()
        if self.tidy() or reweighted or self.full_jacobian:
            self.f.evaluate(self.state.x, 1)
        return self.solver.status

    cdef int minimize(self) except -1 nogil:
        if self.robust:
            return self.loss.minimize(self.solver, &self.state, True)
        self.f.arrange(&self.state)
        return self.solver.minimize(self.state.x)

    cdef int search_again(self) except -1 nogil:
        """Let the loss judge what was found, and search anew with the weights of that fit."""
        self.loss.minimize(self.judge, &self.state, True)
        if not self.state.cost < INFINITY:
            return 0
        self.loss.remember()
        self.choose_by_loss()
        self.model.copy_state(&self.rival, &self.given)
        if not self.search.run(&self.rival):
            return 0
        if self.choosing:
            self.loss.minimize(self.judge, &self.rival, True)   # for the scale to compare on
        else:
            self.loss.compare(self.judge, &self.rival)
            if self.rival.cost < self.state.cost:
                self.keep(&self.rival)
        return self.choose_by_loss()

    cdef int choose_by_loss(self) except -1 nogil:
        """Take the best rung, if the order is to be chosen, and the weights of the best fit."""
        cdef double best = INFINITY
        cdef State* rung
        cdef int k
        for k in range(self.n_orders - 1 if self.choosing else -1, -1, -1):
            rung, self.criteria[k] = self.search.rungs + k, NAN
            if k <= self.search.reached and rung.count >= 0:
                self.loss.compare(self.judge, rung)
                self.criteria[k] = self.loss.evidence() + self.search.penalty(rung)
                if self.criteria[k] <= best and rung.cost < INFINITY:
                    best = self.criteria[k]
                    self.keep(rung)
        return self.loss.recall()

    cdef int keep(self, const State* state) except -1 nogil:
        """Take a state that the loss has just minimised as the best so far."""
        self.model.copy_state(&self.state, state)
        self.loss.remember()
        return 0

    cdef void sort_terms(self) noexcept nogil:
        """List the terms that were found by family, and then as their kind prefers."""
        cdef void* best_term
        cdef void* term
        cdef const double* p
        cdef const double* best_p
        cdef int j, best, first = self.given.count
        self.model.copy_state(&self.rival, &self.state)
        self.state.count, self.state.n_params = first, self.given.n_params
        while self.rival.count > first:
            best, best_term, best_p = -1, NULL, NULL
            for j in range(first, self.rival.count):
                term = self.model.kinds[self.rival.kinds[j]]
                p = self.rival.x + self.model.start_of(&self.rival, j)
                if best < 0 or (<Term> term).family < (<Term> best_term).family or (
                    (<Term> term).family == (<Term> best_term).family
                    and (<Term> term).precedes(p, <Term> best_term, best_p)
                ):
                    best, best_term, best_p = j, term, p
            self.model.append(&self.state, self.rival.kinds[best], best_p)
            self.model.remove(&self.rival, best)

    cdef void uncross(self) noexcept nogil:
        """Give like terms of one parameter the ranks that they had in the given start."""
        cdef const Place* places = self.model.places
        cdef const double* start = self.given.x
        cdef double* x = self.state.x
        cdef int i, j, a, b
        cdef bint swapped = True
        while swapped:
            swapped = False
            for i in range(self.given.count):
                for j in range(i):
                    a, b = places[i].param, places[j].param
                    if self.given.kinds[i] == self.given.kinds[j] and places[i + 1].param == a + 1:
                        if (start[a] - start[b]) * (x[a] - x[b]) < 0:
                            x[a], x[b], swapped = x[b], x[a], True

    cdef bint tidy(self) noexcept nogil:
        """Put the parameters in their conventional form; return whether any changed."""
        cdef int j
        if self.f.pinned < 0:
            self.uncross()
        for j in range(self.state.count):
            (<Term> self.model.kinds[self.state.kinds[j]]).tidy(
                self.state.x + self.model.places[j].param, j >= self.given.count
            )
        for j in range(self.state.n_params):
            if self.state.x[j] != self.f.x[j]:
                return True
        return False

    cdef void summarize(self, Status status, Statistics* out) noexcept nogil:
        """Work out what the curves of one problem have in common, above all the noise."""
        cdef double unit = self.curves.scale * self.curves.weight_scale, n = self.curves.n_observed
        cdef double cost = self.f.cost_now
        cdef int free
        out[0] = Statistics(<int> status, NAN, NAN, NAN, NAN, NAN, 0, self.f.n_evals, 1, 1)
        if status >= INVALID_START:
            return
        free = self.covariance.count_free()
        out.n_observed, out.n_free, out.scale = n, free, self.curves.scale
        out.n_iter = max(self.solver.n_iter, 1)
        if self.robust:
            self.sigma = sqrt(self.loss.variance(free))
            out.noise_std, out.misfit = unit * self.loss.noise(), self.state.cost
        else:
            self.sigma = sqrt(cost / (n - free)) if n > free else NAN
            out.noise_std = unit * self.sigma
            out.misfit = n * (log(cost / n) + 2 * log(unit))
            if self.absolute_sigma:
                self.sigma = 1 / unit
        self.covariance.invert_nonlinear(self.sigma)
        if not self.sigma < INFINITY:
            self.covariance.common_status = INTERPOLATING

    cdef int report(self, int curve, const Statistics* common, Output out) except -1 nogil:
        """Write the results for one curve."""
        cdef double unit = self.curves.scale * self.curves.weight_scale, rss
        cdef int j, k = self.state.n_params, size = self.size
        cdef bint failed = common.status >= <int> INVALID_START
        out.statistics[0] = common[0]
        assign(out.criteria, self.criteria, self.n_orders)
        clear(out.root, size * size)
        for j in range(self.model.max_terms):
            out.kinds[j] = -1 if failed or j >= self.state.count else self.state.kinds[j]
        for j in range(size):
            out.values[j] = out.params[j] = out.stderr[j] = NAN
        if failed:
            return 0
        if self.curves.count > 1:
            self.f.project(curve, 1)
            self.f.differentiate()
        self.covariance.write_root(self.sigma, out.root, size)
        if self.f.amplitudes.n_excluded:
            self.f.amplitudes.minimize_norm()
        assign(out.values, self.state.x, k)
        assign(out.values + k, self.f.amplitudes.c, self.model.total.column)
        out.statistics.in_range = self.reader.export(
            out.values, self.curves.scale, out.root, size, self.covariance.unknown,
            out.params, out.stderr, NULL,
        )
        rss = self.loss.rss(curve) if self.robust else self.f.rss
        out.statistics.rss = (rss + self.curves.constant / self.curves.count) * unit * unit
        if self.covariance.status != CONVERGED:
            out.statistics.status = <int> self.covariance.status
        return 0
