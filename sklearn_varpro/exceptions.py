"""The warnings of this package."""

from sklearn.exceptions import ConvergenceWarning

__all__ = ["ConvergenceWarning", "DegenerateFitWarning"]


class DegenerateFitWarning(UserWarning):
    """The curve fits, but the data do not determine its parameters.

    Poles have merged, terms cancel each other, or a parameter has no effect of its own.
    """
