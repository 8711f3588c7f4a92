from collections.abc import Sequence

from numpy.typing import NDArray

from sklearn_varpro.bases._term import Term

class Model:
    max_columns: int
    has_offset: bool
    def __init__(
        self,
        terms: Sequence[Term],
        room: Sequence[int],
        t: NDArray,
        step: float,
        is_complex: bool,
        depth: int,
        whole_record: bool = False,
    ) -> None: ...
    def sharpen(self) -> None: ...
