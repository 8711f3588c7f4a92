"""Minimisers. They see only the small local model of a functional, and know no basis."""

from sklearn_varpro._solvers._external import Bfgs, DerivativeFree
from sklearn_varpro._solvers._line_search import GaussNewton, SteepestDescent
from sklearn_varpro._solvers._solver import Solver
from sklearn_varpro._solvers._trust_region import Marquardt, Newton

# Each solver, with its default limit on iterations.
SOLVERS: dict[str, tuple[type[Solver], int]] = {
    "lm": (Marquardt, 1000),
    "gauss-newton": (GaussNewton, 1000),
    "newton": (Newton, 1000),
    "bfgs": (Bfgs, 5000),
    "steepest-descent": (SteepestDescent, 100_000),
    "derivative-free": (DerivativeFree, 50_000),
}
