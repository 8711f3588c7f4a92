"""The poles of a fit, as decay rate against frequency."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro.plotting import _canvas as canvas
from sklearn_varpro.plotting._curve import Curve


class PoleDisplay:
    """Poles ``-rate + 2j * pi * frequency`` with error bars, and the known poles set apart.

    Most often made by :meth:`from_estimator`. The arguments are kept as attributes.

    Parameters
    ----------
    rates, frequencies : array-like of shape (n_terms,)
        The estimated poles.
    rate_errors, frequency_errors : array-like of shape (n_terms,), optional
        The half-lengths of their bars. A pole whose error is not finite is crossed out.
    level : float, optional
        The confidence level of the bars, for the legend.
    known_poles : array-like of complex, default=()
        The poles that were held fixed.
    time_unit : str, optional
        The unit of time, for the labels; ``"s"`` gives hertz.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    errorbar_ : matplotlib ErrorbarContainer or None
    known_markers_, undetermined_markers_ : matplotlib Line2D or None
    legend_ : matplotlib Legend

    Examples
    --------
    >>> from sklearn_varpro import SignalBasisVarPro
    >>> from sklearn_varpro.datasets import make_stepped_sine
    >>> from sklearn_varpro.plotting import PoleDisplay
    >>> data = make_stepped_sine(random_state=0)
    >>> model = SignalBasisVarPro(4, known_poles=data.known_poles).fit(data.X, data.y)
    >>> PoleDisplay.from_estimator(model, time_unit="s").frequencies.round()
    array([130., 310.])
    """

    def __init__(
        self,
        rates: ArrayLike,
        frequencies: ArrayLike,
        *,
        rate_errors: ArrayLike | None = None,
        frequency_errors: ArrayLike | None = None,
        level: float | None = None,
        known_poles: ArrayLike = (),
        time_unit: str | None = None,
    ) -> None:
        self.rates, self.frequencies = rates, frequencies
        self.rate_errors, self.frequency_errors = rate_errors, frequency_errors
        self.level, self.known_poles, self.time_unit = level, known_poles, time_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        target: int | None = None,
        level: float = 0.95,
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw the poles of a fitted estimator, a conjugate pair once and the intercept not.

        Parameters
        ----------
        estimator : estimator
            A separable estimator, fitted with exponential or sinusoidal terms.
        target : int, optional
            The column of a 2-D `y`. Shared poles need none.
        level : float, default=0.95
            The confidence level of the bars, which are Wald's intervals.
        time_unit : str, optional
            The unit of `X`, for the labels. Dates are always in seconds.
        ax : matplotlib Axes, optional
            By default a new figure.

        Returns
        -------
        PoleDisplay
            The display, drawn.
        """
        curve = Curve(estimator, target, common=True)
        poles, known = curve.poles(), curve.poles(known=True)
        if not poles.size and not known.size:
            raise ValueError("This fit has no poles: it has no exponential or sinusoidal term.")
        order = np.lexsort(poles)
        errors = curve.multiple(level) * curve.poles(errors=True)
        return cls(
            poles[0, order],
            poles[1, order],
            rate_errors=errors[0, order],
            frequency_errors=errors[1, order],
            level=level,
            known_poles=-known[0] + 2j * np.pi * known[1],
            time_unit=curve.unit(time_unit),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display. Positive rates that span two decades get a logarithmic axis.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.

        Returns
        -------
        PoleDisplay
            This display.
        """
        zeros = np.zeros(np.shape(self.rates))
        rates, f, *errors = canvas.real_vectors(
            rates=self.rates,
            frequencies=self.frequencies,
            rate_errors=zeros if self.rate_errors is None else self.rate_errors,
            frequency_errors=zeros if self.frequency_errors is None else self.frequency_errors,
        )
        (known,) = canvas.vectors(known_poles=self.known_poles)
        self.ax_ = ax = canvas.axes_or_new(ax)
        self.figure_ = ax.figure
        if not len(known) and _spans_decades(rates, errors[0]):
            ax.set_yscale("log")
        else:
            ax.axhline(0, color="0.75", lw=0.8, zorder=1)
        sure = np.isfinite(errors).all(axis=0)
        self.errorbar_ = self._draw_bars(*np.array([rates, f, *errors])[:, sure])
        self.undetermined_markers_ = _points(
            ax, rates[~sure], f[~sure], marker="x", color="black", label="Undetermined"
        )
        style = {"marker": "s", "color": canvas.VERMILION, "label": "Known"}
        self.known_markers_ = _points(ax, -known.real, known.imag / (2 * np.pi), **style)
        if not f.any() and not known.imag.any():
            ax.set_xticks([0])
        ax.margins(0.08)
        ax.set_xlabel(canvas.frequency_label(self.time_unit))
        ax.set_ylabel(canvas.literal(f"Decay rate (per {self.time_unit or 'unit of time'})"))
        entries = [self.errorbar_, self.undetermined_markers_, self.known_markers_]
        self.legend_ = canvas.legend_above(ax, entries)
        return self

    def _draw_bars(self, rates: NDArray, f: NDArray, up: NDArray, across: NDArray) -> Any:
        if not len(rates):
            return None
        label = "Fitted" if self.level is None else f"Fitted, {100 * self.level:g}% intervals"
        bars = [error if error.any() else None for error in (up, across)]
        style = {"color": canvas.BLUE, "ms": 4, "elinewidth": 1, "capsize": 3, "label": label}
        return self.ax_.errorbar(f, rates, *bars, "o", **style)


def _spans_decades(rates: NDArray, errors: NDArray) -> bool:
    """Whether the rates need a logarithmic axis, and all their bars can be drawn on one."""
    return bool(len(rates) and (rates > errors).all() and rates.max() > 100 * rates.min())


def _points(ax: Any, rates: NDArray, frequencies: NDArray, **style: Any) -> Any:
    return ax.plot(frequencies, rates, ls="", mfc="none", **style)[0] if len(rates) else None
