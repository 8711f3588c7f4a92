"""Signs that a fit which has converged should still not be believed."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.linalg import solve_triangular

from sklearn_varpro._inference._layout import Layout
from sklearn_varpro._inference._result import Result

# A sound fit is accused once in a thousand times; a term must stand out by three deviations.
FALSE_ALARM = 1e-3
SUPPORT_LEVEL = 2.7e-3
STRONG_CORRELATION = 0.99
MOST_PAIRS = 5
DISPERSED = 1.3  # the deviance of sparse counts exceeds its degrees of freedom by up to a sixth
USE_PROFILE = 'confidence_intervals(method="profile") is safer.'


def standardized_residuals(result: Result, target: int, y: NDArray | None = None) -> NDArray:
    """The residuals of one curve in the order of X, scaled to equal variance; NaN if unused."""
    X, y, weights, covariance = result.data(y)
    assert y is not None
    fitted = result.curves(X, slice(target, target + 1))[0]
    if result.reading.n_outputs:
        observed = y.ravel()
        weights = None if weights is None else np.broadcast_to(weights.T, y.T.shape).T.ravel()
    else:
        observed = y[:, target]
        weights = weights if weights is None or weights.ndim == 1 else weights[:, target]
    with np.errstate(all="ignore"):
        residuals = observed - fitted
        if result.options.loss == "poisson":
            residuals /= np.sqrt(np.where(fitted > 0, fitted, np.nan))
        if weights is not None:
            residuals *= np.where(weights > 0, np.sqrt(weights, dtype=float), np.nan)
    if covariance is not None:
        used = np.isfinite(residuals)
        root = np.linalg.cholesky(covariance[np.ix_(used, used)])
        residuals[used] = solve_triangular(root, residuals[used], lower=True)
    return residuals


def whiteness(residuals: NDArray) -> float:
    """The p-value of Ljung and Box's test on residuals in the order of time."""
    n = len(residuals)
    if (lags := min(10, n // 5)) < 1 or not residuals.any():
        return 1.0
    r = residuals / abs(residuals).max()
    # Dividing each product by its own spread keeps the test right when the variance varies.
    products = [r[k:] * r[:-k].conj() for k in range(1, lags + 1)]
    statistic = sum(abs(p.sum()) ** 2 / ((abs(p) ** 2).sum() or 1) for p in products)
    width = 1 + (r.dtype.kind == "c")
    return float(special.chdtrc(width * lags, width * statistic))


def _unsupported(result: Result, layout: Layout, target: int) -> Iterator[str]:
    """Wald's test on the coefficients of each term, at the time where the term is largest."""
    values, root = result.fits.values[target], result.fits.roots[target]
    for term in layout.terms:
        if not (term.x and term.c and layout.plan.parts[term.entry.part]._numbered):
            continue
        block, c = root[term.c], values[term.c]
        if not np.isfinite(block).all() or (c.any() and not block.any()):
            continue
        statistic = np.sum(np.linalg.lstsq(block, c, rcond=1e-10)[0] ** 2)
        if special.chdtrc(len(c), statistic) > SUPPORT_LEVEL:
            yield (
                f"The data do not support the term of {term.name(term.kind.parameters[0].name)}: "
                "its amplitude is within three standard errors of zero. Try a lower order."
            )


@np.errstate(all="ignore")
def _correlated(names: list[str], root: NDArray) -> list[str]:
    rows = root / np.hypot.reduce(root, axis=1, keepdims=True)
    correlation = np.triu(np.nan_to_num(rows @ rows.T), 1)
    pairs = np.argwhere(abs(correlation) > STRONG_CORRELATION).tolist()
    pairs.sort(key=lambda pair: -abs(correlation[tuple(pair)]))
    listed = [
        f"{names[i]} and {names[j]} ({correlation[i, j]:+.4f})" for i, j in pairs[:MOST_PAIRS]
    ]
    more = f", and {len(pairs) - MOST_PAIRS} more pairs" * (len(pairs) > MOST_PAIRS)
    advice = f"Their errors hold only together; {USE_PROFILE}"
    return [f"Strongly correlated: {', '.join(listed)}{more}. {advice}"] * bool(pairs)


def _coloured(result: Result, target: int, y: NDArray | None) -> Iterator[str]:
    if (y is None and result.training.y is None) or result.is_exact(slice(target, target + 1)):
        return
    residuals = standardized_residuals(result, target, y).reshape(len(result.training.X), -1)
    series = residuals[np.argsort(result.training.X[:, result.spec.time], kind="stable")].T
    chance = min(whiteness(row[np.isfinite(row)]) for row in series) * len(series)
    if chance < FALSE_ALARM:
        yield (
            f"The residuals are not white (p = {chance:.1g}): a term is missing or the noise "
            "is correlated, and the standard errors are too small."
        )


def _overdispersed(result: Result, target: int) -> Iterator[str]:
    """The chi-square test, where the errors rest on a noise that is taken as known."""
    n, free, deviance, noise = (
        result.fits.statistic(name)[target]
        for name in ("n_observed", "n_free", "misfit", "noise_std")
    )
    counts = result.options.loss == "poisson"
    if n <= free or not (counts or result.options.absolute_sigma):
        return
    ratio = deviance / (n - free) if counts else min(noise, 1e100) ** 2
    if ratio > DISPERSED and special.chdtrc(n - free, (n - free) * ratio) < FALSE_ALARM:
        law, slip = (
            ("counts", "y is not in counts") if counts else ("weights", "they are too large")
        )
        yield (
            f"The residuals have {ratio:.3g} times the variance that the {law} imply: a term or "
            f"the background is missing, or {slip}. The standard errors are too small."
        )


def _sparse_counts(result: Result, target: int) -> Iterator[str]:
    if result.options.loss == "poisson" and len(result.layout_of(target).terms) > 1:
        means = result.curves(result.training.X, slice(target, target + 1))[0]
        if np.sort(means)[: len(means) // 10 + 1].sum() < 1:
            yield (
                "Part of the record expects next to no counts, so standard errors can be too "
                f"small; {USE_PROFILE}"
            )


def diagnose(
    result: Result, target: int, root: NDArray, y: NDArray | None, on_bounds: list[str]
) -> list[str]:
    """A sentence for each thing amiss with one curve. `root` is that of the user's covariance."""
    layout = result.layout_of(target)
    findings = [
        *_coloured(result, target, y),
        *_overdispersed(result, target),
        *_sparse_counts(result, target),
    ]
    if not result.shape.shared:
        findings += _unsupported(result, layout, target)
    if result.options.criterion and layout.order >= result.plan.sizes[0] > 0:
        findings.append(f"The order has reached its limit of {layout.order}; see max_order.")
    if on_bounds:
        findings.append(
            f"On a bound: {', '.join(on_bounds)}. The other errors take that as exact, and can be "
            f"too small; {USE_PROFILE}"
        )
    positions = layout.positions()
    return findings + _correlated(list(positions), root[[place for _, place in positions.values()]])
