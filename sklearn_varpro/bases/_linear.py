"""Bases with no nonlinear parameter."""

from collections.abc import Sequence

import numpy as np

from sklearn_varpro._checks import MAX_ORDER, check_integer, check_number
from sklearn_varpro.bases._base import Kind, Parameter, Part, Pole, Setting
from sklearn_varpro.bases._exponentials import pole_kind
from sklearn_varpro.bases._polynomial_term import PolynomialTerm

MAX_DEGREE = 50


def constant_kind(name: str) -> Kind:
    return Kind((), (name,), lambda _, setting: PolynomialTerm(setting.is_complex, 1))


class Intercept(Part):
    """The constant that `fit_intercept` adds."""

    _numbered = _sorts = False

    def _kinds(self, setting: Setting) -> list[Kind]:
        return [constant_kind("intercept")]


class Polynomial(Part):
    """A polynomial, with the coefficients ``power_0``, ``power_1`` and so on.

    It is fitted in a well-conditioned form; only the reported coefficients are those of powers.

    Parameters
    ----------
    degree : int, default=1
        The highest power.
    """

    _numbered = _sorts = False

    def __init__(self, degree: int = 1) -> None:
        self.degree = degree

    def _kinds(self, setting: Setting) -> list[Kind]:
        count = check_integer("degree", self.degree, 0, MAX_DEGREE) + 1
        return [Kind((), [f"power_{k}" for k in range(count)], self._make)]

    def _make(self, parameters: Sequence[Parameter], setting: Setting) -> PolynomialTerm:
        frame, count = setting.frame, self.degree + 1
        mix = np.eye(count)  # column k holds the powers of Chebyshev's polynomial k
        with np.errstate(all="ignore"):
            for k in range(1, count):
                product = np.convolve(mix[:, k - 1], [2 * frame.origin - 1, 2 / frame.span])[:-1]
                mix[:, k] = product if k == 1 else 2 * product - mix[:, k - 2]
        return PolynomialTerm(setting.is_complex, count, mix)

    def _has_constant(self, setting: Setting) -> bool:
        return True


class Fourier(Part):
    """A Fourier series: a constant, then the cosine and the sine of each harmonic.

    With complex ``y`` the harmonics are ``exp(2j pi k t / period)`` for k = 1, -1, 2, -2, ...
    The constant is left out if an earlier term of a sum, or a :class:`Polynomial`, has one.

    Parameters
    ----------
    n_harmonics : int, default=1
        The number of harmonics.
    period : float, optional
        The period of the first. By default, the length of the record and one mean step more,
        as in a discrete Fourier transform.
    """

    _numbered = _sorts = False

    def __init__(self, n_harmonics: int = 1, period: float | None = None) -> None:
        self.n_harmonics = n_harmonics
        self.period = period

    def _size(self) -> int:
        return check_integer("n_harmonics", self.n_harmonics, 0, MAX_ORDER)

    def _kinds(self, setting: Setting) -> list[Kind]:
        if self.period is not None:
            setting.memo["period"] = check_number("period", self.period, 0, strict=True)
        elif "period" not in setting.memo:
            steps = max(len(np.unique(setting.t)) - 1, 1)
            setting.memo["period"] = setting.frame.span * (1 + 1 / steps)
        kinds = [] if setting.memo.get("constant_elsewhere") else [constant_kind("constant")]
        for k in range(1, self._size() + 1):
            for harmonic in (k, -k) if setting.is_complex else (k,):
                kind = pole_kind(setting, Pole(0.0, harmonic / setting.memo["period"]))
                names = [f"{name}_{harmonic}" for name in kind.coefficients]
                kinds.append(kind._replace(coefficients=names, pole=None, derive=None))
        return kinds

    def _has_constant(self, setting: Setting) -> bool:
        return True
