"""Vector kernels, chosen at run time, and the small dense algebra built on them."""
