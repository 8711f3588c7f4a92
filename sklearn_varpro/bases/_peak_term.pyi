from collections.abc import Sequence

from sklearn_varpro.bases._base import Parameter
from sklearn_varpro.bases._term import Term

class PeakTerm(Term):
    def __init__(
        self, parameters: Sequence[Parameter], is_complex: bool, gaussian: bool
    ) -> None: ...

class VoigtTerm(Term):
    def __init__(self, parameters: Sequence[Parameter], is_complex: bool) -> None: ...
