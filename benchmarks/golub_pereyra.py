"""Tables 1 to 3 of Golub and Pereyra (1973): the projected functional against the full one.

Both start from the same nonlinear parameters, and the full one from the least-squares values of
the linear ones. A count is the `n_evals_` of the fit with the least `max_iter` that brings the
residual sum of squares (RSS) under the paper's threshold. Osborne's data are read from the folder
$SKLEARN_VARPRO_DATA.
"""

import os
import warnings
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro import (
    ConvergenceWarning,
    DegenerateFitWarning,
    LevenbergMarquardt,
    SignalBasisVarPro,
)
from sklearn_varpro.bases import Formula
from sklearn_varpro.datasets import make_mossbauer

DATA = Path(os.environ.get("SKLEARN_VARPRO_DATA", Path(__file__).parents[2] / "shared" / "data"))
SOLVERS = ("derivative-free", "gauss-newton", "lm", "bfgs")  # for the paper's A1 to A4
MAX_ITER = 16384


class Problem(NamedTuple):
    """`printed` holds the paper's evaluations for each solver: projected, then full."""

    title: str
    formula: str
    start: dict[str, float]
    X: NDArray
    y: NDArray
    threshold: float | None
    printed: dict[str, tuple[str, str]]


def exponentials() -> Problem:
    y, t = np.loadtxt(DATA / "nist_strd" / "MGH17.dat", skiprows=60, unpack=True)
    counts = [("100", "1832"), ("4", "11"), ("4", "32"), ("27", "n/a")]
    formula, start = "a1 + a2*exp(-p1*t) + a3*exp(-p2*t)", {"p1": 0.01, "p2": 0.02}
    printed = dict(zip(SOLVERS, counts, strict=True))
    return Problem("Table 1, exponentials", formula, start, t[:, None], y, 0.5465e-4, printed)


def gaussians() -> Problem:
    t, y = np.loadtxt(DATA / "osborne2" / "data.csv", delimiter=",", skiprows=1, unpack=True)
    peaks = [f"a{j}*exp(-p{j}*(t - p{j + 3})**2)" for j in (2, 3, 4)]
    formula = " + ".join(["a1*exp(-p1*t)", *peaks])
    start = named([0.6, 3, 5, 7, 2, 4.5, 5.5])
    printed = {"lm": ("10", "11"), "bfgs": ("72", "n/a")}
    return Problem("Table 2, Gaussians", formula, start, t[:, None], y, 0.048, printed)


def mossbauer() -> Problem:
    """The paper's threshold belongs to its own spectrum, so these fits run to convergence."""
    data, line = make_mossbauer(random_state=0), "1/(1 + (({} - t)/{})**2)".format
    formula = (
        "a1 + a2*t + a3*t**2"
        f" - a4*({line('p1 + p2/2', 'p3')} + {line('p1 - p2/2', 'p3')})"
        f" - a5*({line('p4 + p5/2', 'p6')} + {line('p4 - p5/2', 'p6')})"
        f" - a6*{line('p7', 'p8')}"
    )
    printed = {"gauss-newton": ("6", "7"), "lm": ("6", "18")}
    return Problem("Table 3, Mössbauer", formula, named(data.start), data.X, data.y, None, printed)


def named(values: Any) -> dict[str, float]:
    return {f"p{j}": float(value) for j, value in enumerate(values, 1)}


def estimators(problem: Problem) -> list[Callable[..., Any]]:
    """Makers of the projected and of the full estimator, at the same point."""
    held = SignalBasisVarPro(basis=Formula(problem.formula, problem.start, fixed=problem.start))
    held.fit(problem.X, problem.y)
    p0 = dict(zip(held.param_names_, held.params_, strict=True))
    basis = Formula(problem.formula, problem.start)
    return [
        partial(SignalBasisVarPro, basis=basis, jacobian="full"),
        partial(LevenbergMarquardt, problem.formula, p0),
    ]


def count(make: Callable[..., Any], problem: Problem) -> str:
    """The evaluations up to the threshold, or else all of them and how the fit ended."""

    def fit(max_iter: int) -> Any:
        return make(max_iter=max_iter).fit(problem.X, problem.y)

    threshold, last = problem.threshold, fit(MAX_ITER)
    if threshold is None or not last.rss_ <= threshold:
        return f"{last.n_evals_} ({last.status_}, {last.rss_:.5g})"
    limits = range(1, last.n_iter_ + 2)
    enough = bisect_left(limits, True, key=lambda limit: fit(limit).rss_ <= threshold)
    return str(fit(limits[enough]).n_evals_)


def table(problem: Problem) -> Iterator[str]:
    end = f"RSS <= {problem.threshold:g}" if problem.threshold else "convergence (status, RSS)"
    yield f".. csv-table:: {problem.title}: evaluations until {end}"
    yield "   :delim: |\n   :header-rows: 1\n\n   Solver | Projected | Printed | Full | Printed"
    makers = estimators(problem)
    for solver in SOLVERS:
        projected, full = (count(partial(make, solver=solver), problem) for make in makers)
        printed = problem.printed.get(solver, ("n/a", "n/a"))
        yield f"   {solver} | {projected} | {printed[0]} | {full} | {printed[1]}"


def main() -> None:
    for category in (ConvergenceWarning, DegenerateFitWarning):
        warnings.simplefilter("ignore", category)  # fits are cut short on purpose
    for load in (exponentials, gaussians, mossbauer):
        try:
            problem = load()
        except FileNotFoundError:
            print(f".. Skipped the {load.__name__}: no data in {DATA}. Set SKLEARN_VARPRO_DATA.\n")
        else:
            print(*table(problem), "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
