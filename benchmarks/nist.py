"""`LevenbergMarquardt` on the 54 runs of NIST's Statistical Reference Datasets, beside SciPy.

A figure is the number of correct digits of the worst parameter of a run,
capped at the 11 that NIST prints.
"""

import json
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy import arctan, cos, exp, pi, sin
from numpy.typing import NDArray
from scipy.optimize import least_squares

from sklearn_varpro import LevenbergMarquardt

DATA = Path(os.environ.get("SKLEARN_VARPRO_DATA", Path(__file__).parents[2] / "shared" / "data"))

CUBICS = "(b1 + b2*x + b3*x**2 + b4*x**3) / (1 + b5*x + b6*x**2 + b7*x**3)"
FORMULAS = {
    "Bennett5": "b1 * (b2 + x)**(-1/b3)",
    "BoxBOD": "b1 * (1 - exp(-b2*x))",
    "Chwirut": "exp(-b1*x) / (b2 + b3*x)",
    "DanWood": "b1 * x**b2",
    "ENSO": "b1 + b2*cos(2*pi*x/12) + b3*sin(2*pi*x/12) + b5*cos(2*pi*x/b4) + b6*sin(2*pi*x/b4)"
    " + b8*cos(2*pi*x/b7) + b9*sin(2*pi*x/b7)",
    "Eckerle4": "b1/b2 * exp(-0.5*((x - b3)/b2)**2)",
    "Gauss": "b1*exp(-b2*x) + b3*exp(-(x - b4)**2/b5**2) + b6*exp(-(x - b7)**2/b8**2)",
    "Hahn1": CUBICS,
    "Kirby2": "(b1 + b2*x + b3*x**2) / (1 + b4*x + b5*x**2)",
    "Lanczos": "b1*exp(-b2*x) + b3*exp(-b4*x) + b5*exp(-b6*x)",
    "MGH09": "b1 * (x**2 + x*b2) / (x**2 + x*b3 + b4)",
    "MGH10": "b1 * exp(b2/(x + b3))",
    "MGH17": "b1 + b2*exp(-x*b4) + b3*exp(-x*b5)",
    "Misra1a": "b1 * (1 - exp(-b2*x))",
    "Misra1b": "b1 * (1 - (1 + b2*x/2)**(-2))",
    "Misra1c": "b1 * (1 - (1 + 2*b2*x)**(-0.5))",
    "Misra1d": "b1*b2*x / (1 + b2*x)",
    "Nelson": "b1 - b2*x1*exp(-b3*x2)",
    "Rat42": "b1 / (1 + exp(b2 - b3*x))",
    "Rat43": "b1 / (1 + exp(b2 - b3*x))**(1/b4)",
    "Roszman1": "b1 - b2*x - arctan(b3/(x - b4))/pi",
    "Thurber": CUBICS,
}


class Run(NamedTuple):
    name: str
    formula: str
    function: Callable[..., NDArray]
    X: NDArray
    y: NDArray
    start: dict[str, float]
    params: NDArray
    stderr: NDArray


def runs(folder: Path = DATA) -> Iterator[Run]:
    problems = json.loads((folder / "nist_strd" / "reference.json").read_text())["problems"]
    for name, problem in problems.items():
        table = np.loadtxt(folder / "nist_strd" / problem["file"], skiprows=60)
        formula = FORMULAS.get(name) or FORMULAS[name[:-1]]
        names = [f"b{k + 1}" for k in range(problem["order"])]
        # The plain Python function of each formula above, which involves nothing of the package.
        body = formula.replace("x1", "x[0]").replace("x2", "x[1]")
        scope = {"arctan": arctan, "cos": cos, "exp": exp, "pi": pi, "sin": sin}
        function = eval(f"lambda x, {', '.join(names)}: {body}", scope)
        y = np.log(table[:, 0]) if name == "Nelson" else table[:, 0]
        certified = np.array(problem["parameters"]), np.array(problem["standard_deviations"])
        for which in (1, 2):
            start = dict(zip(names, problem[f"start{which}"], strict=True))
            yield Run(f"{name}-{which}", formula, function, table[:, 1:], y, start, *certified)


def digits(found: NDArray, certified: NDArray) -> float:
    return float(-np.log10(max(abs(found / certified - 1).max(), 1e-11)))


def ours(run: Run, model: Any) -> tuple[NDArray, NDArray]:
    """The parameters and their errors, in NIST's order."""
    fit = LevenbergMarquardt(model, run.start).fit(run.X, run.y)
    order = [fit.param_names_.index(name) for name in run.start]
    return fit.params_[order], fit.stderr_[order]


def scipy_fit(run: Run, accurate: bool) -> tuple[NDArray, None]:
    """SciPy's trust-region solver, with five-point or with its own three-point differences."""
    x = run.X[:, 0] if run.X.shape[1] == 1 else run.X.T

    def residual(p: NDArray) -> NDArray:
        return run.function(x, *p) - run.y

    def five_point(p: NDArray) -> NDArray:
        steps = np.diag(3e-4 * abs(p))
        near, far = ([residual(p + k * h) - residual(p - k * h) for h in steps] for k in (1, 2))
        return (8 * np.transpose(near) - np.transpose(far)) / (12 * steps.diagonal())

    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15, "max_nfev": 10_000}
    jacobian = five_point if accurate else "3-point"
    with np.errstate(all="ignore"):
        return least_squares(residual, list(run.start.values()), jacobian, **tight).x, None


def rows() -> Iterator[list[str]]:
    methods: dict[str, Callable[[Run], Any]] = {
        "LevenbergMarquardt, function": lambda run: ours(run, run.function),
        "LevenbergMarquardt, formula": lambda run: ours(run, run.formula),
        "least_squares, five-point differences": lambda run: scipy_fit(run, True),
        "least_squares, three-point differences": lambda run: scipy_fit(run, False),
    }
    cases = list(runs())
    yield ["Method", "Runs with six digits", "Mean", "Least", "Least of errors", "Seconds"]
    for label, method in methods.items():
        seconds = []
        for _ in range(3):
            start = time.perf_counter()
            found = [(*method(run), run) for run in cases]
            seconds.append(time.perf_counter() - start)
        scores = np.array([digits(params, run.params) for params, _, run in found])
        errors = {run.name: digits(e, run.stderr) for _, e, run in found if e is not None}
        rounded = [errors.pop(name) for name in list(errors) if "Lanczos1" in name]
        least = f"{min(errors.values()):.1f} (Lanczos1: {min(rounded):.1f})" if errors else ""
        figures = f"{scores.mean():.1f}", f"{scores.min():.1f}", least, f"{np.median(seconds):.2f}"
        yield [label, f"{(scores >= 6).sum()} of {len(scores)}", *figures]
