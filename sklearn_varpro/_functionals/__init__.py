"""Sums of squares and their local models, as the solvers see them."""
