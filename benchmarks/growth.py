"""How time and memory grow with the data."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from speed import clock
from threadpoolctl import threadpool_limits
from workloads import TURN, decay_image, long_record, shared_image

from sklearn_varpro import PredictionFilterVarPro, SignalBasisVarPro


def record_fit(
    n: int, estimator: type = SignalBasisVarPro, given: bool = True, **more: Any
) -> Callable:
    t, y, start = long_record(n)
    model = estimator(4, known_poles=[1j * TURN * 50], init=start if given else "auto", **more)
    return lambda: model.fit(t[:, None], y)


def batch_fit(count: int, init: Any) -> Callable:
    t, Y = decay_image(count)
    return lambda: SignalBasisVarPro(2, basis="decay", init=init).fit(t[:, None], Y)


def shared_fit(count: int) -> Callable:
    t, Y = shared_image(count)
    model = SignalBasisVarPro(basis="decay", multioutput="shared", init=[0.2, 1.5, 4])
    return lambda: model.fit(t[:, None], Y)


SAMPLES, CURVES = (10**4, 10**5, 10**6), (10**3, 10**4, 10**5)
SERIES: dict[str, tuple[Callable[[int], Callable], tuple[int, ...]]] = {
    "Samples, start given": (record_fit, SAMPLES),
    "Samples, no start": (lambda n: record_fit(n, given=False), SAMPLES),
    "Samples, by the filter": (
        lambda n: record_fit(n, PredictionFilterVarPro, refine=False),
        SAMPLES,
    ),
    "Curves, start given": (lambda count: batch_fit(count, [0.2, 3]), CURVES),
    "Curves, no start": (lambda count: batch_fit(count, "auto"), CURVES),
    "Curves, shared rates": (shared_fit, (10**2, 10**3, 10**4)),
}


def times(make: Callable[[int], Callable], sizes: tuple[int, ...]) -> list[float]:
    """The median time at each size, in rounds, so that all sizes meet the same machine."""
    fits = [make(size) for size in sizes]
    with threadpool_limits(1):
        rounds = [[np.median(clock(fit, 0.2)) for fit in fits] for _ in range(5)]
    return np.median(rounds, axis=0).tolist()


def _memory(field: str) -> float:
    lines = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return int(lines[field].split()[0]) * 1024 / 1e6


def _footprint(path: Path, t: np.ndarray, arguments: dict[str, Any]) -> tuple[float, float, float]:
    """The seconds of a fit, the rise of the peak of resident memory, and the size of y, in MB."""
    y, X = np.load(path), t[:, None]
    SignalBasisVarPro(1).fit(X[:30], np.exp(-np.arange(30.0)))
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before, start = _memory("VmRSS"), time.perf_counter()
    SignalBasisVarPro(**arguments).fit(X, y)
    return time.perf_counter() - start, _memory("VmHWM") - before, y.nbytes / 1e6


def footprints() -> dict[str, tuple[float, float, float]]:
    """Each in a fresh process."""
    t, y, start = long_record(10**6)
    short, Y = decay_image(10**6, 32)
    cases = {
        "Workload 3": (y, t, {"known_poles": [1j * TURN * 50], "init": start}),
        "A million curves of 32 samples": (Y, short, {"basis": "decay", "init": [0.2, 3]}),
        "The same, no start": (Y, short, {"basis": "decay", "order": 2}),
    }
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (data, *rest) in cases.items():
            np.save(path := Path(folder) / "y.npy", data)
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                found[name] = pool.apply(_footprint, (path, *rest))
    return found
