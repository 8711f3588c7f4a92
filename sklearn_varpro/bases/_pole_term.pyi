from collections.abc import Sequence

from sklearn_varpro.bases._base import Parameter
from sklearn_varpro.bases._term import Term

class PoleTerm(Term):
    def __init__(
        self,
        parameters: Sequence[Parameter],
        is_complex: bool,
        rate: float | None,
        frequency: float | None,
        *,
        origin: float,
        end: float,
        period: float = 0,
        alternating: bool = False,
    ) -> None: ...
