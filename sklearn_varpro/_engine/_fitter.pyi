from numpy.typing import NDArray

from sklearn_varpro._engine._loss import Loss
from sklearn_varpro._solvers._solver import Solver
from sklearn_varpro._starts._search import Search

STATISTICS: tuple[str, ...]

class Fitter:
    def __init__(
        self,
        solver: Solver,
        search: Search | None,
        loss: Loss | None,
        absolute_sigma: bool,
        least: int,
    ) -> None: ...
    def run(
        self,
        y: NDArray,
        weights: NDArray | None,
        merged: NDArray | None,
        kinds: NDArray,
        starts: NDArray,
        shared: bool,
    ) -> tuple[NDArray, ...]: ...
