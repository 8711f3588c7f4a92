"""Measure the tables and the plot of the manual again, into ``docs/measured``.

Run ``python benchmarks/run.py [table ...]`` on an idle Linux machine, with the extra
``benchmark`` installed and the public data sets in ``SKLEARN_VARPRO_DATA``.
"""

import csv
import platform
import sys
import warnings
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path

import calibration
import growth
import joblib
import nist
import numpy as np
import poles_or_filter
import reliability
import speed
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits
from workloads import LOSSES, WORKLOADS

from sklearn_varpro._kernels import dispatch

FOLDER = Path(__file__).parents[1] / "docs" / "measured"
Rows = Iterator[list[str]]


def milliseconds(seconds: float) -> str:
    return f"{1e3 * seconds:.3g}" if seconds < 1 else f"{1e3 * seconds:,.0f}"


def machine() -> Rows:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    name = next(line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    yield ["Processor", f"{name}, {joblib.cpu_count()} cores"]
    yield ["Vector variant", dispatch.active()]
    libraries = ("numpy", "scipy", "scikit-learn", "flimlib", "hlsvdpropy")
    versions = ", ".join(f"{name} {version(name)}" for name in libraries)
    yield ["Software", f"Python {platform.python_version()}, {versions}"]


def draw(timings: dict[str, speed.Timing]) -> None:
    figure = Figure(figsize=(7.5, 4.5), layout="constrained")
    ax = figure.subplots()
    labels = [f"{n}. {WORKLOADS[n].title}, vs {WORKLOADS[n].peer}" for n in timings]
    bars = ax.barh(
        labels, [timing.ratio - 1 for timing in timings.values()], left=1, color="#0072B2"
    )
    ax.bar_label(bars, [f"{timing.ratio:.3g}" for timing in timings.values()], padding=3)
    ax.set(xscale="log", xlim=(1, 500), xlabel="times faster than the peer")
    ax.tick_params(axis="y", labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)
    ax.invert_yaxis()
    figure.savefig(FOLDER / "speed.png", dpi=110)


def speeds() -> Rows:
    timings = speed.run(WORKLOADS)
    draw(timings)
    yield ["#", "Workload", "Ours, ms", "Peer", "Peer, ms", "Ratio", "Target"]
    for number, timing in timings.items():
        title, peer, target, _ = WORKLOADS[number]
        ratio = f"{timing.ratio:.3g}" if timing.excess <= 1e-6 else "void"
        times = milliseconds(timing.ours), peer, milliseconds(timing.peer)
        yield [number, title, *times, ratio, f"{target:g}"]


def losses() -> Rows:
    yield ["Workload", "Ours, ms", "Peer", "Peer, ms"]
    for title, (peer, race) in LOSSES.items():
        with threadpool_limits(1):
            timing = speed.measure(race())
        yield [title, milliseconds(timing.ours), peer, milliseconds(timing.peer)]


def growths() -> Rows:
    yield ["What grows", "Sizes", "Times, ms", "Factors"]
    for name, (make, sizes) in growth.SERIES.items():
        seconds = np.array(growth.times(make, sizes))
        factors = ", ".join(f"{factor:.1f}" for factor in seconds[1:] / seconds[:-1])
        span = f"1e{np.log10(sizes[0]):.0f} to 1e{np.log10(sizes[-1]):.0f}"
        yield [name, span, "; ".join(map(milliseconds, seconds)), factors]


def memory() -> Rows:
    yield ["Fit", "Seconds", "Rise of peak memory, MB", "Size of y, MB"]
    for name, (seconds, peak, size) in growth.footprints().items():
        yield [name, f"{seconds:.2g}", f"{peak:.0f}", f"{size:.0f}"]


def choice() -> Rows:
    yield ["Samples", "Modes", "Poles, ms", "Filter, ms", "refined", "RSS differs by"]
    yield from poles_or_filter.rows()


TABLES: dict[str, Callable[[], Rows]] = {
    "machine": machine,
    "speed": speeds,
    "losses": losses,
    "growth": growths,
    "memory": memory,
    "choice": choice,
    "nist": nist.rows,
    "reliability": reliability.rows,
    "coverage": calibration.rows,
    "precision": calibration.precision,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FOLDER.mkdir(exist_ok=True)
    for table in sys.argv[1:] or TABLES:
        rows = list(TABLES[table]())
        with open(FOLDER / f"{table}.csv", "w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
        print(*(" | ".join(row) for row in rows), sep="\n", end="\n\n", flush=True)
