from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._functionals._functional import Functional

class Solver:
    cautious: bool
    cost: float
    n_iter: int
    status: int
    def __init__(self, f: Functional, tol: float, max_iter: int) -> None: ...
    def run(self, start: ArrayLike) -> NDArray: ...
