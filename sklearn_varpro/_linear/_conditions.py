"""Constraints, a prior and a bound on the coefficients of a linear model."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from sklearn_varpro import _inputs as inputs
from sklearn_varpro._checks import check_number, check_numbers
from sklearn_varpro._engine._evaluator import as_real
from sklearn_varpro._functionals._dense import real_matrix
from sklearn_varpro._linear._reduction import (
    EPS,
    denoised,
    lengths,
    or_one,
    product,
    reduce,
)


class Conditions(NamedTuple):
    """What is known of the coefficients x: ``C x = d``, ``P x ~ N(q, I)``, ``|x| <= max_norm``."""

    C: NDArray
    d: NDArray
    P: NDArray
    q: NDArray
    max_norm: float


def read_conditions(
    constraints: Any, prior: tuple[Any, Any], max_norm: Any, size: int, is_complex: bool
) -> Conditions:
    """Check what is said of `size` coefficients, and express it in real numbers."""
    C, d = _in_reals("constraints", *_read_constraints(constraints, size), is_complex)
    C, d = _independent(C, d) if len(C) else (C, d)
    P, q = _in_reals("The prior", *_read_prior(*prior, size), is_complex)
    if max_norm is None:
        return Conditions(C, d, P, q, np.inf)
    bound = check_number("max_norm", max_norm, 0, strict=True)
    if len(C) and (least := lengths(linalg.lstsq(C, d)[0].T)[0]) >= bound:
        raise ValueError(
            f"max_norm={bound:g} leaves no room: the constraints alone need {least:g}."
        )
    return Conditions(C, d, P, q, bound)


def _read_constraints(constraints: Any, size: int) -> tuple[NDArray, NDArray]:
    if constraints is None:
        return np.zeros((0, size)), np.zeros(0)
    if not isinstance(constraints, tuple | list) or len(constraints) != 2:
        raise ValueError(f"constraints must be a pair (C, d); got {constraints!r}.")
    C, d = (check_numbers("constraints", side) for side in constraints)
    C, d = np.atleast_2d(C), np.atleast_1d(d)
    if d.ndim > 1 or C.shape != (len(d), size):
        raise ValueError(
            f"constraints=(C, d) needs the shapes (k, {size}) and (k,), with a column for each "
            f"entry of coef_; got {C.shape} and {d.shape}."
        )
    return C, d


def _read_prior(mean: Any, covariance: Any, size: int) -> tuple[NDArray, NDArray]:
    """The prior as rows with white noise, and their target."""
    if covariance is None:
        if mean is not None:
            raise ValueError("prior_mean needs a prior_covariance.")
        return np.zeros((0, size)), np.zeros(0)
    mean = check_numbers("prior_mean", 0 if mean is None else mean)
    covariance = check_numbers("prior_covariance", covariance)
    if mean.shape not in ((), (size,)) or covariance.shape not in ((), (size,), (size, size)):
        raise ValueError(
            f"prior_mean and prior_covariance must be numbers or match the {size} entries of "
            f"coef_; got the shapes {mean.shape} and {covariance.shape}."
        )
    covariance = covariance if covariance.ndim == 2 else covariance * np.eye(size)
    try:
        root = inputs.covariance_root(inputs.read_covariance(covariance, size))
    except ValueError:
        raise ValueError("prior_covariance must be symmetric and positive definite.") from None
    rows = linalg.solve_triangular(root, np.eye(size), lower=True)
    return rows, rows @ np.broadcast_to(mean, size)


def _in_reals(name: str, A: NDArray, b: NDArray, is_complex: bool) -> tuple[NDArray, NDArray]:
    """The system ``A coef = b`` in the real parameters, with b as a column."""
    if is_complex:
        return real_matrix(A), as_real(b.astype(complex))[:, None]
    if A.imag.any() or b.imag.any():
        raise ValueError(f"{name} must be real, as y is.")
    return A.real, b.real[:, None]


def _independent(C: NDArray, d: NDArray) -> tuple[NDArray, NDArray]:
    """The constraints ``C x = d`` without those that follow from the others."""
    rows = np.column_stack([C, d])
    rows /= or_one(lengths(C))[:, None]
    C, d = rows[:, :-1], rows[:, -1:]
    even = C / or_one(lengths(C.T))
    implied = reduce(even.T, np.zeros((even.shape[1], 0)), 100 * len(C) * EPS)
    if product(denoised(implied.null).T, d, 1e-10).any():
        raise ValueError("The constraints contradict each other.")
    kept = implied.root.any(axis=1)
    return C[kept], d[kept]
