"""Checks and conversions at the door of every public name."""

import math
import numbers
import os

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._structured import has_finite_norm

EPS = float(np.finfo(np.float64).eps)
_MEMORY = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if os.name == "posix" else 2**62


def as_numbers(values: ArrayLike, name: str, ndim: tuple[int, ...] | None) -> NDArray:
    """Return a finite, non-empty float64 or complex128 array, which may be `values` itself."""
    return check_finite(as_floats(values, name, ndim), name)


def as_floats(values: ArrayLike, name: str, ndim: tuple[int, ...] | None) -> NDArray:
    """Do all that `as_numbers` does except look at the entries."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill or remove them.")
    array = np.asarray(values)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be a dense array of numbers, got dtype {array.dtype}.")
    if ndim is not None and array.ndim not in ndim:
        allowed = " or ".join(f"{n}-D" for n in ndim)
        raise ValueError(f"{name} must be {allowed}, got shape {array.shape}.")
    if array.size == 0:
        raise ValueError(f"{name} is empty: its shape is {array.shape}.")
    dtype = np.complex128 if array.dtype.kind == "c" else np.float64
    check_memory(array.shape, dtype)
    return array.astype(dtype, copy=not array.flags.aligned)


def check_finite(array: NDArray, name: str) -> NDArray:
    """Return an argument, unless it holds NaN or infinity."""
    if not _is_finite(array):
        raise ValueError(f"{name} contains NaN or infinity.")
    return array


def as_operand(values: ArrayLike, name: str, n_rows: int) -> NDArray:
    """Check a vector, or a matrix of columns, that must have `n_rows` rows."""
    array = as_numbers(values, name, (1, 2))
    if len(array) != n_rows:
        raise ValueError(f"{name} must have {n_rows} rows, got shape {array.shape}.")
    return array


def as_count(value: int, name: str) -> int:
    """Check a positive integer."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if value < 1:
        raise ValueError(f"{name} must be at least 1, got {value}.")
    return int(value)


def as_doubles(array: NDArray) -> NDArray:
    """See a vector or a matrix as C-ordered rows of doubles, copying only if it must."""
    return np.ascontiguousarray(array).view(np.float64).reshape(len(array), -1)


def check_memory(shape: tuple[int, ...], dtype: DTypeLike) -> None:
    """Refuse storage that the system might grant but could never supply."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size > _MEMORY:
        raise MemoryError(
            f"An array of shape {shape} needs {size / 2**30:.3g} GiB, "
            f"but the memory holds {_MEMORY / 2**30:.3g} GiB."
        )


def allocate(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """Return an uninitialised array, if memory can hold it."""
    check_memory(shape, dtype)
    return np.empty(shape, dtype)


def check_range(result: NDArray) -> NDArray:
    """Return a result computed from finite data, unless it overflowed."""
    if not _is_finite(result):
        raise OverflowError("The result is too large for double precision; rescale the data.")
    return result


def normalise(array: NDArray) -> tuple[NDArray, int]:
    """Split off a power of two, exactly, so that the largest magnitude is near one."""
    exponent = max(math.frexp(np.abs(array).max())[1] - 1, -1022)
    return array * 2.0**-exponent, exponent


def denormalise(array: NDArray, exponent: int) -> NDArray:
    """Return `array` times two to the power `exponent`, unless that overflows."""
    with np.errstate(over="ignore"):
        scaled = np.ldexp(as_doubles(array), exponent)
    return check_range(scaled.view(array.dtype).reshape(array.shape))


def _is_finite(array: NDArray) -> bool:
    is_packed = array.flags.c_contiguous or array.flags.f_contiguous
    if is_packed and has_finite_norm(array.ravel("K").view(np.float64)):
        return True
    return bool(np.isfinite(array).all())
