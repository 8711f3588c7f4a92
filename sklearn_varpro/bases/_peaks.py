"""Sums of peaks. Each has the height `amplitude` at its centre."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from scipy.special import voigt_profile

from sklearn_varpro.bases._base import Components, Kind, Parameter, Setting, clipped, ladder
from sklearn_varpro.bases._guess import Bumps
from sklearn_varpro.bases._peak_term import PeakTerm, VoigtTerm
from sklearn_varpro.bases._term import Term

# How far outside the record a peak may lie, and how wide it may be, in lengths of the record.
FARTHEST = 1e3

GAUSSIAN_FWHM = math.sqrt(8 * math.log(2))


def width_parameter(name: str, setting: Setting) -> Parameter:
    return Parameter(name, setting.frame.span, 0.0, 0.01 * setting.frame.least_gap, FARTHEST)


class Peaks(Components):
    """What the peak shapes share: a centre, some widths, and the way they are guessed."""

    # The widths, each with its size relative to the deviation of a similar Gaussian.
    _widths: ClassVar[dict[str, float]]

    def _kinds(self, setting: Setting) -> list[Kind]:
        frame = setting.frame
        parameters = [Parameter("center", frame.span, frame.start, -FARTHEST, FARTHEST)]
        parameters += [width_parameter(name, setting) for name in self._widths]
        return [
            Kind(
                parameters,
                ("amplitude",),
                self._make,
                self._guess,
                has_sign=True,
                derive=self._derive,
            )
        ]

    def _guess(self, parameters: Sequence[Parameter], setting: Setting) -> Bumps:
        """Broad peaks everywhere, and narrower ones wherever the residual shows a bump."""
        shape = list(self._widths.values())
        table = [
            [k / count, *(share / count for share in shape)]
            for count in (2, 4, 8, 16)
            for k in range(count + 1)
        ]
        narrowest = max(0.5 * setting.frame.least_gap, 0.02 / len(setting.t))
        widths = [1 / count for count in ladder(16.0, 1 / narrowest, 1.8)]
        window = parameters[0].limits()
        return Bumps(clipped(table, parameters), widths, shape, window, len(setting.t))

    def _make(self, parameters: Sequence[Parameter], setting: Setting) -> Term:
        return PeakTerm(parameters, setting.is_complex, "sigma" in self._widths)

    @staticmethod
    def _derive(values: Mapping[str, Any]) -> dict[str, Any]:
        sigma, gamma = abs(values.get("sigma", 0.0)), abs(values.get("gamma", 0.0))
        fwhm = GAUSSIAN_FWHM * sigma + 2 * gamma
        if "sigma" in values and "gamma" in values:
            fwhm = _voigt_fwhm(sigma / fwhm, gamma / fwhm) * fwhm
        size = sigma + gamma
        return {
            "fwhm": fwhm,
            "area": values["amplitude"] * size / voigt_profile(0, sigma / size, gamma / size),
        }


def _voigt_fwhm(sigma: Any, gamma: Any) -> Any:
    """By bisection, for widths so scaled that the answer lies between 1/2 and 1."""
    width, half = 0.75 + 0 * sigma, voigt_profile(0, sigma, gamma) / 2
    for k in range(3, 54):
        width = width + np.sign(voigt_profile(width / 2, sigma, gamma) - half) / 2**k
    return width


class Gaussians(Peaks):
    """Peaks ``amplitude * exp(-(t - center)**2 / (2 * sigma**2))``.

    The nonlinear parameters are the centre, then the standard deviation, of each peak.

    Parameters
    ----------
    n_components : int, default=1
        The number of peaks.
    """

    _widths: ClassVar[dict[str, float]] = {"sigma": 1.0}


class Lorentzians(Peaks):
    """Peaks ``amplitude / (1 + ((t - center) / gamma)**2)``.

    The nonlinear parameters are the centre, then the half width at half maximum, of each peak.

    Parameters
    ----------
    n_components : int, default=1
        The number of peaks.
    """

    _widths: ClassVar[dict[str, float]] = {"gamma": 1.0}


class Voigts(Peaks):
    """Peaks of height ``amplitude`` in the shape of a Gaussian convolved with a Lorentzian.

    The nonlinear parameters of each peak are its centre, the Gaussian's standard deviation
    ``sigma``, and the Lorentzian's half width ``gamma``, which may be zero.

    Parameters
    ----------
    n_components : int, default=1
        The number of peaks.
    """

    _widths: ClassVar[dict[str, float]] = {"sigma": 0.7, "gamma": 0.5}

    def _kinds(self, setting: Setting) -> list[Kind]:
        (kind,) = super()._kinds(setting)
        center, sigma, gamma = kind.parameters
        return [kind._replace(parameters=[center, sigma, gamma._replace(least=0.0, lower=0.0)])]

    def _make(self, parameters: Sequence[Parameter], setting: Setting) -> Term:
        return VoigtTerm(parameters, setting.is_complex)
