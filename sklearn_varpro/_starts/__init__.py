"""The search for starting values and for the order."""
