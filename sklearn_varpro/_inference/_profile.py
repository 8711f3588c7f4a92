"""Profile intervals: hold one parameter, refit the rest, and see how far the loss has risen.

The root of that rise, in units of the noise, is nearly linear in the parameter (exactly so in
a linear model), so each end of an interval takes only a few refits.

A coefficient is held by eliminating it. The user's coefficient is g(x)'c, so with p the largest
entry of g, holding it at v leaves the columns F[i] - F[p] g[i] / g[p], and F[p] v / g[p] as a
part with no coefficient. That is again a separable model, for the same engine.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._engine._evaluator import Evaluator
from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import Job
from sklearn_varpro._engine._plan import Plan, Spec
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._engine._shared import fit_shared
from sklearn_varpro._engine._start import Starts
from sklearn_varpro._inference._refit import Refit, knows_noise
from sklearn_varpro.bases._base import Kind, Parameter, Setting
from sklearn_varpro.bases._python import PythonPart
from sklearn_varpro.bases._source import FunctionSource

# Given a value to hold and a start, the rise of the loss and the optimum that was found.
Probe = Callable[[float, NDArray], tuple[float, NDArray]]

MAX_REFITS = 40
OPEN = 1e6  # standard errors; farther out, any rise is that of rounding
ACCURACY = 2e-4  # of the root of the rise at the end of an interval


class HeldCoefficient(PythonPart):
    """A model with the user's real coefficient `place` held at `value`.

    Of a complex coefficient the other part becomes a last nonlinear parameter, in `unit`s.
    """

    def __init__(self, evaluator: Evaluator, place: int, unit: float, value: float) -> None:
        self.evaluator, self.place, self.unit, self.value = evaluator, place, unit, value

    def _kinds(self, setting: Setting) -> list[Kind]:
        evaluator, width = self.evaluator, 1 + setting.is_complex
        parameters = [
            Parameter("x", lower=a, upper=b)
            for a, b in zip(evaluator.lower, evaluator.upper, strict=True)
        ]
        count = (evaluator.size - evaluator.k) // width - 1
        return [Kind(parameters + [Parameter("other")] * (width - 1), ["c"] * count, self._make)]

    def _sizes(self, source: object, parameters: Sequence[Parameter], setting: Setting) -> list:
        return [1.0] * ((self.evaluator.size - self.evaluator.k) // (1 + setting.is_complex) - 1)

    def _source(self, parameters: Sequence[Parameter], setting: Setting) -> FunctionSource:
        incidence = np.ones((len(self._sizes(None, (), setting)) + 1, len(parameters)), bool)
        rows = partial(self._rows, setting.is_complex)
        return FunctionSource(rows, None, parameters, incidence, len(setting.t), True)

    def _rows(self, is_complex: bool, params: list[float]) -> NDArray:
        evaluator, k, value = self.evaluator, self.evaluator.k, complex(self.value)
        x = np.array(params[:k])
        values, columns = evaluator.without_coefficients(x), evaluator.columns(x)
        mapping = evaluator.convert(values)[1][:, k:]
        if is_complex:
            part, other = (self.place - k) % 2, self.unit * params[k]
            g = mapping[self.place - part, ::2] + 1j * mapping[self.place - part + 1, ::2]
            columns = columns[::2]
            value = complex(other, self.value) if part else value + 1j * other
        else:
            g = mapping[self.place]
        pivot = abs(g).argmax()
        rows = columns - np.outer(g / g[pivot], columns[pivot])
        rows[pivot] = rows[-1]
        rows[-1] = columns[pivot] * ((value if is_complex else value.real) / g[pivot])
        if evaluator.has_offset:
            rows[-1] += evaluator.curve(values)
        return rows


class Profile:
    """The profiles of one problem."""

    def __init__(self, refit: Refit, samples: Samples, fit: Fits) -> None:
        self.plan, self.samples, self.shared = refit.plan, samples, refit.result.shape.shared
        self.fit, self.evaluator = fit, Evaluator(refit.plan, fit.kinds[0])
        noise = fit.statistic("noise_std")[0]
        self.noise = 1.0 if knows_noise(refit.result) else noise
        self.options = refit.options._replace(tol=1e-8, loss_scale=noise)
        self.chunk = None if self.shared else samples.read()
        self.least = self._loss(self._refit(self.plan, fit.rows(slice(1)).as_starts()))

    def _refit(self, plan: Plan, starts: Starts, pinned: int = -1) -> Fits:
        options = self.options._replace(pinned=pinned)
        if self.chunk is None:
            return fit_shared(plan, options, self.samples, starts)
        return Job(plan, options, self.samples, self.chunk, starts).run()

    def _loss(self, fits: Fits) -> float:
        """Minus twice the log-likelihood, but for a constant."""
        if self.options.loss == "squared":
            return (
                float(
                    np.nansum(fits.statistic("rss"))
                    if fits.statistic("n_observed")[0] > 0
                    else np.nan
                )
                / self.noise
                / self.noise
            )
        return float(fits.statistic("misfit")[0])

    def _hold_nonlinear(self, place: int, value: float, start: NDArray) -> tuple[float, NDArray]:
        start = start.copy()
        start[place] = self.evaluator.parameters[place].inward(value)
        fits = self._refit(self.plan, Starts(self.evaluator.kinds[None], start[None]), place)
        return self._loss(fits) - self.least, fits.values[0, : len(start)]

    def _hold_linear(self, place: int, value: float, start: NDArray) -> tuple[float, NDArray]:
        plan = self.plan
        part = HeldCoefficient(self.evaluator, place, self._unit(place), value)
        held = Plan(Spec(part, plan.spec.frame, plan.spec.is_complex), plan.X[:, :1], plan.t)
        fits = self._refit(held, Starts(np.zeros((1, 1), np.intc), np.append(start, 0)[None]))
        return self._loss(fits) - self.least, fits.values[0, : len(start)]

    def _other(self, place: int) -> int:
        """The position of the other part of a complex coefficient."""
        return self.evaluator.k + ((place - self.evaluator.k) ^ 1) * self.plan.spec.is_complex

    def _unit(self, place: int) -> float:
        return float(
            np.hypot(self.fit.params[0, self._other(place)], self.fit.stderr[0, self._other(place)])
        )

    def _error(self, place: int) -> float:
        """The standard error or, on a bound or where that is unknown, a small first step."""
        if 0 < (error := self.fit.stderr[0, place]) < math.inf:
            return error
        nonlinear = place < self.evaluator.k
        unit = (
            self.evaluator.parameters[place].unit if nonlinear else self.fit.statistic("scale")[0]
        )
        return 1e-3 * (abs(self.fit.params[0, place]) or unit)

    def end(self, place: int, quantile: float, sense: int, bound: float) -> float:
        """One end of the interval of a parameter: below (-1) or above (1), and within `bound`."""
        k, estimate = self.evaluator.k, self.fit.params[0, place]
        hold = self._hold_nonlinear if place < k else self._hold_linear
        start = self.fit.values[0, :k]
        if place >= k and self.plan.spec.is_complex:
            start = np.append(start, self.fit.params[0, self._other(place)] / self._unit(place))

        def probe(distance: float, start: NDArray) -> tuple[float, NDArray]:
            return hold(place, estimate + sense * distance, start)

        reach = _reach(probe, start, self._error(place), quantile, abs(bound - estimate))
        return bound if reach == abs(bound - estimate) else estimate + sense * reach


def _reach(probe: Probe, start: NDArray, error: float, quantile: float, limit: float) -> float:
    """The least distance at which the root of the rise is `quantile`, or else `limit`.

    Each refit starts from the farthest one that is still inside, and steps grow by no more than
    a factor, so the search follows one valley and does not jump a ridge.
    """
    inner, outer, distance = (0.0, 0.0), None, float(0.5 * quantile * error)
    last = inner
    for _ in range(MAX_REFITS if limit > 0 else 0):
        distance = min(distance, float(limit))
        rise, optimum = probe(distance, start)
        point = (distance, math.sqrt(max(rise, 0)) if rise == rise else math.inf)
        if abs(point[1] - quantile) <= ACCURACY:
            return distance
        if point[1] > quantile:
            outer = point
        elif distance == limit or distance > OPEN * error:
            break
        else:
            inner, start = point, optimum
        slope = (point[1] - last[1]) / ((point[0] - last[0]) or math.inf)
        last = point
        distance = point[0] + (quantile - point[1]) / slope if slope > 0 else math.inf
        if outer is None:
            distance = min(distance, 2.5 * inner[0])
        elif outer[0] - inner[0] <= ACCURACY * outer[0]:
            return outer[0]
        elif not inner[0] < distance < outer[0]:
            distance = (inner[0] + outer[0]) / 2
    return limit if outer is None else outer[0]


def profile_intervals(refit: Refit, quantiles: NDArray, bounds: NDArray, wald: NDArray) -> NDArray:
    """Packed intervals within `bounds`.

    The `wald` interval stands where there is no noise to speak of, and for coefficients that are
    out of range or belong to curves with shared parameters.
    """
    limits = wald.copy()
    for index, samples, fit in refit.problems():
        quantile = float(quantiles[index][0])
        k = refit.plan.count_nonlinear(fit.kinds[0])
        if not math.isfinite(quantile) or refit.result.is_exact(index):
            continue
        profile = Profile(refit, samples, fit)
        linear_too = fit.statistic("in_range")[0] and not profile.shared
        for place in range(profile.evaluator.size if linear_too else k):
            sides = zip((-1, 1), bounds[index][0, place], strict=True)
            limits[index, place] = [profile.end(place, quantile, *side) for side in sides]
    return limits
