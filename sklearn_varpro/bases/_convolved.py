"""Decays convolved with an instrument response."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._checks import check_number, check_reals
from sklearn_varpro._grid import find_grid
from sklearn_varpro.bases._base import Components, Kind, Parameter, Setting, clipped, ladder
from sklearn_varpro.bases._exponentials import VANISHED, derive_pole
from sklearn_varpro.bases._guess import Guess
from sklearn_varpro.bases._peaks import width_parameter
from sklearn_varpro.bases._response_term import (
    GaussianDecayTerm,
    MeasuredDecayTerm,
    ResponseTerm,
)
from sklearn_varpro.bases._term import Term


class ConvolvedDecays(Components):
    """Decays ``amplitude * exp(-rate * t)``, convolved with an instrument response of unit area.

    The response is measured (`irf`) or else Gaussian. Its position in time is fitted, as
    ``shift``: the delay of a measured response, or the centre of a Gaussian one. The nonlinear
    parameters are the shift, the Gaussian's ``sigma`` if there is one, and then the rates.
    ``poles_`` and ``amplitudes_`` are those of the decays before the convolution.

    Parameters
    ----------
    n_components : int, default=1
        The number of decays.
    irf : array-like of shape (n_points,), optional
        The measured response. The convolution is the discrete one, interpolated linearly.
    irf_times : array-like of shape (n_points,), optional
        Its evenly spaced times. By default those of the fit, so give them for cross-validation.
    irf_sigma : float, optional
        The standard deviation of the Gaussian response, if it is known. By default it is fitted.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro import SignalBasisVarPro
    >>> from sklearn_varpro.bases import ConvolvedDecays
    >>> t = np.arange(200) * 0.05
    >>> irf = np.exp(-(((t - 1) / 0.2) ** 2))
    >>> y = np.convolve(irf, np.exp(-0.5 * t))[:200]
    >>> SignalBasisVarPro(basis=ConvolvedDecays(1, irf)).fit(t[:, None], y).rates_.round(6)
    array([0.5])
    """

    def __init__(
        self,
        n_components: int = 1,
        irf: ArrayLike | None = None,
        *,
        irf_times: ArrayLike | None = None,
        irf_sigma: float | None = None,
    ) -> None:
        self.n_components = n_components
        self.irf = irf
        self.irf_times = irf_times
        self.irf_sigma = irf_sigma

    def _see_times(self, t: NDArray) -> None:
        if self.irf is not None and self.irf_times is None:
            self.irf_times = t.copy()

    def _constraints(self) -> tuple[Any, Any]:
        if self.irf_sigma is None:
            return None, None
        if self.irf is not None:
            raise ValueError("Give irf for a measured response or irf_sigma for a Gaussian one.")
        return None, {"sigma": check_number("irf_sigma", self.irf_sigma, 0, strict=True)}

    def _response(self, setting: Setting) -> tuple[NDArray, float, float]:
        """The measured response in order, with its first time and its step in the frame."""
        if "response" not in setting.memo:
            irf, frame = check_reals("irf", self.irf), setting.frame
            t = check_reals("irf_times", self.irf_times)
            if irf.ndim != 1 or irf.shape != t.shape:
                raise ValueError(
                    f"irf has shape {irf.shape}, but there are {t.size} times for it. Give "
                    "irf_times unless the response has one value for each row of X."
                )
            order = np.argsort(t)
            grid = find_grid(t[order])
            if grid is None or not np.array_equal(grid.positions, np.arange(len(t))):
                raise ValueError("The times of irf must be evenly spaced, with no gap or repeat.")
            if not irf.sum() > 0:
                raise ValueError("irf must have a positive sum.")
            start = (t.min() - frame.start) / frame.span
            step = grid.step / frame.span
            setting.memo["response"] = (irf[order] / irf.sum(), float(start), step)
        return setting.memo["response"]

    def _leader(self, setting: Setting) -> Kind:
        frame = setting.frame
        if self.irf is None:
            width = 0.0
            parameters = [
                Parameter("shift", frame.span, frame.start),
                width_parameter("sigma", setting),
            ]
        else:
            response, _, step = self._response(setting)
            width = step / response.max()
            parameters = [Parameter("shift", frame.span)]
        return Kind(parameters, (), lambda given, _: ResponseTerm(given, setting.is_complex, width))

    def _kinds(self, setting: Setting) -> list[Kind]:
        frame = setting.frame
        rate = Parameter("rate", 1 / frame.span, 0.0, -VANISHED / 2, VANISHED / frame.least_gap)
        return [
            Kind([rate], ("amplitude",), self._make, self._guess, has_sign=True, derive=derive_pole)
        ]

    def _make(self, parameters: Sequence[Parameter], setting: Setting) -> Term:
        if self.irf is None:
            return GaussianDecayTerm(parameters, setting.is_complex)
        return MeasuredDecayTerm(parameters, setting.is_complex, *self._response(setting))

    def _guess(self, parameters: Sequence[Parameter], setting: Setting) -> Guess:
        return Guess(clipped(ladder(0.4, 0.5 / setting.frame.least_gap, 1.7), parameters))

    def _own_start(self, setting: Setting, y: NDArray) -> NDArray:
        """Read the response off the rising edge of each curve."""
        t, frame = setting.t, setting.frame
        rise = np.nan_to_num(abs(y - np.nan_to_num(y[:, :1])))
        early, middle, late = (
            t[(rise >= share * rise.max(axis=1, keepdims=True)).argmax(axis=1)]
            for share in (0.25, 0.5, 0.75)
        )
        if self.irf is None:
            sigma = np.maximum((late - early) / 1.35, frame.least_gap)
            return np.column_stack([frame.start + frame.span * middle, frame.span * sigma])
        response, start, step = self._response(setting)
        # If the record begins after the pulse there is no edge, and no shift is the best guess.
        pulse = start + step * response.argmax()
        return frame.span * (middle - pulse)[:, None] * (pulse > 0)
