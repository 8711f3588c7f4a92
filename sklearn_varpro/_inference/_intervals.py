"""Confidence intervals, by any of three methods."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_random_state

from sklearn_varpro._checks import check_choice, check_integer, check_number
from sklearn_varpro._inference._bootstrap import bootstrap_intervals
from sklearn_varpro._inference._profile import profile_intervals
from sklearn_varpro._inference._refit import Refit, quantiles
from sklearn_varpro._inference._result import Result


def _bounds(result: Result) -> NDArray:
    """The user's bounds on each packed parameter: shape (curves, parameters, 2)."""
    bounds = np.tile([-np.inf, np.inf], (*result.fits.params.shape, 1))
    for layout, index in result.layouts:
        for term in layout.terms:
            for p, place in zip(term.kind.parameters, term.x, strict=True):
                bounds[index, place] = max(p.lower, 0.0 if p.least > 0 else -np.inf), p.upper
            if result.spec.positive and term.kind.has_sign:
                bounds[index, term.c.start : term.c.stop, 0] = 0
    return bounds


def confidence_intervals(
    result: Result,
    level: float,
    method: str,
    n_resamples: int,
    random_state: Any,
    y: NDArray | None,
    n_jobs: int | None,
) -> NDArray:
    """Intervals in the order of the names: shape (curves, parameters, 2)."""
    check_choice("method", method, ("wald", "profile", "bootstrap"))
    if not 0 < check_number("level", level) < 1:
        raise ValueError(f"level must lie between 0 and 1; got {level}.")
    if method != "wald" and not result.shape.is_optimum:
        raise ValueError(
            f"method={method!r} refits by least squares, which is not how this fit was made. "
            'Use method="wald".'
        )
    fits, bounds, multiples = result.fits, _bounds(result), quantiles(result, level)
    with np.errstate(invalid="ignore"):
        reach = np.where(np.isinf(fits.stderr), np.inf, multiples[:, None] * fits.stderr)
        limits = fits.params[..., None] + reach[..., None] * [-1, 1]
    limits = limits.clip(bounds[..., :1], bounds[..., 1:])
    if method == "profile":
        limits = profile_intervals(Refit(result, result.data(y)), multiples, bounds, limits)
    elif method == "bootstrap":
        count = check_integer("n_resamples", n_resamples, 2, 10**7)
        rng = random_state
        if not isinstance(rng, np.random.Generator):
            rng = np.random.default_rng(check_random_state(rng).randint(2**31 - 1, size=4))
        limits = bootstrap_intervals(Refit(result, result.data(y)), level, count, rng, n_jobs)
    return np.stack([result.by_name(limits[..., side]) for side in (0, 1)], axis=-1)
