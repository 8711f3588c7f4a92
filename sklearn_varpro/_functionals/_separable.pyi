from threading import Event

from numpy.typing import NDArray

from sklearn_varpro._functionals._curves import Curves
from sklearn_varpro._functionals._functional import Functional

class Separable(Functional):
    full_jacobian: bool
    pinned: int
    def __init__(self, curves: Curves, cancelled: Event | None = None) -> None: ...
    def choose(self, kinds: NDArray) -> None: ...
    def coefficients(self) -> list[float]: ...
    def natural_steps(self) -> list[float]: ...
