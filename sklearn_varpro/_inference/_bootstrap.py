"""Intervals from refits to simulated data: the fitted curve plus resampled residuals.

Counts are drawn from the Poisson distribution instead. Every refit starts from the estimate,
so that its terms keep their places.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.linalg import solve_triangular

from sklearn_varpro._engine._batch import CHUNK_SIZE, fit_columns
from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import Job
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._engine._shared import fit_shared
from sklearn_varpro._inference._refit import Refit, knows_noise, quantiles


class Simulator:
    """Draws new data sets like that of one problem, in the user's order of rows."""

    def __init__(
        self, refit: Refit, index: slice, samples: Samples, rng: np.random.Generator
    ) -> None:
        result, self.samples, self.rng = refit.result, samples, rng
        self.counts = result.options.loss == "poisson"
        self.mean = result.curves(result.training.X, index).T
        weights = np.ones(1) if samples.weights is None else samples.weights
        self.root_weights = np.sqrt(np.broadcast_to(weights.T, self.mean.T.shape).T, dtype=float)
        self.used = (self.root_weights > 0) & ~np.isnan(samples.y)
        self.rows = samples.index
        residuals = np.where(self.used, samples.y - self.mean, 0) * self.root_weights
        if samples.root is not None:
            residuals[self.rows] = solve_triangular(samples.root, residuals[self.rows], lower=True)
        self.pool = residuals[self.used]
        n, free, noise = (
            result.fits.statistic(name)[index][0] for name in ("n_observed", "n_free", "noise_std")
        )
        self.pool *= np.sqrt(n / max(n - free, 1))
        if knows_noise(result) and noise > 0:
            self.pool /= noise

    def draw(self) -> NDArray:
        y, used, rng = np.full_like(self.mean, np.nan), self.used, self.rng
        if self.counts:
            weights = self.root_weights[used] ** 2
            y[used] = rng.poisson(weights * self.mean[used].clip(min=0)) / weights
            return y
        noise = np.zeros_like(y)
        noise[used] = rng.choice(self.pool, len(self.pool)) * rng.choice([-1, 1], len(self.pool))
        if self.samples.root is not None:
            noise[self.rows] = self.samples.root @ noise[self.rows]
        y[used] = self.mean[used] + noise[used] / self.root_weights[used]
        return y


def _replicates(
    refit: Refit, simulator: Simulator, fit: Fits, count: int, n_jobs: int | None
) -> NDArray:
    """The parameters of each refit: shape (count, curves, parameters)."""
    samples, starts = simulator.samples, fit.rows(slice(1)).as_starts()
    weights = samples.weights
    if refit.result.shape.shared:
        draws = (samples.with_curves(simulator.draw(), weights) for _ in range(count))
        return np.array(
            [fit_shared(refit.plan, refit.options, _lenient(s), starts).params for s in draws]
        )
    weights = None if weights is None else weights.ravel()
    batch = max(16 * CHUNK_SIZE // len(samples.y), 1)
    found = []
    for first in range(0, count, batch):
        y = np.hstack([simulator.draw() for _ in range(min(batch, count - first))])
        curves = _lenient(samples.with_curves(y, weights))
        found.append(fit_columns(Job.run, refit.plan, refit.options, curves, starts, n_jobs).params)
    return np.concatenate(found)[:, None]


def _lenient(samples: Samples) -> Samples:
    """Samples that a simulation has left out are NaN."""
    samples.omit = True
    return samples


def bootstrap_intervals(
    refit: Refit, level: float, count: int, rng: np.random.Generator, n_jobs: int | None
) -> NDArray:
    """Percentile intervals, packed, widened as Student's are when the noise is estimated."""
    fits = refit.result.fits
    limits = np.full((*fits.params.shape, 2), np.nan)
    tails = special.ndtr(-quantiles(refit.result, level))
    for index, samples, fit in refit.problems():
        params = _replicates(refit, Simulator(refit, index, samples, rng), fit, count, n_jobs)
        size = int(np.isfinite(fit.values).sum(axis=1).max())
        params, tail = params[~np.isnan(params[:, 0, 0]), :, :size], tails[index][0]
        if len(params) and tail > 0:
            with np.errstate(invalid="ignore"):
                ends = np.quantile(params, [tail, 1 - tail], axis=0, method="weibull")
            limits[index, :size] = np.moveaxis(ends, 0, -1)
    return limits
