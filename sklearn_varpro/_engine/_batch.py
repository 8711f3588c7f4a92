"""Independent fits of many curves: in chunks of bounded size, on joblib's workers."""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import Cancellation, Job, Options
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._engine._start import Starts

# The numbers in a chunk, of its data or of its results: two megabytes, to stay in cache.
CHUNK_SIZE = 2**18

Method = Callable[[Job], Fits]


def fit_columns(
    method: Method,
    plan: Plan,
    options: Options,
    samples: Samples,
    starts: Starts | None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> Fits:
    """Fit each column of `samples` by `method`. The result does not depend on the chunks."""
    total = samples.y.shape[1]
    if total == 1:
        return _fit_chunk(method, plan, options, samples, starts, None).contiguous()
    workers, cancelled = joblib.effective_n_jobs(n_jobs), Cancellation()
    length = max(CHUNK_SIZE // max(len(samples.y), sum(plan.count_parameters()) ** 2 // 2), 1)
    if workers > 1 or verbose:
        length = min(length, -(-total // (8 * workers)))
    chunks = [slice(first, min(first + length, total)) for first in range(0, total, length)]
    tasks = (
        (method, plan, options, samples.columns(index), starts and starts.rows(index), cancelled)
        for index in chunks
    )
    fits = None
    with one_blas_thread(), _progress(total, verbose) as advance:
        try:
            for index, part in zip(chunks, _results(tasks, workers), strict=True):
                fits = (fits or part.room_for(total)).with_rows(index, part)
                advance(index.stop - index.start)
        finally:
            cancelled.set()
    assert fits is not None
    return fits


def _fit_chunk(
    method: Method,
    plan: Plan,
    options: Options,
    samples: Samples,
    starts: Starts | None,
    cancelled: Cancellation | None,
) -> Fits:
    chunk = samples.read(counts=options.loss == "poisson")
    fits = method(Job(plan, options, samples, chunk, starts, cancelled))
    return fits.trimmed() if starts is None or options.criterion else fits


def _results(tasks: Iterator[tuple[Any, ...]], workers: int) -> Iterator[Fits]:
    if workers == 1:
        return (_fit_chunk(*task) for task in tasks)
    parallel = joblib.Parallel(workers, prefer="threads", return_as="generator", batch_size=1)
    return parallel(joblib.delayed(_fit_chunk)(*task) for task in tasks)


@contextmanager
def _progress(total: int, verbose: int) -> Iterator[Callable[[int], Any]]:
    if not verbose:
        yield lambda count: None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit="curve") as bar:
        yield bar.update


_controller = functools.cache(ThreadpoolController)
_lock = threading.Lock()
_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS from competing with the workers, and its rounding from depending on them.

    The limit belongs to the whole process, so of several fits at once the last one lifts it.
    """
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()
