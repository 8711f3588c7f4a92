"""Independent fits of many curves: in chunks of bounded size, on joblib's workers."""

import functools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import starmap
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
        return _fit_chunk(slice(1), method, plan, options, samples, starts, None)[1].contiguous()
    workers, cancelled = joblib.effective_n_jobs(n_jobs), Cancellation()
    longest = max(CHUNK_SIZE // max(len(samples.y), sum(plan.count_parameters()) ** 2 // 2), 1)
    chunks = list(_chunks(total, min(longest, total // 20 + 1) if verbose else longest, workers))
    tasks = (
        (i, method, plan, options, samples.columns(i), starts and starts.rows(i), cancelled)
        for i in chunks
    )
    fits = None
    with one_blas_thread(), _progress(total, verbose) as advance:
        results = (
            _Parallel(workers).results(tasks, len(chunks))
            if workers > 1
            else starmap(_fit_chunk, tasks)
        )
        try:
            for index, part in results:
                fits = (fits or part.room_for(total)).with_rows(index, part)
                advance(index.stop - index.start)
        finally:
            cancelled.set()
    assert fits is not None
    return fits


def _chunks(total: int, longest: int, workers: int) -> Iterator[slice]:
    """For several workers the chunks shrink toward the end, so that all finish together."""
    first, shortest = 0, max(min(longest // 4, total // (8 * workers)), 1)
    while first < total:
        fair = max((total - first) // (2 * workers), shortest) if workers > 1 else longest
        stop = min(first + min(fair, longest), total)
        yield slice(first, stop)
        first = stop


def _fit_chunk(
    index: slice,
    method: Method,
    plan: Plan,
    options: Options,
    samples: Samples,
    starts: Starts | None,
    cancelled: Cancellation | None,
) -> tuple[slice, Fits]:
    chunk = samples.read(counts=options.loss == "poisson")
    fits = method(Job(plan, options, samples, chunk, starts, cancelled))
    return index, fits.trimmed() if starts is None or options.criterion else fits


class _Parallel(joblib.Parallel):
    """Wakes when a task ends. joblib itself looks every 10 ms, as long as a whole chunk takes."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers, prefer="threads", return_as="generator_unordered", batch_size=1)
        self.finished = threading.Semaphore(0)

    def print_progress(self) -> None:
        self.finished.release()

    def results(self, tasks: Iterator[tuple[Any, ...]], count: int) -> Iterator[tuple[slice, Fits]]:
        results = self(joblib.delayed(_fit_chunk)(*task) for task in tasks)
        for _ in range(count):
            self.finished.acquire(timeout=0.1)
            yield next(results)
        yield from results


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
