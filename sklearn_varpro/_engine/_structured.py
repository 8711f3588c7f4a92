"""A structured system A(alpha) x = b in the user's own variables, as Zanardini (2001) has it.

Unlike variable projection, the methods of the thesis depend on the units of alpha and x, so
they cannot work in those of the fit. Everything here is real: a complex number is two.
"""

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._engine._evaluator import Evaluator, as_real
from sklearn_varpro._engine._job import Job
from sklearn_varpro.bases._exponentials import Vandermonde


class Chart:
    """The map from the nonlinear parameters of the fit to alpha: poles, nodes or the user's."""

    def __init__(self, job: Job, evaluator: Evaluator) -> None:
        plan = job.plan
        self.unit, self.shift = np.reshape(
            [(p.unit, p.shift) for p in evaluator.parameters], (-1, 2)
        ).T
        self.lower, self.upper = evaluator.lower, evaluator.upper
        self.nodes: list[slice] = []
        stop = 0
        for entry in (plan.entries[k] for k in evaluator.kinds if k >= 0):
            count, part = len(entry.kind.parameters), plan.parts[entry.part]
            stop += count
            if part._lists_poles and count:
                self.unit[stop - count : stop] *= [-1, 2 * np.pi][:count]
                self.nodes += [slice(stop - count, stop)] * isinstance(part, Vandermonde)

    def alpha(self, x: NDArray) -> tuple[NDArray, NDArray]:
        """alpha, and its Jacobian by x. A real node is taken by its size."""
        alpha, jacobian = self.shift + self.unit * x, np.diag(self.unit)
        for at in self.nodes:
            node, count = np.exp(complex(*alpha[at])), at.stop - at.start
            alpha[at] = [node.real, node.imag][:count]
            turn = np.array([[node.real, -node.imag], [node.imag, node.real]])
            jacobian[at, at] = turn[:count, :count] @ jacobian[at, at]
        return alpha, jacobian

    def x(self, alpha: NDArray) -> NDArray:
        """The inverse of `alpha`, within the bounds."""
        alpha = alpha.copy()
        for at in self.nodes:
            pole = np.log(complex(*alpha[at]))
            alpha[at] = [pole.real, pole.imag][: at.stop - at.start]
        return ((alpha - self.shift) / self.unit).clip(self.lower, self.upper)


class System:
    """The weighted system of the first curve of a job, with the terms `kinds`."""

    def __init__(self, job: Job, kinds: NDArray) -> None:
        self.job, self.evaluator = job, Evaluator(job.plan, kinds)
        self.chart, self.k = Chart(job, self.evaluator), self.evaluator.k
        y, weights, _ = job.chunk
        self.root = np.where(np.isnan(y[0]), 0.0, 1.0 if weights is None else np.sqrt(weights[0]))
        self.y = np.where(self.root > 0, y[0], 0)

    def _weighted(self, rows: NDArray) -> NDArray:
        """Real rows, weighted or whitened."""
        rows = np.atleast_2d(rows * self.root)
        if self.job.samples.root is not None:
            rows = np.linalg.solve(self.job.samples.root, rows.T).T
        return as_real(rows)

    def matrix(self, alpha: NDArray) -> tuple[NDArray, NDArray]:
        """A and b."""
        evaluator = self.evaluator
        values = self.evaluator.without_coefficients(self.chart.x(alpha))
        mapping = evaluator.convert(values)[1][self.k :, self.k :]
        columns = np.linalg.solve(mapping.T, self._weighted(evaluator.columns(values[: self.k])))
        return columns.T, self._weighted(self.y - evaluator.curve(values))[0]

    def jacobian(self, alpha: NDArray, coef: NDArray) -> NDArray:
        """J, the derivative of A x by alpha."""
        x, k = self.chart.x(alpha), self.k
        values = self.evaluator.with_coefficients(x, coef)
        mapping = self.evaluator.convert(values)[1]
        mapping[:k, :k] = self.chart.alpha(x)[1]
        return np.linalg.solve(mapping.T, self._weighted(self.evaluator.jacobian(values)))[:k].T

    def curve(self, alpha: NDArray, coef: NDArray) -> NDArray:
        return self.evaluator.curve(self.evaluator.with_coefficients(self.chart.x(alpha), coef))

    def sensitivity(self, alpha: NDArray) -> NDArray:
        """The diagonal of Gamma'Gamma: how much all of A changes with each entry of alpha."""
        plan, width = self.job.plan, 1 + self.job.plan.spec.is_complex
        if isinstance(plan.spec.basis, Vandermonde) and width == 2 and not plan.constants:
            # Algorithm 4.2.1 sums one power further than the matrix goes.
            t = (
                plan.X[:, plan.spec.time]
                - plan.spec.frame.start
                - plan.spec.frame.span * plan.spec.frame.origin
            )
            sizes = abs(alpha.view(complex))[:, None] ** t
            return np.repeat(((self.root * (t + 1) * sizes) ** 2).sum(axis=1), 2)
        units = np.eye(self.evaluator.size - self.k)[::width]
        return np.sum([(self.jacobian(alpha, unit) ** 2).sum(axis=0) for unit in units], axis=0)
