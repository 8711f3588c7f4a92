"""What an estimator's arguments ask for, and the data that its `fit` was given."""

import copy
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator

from sklearn_varpro import _inputs as inputs
from sklearn_varpro._checks import MAX_COLUMNS
from sklearn_varpro._engine._job import Options
from sklearn_varpro._engine._plan import Plan, Spec, distinct_poles
from sklearn_varpro._engine._problem import Reading
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._status import warn
from sklearn_varpro.bases._base import Basis, Frame
from sklearn_varpro.bases._exponentials import VANISHED
from sklearn_varpro.bases._formula import Formula


class Data(NamedTuple):
    """The columns of X that the model uses, with time at position `time`, and y as it came."""

    X: NDArray
    y: NDArray
    weights: NDArray | None
    columns: list[int]
    time: int
    names: list[str]
    epoch: Any


class Request(NamedTuple):
    """The arguments of an estimator, checked, and in the same terms for all of them."""

    basis: Basis
    options: Options
    known_poles: NDArray = np.empty(0)
    init: Any = None
    bounds: Any = None
    fixed: Any = None
    intercept: bool = False
    positive: bool = False
    shared: bool = False
    time_column: Any = None
    origin: float | None = 0.0
    snap: bool = False
    n_outputs: int = 0
    is_optimum: bool = True

    def read(self, estimator: BaseEstimator, X: Any, y: Any, sample_weight: Any) -> Data:
        table = inputs.as_table(estimator, X, reset=True)
        names = list(estimator.__dict__.get("feature_names_in_", ()))
        columns, time = self._choose_columns(table, names)
        X, epoch, hidden = inputs.read_predictors(table, columns, exact=self.origin is None)
        y, mask = inputs.read_target(y, len(X))
        if y.dtype.kind == "c" and self.options.loss == "poisson":
            raise ValueError('loss="poisson" needs counts, but y is complex.')
        weights = inputs.read_weights(sample_weight, y.shape, [hidden, mask])
        return Data(X, y, weights, columns, time, names and [names[i] for i in columns], epoch)

    def _choose_columns(self, table: Any, names: list[str]) -> tuple[list[int], int]:
        """The columns of X to read, and the position of time among them."""
        count, column = table.shape[1], self.time_column
        time = 0 if column is None else inputs.find_column(table, column)
        if count == 1:
            return [0], 0
        greedy = [part._reads_all(count, names) for _, part in self.basis._parts()]
        if any(greedy) and not (all(greedy) and column is not None):
            return list(range(count)), time
        if column is None:
            cure = "Set time_column to choose."
            if isinstance(self.basis, Formula):
                cure = "To use them all, call them x0, x1, ... in the formula."
            warn(f"X has {count} columns; the first is taken as time. {cure}")
        return [time], 0

    def read_covariance(self, covariance: Any, data: Data, weighted: bool, omit: bool) -> NDArray:
        if weighted:
            raise ValueError("Give sample_weight or noise_covariance, not both.")
        if self.options.loss != "squared":
            raise ValueError(f"noise_covariance needs the squared loss, not {self.options.loss!r}.")
        if (omit or data.weights is not None) and data.y.ndim == 2:
            raise ValueError(
                'noise_covariance cannot be combined with nan_policy="omit" or masks for 2-D y, '
                "whose columns would each need a covariance of their own."
            )
        return inputs.read_covariance(covariance, len(data.X) * (self.n_outputs or 1))

    def reading(self, data: Data, omit: bool) -> Reading:
        origin = self.origin if data.epoch is None else None
        if self.origin and origin is None:
            warn(f"time_origin={self.origin} is ignored: with dates it is always the first one.")
        merge = self.options.loss == "squared" and self.is_optimum and not self.shared
        return Reading(data.time, origin, omit, merge, self.snap, self.n_outputs)

    def plan(self, data: Data, samples: Samples, frame: Frame, origin: float) -> Plan:
        if (growing := self.known_poles[self.known_poles.real * frame.span > VANISHED]).size:
            warn(
                f"The known pole {growing[0]} grows so fast that it fits only the last samples. "
                "A pole is -rate + 2j*pi*frequency."
            )
        spec = Spec(
            self.basis,
            frame,
            samples.is_complex,
            distinct_poles(self.known_poles, samples.is_complex),
            self.intercept,
            self.bounds and copy.deepcopy(self.bounds),
            self.fixed and copy.deepcopy(self.fixed),
            self.positive,
            data.time,
            data.names,
            origin,
        )
        return samples.plan(spec, self.options.solver == "newton")

    def options_for(self, plan: Plan, samples: Samples) -> Options:
        """Check that there are samples enough, and add what the data say about themselves."""
        nonlinear, linear = plan.count_parameters(with_terms=self.options.criterion is None)
        if linear > MAX_COLUMNS * (1 + samples.is_complex):
            raise ValueError(f"A model is limited to {MAX_COLUMNS} linear coefficients.")
        curves = samples.y.shape[1] if self.shared else 1
        least = max(nonlinear + curves * linear, 1) if self.options.least else 1
        if curves * samples.n_rows * (1 + samples.is_complex) < least:
            raise ValueError(
                f"Too few samples: the model has {least} real parameters, but "
                f"n_samples={samples.n_rows}."
            )
        dtype = samples.y.dtype
        precision = float(np.finfo(dtype).eps) if dtype.kind in "fc" else 0.0
        bounded = plan.has_python and any(
            p.lower < p.upper and (p.lower, p.upper) != (-np.inf, np.inf)
            for entry in plan.entries
            for p in entry.kind.parameters
        )
        resolution = max(precision, 1e-12)
        return self.options._replace(least=least, resolution=resolution, cautious=not bounded)
