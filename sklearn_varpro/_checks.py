"""Checks of arguments, and the limits on the size of a problem."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_ORDER = 200  # terms, or poles, in one basis
MAX_COLUMNS = 2000  # linear coefficients in one model
MAX_COVARIANCE_ROWS = 10_000  # of a dense noise covariance
MAX_GRID_POINTS = 20_000_000  # of a grid with gaps, the gaps included


def check_choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    """Return `value` if it is one of `choices`, which are strings, flags, integers or None."""
    if isinstance(value, str | Integral | np.bool_ | None) and value in choices:
        return value
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_flag(name: str, value: Any) -> bool:
    return bool(check_choice(name, value, (False, True)))


def check_integer(name: str, value: Any, low: int, high: int = 2**31 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"from {low} to {high}" if high < 2**31 - 1 else f"of at least {low}"
        raise ValueError(f"{name} must be an integer {span}; got {value!r}.")
    return int(value)


def check_number(name: str, value: Any, low: float = -math.inf, *, strict: bool = False) -> float:
    """Return `value` if it is a finite real number of at least (if `strict`, above) `low`."""
    if not isinstance(value, bool) and isinstance(value, Real) and math.isfinite(value):
        number = float(value)
        if number > low or (number == low and not strict):
            return number
    limit = "" if low == -math.inf else f" {'above' if strict else 'of at least'} {low:g}"
    raise ValueError(f"{name} must be a finite number{limit}; got {value!r}.")


def check_numbers(name: str, values: Any, *, allow_nan: bool = False) -> NDArray:
    """Return a copy of `values` as a float64 or complex128 array, all finite."""
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufcO":
            raise TypeError
        array = array.astype(complex if array.dtype.kind in "cO" else float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers; got {values!r}.") from None
    if (np.isinf(array) if allow_nan else ~np.isfinite(array)).any():
        raise ValueError(f"{name} contains NaN or infinity.")
    return array


def check_reals(name: str, values: Any, *, allow_nan: bool = False) -> NDArray:
    """Return a copy of `values` as a float64 array, all finite."""
    array = check_numbers(name, values, allow_nan=allow_nan)
    if array.dtype.kind == "c" and array.imag.any():
        raise ValueError(f"{name} must be real, but holds complex numbers.")
    return array.real
