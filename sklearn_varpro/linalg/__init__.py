"""Structured matrices and the least-squares solvers that exploit them."""

from ._banded import BandedHouseholder
from ._derivatives import pinv_derivative, projector_derivative
from ._kronecker import kronecker_lstsq
from ._strang import strang_preconditioner
from ._successive import successive_least_squares
from ._toeplitz import CirculantOperator, HankelOperator, ToeplitzOperator
from ._toeplitz_qr import toeplitz_lstsq, toeplitz_qr
from ._total import total_least_squares
from ._vandermonde import VandermondeOperator

__all__ = [
    "BandedHouseholder",
    "CirculantOperator",
    "HankelOperator",
    "ToeplitzOperator",
    "VandermondeOperator",
    "kronecker_lstsq",
    "pinv_derivative",
    "projector_derivative",
    "strang_preconditioner",
    "successive_least_squares",
    "toeplitz_lstsq",
    "toeplitz_qr",
    "total_least_squares",
]
