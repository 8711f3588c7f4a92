"""The vector kernels for AVX2 with fused multiply-add."""

include "variant.pxi"
