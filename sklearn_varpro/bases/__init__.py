"""Models for the separable estimators. They add with ``+``.

In the formulas, t is measured from the estimator's ``time_origin``, except that the centre of a
peak is a time on the axis of ``X``, and formulas and functions receive ``X`` as it is.
"""

from sklearn_varpro.bases._blur import ToeplitzBlur
from sklearn_varpro.bases._convolved import ConvolvedDecays
from sklearn_varpro.bases._exponentials import (
    DampedSinusoids,
    Decays,
    Exponentials,
    Sinusoids,
    Vandermonde,
)
from sklearn_varpro.bases._formula import Formula
from sklearn_varpro.bases._function import FunctionBasis
from sklearn_varpro.bases._linear import Fourier, Polynomial
from sklearn_varpro.bases._peaks import Gaussians, Lorentzians, Voigts
from sklearn_varpro.bases._sum import Sum

__all__ = [
    "ConvolvedDecays",
    "DampedSinusoids",
    "Decays",
    "Exponentials",
    "Formula",
    "Fourier",
    "FunctionBasis",
    "Gaussians",
    "Lorentzians",
    "Polynomial",
    "Sinusoids",
    "Sum",
    "ToeplitzBlur",
    "Vandermonde",
    "Voigts",
]

# Pickles name a class by its module, and only this one is promised to stay.
for _name in __all__:
    globals()[_name].__module__ = __name__
