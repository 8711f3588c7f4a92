"""One curve of a fitted estimator, with the data to draw beside it."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._checks import check_integer, check_number
from sklearn_varpro._engine._problem import Training
from sklearn_varpro._estimators._fitted import Fitted
from sklearn_varpro._inference._diagnostics import standardized_residuals
from sklearn_varpro._inference._poles import has_rate, rate_and_frequency
from sklearn_varpro._inference._refit import quantiles
from sklearn_varpro._inference._result import Result
from sklearn_varpro._inputs import as_table, read_predictors, read_target, read_weights


class Curve:
    """Column `target` of y: a row of the fits, or an output of a vector-valued model.

    `result` holds that one row. If only what is `common` to shared fits is wanted, they need no
    target.
    """

    def __init__(self, estimator: Any, target: int | None, common: bool = False) -> None:
        if not isinstance(estimator, Fitted):
            raise TypeError(
                "estimator must be a nonlinear estimator of sklearn_varpro; got "
                f"{type(estimator).__name__}. From a search pass best_estimator_, and from a "
                "pipeline its last step."
            )
        self.estimator, self.whole = estimator, estimator._fitted_result()
        whole, outputs = self.whole, self.whole.reading.n_outputs
        self.count = count = outputs or len(whole)
        if target is None and count > 1 and not (common and (whole.shape.shared or outputs)):
            raise ValueError(f"y has {count} columns. Choose one by target=0 to {count - 1}.")
        chosen = 0 if target is None else target
        self.target = check_integer("target", chosen, -count, count - 1) % count
        self.output, row = (self.target, 0) if outputs else (0, self.target)
        self.columns = slice(None) if outputs else slice(row, row + 1)
        self.fits = whole.fits.rows(slice(row, row + 1))
        if np.isnan(self.fits.statistic("n_observed")[0]):
            raise ValueError(f"Curve {self.target} could not be fitted; see status_.")
        self.result = self._on(Training(whole.training.X, None, None))
        self.layout = whole.layout_of(row)

    def _on(self, data: Training) -> Result:
        whole = self.whole
        return Result(whole.spec, whole.options, self.fits, data, whole.reading, whole.shape)

    def _own(self, rows: NDArray) -> NDArray:
        """This curve's share of values that are given for every output."""
        return rows.reshape(-1, self.whole.reading.n_outputs or 1)[:, self.output]

    def predict(self, X: NDArray) -> NDArray:
        return self._own(self.result.curves(X))

    def stderr(self, X: NDArray) -> NDArray:
        return self._own(self.result.curve_errors(X))

    def multiple(self, level: float) -> float:
        """How many standard errors make half an interval."""
        if not 0 < check_number("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1; got {level}.")
        return float(quantiles(self.result, level)[0])

    def unit(self, time_unit: str | None) -> str | None:
        """The unit of time, which for dates is not the caller's to name."""
        if self.whole.shape.epoch is None:
            return time_unit
        if time_unit not in (None, "s"):
            raise ValueError(f"Dates are counted in seconds, so time_unit cannot be {time_unit!r}.")
        return "s"

    def components(self, X: NDArray) -> dict[str, NDArray]:
        if not hasattr(self.estimator, "components"):
            return {}
        values = self.result.components(X, self.layout, np.zeros(1, int))[0].T
        labels = [self._in_words(label) for label, _ in self.result.groups(self.layout)]
        return dict(zip([*labels, "Term with no coefficient"], values, strict=False))

    def _in_words(self, label: str) -> str:
        """Turn ``convolveddecays_0`` into ``Convolved decay 0``, and leave a user's name alone."""
        stem, _, number = label.partition("_")
        for name in (type(part).__name__ for part in self.result.plan.parts):
            if stem == name.lower() and (number.isdigit() or not number):
                words = re.sub(r"\B(?=[A-Z])", " ", name).capitalize().removesuffix("s")
                return f"{words} {number}".strip()
        return label

    def poles(self, known: bool = False, errors: bool = False) -> NDArray:
        """A row of rates and one of frequencies, a conjugate pair counting once."""
        terms = [
            term
            for term in self.layout.terms
            if (term.kind.pole and not term.x if known else has_rate(term))
        ]
        rows = self.fits.stderr if errors else self.fits.params
        return np.reshape([rate_and_frequency(term, rows, not errors) for term in terms], (-1, 2)).T

    def data(self, X: ArrayLike | None, y: ArrayLike | None, sample_weight: Any) -> Training:
        """The data of this curve. Whatever is not given is that of the fit, if X is."""
        kept, shape, hidden = self.whole.training, self.whole.shape, None
        if X is not None:
            if y is None:
                raise ValueError("X was given without y. Give both, or neither for those fitted.")
            table = as_table(self.estimator, X, reset=False)
            times, _, hidden = read_predictors(table, shape.columns, shape.epoch)
            if not np.array_equal(times, kept.X):
                kept = Training(times, None, None)
        if y is None:
            y = self.whole.data().y
        values, mask = read_target(y, len(kept.X))
        columns = self._checked(values.reshape(len(values), -1))[:, self.columns]
        if sample_weight is None:
            sample_weight = kept.weights
        else:
            kept = kept._replace(covariance=None)
        if np.ndim(sample_weight) == 2 and np.shape(sample_weight)[1] == 1:
            sample_weight = np.ravel(sample_weight)
        weights = read_weights(sample_weight, values.shape, [hidden, mask])
        if weights is not None and weights.ndim == 2:
            weights = weights[:, self.columns]
        return kept._replace(y=columns, weights=weights)

    def _checked(self, y: NDArray) -> NDArray:
        if y.shape[1] != self.count:
            raise ValueError(
                f"y has {y.shape[1]} columns, but the fit had {self.count}. Pass them all, and "
                "choose one by target."
            )
        if np.iscomplexobj(y) and not self.whole.spec.is_complex:
            raise ValueError("y is complex, but the model was fitted to real data.")
        return y

    def observed(self, data: Training) -> tuple[NDArray, NDArray]:
        """The value and the weight of each row: NaN and zero for one that is left out."""
        assert data.y is not None
        y = data.y[:, self.output].astype(complex if self.whole.spec.is_complex else float)
        weights = np.ones(len(y)) if data.weights is None else data.weights
        weights = weights[:, self.output] if weights.ndim == 2 else weights
        used = (weights > 0) & np.isfinite(y)
        if not used.any():
            raise ValueError("There is nothing to draw: all of y is NaN, masked or of no weight.")
        return np.where(used, y, np.nan), np.where(used, weights, 0.0)

    def residuals(self, data: Training) -> NDArray:
        """Data less fit, scaled to equal variance."""
        return self._own(standardized_residuals(self._on(data), 0))
