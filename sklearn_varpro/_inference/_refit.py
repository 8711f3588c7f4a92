"""Fit a finished model again: to other data, or with something held."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._problem import Training, arrange
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._inference._result import Result


def knows_noise(result: Result) -> bool:
    options = result.options
    return options.loss == "poisson" or (options.absolute_sigma and options.loss == "squared")


def quantiles(result: Result, level: float) -> NDArray:
    """For each curve, how many standard errors make an interval: Student's, or the normal's."""
    freedom = result.fits.statistic("n_observed") - result.fits.statistic("n_free")
    if knows_noise(result):
        return np.full(len(freedom), special.ndtri((1 + level) / 2))
    return special.stdtrit(freedom, (1 + level) / 2)


class Refit:
    """The problem of a result, set up again, with what each of its curves was fitted to."""

    def __init__(self, result: Result, training: Training) -> None:
        self.result = result
        self.options = result.options._replace(
            solver="lm", max_iter=300, tol=1e-9, full_jacobian=False, criterion=None, least=1
        )
        spec = result.spec
        self.samples, _ = arrange(spec.basis, training, result.reading, bool(spec.known_poles))
        self.plan = Plan(spec, self.samples.X, self.samples.t, self.samples.step)
        if result.training.y is None:
            self._check_same_data()

    def _check_same_data(self) -> None:
        """Guard against a `y` that is not the one that was fitted."""
        result, y = self.result, self.samples.y
        if y.shape[1] != len(result) or self.samples.is_complex != result.spec.is_complex:
            raise ValueError(f"y must be the {len(result)} curves that were fitted.")
        if self.samples.weights is None and result.training.covariance is None:
            index = slice(0, None, max(len(result) // 16, 1))
            fitted = result.curves(result.training.X, index)
            rss = np.nansum(abs(y[:, index].T - fitted) ** 2, axis=1)
            stored, scale = (result.fits.statistic(name)[index] for name in ("rss", "scale"))
            if (abs(rss - stored) > 1e-2 * stored + 1e-16 * scale**2).any():
                raise ValueError("y differs from the data that were fitted.")

    def problems(self) -> list[tuple[slice, Samples, Fits]]:
        """Each curve that has a fit, or all of them at once if they share parameters."""
        result = self.result
        fitted = np.flatnonzero(np.isfinite(result.fits.statistic("n_observed")))
        groups = [slice(None)] if result.shape.shared else [slice(i, i + 1) for i in fitted]
        return [(i, self.samples.columns(i), result.fits.rows(i)) for i in groups]
