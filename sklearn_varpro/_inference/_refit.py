"""Fit a finished model again: to other data, or with something held."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sklearn_varpro._engine._fits import Fits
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
        self.plan = self.samples.plan(spec)

    def problems(self) -> list[tuple[slice, Samples, Fits]]:
        """Each curve that has a fit, or all of them at once if they share parameters."""
        result = self.result
        fitted = np.flatnonzero(np.isfinite(result.fits.statistic("n_observed")))
        groups = [slice(None)] if result.shape.shared else [slice(i, i + 1) for i in fitted]
        return [(i, self.samples.columns(i), result.fits.rows(i)) for i in groups]
