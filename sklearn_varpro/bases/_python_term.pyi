from collections.abc import Sequence

from sklearn_varpro.bases._base import Parameter
from sklearn_varpro.bases._source import Source
from sklearn_varpro.bases._term import Term

class PythonTerm(Term):
    def __init__(
        self,
        parameters: Sequence[Parameter],
        is_complex: bool,
        source: Source,
        sizes: Sequence[float],
        curvature: bool,
    ) -> None: ...
