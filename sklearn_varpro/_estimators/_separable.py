"""What the three separable estimators share: named bases, orders, poles and amplitudes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._checks import (
    MAX_ORDER,
    check_choice,
    check_integer,
    check_number,
    check_numbers,
)
from sklearn_varpro._engine._constraints import read_boxes
from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import Options
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._estimators._fitted import fitted
from sklearn_varpro._estimators._nonlinear import NonlinearRegressor
from sklearn_varpro._estimators._request import Request
from sklearn_varpro._inference._layout import Layout
from sklearn_varpro._inference._poles import listed_table, pole_table, term_table
from sklearn_varpro._inference._result import Result
from sklearn_varpro._starts._search import CRITERIA
from sklearn_varpro._status import warn
from sklearn_varpro.bases import (
    DampedSinusoids,
    Decays,
    Exponentials,
    Gaussians,
    Lorentzians,
    Sinusoids,
)
from sklearn_varpro.bases._base import Basis, Components, Frame, Setting
from sklearn_varpro.bases._exponentials import derive_pole

NAMED_BASES: dict[str, type[Components]] = {
    "exponential": Exponentials,
    "decay": Decays,
    "sinusoid": Sinusoids,
    "damped-sinusoid": DampedSinusoids,
    "gaussian": Gaussians,
    "lorentzian": Lorentzians,
}

# The terms that `order="auto"` tries at most, unless `max_order` says otherwise.
DEFAULT_TERMS = 30


def _poles(result: Result, which: int) -> NDArray:
    if not any(kind.derive is derive_pole for kinds in result.plan.kinds for kind in kinds):
        raise AttributeError("This basis is not a sum of exponentials, so it has no poles.")
    params = result.fits.params
    table = result.table(lambda layout, index: pole_table(layout, params[index], which))
    return result.per_target(table.astype(complex), common=not which)


def _terms(result: Result, which: int, errors: bool = False) -> NDArray:
    def rows_of(layout: Layout, index: NDArray) -> NDArray:
        params = result.fits.params[index]
        return term_table(layout, params, result.fits.stderr[index] if errors else params, which)

    return result.per_target(result.table(rows_of), common=True)


def listed(result: Result, params: NDArray, which: int) -> NDArray:
    """Nonlinear parameters (0) or coefficients (1) from packed rows, in the form of `init`."""
    table = result.table(lambda layout, index: listed_table(layout, params[index], index, which))
    return result.per_target(table, common=not which)


class SeparableRegressor(NonlinearRegressor):
    """A model that is linear in its coefficients."""

    order: int | str
    fit_intercept: bool | str
    known_poles: ArrayLike | None
    init: Any
    criterion: str
    max_order: int | None
    multioutput: str
    time_column: int | str | None
    time_origin: float | str

    def _separable_request(self, basis: Any, options: Options, **more: Any) -> Request:
        """Check the arguments that the separable estimators share."""
        automatic = isinstance(self.order, str) and self.order == "auto"
        if not automatic:
            check_integer("order (if not 'auto')", self.order, 0, MAX_ORDER)
        if self.max_order is not None:
            check_integer("max_order", self.max_order, 0, MAX_ORDER)
        check_choice("criterion", self.criterion, CRITERIA)
        init = None
        if isinstance(self.init, str) or self.init is None:
            method = check_choice("init (if not an array)", self.init, ("auto", "hsvd"))
            options = options._replace(hsvd_only=method == "hsvd")
        else:
            init = self.init
        if named := not isinstance(basis, Basis):
            if callable(basis) or (isinstance(basis, str) and "(" in basis):
                wrapper = "FunctionBasis" if callable(basis) else "Formula"
                raise ValueError(f"basis must be a name or an object: use bases.{wrapper}(...).")
            name = check_choice(
                "basis (if not an object of sklearn_varpro.bases)", basis, NAMED_BASES
            )
            basis = NAMED_BASES[name](-1 if automatic else int(self.order))
            options = options._replace(
                criterion=self.criterion if automatic and init is None else None
            )
        elif not automatic:
            raise ValueError(
                f"order={self.order} cannot size the basis object {type(basis).__name__}, which "
                "carries its own size. Leave order='auto', and search over basis__n_components."
            )
        intercept = check_choice("fit_intercept", self.fit_intercept, ("auto", True, False))
        origin = None
        if not (isinstance(self.time_origin, str) and self.time_origin == "first"):
            origin = check_number("time_origin (if not 'first')", self.time_origin)
        known = check_numbers("known_poles", () if self.known_poles is None else self.known_poles)
        if known.ndim > 1 or known.size > MAX_ORDER:
            raise ValueError(f"known_poles must be a list of up to {MAX_ORDER} poles.")
        multioutput = check_choice("multioutput", self.multioutput, ("independent", "shared"))
        return Request(
            basis if named else basis._frozen(),
            options,
            known_poles=known,
            init=init,
            intercept=named if intercept == "auto" else bool(intercept),
            shared=multioutput == "shared",
            time_column=self.time_column,
            origin=origin,
            **more,
        )

    def _size(self, request: Request, samples: Samples, frame: Frame) -> None:
        """Give a named basis of automatic order the size of its start, or the most to try."""
        basis = request.basis
        if isinstance(getattr(self, "basis", ""), Basis) or not isinstance(self.order, str):
            return
        assert isinstance(basis, Components)
        setting = Setting(frame, samples.is_complex, samples.X, samples.t)
        if request.init is not None:
            init = check_numbers("init", request.init, allow_nan=True)
            curves = samples.y.shape[1]
            per_curve = init.ndim > 1 and len(init) == curves and not request.shared
            basis.n_components = basis._size_of(
                init.reshape(curves if per_curve else 1, -1), setting
            )
            return
        if any(name[-1:].isdigit() for name in read_boxes(request.bounds, request.fixed)):
            raise ValueError("To bound or fix one term by its number, give the order.")
        most = DEFAULT_TERMS * basis._kinds(setting)[0].size
        basis.n_components = min(most if self.max_order is None else self.max_order, len(samples.t))

    def _review(self, fits: Fits, plan: Plan, options: Options) -> None:
        if not options.criterion or self.max_order is not None or plan.sizes[0] < DEFAULT_TERMS:
            return
        sizes = [entry.kind.size * (entry.family == 0) for entry in plan.entries]
        if (order := np.take([*sizes, 0], fits.kinds).sum(axis=1).max()) >= plan.sizes[0] - 1:
            warn(
                f'order="auto" has reached {order}, and tries no more than {plan.sizes[0]}. If so '
                "many terms are real, raise max_order. More often they patch a trend, clipping, "
                "coloured noise or samples from before the signal: leave those out, or give the "
                "order."
            )

    @fitted
    def order_(self, result: Result) -> Any:
        """The number of estimated terms; for exponentials, of estimated poles."""
        orders = np.zeros(len(result), int)
        for layout, index in result.layouts:
            orders[index] = layout.order
        return result.per_target(orders, common=True)

    @fitted
    def criterion_path_(self, result: Result) -> NDArray:
        """The criterion at orders 0, 1, ..., as far as ``order="auto"`` has looked."""
        return result.per_target(result.fits.trimmed().criteria.copy(), common=True)

    @fitted
    def basis_(self, result: Result) -> Basis:
        """The basis as an object, of the size that was fitted (the largest, if they differ)."""
        basis = result.spec.basis._frozen()
        if result.options.criterion:
            basis.set_params(n_components=int(np.max(self.order_)))
        return basis

    @fitted
    def time_origin_(self, result: Result) -> Any:
        """The time to which amplitudes and phases refer: a date, if X held dates."""
        epoch, origin = result.shape.epoch, result.spec.time_origin
        if epoch is None:
            return origin
        if isinstance(epoch, int):
            return epoch + round(origin)
        return epoch + np.timedelta64(round(origin * 1e6), "us") if origin else epoch

    @fitted
    def nonlinear_params_(self, result: Result) -> NDArray:
        """The nonlinear parameters, in the form that `init` takes."""
        return listed(result, result.fits.params, 0)

    @fitted
    def coef_(self, result: Result) -> NDArray:
        """The linear coefficients in the order of `nonlinear_params_`, then those of known poles.

        A start or a bound may give that another order than the sorted one of `rates_` and `poles_`.
        """
        return listed(result, result.fits.params, 1)

    @fitted
    def intercept_(self, result: Result) -> Any:
        """The constant that `fit_intercept` adds, or zero."""
        values = np.full(len(result), np.nan, complex if result.spec.is_complex else float)
        for layout, index in result.layouts:
            terms = [term for term in layout.terms if layout.is_intercept(term)]
            values[index] = sum(
                layout.coefficients(t, result.fits.params[index])[:, 0] for t in terms
            )
        return result.per_target(values)

    @fitted
    def poles_(self, result: Result) -> NDArray:
        """``-rate + 2j * pi * frequency``: by frequency and then rate, and then the known ones."""
        return _poles(result, 0)

    @fitted
    def amplitudes_(self, result: Result) -> NDArray:
        """The complex amplitude of each of `poles_`, at `time_origin_`."""
        return _poles(result, 1)

    @fitted
    def rates_(self, result: Result) -> NDArray:
        """The rate of each estimated exponential term, a conjugate pair counting once."""
        return _terms(result, 0)

    @fitted
    def frequencies_(self, result: Result) -> NDArray:
        """The frequency of each of those terms, in cycles per unit of time, ascending."""
        return _terms(result, 1)

    @fitted
    def rates_stderr_(self, result: Result) -> NDArray:
        """The standard errors of `rates_`."""
        return _terms(result, 0, errors=True)

    @fitted
    def frequencies_stderr_(self, result: Result) -> NDArray:
        """The standard errors of `frequencies_`."""
        return _terms(result, 1, errors=True)

    def components(self, X: ArrayLike) -> NDArray:
        """Evaluate each term of the model. With `intercept_` they add up to the prediction.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The times.

        Returns
        -------
        ndarray of shape (n_samples, n_terms) or (n_targets, n_samples, n_terms)
            The terms in the order of `params_`, known poles last. A conjugate pair is one term,
            and so is a polynomial.
        """
        X, result = self._read(X), self._fitted_result()
        return result.per_target(result.table(lambda *rows: result.components(X, *rows)))
