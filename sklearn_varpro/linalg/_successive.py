"""Structured total least squares by successive least squares (Zanardini, Algorithm 2.4.1).

Let alpha hold the free entries of the error E, and write E x = X alpha. For a given x, with misfit
s = b - A x, the smallest (alpha, r) with (A + E) x = b + r is

    y = inv(I + X X') s,    alpha = X' y,    r = -y.

The printed algorithm alternates this with the ordinary solution of (A + E) x = b, which is the
step pinv(A + E) y. It holds E still while x moves, and so crawls when x is large. Weighting that
solve by inv(L), where L L' = I + X X', lets E follow: the step is then Gauss-Newton's for the cost
|inv(L) s|², and the fixed points are the same.

The cost depends only on the direction of (x, -1), and its minimum may lie beyond x = infinity. So
a Gauss-Newton step turns that vector, by its part at right angles to it, and can pass through.
"""

import warnings
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg
from sklearn.exceptions import ConvergenceWarning

from ._arrays import EPS, as_count, check_range, denormalise, normalise
from ._convolution import dense_toeplitz
from ._total import as_system, check_full_rank

_MAX_HALVINGS = 40


class SuccessiveResult(NamedTuple):
    """The result of `successive_least_squares`, which describes the fields."""

    x: NDArray
    perturbation: NDArray
    residual: NDArray
    norm: float
    n_iter: int
    converged: bool


def successive_least_squares(
    A: ArrayLike,
    b: ArrayLike,
    structure: Literal["unstructured", "toeplitz", "hankel"] = "unstructured",
    *,
    accelerate: bool = True,
    max_iter: int = 1000,
    tol: float = 1e-10,
) -> SuccessiveResult:
    """Solve ``(A + E) @ x = b + r`` with the smallest ``r`` and the smallest structured ``E``.

    The cost is the sum of squares of ``r`` and of the free entries of ``E``, so a diagonal of a
    Toeplitz error counts once. The search starts from ordinary least squares and, with a
    structure, finds a local minimum. It warns with `~sklearn.exceptions.ConvergenceWarning` if it
    stops short.

    Parameters
    ----------
    A : array_like of shape (m, n)
        A real or complex matrix of rank n.
    b : array_like of shape (m,)
        The right-hand side.
    structure : {"unstructured", "toeplitz", "hankel"}, default="unstructured"
        The form of ``E``. With none, the solution is that of `total_least_squares`.
    accelerate : bool, default=True
        Take Gauss-Newton steps. False alternates between ``E`` and ``x``, which is much slower.
    max_iter : int, default=1000
        The most steps to take.
    tol : float, default=1e-10
        Stop when a step can explain no more than this fraction of the residual's norm.

    Returns
    -------
    x : ndarray of shape (n,)
        The solution. This and the rest are the fields of a named tuple.
    perturbation : ndarray of shape (m, n)
        ``E``.
    residual : ndarray of shape (m,)
        ``r``.
    norm : float
        The square root of the cost.
    n_iter : int
        The number of steps taken.
    converged : bool
        Whether ``tol`` was met.

    Examples
    --------
    >>> from sklearn_varpro.linalg import successive_least_squares
    >>> A = [[2, 1], [3, 2], [5, 3], [8, 5]]
    >>> fit = successive_least_squares(A, [3, 5, 8, 13.2], "toeplitz")
    >>> fit.converged, bool(fit.perturbation[0, 0] == fit.perturbation[1, 1])
    (True, True)
    """
    if structure not in _STRUCTURES:
        raise ValueError(f"structure must be one of {list(_STRUCTURES)}, got {structure!r}.")
    if not 0 <= tol < 1:
        raise ValueError(f"tol must lie in [0, 1), got {tol!r}.")
    max_iter = as_count(max_iter, "max_iter")
    system, exponent = normalise(np.column_stack(as_system(A, b)))
    matrix, rhs = system[:, :-1], system[:, -1]
    start, _, _, singular_values = np.linalg.lstsq(matrix, rhs)
    check_full_rank(singular_values, len(rhs))
    point = _Point(_STRUCTURES[structure], matrix, rhs, start)
    point, n_iter, failure = _descend(point, accelerate, max_iter, tol)
    if not failure and structure == "unstructured" and point.norm >= singular_values[-1]:
        failure = "the point it found is no minimum, and there may be none"
    if failure:
        message = f"Successive least squares did not converge: {failure}."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    E, r = denormalise(point.E, exponent), denormalise(-point.y, exponent)
    return SuccessiveResult(point.x, E, r, point.norm * 2.0**exponent, n_iter, not failure)


class _Unstructured:
    """Every entry of E is free, so X X' is a multiple of the identity."""

    @staticmethod
    def gram_band(x: NDArray) -> NDArray:
        return np.array([np.vdot(x, x)])

    @staticmethod
    def error(x: NDArray, y: NDArray) -> NDArray:
        return np.outer(y, x.conj())


class _Toeplitz:
    """X convolves with x, so the diagonals of X X' are the autocorrelation of x."""

    @staticmethod
    def gram_band(x: NDArray) -> NDArray:
        return np.correlate(x, x, "full")[len(x) - 1 :]

    @staticmethod
    def error(x: NDArray, y: NDArray) -> NDArray:
        return dense_toeplitz(np.convolve(y, x[::-1].conj()), len(y))


class _Hankel:
    """A Toeplitz error with its columns reversed."""

    @staticmethod
    def gram_band(x: NDArray) -> NDArray:
        return _Toeplitz.gram_band(x[::-1])

    @staticmethod
    def error(x: NDArray, y: NDArray) -> NDArray:
        return _Toeplitz.error(x[::-1], y)[:, ::-1]


_Structure = type[_Unstructured | _Toeplitz | _Hankel]
_STRUCTURES: dict[str, _Structure] = {
    "unstructured": _Unstructured,
    "toeplitz": _Toeplitz,
    "hankel": _Hankel,
}


class _Point:
    """A trial x with the smallest errors that make it a solution."""

    def __init__(self, structure: _Structure, A: NDArray, b: NDArray, x: NDArray) -> None:
        self.structure, self.A, self.b, self.x = structure, A, b, x
        with np.errstate(over="ignore", invalid="ignore"):
            band = check_range(structure.gram_band(x))
        # The second term keeps the matrix definite where x is so large that 1 is lost.
        band[0] += max(1, 4 * len(band) ** 2 * EPS * band[0].real)
        self.L = linalg.cholesky_banded(np.repeat(band[:, None], len(b), axis=1), lower=True)
        misfit = b - A @ x
        self.whitened = self.whiten(misfit)
        self.y = self.whiten(self.whitened, trans="C")
        self.E = structure.error(x, self.y)
        self.norm = float(linalg.norm(self.whitened))
        rounding = 8 * EPS * linalg.norm(np.abs(A) @ np.abs(x) + np.abs(b))
        self.noise = rounding / linalg.norm(misfit) if misfit.any() else 1.0

    def whiten(self, values: NDArray, trans: str = "N") -> NDArray:
        """Solve with L, or with its adjoint."""
        solve = linalg.get_lapack_funcs("tbtrs", (self.L, values))
        columns = values.reshape(len(values), -1)
        return solve(self.L, columns, uplo="L", trans=trans)[0].reshape(values.shape)

    def slope(self, step: NDArray) -> float:
        """Return how fast half the cost falls along a step."""
        return np.vdot(self.y, (self.A + self.E) @ step).real

    def moved(self, step: NDArray) -> "_Point":
        return _Point(self.structure, self.A, self.b, self.x + step)


def _descend(point: _Point, accelerate: bool, max_iter: int, tol: float) -> tuple[_Point, int, str]:
    """Return the last point, the number of steps, and what went wrong if anything did."""
    for n_iter in range(max_iter + 1):
        matrix, target = point.A + point.E, point.y
        if accelerate:
            matrix, target = point.whiten(matrix), point.whitened
        step, _, rank, _ = np.linalg.lstsq(matrix, target)
        if rank < len(step):
            return point, n_iter, "A + E lost rank, so there may be no solution"
        if linalg.norm(matrix @ step) <= (tol + point.noise) * linalg.norm(target):
            return point, n_iter, ""
        if n_iter == max_iter:
            break
        trial = _shorten(point, step) if accelerate else point.moved(step)
        if trial is None:
            return point, n_iter, "no step lowers the cost, as the problem is too ill-conditioned"
        point = trial
    return point, max_iter, f"it reached max_iter={max_iter}; raise that, or tol"


def _shorten(point: _Point, step: NDArray) -> _Point | None:
    """Halve a step until it descends. Slopes still show overshoot where costs differ by noise."""
    for _ in range(_MAX_HALVINGS):
        stretch = 1 / (1 - np.vdot(point.x, step) / (1 + np.vdot(point.x, point.x)) or EPS)
        trial = point.moved(stretch * step)
        descends = trial.norm <= point.norm * (1 + point.noise)
        if descends and trial.slope(stretch**2 * step) >= -point.slope(step) / 2:
            return trial
        step = step / 2
    return None
