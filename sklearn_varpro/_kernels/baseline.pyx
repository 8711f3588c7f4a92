"""The vector kernels for any processor."""

include "variant.pxi"
