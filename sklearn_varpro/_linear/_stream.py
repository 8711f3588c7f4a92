"""What a linear fit keeps between chunks, and what it asks of the next one."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro import _inputs as inputs
from sklearn_varpro._linear._design import Columns, Design, transition
from sklearn_varpro._linear._factor import Factor
from sklearn_varpro.bases._base import Basis
from sklearn_varpro.bases._function import FunctionBasis
from sklearn_varpro.bases._linear import Fourier


class Chunk(NamedTuple):
    """The rows in use. `weights` has one column, or one for each column of Y."""

    X: NDArray
    Y: NDArray
    weights: NDArray
    noise: NDArray | None


class Source(NamedTuple):
    """How X and y are read: the columns in use, the zero of dates, and the shape of a row of y."""

    columns: list[int]
    time: int
    epoch: Any
    target_shape: list[int]


class Stream(NamedTuple):
    """All that is kept of the data: one factor, or one for each target, and one row of X."""

    source: Source
    design: Design
    factors: list[Factor]
    witness: NDArray


def weighed(y: NDArray, weights: Any, masks: list[Any], omit: bool) -> tuple[NDArray, NDArray]:
    """y and its weights as tables, both zero wherever a value is left out."""
    Y = y.reshape(len(y), -1).astype(complex if y.dtype.kind == "c" else float)
    if _all_zero(weights, y.shape):
        return Y, np.zeros((len(Y), 1))  # no error, as other chunks may have weight
    weights = inputs.read_weights(weights, y.shape, [])
    weights = np.ones((len(Y), 1)) if weights is None else weights.reshape(len(Y), -1).astype(float)
    for mask in [*masks, np.isnan(Y) if omit else None]:
        if mask is not None:
            weights = weights * ~mask.reshape(len(Y), -1)
    Y = np.where(weights > 0, Y, 0)
    if np.isnan(Y).any():
        raise ValueError('Input y contains NaN. Use nan_policy="omit" to leave it out.')
    if np.isinf(Y).any():
        raise ValueError("Input y contains infinity.")
    return Y, weights[:, :1] if (weights == weights[:, :1]).all() else weights


def _all_zero(weights: Any, shape: tuple[int, ...]) -> bool:
    try:
        array = np.asarray(weights).astype(complex)
    except (TypeError, ValueError):
        return False  # `read_weights` names the cause
    return array.shape in (shape, shape[:1]) and not array.any()


def check_periods(basis: Basis | None) -> None:
    if basis and any(isinstance(p, Fourier) and p.period is None for _, p in basis._parts()):
        raise ValueError(
            "partial_fit needs Fourier(period=...): the default period is the length of the "
            "whole record, which a chunk does not tell."
        )


def check_sequel(stream: Stream, table: Any, y: NDArray) -> None:
    """Refuse a chunk that would have changed the model, had it come with the first."""
    source, design = stream[:2]
    if list(y.shape[1:]) != source.target_shape:
        raise ValueError(
            f"y has shape {y.shape}, but its earlier rows had shape {tuple(source.target_shape)}."
        )
    if y.dtype.kind == "c" and not design.is_complex:
        raise ValueError("y is complex, but was real before. Make the first chunk complex too.")
    if source.epoch is not None and design.plan(stream.witness, 0.0).has_python:
        earliest = inputs.read_predictors(table, source.columns).epoch
        if earliest < source.epoch:
            raise ValueError(
                f"This model counts seconds from the first date, {source.epoch}, but X goes back "
                f"to {earliest}. Start with the earliest chunk, or convert the dates to numbers."
            )


def widened(stream: Stream, chunk: Chunk) -> Stream:
    """The stream, in a design whose range of times covers this chunk too."""
    old, new = stream.design, stream.design.covering(chunk.X)
    if old.basis is None:
        return stream
    if any(isinstance(part, FunctionBasis) for _, part in old.basis._parts()):
        X = np.vstack([stream.witness, chunk.X])
        if len(Columns(new._replace(memos=[]), X).order) > stream.factors[0].R.shape[1]:
            raise ValueError(
                "A column of the FunctionBasis was constant in the first chunk, so no other "
                "constant was added, but now it varies. Start with a larger chunk."
            )
    if (old.low, old.high) == (new.low, new.high):
        return stream
    T = transition(old, new, chunk.X)
    return stream._replace(design=new, factors=[f._replace(R=f.R @ T) for f in stream.factors])


def updated(factors: list[Factor], columns: Columns, chunk: Chunk) -> list[Factor]:
    """Add a chunk. Targets share a factor for as long as they have the same weights."""
    F, offset = columns.evaluate()
    Y, weights = chunk.Y - offset[:, None], chunk.weights
    factors = factors or [Factor.empty(F.shape[1], Y.shape[1])]
    if len(factors) == weights.shape[1] == 1:
        return [factors[0].updated(F, Y, weights[:, 0], chunk.noise)]
    singles = [one for factor in factors for one in factor.split()]
    targets = zip(singles, Y.T, np.broadcast_to(weights, Y.shape).T, strict=True)
    return [one.updated(F, y[:, None], w, chunk.noise) for one, y, w in targets]
