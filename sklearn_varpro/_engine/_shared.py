"""One set of nonlinear parameters for many curves, at a cost linear in their number.

Let G hold the columns and derivative planes at some x, and let W be an orthonormal basis of
Y'G. The few *virtual* curves Y W have the same value, gradient and Gauss-Newton matrix at x as
all of Y, up to a constant, and at any other x they overestimate its cost. So fitting them, and
then forming W anew, descends to the optimum of Y; about three rounds of two products suffice.
The search runs likewise on the leading principal components of Y.

That needs one linear problem for all the curves. With weights or gaps that differ between them,
a loss, or signs imposed, the compiled functional visits each curve, and holds them all.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_solve

from sklearn_varpro._engine._batch import CHUNK_SIZE
from sklearn_varpro._engine._fits import COLUMN, Fits
from sklearn_varpro._engine._job import Job, Options
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._reader import Reader
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._engine._start import Starts, own_starts
from sklearn_varpro._status import FAILURES

SKETCH = 12  # the principal components that the search sees, at least
MAX_ROUNDS = 100
EFFORT = [COLUMN["n_iter"], COLUMN["n_evals"]]


class Table:
    """The curves of `samples` as a matrix that is read in blocks of columns, divided by `scale`."""

    def __init__(self, samples: Samples) -> None:
        self.samples, self.n_curves = samples, samples.y.shape[1]
        self.rows = samples.index
        weights = samples.weights
        self.weights = None if weights is None or weights.ndim == 2 else weights[self.rows]
        self.scale = 1.0
        with np.errstate(all="ignore"):
            self.energy = sum(self.size_of(block) for _, block in self.blocks())
            if not 1e-200 < self.energy < 1e200:
                self.scale = max(abs(block).max() for _, block in self.blocks()) or 1.0
                self.energy = sum(self.size_of(block) for _, block in self.blocks())

    def blocks(self) -> Iterator[tuple[slice, NDArray]]:
        y, length = self.samples.y, max(2 * CHUNK_SIZE // len(self.samples.y), 1)
        for first in range(0, self.n_curves, length):
            index = slice(first, first + length)
            block = np.asarray(y[self.rows, index], complex if self.samples.is_complex else float)
            yield index, block if self.scale == 1 else block / self.scale

    def weighted(self, columns: NDArray) -> NDArray:
        """The columns times the inverse of the noise covariance."""
        if self.samples.root is not None:
            columns = cho_solve((self.samples.root, True), columns, check_finite=False)
        return columns if self.weights is None else self.weights[:, None] * columns

    def size_of(self, columns: NDArray) -> float:
        """The weighted sum of squares."""
        return float(np.einsum("ij,ij", columns.conj(), self.weighted(columns)).real)

    def mix_for(self, columns: NDArray) -> NDArray:
        """W for the given G, with the strongest direction first."""
        left = self.weighted(columns / np.maximum(abs(columns).max(axis=0), 1e-300)).conj().T
        products = np.hstack([left @ block for _, block in self.blocks()])
        return np.linalg.svd(products.conj().T, full_matrices=False)[0]

    def times(self, mix: NDArray) -> NDArray:
        return np.asarray(sum(block @ mix[index] for index, block in self.blocks()))

    def principal_mix(self, count: int) -> NDArray:
        """W for the leading principal components, by subspace iteration from a fixed seed."""
        mix = np.random.default_rng(0).standard_normal((self.n_curves, count))
        for _ in range(2):
            mix = self.mix_for(np.linalg.qr(self.times(mix))[0])
        return mix

    def virtual_job(self, plan: Plan, options: Options, mix: NDArray) -> Job:
        """The job of fitting Y W, which accounts for the rest of Y by a constant."""
        curves = self.times(mix)
        rest = self.energy - self.size_of(curves)
        if rest < 1e-7 * self.energy:
            rest = sum(self.size_of(b - curves @ mix[i].conj().T) for i, b in self.blocks())
        count = (1 + self.samples.is_complex) * len(curves) * self.n_curves
        y = np.zeros((len(self.samples.y), mix.shape[1]), curves.dtype)
        y[self.rows] = self.scale * curves
        samples = self.samples.with_curves(
            y, None if self.weights is None else self.samples.weights
        )
        merged = np.array([[self.scale * np.sqrt(rest), count, count, self.n_curves]])
        return Job(plan, options._replace(least=1), samples, samples.read()._replace(merged=merged))


def fit_shared(plan: Plan, options: Options, samples: Samples, starts: Starts | None) -> Fits:
    """Fit all the columns with common nonlinear parameters. Each gets the common statistics."""
    reader = Reader(plan.model())
    reducible = samples.y.shape[1] > SKETCH and not reader.model.has_offset
    alike = options.loss == "squared" and not plan.spec.positive
    alike &= samples.weights is None or samples.weights.ndim == 1
    table = Table(samples) if reducible and alike else None
    if table is None or not np.isfinite(table.energy):
        return _fit_directly(plan, options, samples, starts, reducible)

    starts, found = _search(table, plan, options, starts)
    options, effort = options._replace(criterion=None), np.zeros(2)
    before = np.inf
    for turn in range(MAX_ROUNDS + 1):
        span = reader.span(starts.kinds[0], np.pad(starts.x[0], (0, reader.model.max_columns)), 1)
        if not np.isfinite(span).all():
            return _fit_directly(plan, options, samples, starts, False)
        mix = table.mix_for(span[:: 1 + samples.is_complex].T)
        allowed = max(options.max_iter - int(effort[0]), 0) if turn < MAX_ROUNDS else 0
        job = table.virtual_job(plan, options, mix).but(starts, max_iter=allowed)
        joint = job.run(shared=True).trimmed()
        k = plan.count_nonlinear(starts.kinds[0])
        if joint.statistic("status")[0] in FAILURES:
            return joint
        effort += joint.statistics[0, EFFORT]
        misfit = joint.statistic("misfit")[0]
        if np.array_equal(joint.values[0, :k], starts.x[0, :k]) or misfit >= before:
            break
        before, starts = misfit, joint.rows(slice(1)).as_starts()
    joint.statistics[:, EFFORT] = effort
    if found is not None:
        joint = joint._replace(criteria=found.trimmed().criteria.repeat(len(joint.kinds), axis=0))
    return _unmix(reader, joint, mix, k)


def _unmix(reader: Reader, joint: Fits, mix: NDArray, k: int) -> Fits:
    """The fits of the curves themselves, from those of the virtual curves at the same x.

    Coefficients are linear in a curve, and so is the part of their error that comes from x.
    """

    def combine(table: NDArray) -> NDArray:
        rows = np.ascontiguousarray(table).view(mix.dtype)
        return np.tensordot(mix.conj(), rows, 1).view(float)

    fits = joint.rows(np.zeros(len(mix), int)).contiguous()
    fits.values[:, k:] = combine(joint.values[:, k:])
    fits.roots[:, k:, :k] = combine(joint.roots[:, k:, :k].swapaxes(1, 2)).swapaxes(1, 2)
    params, _, stderr = reader.convert(fits.kinds, fits.values, fits.statistic("scale"), fits.roots)
    stderr[:, np.isinf(joint.stderr).any(axis=0)] = np.inf
    fits.statistic("rss")[:] = joint.statistic("rss").sum() / len(mix)
    return fits._replace(params=params, stderr=stderr)


def _search(
    table: Table, plan: Plan, options: Options, starts: Starts | None
) -> tuple[Starts, Fits | None]:
    """The given start, or else the best fit of the principal components."""
    if starts is not None:
        return starts, None
    count = SKETCH if options.criterion else max(SKETCH, plan.count_parameters()[1] + 4)
    mix = table.principal_mix(min(count, table.n_curves, table.samples.n_rows))
    job = table.virtual_job(plan, options, mix)
    starts = own_starts(plan, job.chunk.y[:1])
    found = job.but(starts, solver="lm", loss="squared", tol=1e-8).run(shared=True).rows(slice(1))
    return (starts if found.statistic("status")[0] in FAILURES else found.as_starts()), found


def _fit_directly(
    plan: Plan, options: Options, samples: Samples, starts: Starts | None, reducible: bool
) -> Fits:
    """Fit the curves themselves. A sketch of them can supply a start, but not the order."""
    chunk = samples.read(counts=options.loss == "poisson")
    known = np.isfinite(chunk.y) & (True if chunk.weights is None else chunk.weights > 0)
    if starts is None and reducible and not options.criterion:
        unsigned = samples.plan(replace(plan.spec, positive=False))
        starts, _ = _search(_filled(plan, samples, chunk.y, known), unsigned, options, None)
    starts = starts or own_starts(plan, np.where(known, chunk.y, 0).mean(axis=0, keepdims=True))
    counts = known.sum(axis=1) * (1 + samples.is_complex)
    used = np.flatnonzero(counts) if counts.any() and not counts.all() else slice(None)
    job = Job(plan, options, samples, chunk.rows(used), starts)
    fits = job.run(shared=True).trimmed()
    codes = fits.statistic("status")
    codes[:] = np.bincount(codes.astype(int)).argmax()
    fits, k = fits.rows(np.cumsum(counts > 0) - 1).contiguous(), plan.count_nonlinear(fits.kinds[0])
    short = counts < max(fits.values.shape[1] - k, 1)
    for table in (fits.values, fits.roots, fits.params, fits.stderr):
        table[short, k:] = np.nan
    fits.statistic("rss")[short] = np.nan
    return fits


def _filled(plan: Plan, samples: Samples, curves: NDArray, known: NDArray) -> Table:
    """The curves with their gaps interpolated, and the same weights for all."""
    y = np.zeros(samples.y.shape, curves.dtype)
    order = np.argsort(plan.t)
    weights = samples.weights
    for column, curve, present in zip(y.T, curves[:, order], known[:, order], strict=True):
        if present.any():
            column[samples.index] = np.interp(plan.t, plan.t[order][present], curve[present])
    if weights is not None and weights.ndim == 2:
        weights = weights.mean(axis=1)
    return Table(samples.with_curves(y, weights))
