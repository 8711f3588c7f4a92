"""The signal basis and prediction filter functionals."""
