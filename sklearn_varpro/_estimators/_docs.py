"""The descriptions of the arguments that mean the same in every estimator."""

from textwrap import indent
from typing import TypeVar

Class = TypeVar("Class", bound=type)

ARGUMENTS = {
    "order": """order : int or "auto", default="auto"
    The number of terms of a named basis; for ``"exponential"``, of unknown poles, two of which
    make an oscillation in real data. ``"auto"`` chooses by `criterion`, and may choose 0.""",
    "basis": """basis : str or basis, default="exponential"
    ``"exponential"``, ``"decay"``, ``"sinusoid"``, ``"damped-sinusoid"``, ``"gaussian"``,
    ``"lorentzian"``, or an object from :mod:`sklearn_varpro.bases`, which has its own size.""",
    "model": """fit_intercept : bool or "auto", default="auto"
    Whether to add a constant, unless the basis has one. ``"auto"`` adds it to a named basis.
known_poles : array-like of complex, optional
    Poles that are held fixed and not counted in `order`. With real y, conjugates are implied.
init : {"auto", "hsvd"} or array-like, default="auto"
    ``"auto"`` searches; ``"hsvd"`` uses that start alone. An array is the start, and nothing is
    searched: poles for ``"exponential"``, else the basis's nonlinear parameters in its order.
    It may have a row for each column of y.
criterion : {"map", "bic", "aic", "aicc"}, default="map"
    The rule for ``order="auto"``. ``"map"`` is BIC with nonlinear parameters charged double.
max_order : int, optional
    The highest order to try. By default 30 terms, or 60 poles in real data.""",
    "bounds": """bounds : dict, optional
    ``{name: (lower, upper)}`` for nonlinear parameters, with None for no bound. ``"rate_0"``
    names one term's, and ``"rate"`` that of all.
fixed : dict, optional
    ``{name: value}``, named likewise.""",
    "loss": """loss : {"squared", "huber", "soft_l1", "cauchy", "poisson"}, default="squared"
    The robust losses estimate their scale. ``"poisson"`` is maximum likelihood for counts.""",
    "time": """multioutput : {"independent", "shared"}, default="independent"
    For 2-D y: a fit for each column, or common nonlinear parameters.
time_column : int or str, optional
    The column of X that holds time. By default the first, with a warning if there are others.
time_origin : float or "first", default=0.0
    The time to which amplitudes and phases refer. Always ``"first"`` for dates.""",
    "control": """nan_policy : {"raise", "omit"}, default="raise"
    ``"omit"`` leaves out NaN in y, column by column.
absolute_sigma : bool, default=False
    Take the weights as exact reciprocal variances, rather than estimating their scale.
max_iter : int, optional
    The most iterations of the solver. By default 1000, and more for the slower solvers.
tol : float
    Stop when a step promises to lower the cost by less than this fraction.
n_jobs : int, optional
    The joblib workers that share the columns of y. Results do not depend on it.
verbose : int, default=0
    If positive, show the progress through the columns of y.""",
}


def documented(estimator: Class) -> Class:
    """Fill in the shared descriptions, and give the class the path under which it is public."""
    filled = {name: indent(text, "    ").lstrip() for name, text in ARGUMENTS.items()}
    if estimator.__doc__ and "\n    Parameters" not in estimator.__doc__:
        filled = ARGUMENTS  # Python 3.13 has already removed the indentation
    estimator.__doc__ = estimator.__doc__ and estimator.__doc__ % filled
    estimator.__module__ = "sklearn_varpro"
    return estimator
