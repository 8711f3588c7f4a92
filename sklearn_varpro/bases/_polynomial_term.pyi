from numpy.typing import NDArray

from sklearn_varpro.bases._term import Term

class PolynomialTerm(Term):
    def __init__(self, is_complex: bool, count: int, mix: NDArray | None = None) -> None: ...
