"""The vector kernels for AVX-512."""

include "variant.pxi"
