"""All that the weighted rows say: ``|y - F v|**2 = |Z - R v|**2 + rest**2``.

New rows are stacked under [R Z] and reduced by QR.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from sklearn_varpro._engine._evaluator import as_real
from sklearn_varpro._inputs import covariance_root
from sklearn_varpro._linear._reduction import (
    heaviest_first,
    lengths,
)

BLOCK_ROWS = 4096  # of one update, so that it runs in cache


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
            A, B = heaviest_first(np.vstack([R, rows[block]]), np.vstack([Z, Y[block]]))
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
