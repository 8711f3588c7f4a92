"""A banded Toeplitz matrix: a blur of unknown width."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._checks import MAX_COLUMNS, check_integer
from sklearn_varpro.bases._base import Kind, Parameter, Setting, clipped, ladder
from sklearn_varpro.bases._guess import Guess
from sklearn_varpro.bases._python import PythonPart


class BlurSource:
    """The columns of the blur, and their derivatives by its width."""

    has_offset = False

    def __init__(self, rows: NDArray, n_columns: int, half_width: int) -> None:
        self.n_rows, self.n_columns = len(rows), n_columns
        self.first = [(j, 0) for j in range(n_columns)]
        self.second = [(j, 0, 0) for j in range(n_columns)]
        self.lags = rows - np.arange(n_columns)[:, None] - half_width
        self.in_band = abs(self.lags) <= half_width

    def evaluate(self, params: list[float], depth: int) -> Any:
        (width,) = params
        square = (self.lags / width) ** 2
        density = self.in_band * np.exp(-square / 2) / (math.sqrt(2 * math.pi) * width)
        return density * (1, (square - 1) / width, (square * (square - 5) + 2) / width**2)[depth]

    def sharpen(self, on: bool) -> bool:
        return False


class ToeplitzBlur(PythonPart):
    """A Gaussian blur of unknown ``width``, acting on a signal that the coefficients make up.

    With ``X`` the row index i, column j is the normal density of standard deviation ``width``
    at ``i - j - half_width``, cut off beyond `half_width`. There must be more rows than
    columns, or every width fits exactly.

    Parameters
    ----------
    n_components : int, default=1
        The length of the signal that is blurred.
    half_width : int, default=8
        How many samples the blur reaches to either side.
    """

    def __init__(self, n_components: int = 1, half_width: int = 8) -> None:
        self.n_components = n_components
        self.half_width = half_width

    def _names(self, setting: Setting) -> tuple[Sequence[str], Sequence[str]]:
        check_integer("half_width", self.half_width, 1)
        count = check_integer("n_components", self.n_components, 1, MAX_COLUMNS)
        return ["width"], [f"coef_{j}" for j in range(count)]

    def _given(self, setting: Setting) -> dict[str, float]:
        return {}

    def _kinds(self, setting: Setting) -> list[Kind]:
        (kind,) = super()._kinds(setting)
        return [
            kind._replace(parameters=[Parameter("width", least=0.05, most=1e3 * self.half_width)])
        ]

    def _sizes(self, source: Any, parameters: Sequence[Parameter], setting: Setting) -> list:
        return [1.0] * self.n_components

    def _guess(self, parameters: Sequence[Parameter], setting: Setting) -> Guess:
        return Guess(clipped(ladder(0.3, self.half_width, 1.15), parameters))

    def _source(self, parameters: Sequence[Parameter], setting: Setting) -> BlurSource:
        return BlurSource(setting.X[:, 0], self.n_components, self.half_width)
