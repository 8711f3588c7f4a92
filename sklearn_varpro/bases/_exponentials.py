"""Sums of exponentials: decays, sinusoids, damped sinusoids, and any mixture of them."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro.bases._base import (
    Components,
    Kind,
    Parameter,
    Part,
    Pole,
    Setting,
    clipped,
    ladder,
)
from sklearn_varpro.bases._frequency_scan import guess_oscillation
from sklearn_varpro.bases._guess import Guess
from sklearn_varpro.bases._pole_term import PoleTerm

# A term that falls by exp(-VANISHED) from one sample to the next is a single spike.
VANISHED = 40.0


def rate_parameter(setting: Setting) -> Parameter:
    frame = setting.frame
    return Parameter(
        "rate", 1 / frame.span, 0.0, -VANISHED / frame.last_gap, VANISHED / frame.first_gap
    )


def guess_rate(parameters: Sequence[Parameter], setting: Setting) -> Guess:
    """Rates of both signs, evenly spaced in their logarithm over all that the times resolve."""
    growing = ladder(0.5, 0.5 / setting.frame.last_gap, 2.5)
    decaying = ladder(0.4, 1 / setting.frame.first_gap, 1.7)
    return Guess(clipped([-rate for rate in reversed(growing)] + decaying, parameters))


def derive_pole(values: Mapping[str, Any]) -> dict[str, Any]:
    """What practitioners quote for a term, from its parameters and coefficients."""
    derived = {}
    rate, frequency = values.get("rate"), values.get("frequency")
    if "cos" in values:
        derived["amplitude"] = np.hypot(values["cos"], values["sin"])
        derived["phase"] = np.arctan2(-values["sin"], values["cos"])
    if rate is not None:
        derived["lifetime"] = 1 / rate
    if rate is not None and frequency is not None:
        derived["Q"] = np.pi * abs(frequency) / rate
        derived["damping_ratio"] = rate / np.hypot(rate, 2 * np.pi * frequency)
    return derived


def pole_kind(setting: Setting, pole: Pole, size: int = 1, alternating: bool = False) -> Kind:
    """The kind of term with this rate and frequency, of which None is fitted."""
    parameters = []
    if pole.rate is None:
        parameters.append(rate_parameter(setting))
    if pole.frequency is None:
        parameters.append(Parameter("frequency", 1 / setting.frame.span))
    single = setting.is_complex or pole.frequency == 0 or alternating
    guess = guess_oscillation if pole.frequency is None else guess_rate
    return Kind(
        parameters,
        ("amplitude",) if single else ("cos", "sin"),
        partial(_make_pole, pole, alternating),
        guess if parameters else None,
        size,
        has_sign=pole.frequency == 0 and pole.rate != 0,
        pole=pole,
        derive=derive_pole,
    )


def _make_pole(
    pole: Pole, alternating: bool, parameters: Sequence[Parameter], setting: Setting
) -> PoleTerm:
    frame = setting.frame
    rate, frequency = (None if value is None else value * frame.span for value in pole)
    return PoleTerm(
        parameters,
        setting.is_complex,
        rate,
        frequency,
        origin=frame.origin,
        end=1.0,
        period=1 / frame.grid_step if frame.grid_step else 0.0,
        alternating=alternating,
    )


def _nyquist(setting: Setting) -> float:
    """Half the sampling rate, in the user's units, or NaN for times on no grid."""
    frame = setting.frame
    return 0.5 / (frame.grid_step * frame.span) if frame.grid_step else math.nan


def _oscillations(poles: NDArray, setting: Setting) -> list[list[float]]:
    """A rate and a frequency for each pole, or with real data for each two."""
    if not setting.is_complex:
        single = np.sort_complex(poles[~np.isin(poles, poles[poles.imag != 0].conj())])
        joined = (single[:-1:2] + single[1::2]) / 2 + 1j
        poles = np.concatenate([poles[(poles.imag > 0) & ~np.isin(poles, single)], joined])
    return [[-pole.real, pole.imag / (2 * np.pi)] for pole in poles]


class Decays(Components):
    """Real exponentials, ``amplitude * exp(-rate * t)``. A negative rate is growth.

    The nonlinear parameters are the rates.

    Parameters
    ----------
    n_components : int, default=1
        The number of exponentials.
    """

    def _kinds(self, setting: Setting) -> list[Kind]:
        return [pole_kind(setting, Pole(None, 0.0))]

    def _from_poles(self, poles: NDArray, setting: Setting) -> Any:
        return [
            (0, [-pole.real + np.clip(pole.imag / 2, -1, 1) * (1 + abs(pole.real) / 2)])
            for pole in poles
        ]


class DampedSinusoids(Components):
    """Terms ``exp(-rate * t) * (cos * cos(2 pi frequency t) + sin * sin(2 pi frequency t))``.

    With complex ``y`` a term is ``amplitude * exp((-rate + 2j pi frequency) * t)``. The
    nonlinear parameters are the rate, then the frequency, of each term.

    Parameters
    ----------
    n_components : int, default=1
        The number of terms.
    """

    _uses_grid = True

    def _kinds(self, setting: Setting) -> list[Kind]:
        return [pole_kind(setting, Pole(None, None))]

    def _from_poles(self, poles: NDArray, setting: Setting) -> Any:
        return [(0, params) for params in _oscillations(poles, setting)]


class Sinusoids(Components):
    """Terms ``cos * cos(2 pi frequency t) + sin * sin(2 pi frequency t)``.

    With complex ``y`` a term is ``amplitude * exp(2j pi frequency t)``. The nonlinear
    parameters are the frequencies.

    Parameters
    ----------
    n_components : int, default=1
        The number of terms.
    """

    _uses_grid = True

    def _kinds(self, setting: Setting) -> list[Kind]:
        return [pole_kind(setting, Pole(0.0, None))]

    def _from_poles(self, poles: NDArray, setting: Setting) -> Any:
        return [(0, params[1:]) for params in _oscillations(poles, setting)]


class Exponentials(Components):
    """Terms ``amplitude * exp(pole * t)``, with poles real or complex as the data decide.

    With real ``y`` an oscillation is a conjugate pair and takes two poles, except that on a
    grid one at the Nyquist frequency takes one. The nonlinear parameters are the poles,
    ``-rate + 2j * pi * frequency``.

    Parameters
    ----------
    n_components : int, default=1
        The number of poles.
    """

    _uses_grid = _lists_poles = True
    _PAIR, _REAL, _NYQUIST = range(3)

    def _kinds(self, setting: Setting) -> list[Kind]:
        if setting.is_complex:
            return [pole_kind(setting, Pole(None, None))]
        kinds = [pole_kind(setting, Pole(None, None), size=2), pole_kind(setting, Pole(None, 0.0))]
        if setting.frame.grid_step:
            kinds.append(pole_kind(setting, Pole(None, _nyquist(setting)), alternating=True))
        return [kind._replace(has_sign=False) for kind in kinds]

    def _to_poles(self, values: NDArray) -> NDArray:
        return values.astype(complex)

    def _to_parameters(self, poles: NDArray) -> NDArray:
        return poles

    def _size_of(self, starts: NDArray, setting: Setting) -> int:
        return max(len(self._listing(row[~np.isnan(row)] + 0j, setting)[1]) for row in starts)

    def _start_length(self, kinds: Sequence[Kind]) -> int:
        return self._size()

    def _listing(
        self, poles: NDArray, setting: Setting
    ) -> tuple[list[tuple[int, complex]], list[int]]:
        """The terms that some poles make, and where each pole stands among theirs.

        In real data a pair has two poles, the one with the positive frequency first. Conjugates
        that are only implied are listed last.
        """
        if setting.is_complex:
            return [(self._PAIR, pole) for pole in poles.tolist()], list(range(len(poles)))
        terms: list[tuple[int, complex]] = []
        places: list[int] = []
        vacant: dict[int, complex] = {}
        count = 0
        for pole in poles[~np.isnan(poles)].tolist():
            twin = [at for at, wanted in vacant.items() if abs(wanted - pole) <= 1e-9 * abs(pole)]
            if twin:
                places.append(twin[0])
                del vacant[twin[0]]
                continue
            if abs(pole.imag) <= 1e-12 * abs(pole):
                kind = self._REAL
            elif math.isclose(abs(pole.imag), 2 * np.pi * _nyquist(setting), rel_tol=1e-9):
                kind = self._NYQUIST
            else:
                kind = self._PAIR
                vacant[count + int(pole.imag > 0)] = pole.conjugate()
            places.append(count + int(kind == self._PAIR and pole.imag < 0))
            terms.append((kind, pole))
            count += 2 if kind == self._PAIR else 1
        return terms, places + list(vacant)

    def _read_start(self, values: NDArray, setting: Setting) -> tuple[list[int], NDArray]:
        poles = self._to_poles(values[~np.isnan(values)])
        terms, places = self._listing(poles, setting)
        setting.memo["places"].append(places)
        params = [value for term in terms for value in self._parameters(*term, setting)]
        return [kind for kind, _ in terms], np.array([params])

    def _parameters(self, kind: int, pole: complex, setting: Setting) -> list[float]:
        frequency = (pole.imag if setting.is_complex else abs(pole.imag)) / (2 * np.pi)
        return [-pole.real, frequency] if kind == self._PAIR else [-pole.real]

    def _from_poles(self, poles: NDArray, setting: Setting) -> Any:
        span = setting.frame.span
        terms = self._listing(poles / span, setting)[0]
        return [(kind, self._parameters(kind, pole * span, setting)) for kind, pole in terms]


class Vandermonde(Exponentials):
    """Powers ``amplitude * node**t``: a Vandermonde matrix, if t counts from 0.

    This is :class:`Exponentials` with ``node = exp(pole)``. ``init`` and ``nonlinear_params_``
    hold the complex nodes; ``params_`` holds rates and frequencies as for any other pole.

    Parameters
    ----------
    n_components : int, default=1
        The number of nodes.
    """

    def _to_poles(self, values: NDArray) -> NDArray:
        if (values == 0).any():
            raise ValueError("init holds a Vandermonde node of zero, which has no logarithm.")
        return np.log(values.astype(complex))

    def _to_parameters(self, poles: NDArray) -> NDArray:
        with np.errstate(over="ignore"):  # a pole that has run off, which is warned of
            return np.exp(poles)


class KnownPole(Part):
    """A pole that is held fixed. With real data its conjugate is implied."""

    _uses_grid = True
    _sorts = False

    def __init__(self, pole: complex) -> None:
        self.pole = pole

    def _kinds(self, setting: Setting) -> list[Kind]:
        frequency = self.pole.imag / (2 * np.pi)
        nyquist = math.isclose(abs(frequency), _nyquist(setting), rel_tol=1e-9)
        pole = Pole(-self.pole.real, frequency)
        return [pole_kind(setting, pole, alternating=nyquist and not setting.is_complex)]

    def _has_constant(self, setting: Setting) -> bool:
        return self.pole == 0
