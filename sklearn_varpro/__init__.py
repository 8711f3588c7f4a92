"""Separable nonlinear least squares for scikit-learn."""
