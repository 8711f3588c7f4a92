"""The two variable projection functionals, with their derivatives.

Each is a sum of squares ``value(p) = |residual(p)|**2`` of a real vector ``p``. With complex data
the residual and the Jacobian are complex, and
``gradient = 2 * real(jacobian.conj().T @ residual)``.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._checks import MAX_ORDER, check_choice, check_numbers, check_reals
from sklearn_varpro._engine._evaluator import Evaluator, as_real
from sklearn_varpro._engine._point import locate, plain_job, read_times
from sklearn_varpro._functionals._filter import FilterProblem, WeightedRecord, WholeRecord
from sklearn_varpro._inference._layout import Layout
from sklearn_varpro._inputs import read_weights
from sklearn_varpro.bases._base import Basis

__all__ = ["PredictionFilterFunctional", "SignalBasisFunctional"]

_Problem = TypeVar("_Problem", bound=FilterProblem)


class _Evaluation(NamedTuple):
    """The compiled functional at a point. `unit` is that of its residual, `units` those of its
    parameters, and `order` lists them as the user does."""

    evaluator: Evaluator
    values: NDArray
    cost: float
    model: Any
    unit: float
    units: NDArray
    order: list[int]


class SignalBasisFunctional:
    """The residual that is left when a basis has its best coefficients.

    The value, gradient and Hessian are those that the compiled solvers use.

    Parameters
    ----------
    basis : basis
        From :mod:`sklearn_varpro.bases`. For poles use ``Decays`` and ``DampedSinusoids``, whose
        parameters are real.
    X : array-like of shape (n_samples,) or (n_samples, n_features)
        The times, or other predictors.
    y : array-like of shape (n_samples,)
        Real or complex data.
    known_poles : array-like of complex, optional
        Poles whose columns are projected out too. With real y, conjugates are implied.
    sample_weight : array-like of shape (n_samples,), optional
        The residual is multiplied by the root of each weight.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro.bases import Decays
    >>> from sklearn_varpro.functionals import SignalBasisFunctional
    >>> t = np.linspace(0, 5, 50)
    >>> functional = SignalBasisFunctional(Decays(1), t, 3 * np.exp(-2 * t))
    >>> bool(functional.gradient([1.5])[0] < 0), functional.coefficients([2.0]).round(6)
    (True, array([3.]))
    """

    def __init__(
        self,
        basis: Basis,
        X: ArrayLike,
        y: ArrayLike,
        *,
        known_poles: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> None:
        self._job = plain_job(basis, read_times(X), y, sample_weight, known_poles, False)
        if any(part._lists_poles for part in self._job.plan.parts):
            raise ValueError("Use Decays and DampedSinusoids here, whose parameters are real.")

    def _evaluate(self, params: ArrayLike, curvature: bool = False) -> _Evaluation:
        evaluator, x = locate(self._job.plan, check_reals("params", params))
        functional, curves = self._job.functional()
        y, weights, _ = self._job.chunk
        scale, unit = curves.hold(y[0].view(float), None if weights is None else weights[0])
        functional.choose(evaluator.kinds)
        with np.errstate(all="ignore"):
            cost = functional.cost(np.ascontiguousarray(x))
            model = functional.local_model()
            hessian = functional.curvature() if model and curvature else None
        if model is None:
            raise ValueError("The basis or its derivative is not finite at these parameters.")
        values = np.concatenate([x, scale * np.array(functional.coefficients())])
        order = [i for term in Layout(self._job.plan, evaluator.kinds).terms for i in term.x]
        units = np.array([parameter.unit for parameter in evaluator.parameters])
        return _Evaluation(
            evaluator, values, cost * unit * unit, (*model, hessian), unit, units, order
        )

    def value(self, params: ArrayLike) -> float:
        """Return the weighted sum of squares at the basis's nonlinear parameters."""
        return self._evaluate(params).cost

    def gradient(self, params: ArrayLike) -> NDArray:
        """Return the gradient of `value`."""
        at = self._evaluate(params)
        return (-2 * (at.model[1] @ at.model[0]) * at.unit * (at.unit / at.units))[at.order]

    def hessian(self, params: ArrayLike) -> NDArray:
        """Return the exact Hessian of `value`."""
        at = self._evaluate(params, curvature=True)
        gains = (at.unit / at.units)[at.order]
        return 2 * at.model[2][np.ix_(at.order, at.order)] * np.outer(gains, gains)

    def coefficients(self, params: ArrayLike) -> NDArray:
        """Return the best coefficients, known poles last; the shortest, if the basis loses rank."""
        at = self._evaluate(params)
        layout = Layout(self._job.plan, at.evaluator.kinds)
        user = at.evaluator.convert(at.values)[0]
        return np.concatenate([layout.coefficients(term, user[None])[0] for term in layout.terms])

    def _weighted(self, rows: NDArray) -> NDArray:
        weights = self._job.chunk.weights
        return rows if weights is None else rows * np.sqrt(weights[0])

    def _in_given_order(self, rows: NDArray) -> NDArray:
        samples = self._job.samples
        result = np.zeros((len(samples.y), *rows.shape[:-1]), rows.dtype)
        result[samples.index] = rows.T
        return result

    def residual(self, params: ArrayLike) -> NDArray:
        """Return the weighted residual, data less model."""
        at = self._evaluate(params)
        return self._in_given_order(
            self._weighted(self._job.chunk.y[0] - at.evaluator.curve(at.values))
        )

    def jacobian(self, params: ArrayLike, kind: str = "full") -> NDArray:
        """Return the Jacobian of `residual`: ``"full"``, or ``"kaufman"``'s, which omits a term."""
        check_choice("kind", kind, ("full", "kaufman"))
        at = self._evaluate(params)
        evaluator, k = at.evaluator, at.evaluator.k
        rows = as_real(self._weighted(evaluator.jacobian(at.values)))
        inverse = np.linalg.pinv(rows[k:].T, rcond=1e-12)
        jacobian = rows[:k] @ inverse.T @ rows[k:] - rows[:k]
        if kind == "full":
            residual = as_real(self._weighted(self._job.chunk.y[0] - evaluator.curve(at.values)))
            slopes = as_real(self._weighted(evaluator.column_derivatives(at.values[:k])))
            jacobian -= (slopes @ residual).T @ inverse
        jacobian = (jacobian / at.units[:, None])[at.order]
        return self._in_given_order(jacobian.view(self._job.chunk.y.dtype))


class PredictionFilterFunctional:
    """The distance from a record to the signals that a filter annihilates.

    The filter is ``numpy.convolve([1, *u], numpy.poly(known_roots))``. The parameters are the
    coefficients ``u``: for complex y, the real and the imaginary part of each in turn.

    Parameters
    ----------
    y : array-like of shape (n_samples,)
        Real or complex data on an even grid.
    known_roots : array-like of complex, optional
        The roots ``exp(pole * step)`` of the fixed factor. With real y, list both conjugates.
    sample_weight : array-like of shape (n_samples,), optional
        Zero marks a gap.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro.functionals import PredictionFilterFunctional
    >>> functional = PredictionFilterFunctional(0.9 ** np.arange(20) + 1, known_roots=[1])
    >>> round(functional.value([-0.9]), 12), round(functional.value([-0.8]), 3)
    (0.0, 0.075)
    """

    def __init__(
        self,
        y: ArrayLike,
        *,
        known_roots: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
    ) -> None:
        self._y = y = check_numbers("y", y)
        if y.ndim != 1:
            raise ValueError(f"y must have shape (n_samples,); got {y.shape}.")
        roots = check_numbers("known_roots", () if known_roots is None else known_roots)
        self._known = np.atleast_1d(np.poly(roots.ravel()))
        if y.dtype.kind != "c":
            if abs(self._known.imag).max() > 1e-10 * abs(self._known).max():
                raise ValueError("With real y, known_roots must come with their conjugates.")
            self._known = self._known.real
        weights = read_weights(sample_weight, y.shape, [])
        self._weights = np.ones(len(y)) if weights is None else np.sqrt(weights, dtype=float)

    def _order(self, params: NDArray) -> int:
        width = 1 + (self._y.dtype.kind == "c")
        if params.ndim != 1 or params.size % width or not 0 < params.size <= width * MAX_ORDER:
            raise ValueError(
                f"params must hold {width} real numbers for each of 1 to {MAX_ORDER} coefficients."
            )
        if (total := params.size // width + len(self._known) - 1) >= np.count_nonzero(
            self._weights
        ):
            raise ValueError(f"A filter of order {total} needs more samples than that.")
        return params.size // width

    def _by_samples(self, params: ArrayLike) -> WeightedRecord:
        params = check_reals("params", params)
        problem = WeightedRecord(self._y, self._known, self._order(params), self._weights)
        return _evaluated(problem, params)

    def _quickly(self, params: ArrayLike) -> FilterProblem:
        if (self._weights != 1).any():
            return self._by_samples(params)
        params = check_reals("params", params)
        return _evaluated(WholeRecord(self._y, self._known, self._order(params)), params)

    def value(self, params: ArrayLike) -> float:
        """Return the weighted sum of squares."""
        residual = self._quickly(params).residual
        return float(np.vdot(residual, residual).real)

    def gradient(self, params: ArrayLike) -> NDArray:
        """Return the gradient of `value`."""
        R, z = self._quickly(params).local_model()
        return -2 * z @ R

    def hessian(self, params: ArrayLike) -> NDArray:
        """Return the exact Hessian of `value`."""
        problem = self._quickly(params)
        problem.local_model()
        return 2 * problem.curvature()

    def residual(self, params: ArrayLike) -> NDArray:
        """Return the weighted residual, data less model."""
        return self._by_samples(params).residual

    def jacobian(self, params: ArrayLike, kind: str = "full") -> NDArray:
        """Return the Jacobian of `residual`: ``"full"``, or ``"kaufman"``'s, which omits a term."""
        check_choice("kind", kind, ("full", "kaufman"))
        problem = self._by_samples(params)
        jacobian = problem.jacobian()
        dropped = -problem.Q @ problem.products()[1] if kind == "full" else 0
        if self._y.dtype.kind != "c":
            return jacobian + dropped
        return np.stack([jacobian + dropped, 1j * (jacobian - dropped)], axis=2).reshape(
            len(self._y), -1
        )


def _evaluated(problem: _Problem, params: NDArray) -> _Problem:
    if not np.isfinite(problem.cost(params)[0]):
        raise ValueError("The functional cannot be computed for this filter.")
    return problem
