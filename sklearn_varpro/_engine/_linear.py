"""Linear least squares on rows that arrive in chunks.

**Columns.** A `Design` gives the columns F of a basis in a well-conditioned form: polynomials are
Chebyshev's on the range of the times seen so far, and columns of X beside an intercept are
centred. Their coefficients are the *values* v, and the user's parameters are M v. When the range
widens, the new columns are F T for a bounded matrix T, so the past rows follow without being kept.
A complex problem is a real one with the parts of each row and of each coefficient interleaved.

**Rows.** All that the weighted rows say is in a `Factor`, for which
``|y - F v|**2 = |Z - R v|**2 + rest**2``. New rows are stacked under [R Z] and reduced by QR.

**Solution.** Every step is one QR with sorted rows and pivoted columns, which is indifferent to
the size of either (Cox and Higham 1998). It eliminates the constraints; finds the rank, with each
column in units of its own rounding error; joins the prior as further rows; and takes the shortest
of equally good coefficients. A bound on their norm adds the rows of a ridge penalty, whose weight
is the root of a scalar equation.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from numpy.typing import NDArray
from scipy import linalg, optimize

from sklearn_varpro._checks import MAX_COLUMNS
from sklearn_varpro._engine._evaluator import Evaluator, as_real
from sklearn_varpro._engine._plan import Plan, Spec, scaled_time
from sklearn_varpro._inputs import covariance_root
from sklearn_varpro.bases._base import Basis, Frame
from sklearn_varpro.bases._general import LinearModel
from sklearn_varpro.bases._linear import Fourier, Polynomial
from sklearn_varpro.bases._python import PythonPart

EPS = float(np.finfo(float).eps)
BLOCK_ROWS = 4096  # of one update, so that it runs in cache


def lengths(rows: NDArray) -> NDArray:
    """The norm of each row, free of overflow."""
    return np.hypot.reduce(rows, axis=-1, initial=0.0)


def real_matrix(matrix: NDArray) -> NDArray:
    """The matrix that acts on interleaved parts as this one does on complex numbers."""
    return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])


class Design(NamedTuple):
    """A model as plain data, for times from `low` to `high`. A `basis` of None is X - `shift`."""

    basis: Basis | None
    intercept: bool
    is_complex: bool
    time: int
    feature_names: list[str]
    memos: list[dict[str, Any]]
    low: float
    high: float
    shift: NDArray

    def covering(self, X: NDArray) -> "Design":
        t = X[:, self.time]
        return self._replace(
            low=float(t.min(initial=self.low)), high=float(t.max(initial=self.high))
        )

    def plan(self, X: NDArray, origin: float) -> Plan:
        span = self.high - self.low or 1.0
        frame = Frame(self.low, span, (origin - self.low) / span, 1.0, 1.0, 1.0, 0.0)
        spec = Spec(self.basis or LinearModel(), frame, self.is_complex, intercept=self.intercept)
        spec.time, spec.feature_names, spec.memos = self.time, self.feature_names, self.memos
        return Plan(spec, X - self.shift, scaled_time(frame, X[:, self.time]))


class Columns:
    """A design on the rows X, with its parameters referred to the time `origin`.

    Values and parameters are in the order of the basis, which puts an intercept last.
    """

    def __init__(self, design: Design, X: NDArray, origin: float = 0.0) -> None:
        self.design, self.width = design, 1 + design.is_complex
        self.plan = plan = design.plan(X, origin)
        if nonlinear := [p.name for entry in plan.entries for p in entry.kind.parameters]:
            raise ValueError(
                f"The basis has the nonlinear parameters {nonlinear}. Use SignalBasisVarPro."
            )
        counts = [len(entry.kind.coefficients) for entry in plan.entries]
        if not 0 < sum(counts) <= MAX_COLUMNS + design.intercept:
            raise ValueError(
                f"A model must have from 1 to {MAX_COLUMNS} linear coefficients; got {sum(counts)}."
            )
        self.kinds = np.array(plan.constants, np.intc)
        self.evaluator = Evaluator(plan, self.kinds)
        owners = self.kinds.repeat(self.width * np.array(counts)[self.kinds])
        self.order = np.argsort(owners, kind="stable")
        self.parts = [plan.parts[plan.entries[k].part] for k in owners[self.order]]
        added = len(plan.parts) > len(plan.spec.basis._parts())
        self.n_coef = len(owners) - self.width * added

    @np.errstate(all="ignore")
    def evaluate(self) -> tuple[NDArray, NDArray]:
        """F, and the sum of the terms that have no coefficient."""
        F = self.evaluator.columns(np.empty(0))[self.order].T
        offset = np.zeros(len(F))
        if self.evaluator.has_offset:
            offset = self.evaluator.curve(np.zeros(len(self.order)))
        if not (np.isfinite(F).all() and np.isfinite(offset).all()):
            raise ValueError("The basis is NaN or infinite at some rows of X.")
        return F, offset

    def mapping(self) -> NDArray:
        """M, which takes the values to the parameters."""
        M = self.evaluator.convert(np.zeros(len(self.order)))[1][np.ix_(self.order, self.order)]
        if self.design.shift.any():
            M[self.n_coef :] -= np.kron(self.design.shift, np.eye(self.width)) @ M[: self.n_coef]
        return M

    def blur(self) -> NDArray:
        """The rounding of the entries of each column, in units of EPS, however small they are.

        A sine sampled at its zeros is such rounding and nothing else.
        """
        reach, blur = max(abs(self.design.low), abs(self.design.high)), []
        for part in self.parts:
            turns = 0.0
            if isinstance(part, Fourier):
                period = self.design.memos[self.plan.parts.index(part)]["period"]
                turns = part.n_harmonics * reach / period
            blur.append(0.0 if isinstance(part, PythonPart) else 10 + 8 * np.pi * turns)
        return np.array(blur)

    def variables(self, R: NDArray) -> NDArray:
        """The values in terms of free variables: themselves, unless a column of X is constant.

        That column, which centring has made zero, then takes the place of the intercept.
        """
        width, shift, free = self.width, self.design.shift, np.eye(len(self.order))
        if shift.any() and (constant := ~R[:, :-width:width].any(axis=0) & (shift != 0)).any():
            own = width * constant.argmax() + np.arange(width)
            intercept = self.mapping()[-width:]
            free[own] -= intercept / intercept[0, own[0]]
            free = np.delete(free, own, axis=1)
        return free


def transition(old: Design, new: Design, X: NDArray) -> NDArray:
    """T, for which F T are the columns of `new` on any rows within the range of `old`."""
    before, after = (Columns(design, X, new.low) for design in (old, new))
    is_power = np.array([isinstance(part, Polynomial) for part in after.parts])
    T = np.zeros((len(is_power), len(is_power)))
    others = np.ix_(~is_power, ~is_power)
    T[others] = np.linalg.solve(before.mapping()[others], after.mapping()[others])
    for polynomial in after.plan.parts:
        if isinstance(polynomial, Polynomial):
            block = _chebyshev_transition(polynomial.degree, old, new)
            own = [part is polynomial for part in after.parts]
            T[np.ix_(own, own)] = np.kron(block, np.eye(after.width))
    return T


def _chebyshev_transition(degree: int, old: Design, new: Design) -> NDArray:
    """Interpolate the polynomials of the new range at the Chebyshev points of the old one."""
    nodes = chebpts1(degree + 1)
    lags = old.low - new.low + (old.high - old.low) * (nodes + 1) / 2
    moved = 2 * lags / (new.high - new.low) - 1
    return np.triu(np.linalg.solve(chebvander(nodes, degree), chebvander(moved, degree)))


class Factor(NamedTuple):
    """The rows so far of some targets that have the same weights, with a column of Z for each.

    `n_observed` is the number of real values of a target, and `mass` the norm of the root weights.
    """

    R: NDArray
    Z: NDArray
    rest: NDArray
    n_observed: int = 0
    mass: float = 0.0

    @classmethod
    def empty(cls, n_values: int, n_targets: int) -> "Factor":
        return cls(np.zeros((0, n_values)), np.zeros((0, n_targets)), np.zeros(n_targets))

    def split(self) -> list["Factor"]:
        """A factor for each target."""
        targets = range(len(self.rest))
        return [self._replace(Z=self.Z[:, [j]], rest=self.rest[[j]]) for j in targets]

    def updated(self, F: NDArray, Y: NDArray, weights: NDArray, noise: NDArray | None) -> "Factor":
        """Add rows with these weights, or with the covariance `noise` where they are not zero."""
        if not weights.any():
            return self
        rows, Y, mass = _whitened(F, Y, weights, noise)
        R, Z, rest = self.R, self.Z, self.rest
        for start in range(0, len(rows), BLOCK_ROWS):
            block = slice(start, start + BLOCK_ROWS)
            A, B = _heaviest_first(np.vstack([R, rows[block]]), np.vstack([Z, Y[block]]))
            Q, R = linalg.qr(A, mode="economic", check_finite=False)
            Z = Q.T @ B
            rest = np.hypot(rest, lengths((B - Q @ Z).T)) if len(A) > len(R) else rest
        return Factor(R, Z, rest, self.n_observed + len(rows), float(np.hypot(self.mass, mass)))

    def rounding(self, blur: NDArray) -> NDArray:
        """A bound on the error of each column of R, in units of EPS."""
        return 10 * (len(blur) + np.sqrt(self.n_observed)) * lengths(self.R.T) + blur * self.mass


@np.errstate(over="ignore", invalid="ignore")
def _whitened(
    F: NDArray, Y: NDArray, weights: NDArray, noise: NDArray | None
) -> tuple[NDArray, NDArray, float]:
    """The rows in use as real ones with white noise, and the norm of their root weights."""
    used = weights > 0
    rows = np.hstack([F, Y])[used]
    if noise is None:
        roots = np.sqrt(weights[used])
        rows *= roots[:, None]
    else:
        L = covariance_root(noise[np.ix_(used, used)])
        roots = 1 / L.diagonal().real
        rows = linalg.solve_triangular(L, rows, lower=True, check_finite=False)
    if not np.isfinite(rows).all():
        raise ValueError("The weighted data overflow. Rescale y, X or the weights.")
    rows = as_real(rows.T).T
    return rows[:, : F.shape[1]], rows[:, F.shape[1] :], float(linalg.norm(roots))


def _heaviest_first(A: NDArray, B: NDArray) -> tuple[NDArray, NDArray]:
    order = np.argsort(-abs(A).max(axis=1, initial=0.0), kind="stable")
    return A[order], B[order]


class Reduced(NamedTuple):
    """A system of full row rank, ``rows @ x = target``, whose solutions are ``x + null @ any``.

    `root` is a right inverse of `rows`, and so a root of the covariance of `x`.
    """

    rows: NDArray
    target: NDArray
    x: NDArray
    root: NDArray
    null: NDArray


def reduce(A: NDArray, B: NDArray, tol: float = 0.0) -> Reduced:
    """Minimise ``|B - A x|``, taking pivots of at most `tol` for zero."""
    size = A.shape[1]
    if not A.size:
        x = np.zeros((size, B.shape[1]))
        return Reduced(A[:0], B[:0], x, x[:, :0], np.eye(size))
    if not (np.isfinite(A).all() and np.isfinite(B).all()):
        raise ValueError("The coefficients are out of the range of floating point. Rescale X or y.")
    A, B = _heaviest_first(A, B)
    Q, R, pivots = linalg.qr(A, mode="economic", pivoting=True)
    rank = int(np.count_nonzero(abs(R.diagonal()) > tol))
    R, target, back = R[:rank], Q[:, :rank].T @ B, np.argsort(pivots)
    solved = np.zeros((size, size + B.shape[1]))
    solved[rank:, rank:size] = np.eye(size - rank)
    if rank:
        sides = np.hstack([np.eye(rank), -R[:, rank:], target])
        solved[:rank] = linalg.solve_triangular(R[:, :rank], sides)
    root, null, x = np.split(solved[back], [rank, size], axis=1)
    return Reduced(R[:, back], target, x, root, null)


def independent(C: NDArray, d: NDArray) -> tuple[NDArray, NDArray]:
    """The constraints ``C x = d`` without those that follow from the others."""
    rows = np.column_stack([C, d])
    rows /= _or_one(lengths(C))[:, None]
    C, d = rows[:, :-1], rows[:, -1:]
    even = C / _or_one(lengths(C.T))
    implied = reduce(even.T, np.zeros((even.shape[1], 0)), 100 * len(C) * EPS)
    if product(_denoised(implied.null).T, d, 1e-10).any():
        raise ValueError("The constraints contradict each other.")
    kept = implied.root.any(axis=1)
    return C[kept], d[kept]


def _denoised(null: NDArray) -> NDArray:
    """Null vectors, whose largest entries are near 1, without those that are mere rounding."""
    return np.where(abs(null) > 1e-13, null, 0.0)


def _or_one(sizes: NDArray) -> NDArray:
    return np.where(sizes > 0, sizes, 1.0)


class Conditions(NamedTuple):
    """What is known of the coefficients x: ``C x = d``, ``P x ~ N(q, I)``, ``|x| <= max_norm``."""

    C: NDArray
    d: NDArray
    P: NDArray
    q: NDArray
    max_norm: float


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
def product(A: NDArray, B: NDArray, tol: float = 20 * EPS) -> NDArray:
    """A B, with zeros for the rows that cancel to within `tol`."""
    result = A @ B
    result[lengths(result) < tol * lengths(abs(A) @ abs(B))] = 0
    return result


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


def parameters(M: NDArray, values: NDArray, conditions: Conditions) -> NDArray:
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
    sizes = _or_one(lengths(rows))[:, None]
    return reduce(rows / sizes, d / sizes)


def _joined(fit: Reduced, rows: NDArray, target: NDArray) -> Reduced:
    """The fit with more rows, whose one target is common to all."""
    target = np.broadcast_to(target, (len(rows), fit.target.shape[1]))
    return reduce(np.vstack([fit.rows, rows]), np.vstack([fit.target, target]))


def _shortest(fit: Reduced, K: NDArray, coef: NDArray) -> Reduced:
    """The solution that has the least ``|coef + K x|``."""
    null = _denoised(fit.null)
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
    normal /= _or_one(lengths(normal))
    return ridge.root - ridge.root @ normal.T @ normal
