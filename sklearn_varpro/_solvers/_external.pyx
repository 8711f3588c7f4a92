"""SciPy's minimisers behind the interface of the compiled solvers."""

import numpy as np
from scipy import optimize

from libc.math cimport isfinite

from sklearn_varpro._kernels.triangular cimport assign
from sklearn_varpro._solvers._solver cimport Solver
from sklearn_varpro._solvers._status cimport CONVERGED, MAX_ITER, STALLED

# Neither minimiser can place a minimum more finely than the cost resolves it.
cdef double FINEST = 1e-11


cdef class External(Solver):
    """Run a minimiser in scaled variables, and start it afresh for as long as that helps.

    The local model is consulted only between runs, to tell whether the point is an optimum.
    """

    cdef object origin, steps, free

    cdef int minimize(self, double* x) except -1 nogil:
        cdef double before
        if not self.begin(x):
            return 0
        self.sharpen(x)
        self.status, before = STALLED, 2 * self.cost
        while self.restore(x):
            self.adopt_model(x)
            if self.hope <= max(self.tol, FINEST) * self.cost + self.rounding:
                self.status = CONVERGED
            elif self.n_iter >= self.max_iter:
                self.status = MAX_ITER
            elif not self.cost < before:
                self.status = self.judge()
            else:
                before = self.cost
                with gil:
                    self.run_once(x)
                continue
            break
        return 0

    cdef int run_once(self, double* x) except -1:
        cdef int k, n = self.n
        self.origin, steps, lower, upper = np.transpose(
            [(x[k], self.scale[k], self.f.lower[k], self.f.upper[k]) for k in range(n)]
        )
        self.free = lower < upper
        self.steps = steps[self.free]
        box = [(limit - self.origin)[self.free] / self.steps for limit in (lower, upper)]
        with np.errstate(all="ignore"):
            result = self.call(np.zeros(len(self.steps)), optimize.Bounds(*box))
        self.n_iter += max(result.nit, 1)
        self.current = False
        if result.fun < 1:
            self.place(result.x)
            assign(x, self.trial, n)
        return 0

    cdef int place(self, point) except -1:
        """Set `trial` to a point given in the minimiser's variables."""
        x = self.origin.copy()
        x[self.free] += self.steps * point
        for k in range(self.n):
            self.trial[k] = min(max(x[k], self.f.lower[k]), self.f.upper[k])
        return 0

    def objective(self, point):
        """The cost, relative to that at the start of this run."""
        self.place(point)
        return self.f.value(self.trial) / self.cost


cdef class Bfgs(External):
    """A variable-metric method, which needs only the gradient."""

    def objective_and_gradient(self, point):
        value = self.objective(point)
        model = self.f.local_model() if isfinite(value) else None
        if model is None:
            return 1e10, np.zeros(len(point))
        return value, -2 * (model[1] @ model[0])[self.free] * self.steps / self.cost

    def call(self, start, bounds):
        options = {"maxiter": self.max_iter - self.n_iter, "maxcor": 50, "ftol": 1e-15, "gtol": 0}
        return optimize.minimize(self.objective_and_gradient, start, jac=True, method="L-BFGS-B",
                                 bounds=bounds, options=options)


cdef class DerivativeFree(External):
    """Nelder and Mead's simplex, which needs only the cost."""

    def call(self, start, bounds):
        edges = np.where(bounds.ub >= -bounds.lb, bounds.ub.clip(max=0.2), bounds.lb.clip(min=-0.2))
        options = {"maxiter": self.max_iter - self.n_iter, "xatol": 1e-6, "fatol": 1e-13,
                   "adaptive": len(start) > 2, "initial_simplex": [start, *np.diag(edges)]}
        return optimize.minimize(self.objective, start, method="Nelder-Mead", bounds=bounds,
                                 options=options)
