"""Fill the kernel table `simd` from the widest variant that this processor can run."""

import importlib
import os

from cpython.pycapsule cimport PyCapsule_GetPointer


cdef extern from *:
    """
    #if defined(__x86_64__)
    #define HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #define HAS_AVX512 (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
    #else
    #define HAS_AVX2 0
    #define HAS_AVX512 0
    #endif
    """
    bint HAS_AVX2
    bint HAS_AVX512


AVAILABLE = ("baseline",) + ("avx2",) * (HAS_AVX2 != 0) + ("avx512",) * (HAS_AVX512 != 0)
cdef str current = ""


def active():
    """Return the name of the variant in use."""
    return current


def select(str name):
    """Switch to the named variant. No fit may be running."""
    global simd, current
    if name not in AVAILABLE:
        raise ValueError(
            f"SKLEARN_VARPRO_SIMD asks for {name!r}, but this processor offers {AVAILABLE}."
        )
    table = importlib.import_module(f"sklearn_varpro._kernels.{name}").table
    simd = (<Kernels*> PyCapsule_GetPointer(table, "kernels"))[0]
    current = name


select(os.environ.get("SKLEARN_VARPRO_SIMD") or AVAILABLE[len(AVAILABLE) - 1])
