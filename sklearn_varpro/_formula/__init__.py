"""Models written as text: parsed, separated, differentiated and run, but never executed as code."""

from .expression import Expression, Separated, identifiers, parse

__all__ = ["Expression", "Separated", "identifiers", "parse"]
