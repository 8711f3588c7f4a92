"""What is reported about a fit: attributes, intervals, diagnostics and the summary."""
