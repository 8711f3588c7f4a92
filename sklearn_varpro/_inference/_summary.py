"""The report of a fit, as text, as HTML and as a data frame."""

import math
from collections import Counter
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._inference._derived import derived_rows
from sklearn_varpro._inference._diagnostics import diagnose
from sklearn_varpro._inference._layout import Layout
from sklearn_varpro._inference._result import Result
from sklearn_varpro._status import FAILURES, STATUSES


@dataclass(frozen=True, repr=False)
class Summary:
    """What ``summary()`` returns. Print it, show it in a notebook, or call `to_frame`.

    Attributes
    ----------
    diagnostics : list of str
        A sentence for each reason to doubt the fit.
    """

    _title: str
    _facts: dict[str, str]
    _columns: tuple[str, ...]
    _rows: list[tuple[Any, ...]]
    diagnostics: list[str]

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame, indexed by the names of the quantities."""
        import pandas as pd

        return pd.DataFrame(self._rows, columns=["name", *self._columns]).set_index("name")

    def _cells(self) -> list[list[str]]:
        body = [
            [name, *_rounded(value, error), note] for name, value, error, *_, note in self._rows
        ]
        for cells, row in zip(body, self._rows, strict=True):
            cells[3:3] = [f"{extra:.2g}" for extra in row[3:-1]]
        return [["", *self._columns[:-1], ""], *body]

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        table = [
            "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:]), row[-1]])
            for row in cells
        ]
        facts = ", ".join(f"{name} {value}" for name, value in self._facts.items())
        notes = [f"! {finding}" for finding in self.diagnostics]
        blocks = [[self._title, facts], table if self._rows else [], notes]
        return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks if block)

    def _repr_html_(self) -> str:
        head, *body = ([escape(cell) for cell in row] for row in self._cells())
        rows = "".join(
            f"<tr><th>{name}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
            for name, *cells in body
        )
        facts = ", ".join(f"{name} {value}" for name, value in self._facts.items())
        notes = "".join(f"<li>{escape(finding)}</li>" for finding in self.diagnostics)
        return (
            f"<div><p><b>{escape(self._title)}</b><br>{escape(facts)}</p><table><thead><tr>"
            f"{''.join(f'<th>{cell}</th>' for cell in head)}</tr></thead><tbody>{rows}</tbody>"
            f"</table><ul>{notes}</ul></div>"
        )


def _rounded(value: float, error: float) -> tuple[str, str]:
    """A value with as many digits as two of its error need."""
    if not (0 < error < math.inf and value and math.isfinite(value)):
        return f"{value:.6g}", f"{error:.2g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return _with_digits(value, min(max(digits, 3), 12)), _with_digits(error, 2)


def _with_digits(value: float, digits: int) -> str:
    """Trailing zeros are kept, and whole numbers of a readable size are written out."""
    if 10**digits <= abs(value) < 1e6:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")


def _notes(result: Result, layout: Layout, params: NDArray) -> dict[int, str]:
    """The parameters that are fixed or on a bound, by position."""
    notes = {}
    for term in layout.terms:
        for parameter, place in zip(term.kind.parameters, term.x, strict=True):
            if parameter.lower == parameter.upper:
                notes[place] = "fixed"
            elif params[place] in (parameter.lower, parameter.upper):
                side = "lower" if params[place] == parameter.lower else "upper"
                notes[place] = f"at {side} bound"
        if result.spec.positive and term.kind.has_sign:
            notes |= {place: "at lower bound" for place in term.c if params[place] == 0}
    return notes


def summarize_curve(title: str, result: Result, target: int, y: NDArray | None) -> Summary:
    fits = result.fits
    code = int(fits.statistic("status")[target])
    title = f"{title}: {STATUSES[code].name}"
    problems = [STATUSES[code].message] * bool(code)
    columns = ("value", "stderr", "note")
    if code in FAILURES:
        return Summary(title, {}, columns, [], problems)
    layout = result.layout_of(target)
    params = fits.params[target]
    stderr = fits.stderr[target]
    root = result.user_roots(slice(target, target + 1))[0]
    notes = _notes(result, layout, params)
    rows: list[tuple[Any, ...]] = [
        (name, float(params[place]), float(stderr[place]), notes.get(place, ""))
        for name, (_, place) in sorted(layout.positions().items(), key=lambda item: item[1])
    ]
    rows += [(*row, "derived") for row in derived_rows(layout, params, stderr, root)]
    rows += [
        (term.name("frequency"), term.kind.pole.frequency, 0.0, "Nyquist's: the sign alternates")
        for term in layout.terms
        if term.x and term.kind.pole and term.kind.pole.frequency
    ]
    n, free = (fits.statistic(name)[target] for name in ("n_observed", "n_free"))
    facts = {"order": str(layout.order)} if layout.order else {}
    facts |= {"loss": result.options.loss} if result.options.loss != "squared" else {}
    facts |= {
        "real values": f"{n:.0f}",
        "free parameters": f"{free:.0f}",
        "RSS": f"{fits.statistic('rss')[target]:.6g}",
        "noise": f"{fits.statistic('noise_std')[target]:.3g}",
    }
    on_bounds = [row[0] for row in rows if row[-1].endswith("bound")]
    problems += diagnose(result, target, root, y, on_bounds)
    return Summary(title, facts, columns, rows, problems)


def summarize_batch(title: str, result: Result) -> Summary:
    """The middle and the spread of each parameter over the curves."""
    params = result.by_name(result.fits.params)
    stderr = result.by_name(result.fits.stderr)
    rows = []
    for name, values, errors in zip(result.names, params.T, stderr.T, strict=True):
        present = np.isfinite(values)
        if present.any():
            low, middle, high = np.percentile(values[present], [15.87, 50, 84.13]).tolist()
            note = "" if present.all() else f"in {present.sum()} curves"
            rows.append((name, middle, float(np.median(errors[present])), (high - low) / 2, note))
    counts = sorted(Counter(result.fits.statistic("status").astype(int).tolist()).items())
    facts = {STATUSES[code].name: str(count) for code, count in counts}
    problems = [f"{count} curves: {STATUSES[code].message}" for code, count in counts if code]
    title = f"{title}: medians over {len(result)} curves; summary(target=i) shows one"
    return Summary(title, facts, ("value", "stderr", "spread", "note"), rows, problems)
