"""Quantities that practitioners quote, with errors propagated from the covariance."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._inference._layout import Layout, Placed


def _quantities(layout: Layout, term: Placed, params: NDArray) -> dict[str, NDArray]:
    """The derived quantities of a term, for each row of parameters."""
    values = {p.name: params[:, at] for p, at in zip(term.kind.parameters, term.x, strict=True)}
    values |= dict(zip(term.kind.coefficients, layout.coefficients(term, params).T, strict=True))
    found = {}
    if layout.is_complex:
        found = {"amplitude": abs(values["amplitude"]), "phase": np.angle(values["amplitude"])}
        values["amplitude"] = found["amplitude"]
    assert term.kind.derive is not None
    return found | term.kind.derive(values)


@np.errstate(all="ignore")
def _propagate(
    layout: Layout, term: Placed, params: NDArray, stderr: NDArray, root: NDArray
) -> list[tuple[str, float, float]]:
    """To first order, with the gradient by central differences."""
    places = [*term.x, *term.c]
    sizes = abs(params[places])
    sizes[len(term.x) :] = np.hypot.reduce(sizes[len(term.x) :])
    steps = np.zeros((len(places), len(params)))
    steps[range(len(places)), places] = 1e-6 * np.where(sizes > 0, sizes, 1e-100)
    table = _quantities(layout, term, params + np.vstack([0 * steps[:1], steps, -steps]))
    rows = []
    for stem, values in table.items():
        change = np.subtract(*np.split(values[1:], 2))
        if stem == "phase":
            change = (change + np.pi) % (2 * np.pi) - np.pi
        error = np.hypot.reduce(change / 2 @ (root[places] / steps.max(axis=1)[:, None]))
        unknown = np.isinf(stderr[places])[change != 0].any()
        rows.append((term.name(stem), float(values[0]), np.inf if unknown else float(error)))
    return rows


def derived_rows(
    layout: Layout, params: NDArray, stderr: NDArray, root: NDArray
) -> Iterator[tuple[str, float, float]]:
    """The name, value and standard error of each derived quantity of one fit."""
    params, stderr = params[: layout.size], stderr[: layout.size]
    for term in layout.terms:
        if term.kind.derive is not None:
            yield from _propagate(layout, term, params, stderr, root)
