"""From curves to results: the compiled loop, and the chunks that feed it."""
