"""The criterion by which the order was chosen."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sklearn_varpro._checks import check_integer
from sklearn_varpro.plotting import _canvas as canvas
from sklearn_varpro.plotting._curve import Curve

# Differences up to this size decide the choice, and are drawn on a linear scale.
CLOSE = 10


class OrderDisplay:
    """The criterion against the order, with the chosen order marked.

    Only differences matter, and the first are vast beside those that decide. So the criterion is
    drawn less its minimum, on a scale that is linear up to 10 and logarithmic beyond.

    Most often made by :meth:`from_estimator`. The arguments are kept as attributes.

    Parameters
    ----------
    criterion_path : array-like of shape (n_orders,)
        The criterion at orders 0, 1, ... Values that are not finite are left out.
    order : int
        The chosen order.
    criterion : str, default="Criterion"
        Its name, for the label.

    Attributes
    ----------
    figure_ : matplotlib Figure
    ax_ : matplotlib Axes
    line_, chosen_marker_ : matplotlib Line2D
    legend_ : matplotlib Legend

    Examples
    --------
    >>> from sklearn_varpro import SignalBasisVarPro
    >>> from sklearn_varpro.datasets import make_metabolites
    >>> from sklearn_varpro.plotting import OrderDisplay
    >>> data = make_metabolites(random_state=0)
    >>> OrderDisplay.from_estimator(SignalBasisVarPro().fit(data.X, data.y)).order
    6
    """

    def __init__(
        self, criterion_path: ArrayLike, order: int, *, criterion: str = "Criterion"
    ) -> None:
        self.criterion_path, self.order, self.criterion = criterion_path, order, criterion

    @classmethod
    def from_estimator(cls, estimator: Any, *, target: int | None = None, ax: Any = None) -> Self:
        """Draw the ``criterion_path_`` of a fitted estimator.

        Parameters
        ----------
        estimator : estimator
            A separable estimator that chose its order.
        target : int, optional
            The column of a 2-D `y`. A shared fit needs none.
        ax : matplotlib Axes, optional
            By default a new figure.

        Returns
        -------
        OrderDisplay
            The display, drawn.
        """
        curve = Curve(estimator, target, common=True)
        name = curve.result.options.criterion
        path = curve.fits.trimmed().criteria[0].copy()
        if name is None or not np.isfinite(path).any():
            raise ValueError(
                "This fit did not choose its order. That takes a separable estimator with "
                'order="auto", a named basis and no starting values.'
            )
        name = {"map": "MAP criterion", "aicc": "AICc"}.get(name, name.upper())
        return cls(path, curve.layout.order, criterion=name).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.

        Returns
        -------
        OrderDisplay
            This display.
        """
        (path,) = canvas.real_vectors(criterion_path=self.criterion_path)
        order = check_integer("order", self.order, 0, len(path) - 1)
        if not np.isfinite(path[order]):
            raise ValueError(f"criterion_path has no finite value at the chosen order, {order}.")
        tried = np.flatnonzero(np.isfinite(path))
        excess = path - path[tried].min()
        self.ax_ = ax = canvas.axes_or_new(ax)
        self.figure_ = ax.figure
        (self.line_,) = ax.plot(tried, excess[tried], "o-", color=canvas.BLUE, ms=4, lw=1.2)
        ring = {"color": canvas.VERMILION, "mfc": "none", "ms": 10, "mew": 1.5}
        (self.chosen_marker_,) = ax.plot(
            [order], [excess[order]], "o", label=f"Chosen order: {order}", **ring
        )
        ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        ax.set_yscale("symlog", linthresh=CLOSE)
        ax.set_ylim(-0.2 * CLOSE, 1.5 * max(excess[tried].max(), CLOSE))
        ax.set(xlabel="Order", ylabel=canvas.literal(f"{self.criterion} less its minimum"))
        self.legend_ = canvas.legend_above(ax, [self.chosen_marker_])
        return self
