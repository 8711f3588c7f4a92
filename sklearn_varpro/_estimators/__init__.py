"""The estimators: they validate, assemble and report, and leave the work to the layers below."""
