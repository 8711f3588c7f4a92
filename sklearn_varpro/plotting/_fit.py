"""The data, the fitted curve with its band and components, and the residuals."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._checks import check_choice
from sklearn_varpro.bases._python import PythonPart
from sklearn_varpro.plotting import _canvas as canvas
from sklearn_varpro.plotting._curve import Curve

SMOOTH = 3000  # the points that make a curve look smooth
LONG = 20_000  # the points past which vector output grows heavy, and a band slow to fill
COMPONENT_STYLES = [
    (canvas.VERMILION, "--"),
    (canvas.GREEN, "-."),
    (canvas.PURPLE, (0, (6, 1.5))),
    (canvas.ORANGE, (0, (4, 1, 1, 1, 1, 1))),
    (canvas.SKY, (0, (2, 1))),
    ("black", ":"),
]


class FitDisplay:
    """Data, fit, confidence band and components, with the residuals beneath.

    Most often made by :meth:`from_estimator`. The arguments are kept as attributes.

    Parameters
    ----------
    x, y : array-like of shape (n_samples,)
        The data. `x` may hold dates, and `y` may be complex. NaN is not drawn.
    residuals : array-like of shape (n_samples,)
        Data less fit, scaled or not.
    x_fit, y_fit : array-like of shape (n_points,)
        The fitted curve, in the order of drawing.
    band : array-like of shape (n_points,), optional
        The half-width of the confidence band; if `y` is complex, of either part.
    level : float, optional
        The confidence level, for the legend.
    components : dict, optional
        ``{label: values at x_fit}``.
    xlabel, ylabel, residual_label : str
        The labels of the axes, as plain text.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_, residual_ax_ : matplotlib Axes
    data_line_, fit_line_, residual_line_ : matplotlib Line2D
    component_lines_ : list of matplotlib Line2D
    band_ : matplotlib PolyCollection or None
        Past 20,000 points it is the envelope of the band over short stretches.
    legend_ : matplotlib Legend

    Examples
    --------
    >>> from sklearn_varpro import SignalBasisVarPro
    >>> from sklearn_varpro.datasets import make_random_modes
    >>> from sklearn_varpro.plotting import FitDisplay
    >>> data = make_random_modes(4, real=True, random_state=0)
    >>> model = SignalBasisVarPro(4, basis="damped-sinusoid", fit_intercept=False)
    >>> model = model.fit(data.X, data.y)
    >>> len(FitDisplay.from_estimator(model, components=True).component_lines_)
    4
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        residuals: ArrayLike,
        x_fit: ArrayLike,
        y_fit: ArrayLike,
        *,
        band: ArrayLike | None = None,
        level: float | None = None,
        components: Mapping[str, ArrayLike] | None = None,
        xlabel: str = "x",
        ylabel: str = "y",
        residual_label: str = "Residual",
    ) -> None:
        self.x, self.y, self.residuals = x, y, residuals
        self.x_fit, self.y_fit = x_fit, y_fit
        self.band, self.level, self.components = band, level, components
        self.xlabel, self.ylabel, self.residual_label = xlabel, ylabel, residual_label

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        sample_weight: ArrayLike | None = None,
        target: int | None = None,
        level: float | None = 0.95,
        components: bool | str = "auto",
        part: str = "real",
        ax: Any = None,
    ) -> Self:
        """Draw a fitted estimator.

        With several predictors the data are drawn against the fitted value, or if they are
        complex against the row. Residuals are scaled to equal variance by the weights, the noise
        covariance or the Poisson law, and the label then says so. Dates that have a time zone
        are drawn in UTC, and those that span less than a second as seconds.

        Parameters
        ----------
        estimator : estimator
            Any of the nonlinear estimators, fitted.
        X, y : array-like, optional
            The data, in the form that `fit` takes. By default those fitted, though a large batch
            needs `y` again. NaN, masked entries and those of no weight are left out.
        sample_weight : array-like, optional
            By default that of the fit, if `X` is.
        target : int, optional
            The column of a 2-D `y`.
        level : float or None, default=0.95
            The confidence level of the pointwise band about the curve, or None for no band.
        components : bool or "auto", default="auto"
            Whether to draw each term, without the intercept. ``"auto"`` does if there are several
            and none has an oscillating pole.
        part, ax
            As for :meth:`plot`.

        Returns
        -------
        FitDisplay
            The display, drawn.
        """
        curve = Curve(estimator, target)
        data = curve.data(X, y, sample_weight)
        values, weights = curve.observed(data)
        x, X_fit, x_fit, y_fit, xlabel = _abscissa(curve, data.X)
        band = None if level is None else curve.multiple(level) * curve.stderr(X_fit)
        terms = _components(curve, X_fit, components)
        order = np.argsort(x_fit, kind="stable")
        scaled = data.covariance is not None or not np.isin(weights, (0, 1)).all()
        scaled |= curve.result.options.loss == "poisson"
        return cls(
            x,
            values,
            np.where(weights > 0, curve.residuals(data), np.nan),
            x_fit[order],
            y_fit[order],
            band=None if band is None else band[order],
            level=level,
            components={label: term[order] for label, term in terms.items()},
            xlabel=xlabel,
            ylabel=_target_name(curve, y),
            residual_label="Scaled\nresidual" if scaled else "Residual",
        ).plot(ax, part=part)

    def plot(self, ax: Any = None, *, part: str = "real") -> Self:
        """Draw the display. Log-spaced `x` gets a logarithmic axis.

        Parameters
        ----------
        ax : matplotlib Axes or a pair of them, optional
            One is split to make room for the residuals; of a pair, the second takes them.
            By default a new figure.
        part : {"real", "imag"}, default="real"
            The part of complex data to draw.

        Returns
        -------
        FitDisplay
            This display.
        """
        x, y, residuals = canvas.vectors(x=self.x, y=self.y, residuals=self.residuals)
        x_fit, y_fit = canvas.vectors(x_fit=self.x_fit, y_fit=self.y_fit)
        is_complex = np.iscomplexobj(y) or np.iscomplexobj(y_fit)
        if check_choice("part", part, ("real", "imag")) == "imag" and not is_complex:
            raise ValueError('part="imag" needs complex data, but y is real.')
        self.ax_, self.residual_ax_ = _panels(ax)
        self.figure_ = self.ax_.figure

        y, residuals, y_fit = (_part(values, part) for values in (y, residuals, y_fit))
        self.data_line_ = _dots(self.ax_, x, y)
        (self.fit_line_,) = self.ax_.plot(x_fit, y_fit, color=canvas.BLUE, lw=1.2, label="Fit")
        self.band_ = None if self.band is None else self._draw_band(x_fit, y_fit, self.band)
        self.component_lines_ = self._draw_components(x_fit, part)
        self.residual_line_ = _dots(self.residual_ax_, x, residuals)
        self.residual_ax_.axhline(0, color=canvas.BLUE, lw=0.8)
        self._label(f", {'real' if part == 'real' else 'imaginary'} part" * is_complex)
        _scale_abscissa(self.ax_, self.residual_ax_, x)
        return self

    def _draw_band(self, x: NDArray, y: NDArray, band: ArrayLike) -> Any:
        _, band = canvas.real_vectors(y_fit=y, band=band)
        if not np.isfinite(band).any():
            return None
        lower, upper = y - band, y + band
        if len(x) > LONG:
            starts = np.linspace(0, len(x), SMOOTH, endpoint=False).astype(int)
            x = x[np.column_stack([starts, np.append(starts[1:], len(x)) - 1]).ravel()]
            lower = np.fmin.reduceat(lower, starts).repeat(2)
            upper = np.fmax.reduceat(upper, starts).repeat(2)
        label = "Band" if self.level is None else f"{100 * self.level:g}% band"
        return self.ax_.fill_between(
            x, lower, upper, color=canvas.BLUE, alpha=0.25, lw=0, label=label
        )

    def _draw_components(self, x: NDArray, part: str) -> list[Any]:
        lines, terms = [], self.components or {}
        for i, (label, term) in enumerate(terms.items()):
            _, values = canvas.vectors(x_fit=x, components=term)
            color, dashes = COMPONENT_STYLES[i if len(terms) <= len(COMPONENT_STYLES) else 0]
            dashes = "-" if len(x) > LONG else dashes  # dashing defeats path simplification
            style = {"color": color, "ls": dashes, "lw": 1.1, "zorder": 1.8}
            lines += self.ax_.plot(x, _part(values, part), label=label, **style)
        return lines

    def _label(self, suffix: str) -> None:
        self.ax_.set_ylabel(canvas.literal(f"{self.ylabel}{suffix}"))
        self.ax_.tick_params(labelbottom=False)
        self.ax_.xaxis.get_offset_text().set_visible(False)
        self.residual_ax_.set_xlabel(canvas.literal(self.xlabel))
        self.residual_ax_.set_ylabel(canvas.literal(self.residual_label))
        many = len(self.component_lines_) > len(COMPONENT_STYLES)
        named = self.component_lines_[: 1 if many else None]
        entries = [self.data_line_, self.fit_line_, self.band_, *named]
        self.legend_ = canvas.legend_above(self.ax_, entries)
        self.legend_.legend_handles[0].set_markersize(4)
        if many:
            self.legend_.get_texts()[-1].set_text("Components")


def _abscissa(curve: Curve, X: NDArray) -> tuple[NDArray, NDArray, NDArray, NDArray, str]:
    """The abscissa of the data; predictors, abscissa and values of the curve; and a label."""
    fitted, shape = curve.predict(X), curve.result.shape
    if X.shape[1] > 1:
        if np.iscomplexobj(fitted):
            return np.arange(len(X)), X, np.arange(len(X)), fitted, "Row"
        return fitted, X, fitted, fitted, "Fitted value"
    X_fit, y_fit = _smooth(curve, X, fitted)
    x = X[:, 0].copy()
    x_fit = X_fit[:, 0]
    label = "Time" if curve.poles().size else "x"
    if shape.epoch is not None:
        if np.ptp(x) < 1:  # matplotlib resolves dates only to about a microsecond
            return x, X_fit, x_fit, y_fit, f"Seconds since {shape.epoch}"
        x, x_fit = (shape.epoch + np.rint(t * 1e6).astype("m8[us]") for t in (x, x_fit))
        label = "Date"
    names = getattr(curve.estimator, "feature_names_in_", None)
    return x, X_fit, x_fit, y_fit, label if names is None else names[shape.columns[0]]


def _smooth(curve: Curve, X: NDArray, fitted: NDArray) -> tuple[NDArray, NDArray]:
    """Times that fill in between the samples and across gaps, and the curve at them.

    A user's function may hold only at the samples, as one that convolves or looks up a table
    does. It then fails on other times, or changes its values, and is drawn at the samples.
    """
    t = np.unique(X)
    steps = np.linspace(0, len(t) - 1, (len(t) - 1) * -(-SMOOTH // len(t)) + 1)
    between = np.interp(steps, np.arange(len(t)), t)
    dense = np.unique(np.concatenate([t, between, np.linspace(t[0], t[-1], SMOOTH)]))[:, None]
    if not any(isinstance(part, PythonPart) for part in curve.result.plan.parts):
        return dense, curve.predict(dense)
    try:
        values = curve.predict(dense)
    except (ValueError, LookupError):
        return X, fitted
    change = abs(values[np.searchsorted(dense[:, 0], X[:, 0])] - fitted).max()
    sound = np.isfinite(values).all() and change <= 1e-9 * abs(fitted).max()
    return (dense, values) if sound else (X, fitted)


def _components(curve: Curve, X: NDArray, wanted: bool | str) -> dict[str, NDArray]:
    if check_choice("components", wanted, ("auto", True, False)) == "auto":
        oscillates = curve.poles()[1].any() or curve.poles(known=True)[1].any()
        terms = {} if oscillates or X.shape[1] > 1 else curve.components(X)
        return terms if len(terms) > 1 else {}
    if wanted and not hasattr(curve.estimator, "components"):
        raise ValueError(f"{type(curve.estimator).__name__} has no components to draw.")
    if wanted and X.shape[1] > 1:
        raise ValueError(f"Components are drawn against one predictor, but X has {X.shape[1]}.")
    return curve.components(X) if wanted else {}


def _target_name(curve: Curve, y: Any) -> str:
    name = y.columns[curve.target] if hasattr(y, "columns") else getattr(y, "name", None)
    if name and isinstance(name, str):
        return name
    return "y" if curve.count == 1 else f"y[:, {curve.target}]"


def _part(values: NDArray, part: str) -> NDArray:
    """One part of an array, in which a missing value stays missing."""
    return np.where(np.isnan(values), np.nan, getattr(values, part))


def _panels(ax: Any) -> tuple[Any, Any]:
    """Axes for the fit and for the residuals, which share their abscissa."""
    if isinstance(ax, list | tuple | np.ndarray):
        if len(ax) != 2:
            raise ValueError(f"ax must be one Axes or a pair; got {len(ax)} of them.")
        upper, lower = map(canvas.axes_or_new, ax)
        if not lower.get_shared_x_axes().joined(lower, upper):
            lower.sharex(upper)
        return upper, lower
    upper = canvas.axes_or_new(ax, height=4.8)
    if upper.get_subplotspec() is None:
        box = upper.get_position()
        upper.set_position([box.x0, box.y0 + 0.28 * box.height, box.width, 0.72 * box.height])
        strip = [box.x0, box.y0, box.width, 0.24 * box.height]
        return upper, upper.figure.add_axes(strip, sharex=upper)
    cells = upper.get_subplotspec().subgridspec(2, 1, height_ratios=[3, 1], hspace=0.05)
    upper.set_subplotspec(cells[0])
    return upper, upper.figure.add_subplot(cells[1], sharex=upper)


def _dots(ax: Any, x: NDArray, y: NDArray) -> Any:
    size = np.interp(np.log10(max(len(x), 1)), [1.5, 3, 5], [5, 2.5, 1])
    style = {"color": canvas.GREY, "ms": size, "mew": 0, "zorder": 1.5}
    return ax.plot(x, y, "o", label="Data", rasterized=len(x) > LONG, **style)[0]


def _scale_abscissa(upper: Any, lower: Any, x: NDArray) -> None:
    if x.dtype.kind == "M":
        from matplotlib.dates import ConciseDateFormatter

        lower.xaxis.set_major_formatter(ConciseDateFormatter(lower.xaxis.get_major_locator()))
    elif x.dtype.kind in "iuf" and _is_log_spaced(positive := np.unique(x[x > 0])):
        if (x <= 0).any():
            upper.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])))
        else:
            upper.set_xscale("log")
        upper.autoscale(axis="x")


def _is_log_spaced(t: NDArray) -> bool:
    """Whether times span two decades, and are clearly more even in their logarithm."""
    if len(t) < 5 or t[-1] < 100 * t[0]:
        return False
    linear, logarithmic = (np.std(g / g.mean()) for g in (np.diff(t), np.diff(np.log(t))))
    return bool(logarithmic < 0.7 * linear)
