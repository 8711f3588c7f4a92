from collections.abc import Callable, Sequence

from sklearn_varpro._functionals._separable import Separable
from sklearn_varpro.bases._guess import Guess

CRITERIA: tuple[str, ...]

class Search:
    def __init__(
        self,
        highest: int,
        criterion: str | None,
        f: Separable,
        guesses: Sequence[Guess | None],
        sizes: Sequence[int],
        resolution: float,
        advisor: Callable[..., list] | None = None,
        advice_only: bool = False,
    ) -> None: ...
