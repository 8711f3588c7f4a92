"""Time the workloads beside their peers. Run ``python benchmarks/speed.py [number ...]``."""

import sys
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits
from workloads import WORKLOADS, Race

SECONDS = 3.0  # for each workload, unless three rounds take longer


class Timing(NamedTuple):
    ours: float
    peer: float
    excess: float  # of our RSS over the peer's, relative; the worst, in a batch

    @property
    def ratio(self) -> float:
        return self.peer / self.ours


def clock(function: Callable[[], Any], at_least: float = 0.05) -> list[float]:
    """The times of some calls in a row."""
    times: list[float] = []
    while sum(times) < at_least:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return times


def measure(race: Race) -> Timing:
    """The median time of each side, in alternating rounds so that both meet the same machine."""
    found, wanted = np.asarray(race.ours()), np.asarray(race.peer())
    ours: list[float] = []
    peer: list[float] = []
    while len(peer) < 3 or sum(ours) + sum(peer) < SECONDS:
        ours += clock(race.ours, 0.1)
        peer += clock(race.peer, 0.1)
    excess = float(np.max((found - wanted) / np.where(wanted > 0, wanted, 1)))
    return Timing(float(np.median(ours)), float(np.median(peer)) / race.share, excess)


def run(numbers: Iterable[str]) -> dict[str, Timing]:
    timings = {}
    for number in numbers:
        workload = WORKLOADS[number]
        race = workload.race()
        with threadpool_limits(1):
            timings[number] = timing = measure(race)
        verdict = (
            "void"
            if timing.excess > 1e-6
            else "met"
            if timing.ratio >= workload.target
            else "MISSED"
        )
        print(
            f"{number:>3} {workload.title:32} {1e3 * timing.ours:9.3f} ms  {workload.peer:26} "
            f"{1e3 * timing.peer:9.3f} ms {timing.ratio:7.2f} of {workload.target:<4} {verdict:6} "
            f"RSS {timing.excess:+.0e}",
            flush=True,
        )
    return timings


if __name__ == "__main__":
    run(sys.argv[1:] or WORKLOADS)
