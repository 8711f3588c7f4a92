"""Models written as text: parsed, separated, differentiated and run, but never executed as code."""

from .expression import Angle, Expression, Separated, identifiers, parse

__all__ = ["Angle", "Expression", "Separated", "identifiers", "parse"]
