"""From a factor to the coefficients and their covariance.

Each step is one `reduce`. It eliminates the constraints; finds the rank, with each column in units
of its own rounding error; joins the prior as further rows; and takes the shortest of equally good
coefficients. A bound on their norm adds the rows of a ridge penalty, whose weight is the root of a
scalar equation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from sklearn_varpro._linear._conditions import Conditions
from sklearn_varpro._linear._design import Columns
from sklearn_varpro._linear._factor import Factor
from sklearn_varpro._linear._reduction import (
    EPS,
    Reduced,
    denoised,
    lengths,
    or_one,
    product,
    reduce,
)


class Solution(NamedTuple):
    """The values for the targets of a factor, a column each, and the norms of their residuals.

    `root` is a root of their covariance at unit noise, `null` spans what is left undetermined,
    and `n_free` is the trace of the hat matrix.
    """

    values: NDArray
    root: NDArray
    null: NDArray
    residual: NDArray
    n_free: float
    on_bound: bool

    def spread(self, rows: NDArray) -> NDArray:
        """The standard error of ``rows @ values`` at unit noise, infinite if undetermined."""
        unknown = lengths(product(rows, self.null, 1e-8)) > 0
        return np.where(unknown, np.inf, lengths(product(rows, self.root)))


@np.errstate(all="ignore")
def solve(factor: Factor, columns: Columns, conditions: Conditions) -> Solution:
    """Fit the targets of a factor, of which there must be only one if the norm is bounded."""
    variables, errors = columns.variables(factor.R), factor.rounding(columns.blur())
    scaled = variables / _units(variables, errors)
    K = columns.mapping()[: columns.n_coef] @ scaled  # takes the scaled variables to coefficients
    fixed = _eliminate(conditions.C, conditions.d, K)
    start, free = scaled @ fixed.x, scaled @ fixed.null
    K, coef = K @ fixed.null, K @ fixed.x

    fit = data = reduce(factor.R @ free, factor.Z - factor.R @ start, EPS)
    if len(conditions.P):
        fit = _joined(data, conditions.P @ K, conditions.q - conditions.P @ coef)
    fit = _shortest(fit, K, coef)
    on_bound = bool(lengths((coef + K @ fit.x).T).max() > conditions.max_norm)
    root = inverse = fit.root
    if on_bound:
        rows, fit = fit.rows, _on_sphere(fit, K, coef, conditions.max_norm)
        inverse = _along_sphere(fit, K, coef)
        root = inverse @ (rows @ inverse).T

    values, n_free = start + free @ fit.x, float(len(data.rows))
    if on_bound or len(conditions.P):
        n_free = float(np.sum((data.rows @ inverse) ** 2))
    residual = np.hypot(factor.rest, lengths((factor.Z - factor.R @ values).T))
    return Solution(values, free @ root, free @ fit.null, residual, n_free, on_bound)


@np.errstate(all="ignore")
def parameters(
    columns: Columns, conditions: Conditions, factors: list[Factor], solutions: list[Solution]
) -> NDArray:
    """The parameters of each target, a row each."""
    M, tables = columns.mapping(), []
    for factor, solution in zip(factors, solutions, strict=True):
        params = _mapped(M, solution.values, conditions)
        if columns.variables(factor.R).shape[1] < len(M):
            params[:, columns.n_coef :] = 0  # a column of X stands for the intercept
        tables.append(params if factor.n_observed else np.full_like(params, np.nan))
    return np.vstack(tables)


def _mapped(M: NDArray, values: NDArray, conditions: Conditions) -> NDArray:
    """M v for each column of values, as a row, with the constraints kept through its rounding."""
    params, (C, d) = values.T @ M.T, conditions[:2]
    if len(C):
        size = C.shape[1]
        for coef, errors in zip(params[:, :size], abs(values.T) @ abs(M[:size].T), strict=True):
            coef += errors * _eliminate(C, d - C @ coef[:, None], np.diag(errors)).x[:, 0]
    return params


def _units(variables: NDArray, errors: NDArray) -> NDArray:
    """The rounding error of the column of each variable; for a zero column, the least there is."""
    units = errors @ abs(variables)
    return np.where(units > 0, units, units[units > 0].min() if units.any() else 1.0)


def _eliminate(C: NDArray, d: NDArray, K: NDArray) -> Reduced:
    """The solutions of ``C K x = d``."""
    rows = C @ K
    sizes = or_one(lengths(rows))[:, None]
    return reduce(rows / sizes, d / sizes)


def _joined(fit: Reduced, rows: NDArray, target: NDArray) -> Reduced:
    """The fit with more rows, whose one target is common to all."""
    target = np.broadcast_to(target, (len(rows), fit.target.shape[1]))
    return reduce(np.vstack([fit.rows, rows]), np.vstack([fit.target, target]))


def _shortest(fit: Reduced, K: NDArray, coef: NDArray) -> Reduced:
    """The solution that has the least ``|coef + K x|``."""
    null = denoised(fit.null)
    if not (null.size and np.isfinite(K).all()):
        return fit._replace(null=null)
    return fit._replace(x=fit.x - null @ reduce(K @ null, coef + K @ fit.x).x, null=null)


def _on_sphere(fit: Reduced, K: NDArray, coef: NDArray, radius: float) -> Reduced:
    """The fit with the ridge penalty that brings ``|coef + K x|`` down to `radius`."""
    balance = abs(fit.rows).max(initial=EPS) / abs(K).max()

    def ridge(level: float) -> Reduced:
        weight = balance * np.exp(level)
        return _joined(fit, weight * K, -weight * coef)

    def excess(level: float) -> float:
        return float(lengths((coef + K @ ridge(level).x).T)[0] / radius - 1)

    sign = 1.0 if excess(0.0) > 0 else -1.0
    for near in sign * np.arange(0, 700, 10):
        if sign * excess(far := near + 10 * sign) <= 0:
            return ridge(optimize.brentq(excess, near, far, xtol=4 * EPS))
    if sign > 0:
        raise ValueError("max_norm is too small for the scale of these data. Rescale X or y.")
    return ridge(far)  # the bound was passed by rounding alone


def _along_sphere(ridge: Reduced, K: NDArray, coef: NDArray) -> NDArray:
    """The root of a ridge fit, kept to the directions that leave the norm unchanged."""
    direction = (coef + K @ ridge.x).T
    normal = direction / lengths(direction) @ K @ ridge.root
    normal /= or_one(lengths(normal))
    return ridge.root - ridge.root @ normal.T @ normal
