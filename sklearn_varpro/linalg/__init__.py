"""Structured matrices and the least-squares solvers that exploit them."""

from ._banded import BandedHouseholder
from ._toeplitz import HankelOperator, ToeplitzOperator

__all__ = ["BandedHouseholder", "HankelOperator", "ToeplitzOperator"]
