"""The amplitude spectra of the data, the fit and the residual.

Each is ``|sum(w * y * exp(-2j pi f t))| / sum(w)`` at the true times, so that nothing is
interpolated. The sum is taken by moving each time to the nearest point of a grid and expanding
the phase of what is left over in a Taylor series, at one FFT a term. Times on the grid need one.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from sklearn_varpro._checks import MAX_GRID_POINTS, check_number
from sklearn_varpro.plotting import _canvas as canvas
from sklearn_varpro.plotting._curve import Curve

TRUNCATION = 1e-8  # of the Taylor series
DENSEST = 16  # the default band assumes sampling at most this many times the mean rate


class SpectrumDisplay:
    """Amplitude spectra of the data, the fit and the residual, with frequencies marked.

    Most often made by :meth:`from_estimator`. The arguments are kept as attributes.

    Parameters
    ----------
    frequencies, data, fit, residual : array-like of shape (n_frequencies,)
        The frequencies, and the three amplitudes at each.
    fitted_frequencies, known_frequencies : array-like, default=()
        The frequencies to mark.
    time_unit : str, optional
        The unit of time, for the label; ``"s"`` gives hertz.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    data_line_, fit_line_, residual_line_ : matplotlib Line2D
    fitted_markers_, known_markers_ : matplotlib Line2D or None
    legend_ : matplotlib Legend

    Examples
    --------
    >>> from sklearn_varpro import SignalBasisVarPro
    >>> from sklearn_varpro.datasets import make_stepped_sine
    >>> from sklearn_varpro.plotting import SpectrumDisplay
    >>> data = make_stepped_sine(random_state=0)
    >>> model = SignalBasisVarPro(6).fit(data.X, data.y)
    >>> SpectrumDisplay.from_estimator(model).fitted_frequencies.round()
    array([ 50., 130., 310.])
    """

    def __init__(
        self,
        frequencies: ArrayLike,
        data: ArrayLike,
        fit: ArrayLike,
        residual: ArrayLike,
        *,
        fitted_frequencies: ArrayLike = (),
        known_frequencies: ArrayLike = (),
        time_unit: str | None = None,
    ) -> None:
        self.frequencies, self.data, self.fit, self.residual = frequencies, data, fit, residual
        self.fitted_frequencies, self.known_frequencies = fitted_frequencies, known_frequencies
        self.time_unit = time_unit

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        target: int | None = None,
        max_frequency: float | None = None,
        time_unit: str | None = None,
        ax: Any = None,
    ) -> Self:
        """Draw the spectra of a fitted estimator.

        They are weighted Fourier sums at the times of the samples, with no window, scaled so that
        a steady tone on a bin has its amplitude. Uneven times and gaps therefore give the data
        and the fit the same side lobes, which with log-spaced times swamp all else. Real signals
        lose their mean, and show positive frequencies only.

        Parameters
        ----------
        estimator : estimator
            Any of the nonlinear estimators, fitted to one predictor.
        X, y, sample_weight, target
            As for :meth:`FitDisplay.from_estimator`.
        max_frequency : float, optional
            The end of the band. By default half the typical sampling rate, or farther if a
            marked frequency lies beyond that.
        time_unit : str, optional
            The unit of `X`, for the label. Dates are always in seconds.
        ax : matplotlib Axes, optional
            By default a new figure.

        Returns
        -------
        SpectrumDisplay
            The display, drawn.
        """
        curve = Curve(estimator, target)
        data = curve.data(X, y, sample_weight)
        if data.X.shape[1] > 1:
            raise ValueError(f"A spectrum needs one predictor, but the fit has {data.X.shape[1]}.")
        values, weights = curve.observed(data)
        used, marks = weights > 0, [_marks(curve, known) for known in (False, True)]
        t = data.X[used, 0]
        signals = np.array([values[used], curve.predict(data.X)[used]])
        period, highest = _band(t, np.concatenate(marks), max_frequency)
        frequencies, spectra = _spectra(t, signals, weights[used], period, highest)
        return cls(
            frequencies,
            abs(spectra[0]),
            abs(spectra[1]),
            abs(spectra[0] - spectra[1]),
            fitted_frequencies=marks[0][abs(marks[0]) <= highest],
            known_frequencies=marks[1][abs(marks[1]) <= highest],
            time_unit=curve.unit(time_unit),
        ).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display, with amplitude on a logarithmic axis.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.

        Returns
        -------
        SpectrumDisplay
            This display.
        """
        f, data, fit, residual = canvas.real_vectors(
            frequencies=self.frequencies, data=self.data, fit=self.fit, residual=self.residual
        )
        self.ax_ = ax = canvas.axes_or_new(ax)
        self.figure_ = ax.figure
        (self.data_line_,) = ax.plot(f, data, color="0.68", lw=1.8, label="Data")
        (self.fit_line_,) = ax.plot(f, fit, color=canvas.BLUE, lw=1.1, label="Fit", zorder=3)
        (self.residual_line_,) = ax.plot(f, residual, color=canvas.ORANGE, lw=0.6, label="Residual")
        self.fitted_markers_ = _mark(ax, self.fitted_frequencies, "v", canvas.BLUE, "Fitted")
        self.known_markers_ = _mark(ax, self.known_frequencies, "s", canvas.VERMILION, "Known")
        _scale_amplitude(ax, np.fmax(data, fit), residual)
        ax.margins(x=0.01)
        ax.set(xlabel=canvas.frequency_label(self.time_unit), ylabel="Amplitude")
        lines = [self.data_line_, self.fit_line_, self.residual_line_]
        self.legend_ = canvas.legend_above(ax, [*lines, self.fitted_markers_, self.known_markers_])
        return self


def _marks(curve: Curve, known: bool) -> NDArray:
    """The frequencies of some terms; for real data, of those that oscillate."""
    found = curve.poles(known)[1]
    return np.sort(found if curve.result.spec.is_complex else abs(found[found != 0]))


def _band(t: NDArray, marks: NDArray, highest: float | None) -> tuple[float, float]:
    """The reciprocal of the spacing of the frequencies, and the highest of them."""
    gaps = np.diff(np.unique(t))
    if not len(gaps):
        raise ValueError("A spectrum needs samples at two or more different times.")
    step = max(np.median(gaps), gaps.mean() / DENSEST)
    period = np.ptp(t) + step
    if highest is None:
        farthest = abs(marks).max(initial=0)
        highest = 0.5 / step if farthest * step <= 0.5 else 1.1 * farthest
    elif check_number("max_frequency", highest) < 1 / period:
        raise ValueError(f"max_frequency={highest} is below the resolution, {1 / period:g}.")
    if 2 * highest * period > MAX_GRID_POINTS:
        raise ValueError(
            f"A spectrum up to {highest:g} needs more than {MAX_GRID_POINTS} points. "
            "Lower max_frequency."
        )
    return period, highest


def _spectra(
    t: NDArray, signals: NDArray, weights: NDArray, period: float, highest: float
) -> tuple[NDArray, NDArray]:
    """The multiples of ``1 / period`` up to `highest`, and each signal's complex amplitudes."""
    size, shares = max(round(2 * highest * period), 2), weights / weights.sum()
    if np.iscomplexobj(signals):
        bins, terms = np.arange(size) - size // 2, signals * shares
    else:
        bins = np.arange(1, size // 2 + 1)
        terms = 2 * (signals - (signals @ shares)[:, None]) * shares
    return bins / period, _fourier_sums((t - t.min()) / period, terms, bins, size)


def _fourier_sums(u: NDArray, terms: NDArray, bins: NDArray, size: int) -> NDArray:
    """``terms @ exp(-2j pi outer(u, bins))``, for bins within ``size / 2`` of zero."""
    if abs(u * size - np.rint(u * size)).max() > TRUNCATION:
        size = fft.next_fast_len(size, real=True)
    nearest = np.rint(u * size)
    offsets, cells = u * size - nearest, nearest.astype(np.intp) % size
    transform = fft.fft if np.iscomplexobj(terms) else fft.rfft
    sums = np.zeros((len(terms), len(bins)), complex)
    factor = np.ones(len(bins), complex)
    power, bound, reach = 0, 1.0, np.pi * abs(offsets).max()
    while bound > TRUNCATION:
        for total, row in zip(sums, terms, strict=True):
            gridded = np.zeros(size, terms.dtype)
            np.add.at(gridded, cells, row)
            total += factor * transform(gridded)[bins]
        power += 1
        terms, bound = terms * offsets, bound * reach / power
        factor *= bins * (-2j * np.pi / size / power)
    return sums


def _mark(ax: Any, frequencies: ArrayLike, marker: str, color: str, label: str) -> Any:
    """Markers along the top of the axes, or None if there is no frequency."""
    (f,) = canvas.real_vectors(marked_frequencies=frequencies)
    if not len(f):
        return None
    style = {"color": color, "ms": 5, "transform": ax.get_xaxis_transform()}
    return ax.plot(f, np.full(len(f), 0.965), marker, label=f"{label} frequency", **style)[0]


def _scale_amplitude(ax: Any, signal: NDArray, residual: NDArray) -> None:
    """Show from just under the noise, or eight decades down, to the peak and its marker."""
    top = np.nanmax([signal, residual], initial=0)
    if top > 0:
        bottom = max(np.nanmedian(residual) / 10, top * TRUNCATION)
        ax.set_ylim(bottom, top * (top / bottom) ** 0.1)
        ax.set_yscale("log")
