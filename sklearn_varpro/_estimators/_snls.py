"""Structured systems whose nominal parameters are themselves in error."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._checks import check_choice, check_flag, check_number
from sklearn_varpro._engine._batch import Method
from sklearn_varpro._engine._fits import Fits
from sklearn_varpro._engine._job import Job
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._reader import Reader
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._engine._start import Starts, own_starts
from sklearn_varpro._engine._successive import Recipe, fit_successively
from sklearn_varpro._estimators._docs import documented
from sklearn_varpro._estimators._fitted import fitted
from sklearn_varpro._estimators._request import Request
from sklearn_varpro._estimators._separable import SeparableRegressor, listed
from sklearn_varpro._inference._result import Result
from sklearn_varpro.bases._base import Basis
from sklearn_varpro.bases._python import PythonPart

# The most samples for norm=1, each step of which is a linear programme.
MAX_ABSOLUTE_SAMPLES = 20_000


@documented
class SNLSRegressor(SeparableRegressor):
    """Solve ``A(alpha) x = b`` by least squares, correcting a nominal ``alpha`` as well as ``x``.

    ``A`` is a basis, so the correction keeps its structure (Zanardini 2001). `init` is the
    nominal ``alpha``, ``coef_`` is ``x``, and ``perturbation_`` is the correction. Without `init`
    the best ``alpha`` is searched for, and there is nothing to correct.

    Parameters
    ----------
    %(order)s
    %(basis)s
    method : {"snls", "msnls", "sntln"}, default="snls"
        Successive nonlinear least squares (Algorithm 3.2.1), its diagonal form (4.2.1), or
        structured total least norm, which minimises the `norm` of the residual together with
        ``prior_weight * perturbation_``.
    accelerate : bool, default=True
        False runs the printed iteration, with no step control, until neither ``alpha`` nor ``x``
        changes by more than `tol`; SNLS and MSNLS then converge linearly at best. True projects
        the Jacobian off the range of ``A`` and adapts the damping, which makes both of them
        Marquardt's method on the projected residual.
    norm : {2, 1}, default=2
        For ``"sntln"``. 1 resists outliers; complex residuals count by their two parts.
    prior_weight : float, default=0.0
        For ``"sntln"``. The standard errors do not count on the prior.
    %(model)s
    %(bounds)s
    %(loss)s
    %(time)s
    %(control)s

    Examples
    --------
    >>> from sklearn_varpro import SNLSRegressor
    >>> from sklearn_varpro.bases import Vandermonde
    >>> from sklearn_varpro.datasets import make_vandermonde_system
    >>> data = make_vandermonde_system()
    >>> model = SNLSRegressor(basis=Vandermonde(3), init=data.nodes + 0.01).fit(data.X, data.y)
    >>> model.perturbation_.real.round(8)
    array([-0.01, -0.01, -0.01])
    """

    def __init__(
        self,
        order: int | str = "auto",
        *,
        basis: str | Basis = "exponential",
        method: str = "snls",
        accelerate: bool = True,
        norm: int = 2,
        prior_weight: float = 0.0,
        fit_intercept: bool | str = "auto",
        known_poles: ArrayLike | None = None,
        init: Any = "auto",
        criterion: str = "map",
        max_order: int | None = None,
        bounds: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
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
        self.method = method
        self.accelerate = accelerate
        self.norm = norm
        self.prior_weight = prior_weight
        self.fit_intercept = fit_intercept
        self.known_poles = known_poles
        self.init = init
        self.criterion = criterion
        self.max_order = max_order
        self.bounds = bounds
        self.fixed = fixed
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

    def _recipe(self) -> Recipe:
        recipe = Recipe(
            check_choice("method", self.method, ("snls", "msnls", "sntln")),
            check_flag("accelerate", self.accelerate),
            check_choice("norm", self.norm, (2, 1)),
            check_number("prior_weight", self.prior_weight, 0),
        )
        if recipe.method != "sntln" and (recipe.norm == 1 or recipe.prior_weight):
            raise ValueError('norm=1 and prior_weight belong to method="sntln".')
        return recipe

    def _request(self) -> Request:
        recipe = self._recipe()
        projected = recipe.accelerate and recipe.norm == 2 and not recipe.prior_weight
        request = self._separable_request(
            self.basis,
            self._options("lm"),
            bounds=self.bounds,
            fixed=self.fixed,
            is_optimum=projected,
        )
        if not projected and (request.shared or request.options.loss != "squared"):
            raise ValueError(
                "Another loss, or shared parameters, cannot be combined with accelerate=False, "
                "norm=1 or prior_weight."
            )
        return request

    def _method(self, plan: Plan, request: Request, samples: Samples) -> Method:
        if self.norm == 1 and samples.n_rows > MAX_ABSOLUTE_SAMPLES:
            raise ValueError(
                f"norm=1 is limited to {MAX_ABSOLUTE_SAMPLES} samples. Use a robust loss."
            )
        return Job.run if request.is_optimum else partial(fit_successively, recipe=self._recipe())

    def _annotate(self, fits: Fits, plan: Plan, starts: Starts | None) -> Fits:
        """Keep the nominal parameters, packed like the fitted ones."""
        if starts is None and any(isinstance(part, PythonPart) for part in plan.parts):
            starts = own_starts(plan, np.zeros((1, len(plan.t))))
        if starts is None or starts.sought:
            return fits._replace(extras=fits.params.copy())
        values = np.zeros((len(fits.values), max(fits.values.shape[1], starts.x.shape[1])))
        values[:, : starts.x.shape[1]] = np.nan_to_num(starts.x)
        roots = np.zeros((*values.shape, values.shape[1]))
        reader = Reader(plan.model())
        nominal = reader.convert(fits.kinds, values, fits.statistic("scale"), roots)[0]
        return fits._replace(extras=nominal)

    @fitted
    def perturbation_(self, result: Result) -> NDArray:
        """The correction to the nominal parameters: `nonlinear_params_` less `init`."""
        return self.nonlinear_params_ - listed(result, result.fits.extras, 0)
