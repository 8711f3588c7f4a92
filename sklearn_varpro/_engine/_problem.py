"""Bring a model and its data together."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._engine._samples import Samples
from sklearn_varpro.bases._base import Basis, Frame

LARGEST_KEPT = 2**18  # values in a batch


class Training(NamedTuple):
    """The data of a fit, with y of two dimensions."""

    X: NDArray
    y: NDArray | None
    weights: NDArray | None
    covariance: NDArray | None = None

    def kept(self) -> "Training":
        """A copy to store. Of a large batch, y is dropped, and weights like it are emptied."""
        X, y, weights, covariance = self
        assert y is not None
        large = y.shape[1] > 1 and y.size > LARGEST_KEPT
        if weights is not None:
            weights = np.array(weights[:0] if large and weights.ndim == 2 else weights)
        return Training(X, None if large else np.array(y), weights, covariance)


class Reading(NamedTuple):
    """How the rows are to be read."""

    time: int = 0  # its position among the predictors
    origin: float | None = 0.0  # None for the first time
    omit: bool = False  # NaN in y
    merge: bool = False  # repeated times
    snap: bool = False  # times onto their grid
    n_outputs: int = 0  # of a vector-valued model, whose outputs are fitted as further rows


def arrange(
    basis: Basis, training: Training, reading: Reading, has_poles: bool = False
) -> tuple[Samples, Frame]:
    """Order and scale the rows as a basis needs them."""
    X, y, weights, covariance = training
    assert y is not None
    if count := reading.n_outputs:
        X, y = X.repeat(count, axis=0), y.reshape(-1, 1)
        if weights is not None:
            weights = weights.repeat(count) if weights.ndim == 1 else weights.ravel()
    parts = [part for _, part in basis._parts()]
    for part in parts:
        part._see_times(X[:, reading.time])
    sort = any(part._sorts for part in parts)
    samples = Samples(
        X,
        reading.time,
        y,
        weights,
        covariance,
        sort=sort,
        merge=reading.merge,
        omit=reading.omit,
        drop=not count,
    )
    if samples.n_rows < 2:
        raise ValueError(f"A fit needs at least 2 samples, but n_samples={samples.n_rows}.")
    wants_grid = has_poles or any(part._uses_grid for part in parts)
    return samples, samples.locate(reading.origin, wants_grid, reading.snap)
