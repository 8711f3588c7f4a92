from collections.abc import Callable

from numpy.typing import NDArray

from sklearn_varpro.bases._model import Model

class Curves:
    def __init__(
        self, model: Model, capacity: int, whiten: Callable[[NDArray], None] | None = None
    ) -> None: ...
    def hold(self, y: NDArray, weights: NDArray | None) -> tuple[float, float]: ...
