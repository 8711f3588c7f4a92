from collections.abc import Sequence

from numpy.typing import NDArray

from sklearn_varpro.bases._base import Parameter
from sklearn_varpro.bases._term import Term

class ResponseTerm(Term):
    def __init__(self, parameters: Sequence[Parameter], is_complex: bool, width: float) -> None: ...

class MeasuredDecayTerm(Term):
    def __init__(
        self,
        parameters: Sequence[Parameter],
        is_complex: bool,
        response: NDArray,
        start: float,
        step: float,
    ) -> None: ...

class GaussianDecayTerm(Term):
    def __init__(self, parameters: Sequence[Parameter], is_complex: bool) -> None: ...
