"""Variable projection in the space of the nonlinear parameters themselves."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from sklearn_varpro._checks import check_choice, check_flag
from sklearn_varpro._estimators._docs import documented
from sklearn_varpro._estimators._request import Request
from sklearn_varpro._estimators._separable import SeparableRegressor
from sklearn_varpro.bases._base import Basis


@documented
class SignalBasisVarPro(SeparableRegressor):
    """Fit a sum of exponentials, peaks or any separable model, with no starting values.

    The amplitudes are projected out, and only the nonlinear parameters are searched for and
    optimised (Golub and Pereyra 1973; Ainsleigh and George 1990).

    Parameters
    ----------
    %(order)s
    %(basis)s
    %(model)s
    %(bounds)s
    positive : bool, default=False
        Keep the amplitudes of decays, peaks, formulas and functions non-negative.
    solver : str, default="lm"
        ``"lm"``, ``"gauss-newton"``, ``"newton"``, ``"bfgs"``, ``"steepest-descent"`` or
        ``"derivative-free"``. The search for a start always uses ``"lm"``.
    jacobian : {"kaufman", "full"}, default="kaufman"
        Kaufman's Jacobian drops a term that does not change the gradient.
    %(loss)s
    %(time)s
    %(control)s

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro import SignalBasisVarPro
    >>> t = np.linspace(0, 2, 400)
    >>> noise = np.random.default_rng(0).normal(0, 0.01, 400)
    >>> y = np.exp(-1.5 * t) * np.cos(2 * np.pi * 12 * t) + noise
    >>> model = SignalBasisVarPro().fit(t[:, None], y)
    >>> model.order_, model.rates_.round(1), model.frequencies_.round(1)
    (2, array([1.5]), array([12.]))
    """

    def __init__(
        self,
        order: int | str = "auto",
        *,
        basis: str | Basis = "exponential",
        fit_intercept: bool | str = "auto",
        known_poles: ArrayLike | None = None,
        init: Any = "auto",
        criterion: str = "map",
        max_order: int | None = None,
        bounds: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
        positive: bool = False,
        solver: str = "lm",
        jacobian: str = "kaufman",
        loss: str = "squared",
        multioutput: str = "independent",
        time_column: int | str | None = None,
        time_origin: float | str = 0.0,
        nan_policy: str = "raise",
        absolute_sigma: bool = False,
        max_iter: int | None = None,
        tol: float = 1e-12,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.order = order
        self.basis = basis
        self.fit_intercept = fit_intercept
        self.known_poles = known_poles
        self.init = init
        self.criterion = criterion
        self.max_order = max_order
        self.bounds = bounds
        self.fixed = fixed
        self.positive = positive
        self.solver = solver
        self.jacobian = jacobian
        self.loss = loss
        self.multioutput = multioutput
        self.time_column = time_column
        self.time_origin = time_origin
        self.nan_policy = nan_policy
        self.absolute_sigma = absolute_sigma
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _request(self) -> Request:
        full = check_choice("jacobian", self.jacobian, ("kaufman", "full")) == "full"
        return self._separable_request(
            self.basis,
            self._options(self.solver)._replace(full_jacobian=full),
            bounds=self.bounds,
            fixed=self.fixed,
            positive=check_flag("positive", self.positive),
        )
