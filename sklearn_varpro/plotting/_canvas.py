"""What the displays share in drawing: colours, axes, legends and checks of their arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Okabe and Ito's colours, which stay distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
ORANGE, PURPLE, SKY = "#E69F00", "#CC79A7", "#56B4E9"
GREY = "0.45"


def axes_or_new(ax: Any, height: float = 4.0) -> Any:
    """Return `ax`, or if it is None the axes of a new figure."""
    try:
        from matplotlib.axes import Axes
    except ImportError as error:
        raise ImportError(
            'Plotting needs matplotlib. Install it by: pip install "sklearn-varpro[plot]"'
        ) from error
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes or None; got {type(ax).__name__}.")
    return ax


def literal(text: object) -> str:
    """Text that matplotlib prints as it stands, rather than as mathematics."""
    return str(text).replace("$", r"\$")


def legend_above(ax: Any, artists: list[Any]) -> Any:
    """Name the artists that are not None, in rows above the axes."""
    artists = [artist for artist in artists if artist is not None]
    if not artists:
        return None
    fitting = max(int(ax.bbox.width / ax.figure.dpi / 1.1), 2)
    rows = -(-len(artists) // fitting)
    legend = ax.legend(
        artists,
        [""] * len(artists),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=-(-len(artists) // rows),
        frameon=False,
        fontsize="small",
        borderaxespad=0.1,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    # Set afterwards, since matplotlib drops an entry whose label begins with an underscore.
    for text, artist in zip(legend.get_texts(), artists, strict=True):
        text.set_text(literal(artist.get_label()))
    return legend


def vectors(**arrays: Any) -> list[NDArray]:
    """The arguments as 1-D arrays of one length, with NaN for masked numbers."""
    found = [
        np.where(np.ma.getmaskarray(array), np.nan, array)
        if np.ma.is_masked(array)
        else np.asarray(array)
        for array in arrays.values()
    ]
    if any(array.ndim != 1 or array.shape != found[0].shape for array in found):
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(arrays, found, strict=True))
        raise ValueError(f"Expected 1-D arrays of one length, but the shapes are: {shapes}.")
    return found


def real_vectors(**arrays: ArrayLike) -> list[NDArray]:
    """As `vectors`, for arguments whose imaginary part would be lost in drawing."""
    for name, array in arrays.items():
        if np.iscomplexobj(array):
            raise ValueError(f"{name} must be real, but holds complex numbers.")
    return vectors(**arrays)


def frequency_label(time_unit: str | None) -> str:
    unit = "Hz" if time_unit == "s" else f"cycles per {time_unit or 'unit of time'}"
    return literal(f"Frequency ({unit})")
