from collections.abc import Callable, Sequence

from numpy.typing import NDArray

class Guess:
    fringe: float
    def __init__(self, table: NDArray) -> None: ...

class Proposed(Guess):
    def __init__(
        self, table: NDArray, function: Callable[[NDArray], NDArray], most: int
    ) -> None: ...

class Spectrum(Guess):
    def __init__(self, table: NDArray, levels: Sequence[dict[str, float]], n: int) -> None: ...

class Bumps(Guess):
    def __init__(
        self,
        table: NDArray,
        widths: Sequence[float],
        shape: Sequence[float],
        window: tuple[float, float],
        n: int,
    ) -> None: ...
