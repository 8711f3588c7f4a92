"""Variable projection in the space of filter coefficients."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sklearn_varpro._checks import MAX_GRID_POINTS, check_choice
from sklearn_varpro._engine._batch import Method
from sklearn_varpro._engine._filtering import fit_by_filter, fit_in_pole_space
from sklearn_varpro._engine._plan import Plan
from sklearn_varpro._engine._samples import Samples
from sklearn_varpro._estimators._docs import documented
from sklearn_varpro._estimators._fitted import fitted
from sklearn_varpro._estimators._request import Request
from sklearn_varpro._estimators._separable import SeparableRegressor
from sklearn_varpro._inference._layout import Layout
from sklearn_varpro._inference._poles import pole_table
from sklearn_varpro._inference._result import Result

# The most entries of the banded factor, points times order, that a fit will allocate.
MAX_BAND = 10 * MAX_GRID_POINTS


@documented
class PredictionFilterVarPro(SeparableRegressor):
    """Fit a sum of exponentials by optimising the filter that annihilates it.

    The optimum is that of :class:`SignalBasisVarPro`, reached through a banded Householder
    factorisation (Ainsleigh and George 1990). The times must lie on a grid, which may have gaps;
    rounded time stamps are moved onto it.

    Parameters
    ----------
    %(order)s
    %(model)s
    solver : str, default="newton"
        As for :class:`SignalBasisVarPro`. Newton's step is damped wherever the Hessian is not
        positive definite.
    refine : bool or "auto", default="auto"
        Whether to finish in pole space. ``"auto"`` does where the filter cannot serve: for an
        oversampled record, times off any grid, shared poles, correlated noise or another loss.
        With False the first warns and the others raise.
    %(loss)s
    %(time)s
    %(control)s

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_varpro import PredictionFilterVarPro
    >>> from sklearn_varpro.datasets import make_stepped_sine
    >>> data = make_stepped_sine(random_state=0)
    >>> model = PredictionFilterVarPro(4, known_poles=data.known_poles).fit(data.X, data.y)
    >>> np.allclose(model.frequencies_, data.frequencies, atol=0.5), model.refined_
    (True, False)
    """

    def __init__(
        self,
        order: int | str = "auto",
        *,
        fit_intercept: bool | str = "auto",
        known_poles: ArrayLike | None = None,
        init: Any = "auto",
        criterion: str = "map",
        max_order: int | None = None,
        solver: str = "newton",
        refine: bool | str = "auto",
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
        self.fit_intercept = fit_intercept
        self.known_poles = known_poles
        self.init = init
        self.criterion = criterion
        self.max_order = max_order
        self.solver = solver
        self.refine = refine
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
        check_choice("refine", self.refine, ("auto", True, False))
        return self._separable_request("exponential", self._options(self.solver), snap=True)

    def _method(self, plan: Plan, request: Request, samples: Samples) -> Method:
        step = plan.spec.frame.grid_step
        order = plan.count_parameters(request.options.criterion is None)[1]
        obstacles = {
            "times on an even grid, with gaps of at most 1000 points for each sample and "
            f"{MAX_GRID_POINTS} points in all": not step,
            f"at most {MAX_BAND} grid points times poles": step and order / step > MAX_BAND,
            "the squared loss": request.options.loss != "squared",
            "weights rather than a noise_covariance": samples.root is not None,
            'multioutput="independent"': request.shared,
        }
        needs = [need for need, unmet in obstacles.items() if unmet]
        if needs and not self.refine:
            raise ValueError(
                f'The filter needs {needs[0]}. Use refine="auto", or SignalBasisVarPro.'
            )
        refine = self.refine if self.refine == "auto" else bool(self.refine)
        return fit_in_pole_space if needs else partial(fit_by_filter, refine=refine)

    @fitted
    def refined_(self, result: Result) -> Any:
        """Whether the fit was finished in pole space."""
        return result.shape.shared or result.per_target(result.fits.extras[:, 0] > 0)

    @fitted
    def filter_coef_(self, result: Result) -> NDArray:
        """The whole filter, known poles and intercept included, as ``numpy.poly`` orders it.

        Its roots are ``exp(pole * step)``, for the step of the grid or else the mean spacing.
        """
        frame, spec = result.spec.frame, result.spec
        step = frame.span * (frame.grid_step or 1 / (len(np.unique(result.training.X)) - 1))

        def rows_of(layout: Layout, index: NDArray) -> NDArray:
            nodes = np.exp(step * pole_table(layout, result.fits.params[index], 0))
            ones = [1.0] * any(map(layout.is_intercept, layout.terms))
            coef = np.array([np.atleast_1d(np.poly([*row, *ones])) for row in nodes], complex)
            return coef if spec.is_complex else coef.real

        return result.per_target(result.table(rows_of), common=True)
