"""Separable nonlinear least squares for scikit-learn, with no starting values."""

from importlib.metadata import version
from importlib.util import find_spec

if find_spec("sklearn_varpro._cyutility") is None:
    raise ImportError(
        f"The compiled modules of sklearn_varpro are missing from {__path__[0]}. If that is the "
        "source folder, it hides the installed package: run Python from another directory, or "
        "use `python -P`, or run the tests with bare `pytest`. If the package is not installed, "
        "run `pip install .`"
    )

from sklearn_varpro import bases, datasets, functionals, linalg, metrics, plotting
from sklearn_varpro._estimators._features import VarProFeatures
from sklearn_varpro._estimators._levenberg_marquardt import LevenbergMarquardt
from sklearn_varpro._estimators._linear_least_squares import LinearLeastSquares
from sklearn_varpro._estimators._prediction_filter import PredictionFilterVarPro
from sklearn_varpro._estimators._signal_basis import SignalBasisVarPro
from sklearn_varpro._estimators._snls import SNLSRegressor
from sklearn_varpro._inference._cramer_rao import cramer_rao_bound
from sklearn_varpro.exceptions import ConvergenceWarning, DegenerateFitWarning

__version__ = version("sklearn-varpro")

__all__ = [
    "ConvergenceWarning",
    "DegenerateFitWarning",
    "LevenbergMarquardt",
    "LinearLeastSquares",
    "PredictionFilterVarPro",
    "SNLSRegressor",
    "SignalBasisVarPro",
    "VarProFeatures",
    "bases",
    "cramer_rao_bound",
    "datasets",
    "functionals",
    "linalg",
    "metrics",
    "plotting",
]
