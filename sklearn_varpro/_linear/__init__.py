"""Linear least squares on rows that arrive in chunks."""
