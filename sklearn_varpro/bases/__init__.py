"""Models for the separable estimators. They add with ``+``.

Time is measured from the estimator's ``time_origin``, also where a formula or a function receives
it. Only the centre of a built-in peak, and the shift of a response, are on the axis of ``X``.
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
