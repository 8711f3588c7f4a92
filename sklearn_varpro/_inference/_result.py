"""A finished fit: the compiled loop's arrays, read in the terms of the user's basis."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import Options
from sklearn_varpro._engine._plan import Plan, Spec, scaled_time
from sklearn_varpro._engine._problem import Reading, Training
from sklearn_varpro._engine._reader import Reader
from sklearn_varpro._inference._layout import Layout
from sklearn_varpro.bases._python import PythonPart


class Shape(NamedTuple):
    """Which columns of X were read, and what sort of fit was made."""

    columns: list[int]
    epoch: Any  # the date, or the huge integer, from which the times are counted; or None
    single: bool  # there is no axis of targets
    shared: bool
    is_optimum: bool  # of its loss, so that refitting by that loss tells about it


class Result:
    """Everything that a fitted estimator knows. Tables are made when first asked for."""

    def __init__(
        self,
        spec: Spec,
        options: Options,
        fits: Fits,
        training: Training,
        reading: Reading,
        shape: Shape,
    ) -> None:
        self.spec, self.options, self.fits = spec, options, fits
        self.training, self.reading, self.shape = training, reading, shape
        self._tables: dict[str, Any] = {}

    def __len__(self) -> int:
        return len(self.fits.kinds)

    @cached_property
    def plan(self) -> Plan:
        return self.plan_on(self.training.X)

    def plan_on(self, X: NDArray) -> Plan:
        X = X.repeat(self.reading.n_outputs, axis=0) if self.reading.n_outputs else X
        return Plan(self.spec, X, scaled_time(self.spec.frame, X[:, self.spec.time]))

    @cached_property
    def layouts(self) -> list[tuple[Layout, NDArray]]:
        """Each distinct layout with the rows that have it. Curves that failed have none."""
        kinds = self.fits.kinds
        fitted = np.flatnonzero(np.isfinite(self.fits.statistic("n_observed")))
        if not len(fitted):
            return []
        if (kinds[fitted] == kinds[fitted[0]]).all():
            return [(Layout(self.plan, kinds[fitted[0]]), fitted)]
        patterns, which = np.unique(kinds[fitted], axis=0, return_inverse=True)
        return [
            (Layout(self.plan, row), fitted[which.ravel() == i]) for i, row in enumerate(patterns)
        ]

    def layout_of(self, target: int) -> Layout:
        return Layout(self.plan, self.fits.kinds[target])

    def cached(self, name: str, make: Callable[[], Any]) -> Any:
        if name not in self._tables:
            self._tables[name] = make()
        return self._tables[name]

    def table(self, rows_of: Callable[[Layout, NDArray], NDArray]) -> NDArray:
        """Stack what each layout gives for its rows, padded with NaN."""
        parts = [(index, rows_of(layout, index)) for layout, index in self.layouts]
        if len(parts) == 1 and len(parts[0][0]) == len(self):
            return parts[0][1]
        shape = np.max([part.shape[1:] for _, part in parts], axis=0) if parts else (0,)
        dtype = np.result_type(float, *(part for _, part in parts))
        table = np.full((len(self), *shape), np.nan, dtype)
        for index, part in parts:
            corner: tuple[Any, ...] = (index, *map(slice, part.shape[1:]))
            table[corner] = part
        return table

    def per_target(self, table: NDArray, common: bool = False) -> Any:
        """Drop the axis of targets if there is one curve, or the table is `common` to all."""
        if not (self.shape.single or (common and self.shape.shared)):
            return table
        return table[0] if table.ndim > 1 else table[:1].tolist()[0]

    @cached_property
    def names(self) -> list[str]:
        """The names of the parameters of all layouts together."""
        keys = {}
        for layout, _ in self.layouts:
            keys.update({name: key for name, (key, _) in layout.positions().items()})
        return sorted(keys, key=lambda name: (keys[name], name))

    def places(self, layout: Layout) -> NDArray:
        """The position of each name in a packed row, or -1."""
        positions = layout.positions()
        return np.array(
            [positions[name][1] if name in positions else -1 for name in self.names], int
        )

    def by_name(self, packed: NDArray) -> NDArray:
        """Rearrange rows that are packed like `fits.params` into the order of `names`."""

        def rows_of(layout: Layout, index: NDArray) -> NDArray:
            places = self.places(layout)
            rows = packed[index[:, None], places]
            rows[:, places < 0] = np.nan
            return rows

        return self.table(rows_of)

    def user_roots(self, index: NDArray | slice) -> NDArray:
        """Square roots of the covariance of some fits, packed, in the user's units."""
        fits = self.fits.rows(index).contiguous()
        reader = Reader(self.plan.model())
        return reader.convert(fits.kinds, fits.values, fits.statistic("scale"), fits.roots)[1]

    @np.errstate(all="ignore")
    def covariance(self) -> NDArray:
        def rows_of(layout: Layout, index: NDArray) -> NDArray:
            places = self.places(layout)
            roots = self.user_roots(index)[:, places]
            roots[:, places < 0] = np.nan
            covariance = roots @ roots.swapaxes(1, 2)
            unknown = np.isinf(self.fits.stderr[index[:, None], places]) & (places >= 0)
            covariance[unknown[:, :, None] | unknown[:, None, :]] = np.inf
            return covariance

        return self.table(rows_of) if self.layouts else np.empty((len(self), 0, 0))

    def _shaped(self, curves: NDArray) -> NDArray:
        """Rows of curves in the shape of y."""
        if self.reading.n_outputs:
            return curves[0].reshape(-1, self.reading.n_outputs)
        return curves[0] if self.shape.single else curves.T

    @np.errstate(all="ignore")
    def curves(self, X: NDArray, index: slice = slice(None)) -> NDArray:
        """The fitted curves, a row each; NaN for one that failed."""
        fits = self.fits.rows(index).contiguous()
        curves = Reader(self.plan_on(X).model()).curves(
            fits.kinds, fits.values, fits.statistic("scale")
        )
        curves[np.isnan(fits.statistic("n_observed"))] = np.nan
        return curves

    def predict(self, X: NDArray) -> NDArray:
        return self._shaped(self.curves(X))

    @np.errstate(all="ignore")
    def curve_errors(self, X: NDArray, index: slice = slice(None)) -> NDArray:
        """The standard error of the fitted curves, a row each; if complex, of either part."""
        plan, fits = self.plan_on(X), self.fits.rows(index)
        model = plan.model()
        model.sharpen()
        reader = Reader(model)
        errors = np.full((len(fits.kinds), len(plan.t)), np.nan)
        for i in np.flatnonzero(np.isfinite(fits.statistic("n_observed"))):
            scale = fits.statistic("scale")[i]
            jacobian = reader.jacobian(fits.kinds[i], fits.values[i], scale) / scale
            spread = abs(fits.roots[i, : len(jacobian)].T @ jacobian)
            errors[i] = scale * np.sqrt((spread**2).sum(axis=0) / (1 + self.spec.is_complex))
        return errors

    def predict_std(self, X: NDArray) -> NDArray:
        return self._shaped(self.curve_errors(X))

    def groups(self, layout: Layout) -> Iterator[tuple[str, list[int]]]:
        """Each component's label, and the positions of its coefficients."""
        width = 1 + self.spec.is_complex
        for number, part in enumerate(self.plan.parts):
            terms = [t for t in layout.terms if t.entry.part == number and t.c]
            label = self.plan.names[number] or type(part).__name__.lower()
            if isinstance(part, PythonPart):
                for term in terms:
                    for stem, first in zip(term.kind.coefficients, term.c[::width], strict=True):
                        yield term.name(stem), list(range(first, first + width))
            elif part._numbered:
                yield from ((label + term.suffix, list(term.c)) for term in terms)
            elif terms and not layout.is_intercept(terms[0]):
                yield label, [place for term in terms for place in term.c]

    @np.errstate(all="ignore")
    def components(self, X: NDArray, layout: Layout, index: NDArray) -> NDArray:
        """Shape (curves, samples, components). A part with no coefficient comes last."""
        model, fits = self.plan_on(X).model(), self.fits.rows(index)
        reader = Reader(model)

        def only(places: list[int]) -> NDArray:
            values = fits.values.copy()
            values[:, layout.n_nonlinear :] = 0
            values[:, places] = fits.values[:, places]
            return reader.curves(fits.kinds, values, fits.statistic("scale"))

        offset = only([])
        found = [only(places) - offset for _, places in self.groups(layout)]
        found += [offset] * model.has_offset
        return np.stack(found, axis=2) if found else np.empty((*offset.shape, 0), offset.dtype)

    def is_exact(self, index: slice) -> bool:
        """Whether the residual of the first of some fits is nothing but rounding."""
        weights, covariance = self.training[2:]
        weight = 1.0 if weights is None else float(weights.max(initial=0)) or 1.0
        weight = weight if covariance is None else 1 / abs(covariance.diagonal()).max()
        noise, scale = (self.fits.statistic(name)[index][0] for name in ("noise_std", "scale"))
        assumed = self.options.absolute_sigma or self.options.loss == "poisson"
        return bool(noise < 1e-11 * scale * np.sqrt(weight)) and not assumed

    def data(self, y: NDArray | None = None) -> Training:
        """The training data, with `y` in place of the one that a large batch does not keep."""
        _, kept, weights, _ = self.training
        if weights is not None and not weights.size:
            raise ValueError(
                "A batch this large does not keep weights or masks that differ between its "
                "curves. Fit the curves of interest on their own."
            )
        if y is None:
            if kept is None:
                raise ValueError("A batch this large does not keep its data. Pass y= again.")
            return self.training
        y = y.reshape(len(y), -1)
        if not (self._has_same_rss(y) if kept is None else np.array_equal(y, kept, equal_nan=True)):
            raise ValueError("y differs from the data that were fitted.")
        return self.training._replace(y=y)

    def _has_same_rss(self, y: NDArray) -> bool:
        """Whether some of the curves y leave the residual that was stored for them."""
        X, _, weights, covariance = self.training
        if y.shape[1] != len(self) or (y.dtype.kind == "c") != self.spec.is_complex:
            return False
        if covariance is not None:
            return True
        index = slice(0, None, 1 if self.shape.shared else max(len(self) // 16, 1))
        if weights is not None:
            weights = weights if weights.ndim == 1 else weights[:, index].T
        squares = abs(y[:, index].T - self.curves(X, index)) ** 2
        rss = np.nansum(squares if weights is None else squares * weights)
        stored, scale = (np.nansum(self.fits.statistic(name)[index]) for name in ("rss", "scale"))
        return bool(abs(rss - stored) <= 1e-2 * stored + 1e-16 * scale**2)
