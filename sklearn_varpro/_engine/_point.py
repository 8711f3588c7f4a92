"""A basis on given times, at nonlinear parameters that the user chooses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._checks import check_flag, check_numbers, check_reals
from sklearn_varpro._engine._evaluator import Evaluator
from sklearn_varpro._engine._job import Job, Options
from sklearn_varpro._engine._plan import Plan, Spec, distinct_poles
from sklearn_varpro._engine._problem import Reading, Training, arrange
from sklearn_varpro._engine._start import given_starts
from sklearn_varpro._inputs import read_target, read_weights
from sklearn_varpro.bases._base import Basis


def read_times(X: ArrayLike) -> NDArray:
    X = check_reals("X", X)
    if X.ndim not in (1, 2) or not X.size:
        raise ValueError(
            f"X must have shape (n_samples,) or (n_samples, n_features); got {X.shape}."
        )
    return X.reshape(len(X), -1)


def plain_job(
    basis: Any, X: NDArray, y: ArrayLike, sample_weight: Any, known_poles: Any, intercept: bool
) -> Job:
    """The job of one curve, with no start yet, whose rows are reordered but not merged."""
    if not isinstance(basis, Basis):
        raise ValueError(f"basis must be an object of sklearn_varpro.bases; got {basis!r}.")
    y, mask = read_target(y, len(X))
    if y.ndim != 1:
        raise ValueError(f"y must have shape (n_samples,); got {y.shape}.")
    training = Training(X, np.array(y)[:, None], read_weights(sample_weight, y.shape, [mask]))
    basis = basis._frozen()
    poles = check_numbers("known_poles", () if known_poles is None else known_poles)
    samples, frame = arrange(basis, training, Reading(), poles.size > 0)
    known = distinct_poles(poles, samples.is_complex)
    spec = Spec(basis, frame, samples.is_complex, known, check_flag("fit_intercept", intercept))
    plan = samples.plan(spec, curvature=True)
    return Job(plan, Options(), samples, samples.read())


def locate(plan: Plan, nonlinear_params: ArrayLike) -> tuple[Evaluator, NDArray]:
    """The terms that have these parameters, in the form of `init`, and their values."""
    starts = given_starts(plan, nonlinear_params, None)
    evaluator = Evaluator(plan, starts.kinds[0])
    x = starts.x[0, : evaluator.k]
    for parameter, value, lower, upper in zip(
        evaluator.parameters, x, evaluator.lower, evaluator.upper, strict=True
    ):
        if not lower <= value <= upper:
            raise ValueError(
                f"{parameter.name}={parameter.shift + parameter.unit * value} is beyond what "
                "these times resolve, or outside its bounds."
            )
    return evaluator, x
