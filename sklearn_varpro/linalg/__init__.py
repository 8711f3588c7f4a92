"""Structured matrices and the least-squares solvers that exploit them."""
