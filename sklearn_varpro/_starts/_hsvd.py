"""Poles from the shift invariance of a record's Hankel matrix (HSVD; Barkhuijsen et al. 1987).

The Hankel matrix of a sum of M exponentials has rank M, and its left singular vectors U obey
U[1:] = U[:-1] Z for a matrix Z whose eigenvalues are exp(pole * step). The singular vectors come
from a block Lanczos iteration on FFT products, since a dense decomposition is cubic.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from sklearn_varpro._functionals._dense import triangular_factor
from sklearn_varpro.linalg import HankelOperator

LONGEST = 2**14  # a start needs no more samples than this
DEPTH = 3  # the blocks of the Krylov space
SPARE = 6  # the vectors in a block beyond those wanted


def on_even_grid(
    t: NDArray, y: NDArray, weights: NDArray | None, step: float
) -> tuple[NDArray, float]:
    """A record interpolated onto its grid, or onto one as dense, and the step of that grid."""
    if weights is not None:
        t, y = t[weights > 0], y[weights > 0]
    span = t[-1] - t[0]
    if not step or span > 4 * step * len(t):
        step = (span or 1.0) / max(len(t) - 1, 1)
    return np.interp(t[0] + step * np.arange(min(round(span / step) + 1, LONGEST)), t, y), step


def hsvd_poles(y: NDArray, step: float, order: int, known: Sequence[complex] = ()) -> NDArray:
    """`order` poles of an evenly sampled record, besides those that are `known`.

    Fewer come back if the record is too short. For real y they are closed under conjugation.
    """
    rows = len(y) - len(y) // 2 + 1
    rank = min(order + len(known), rows - 1, len(y) - rows + 1)
    if rank < 1:
        return np.empty(0, complex)
    vectors = _leading_vectors(HankelOperator(y[:rows], y[rows - 1 :]), rank)
    roots = np.linalg.eigvals(np.linalg.lstsq(vectors[:-1], vectors[1:], rcond=None)[0])
    nodes = np.where(roots == 0, 1e-8, roots).astype(complex).tolist()
    for pole in known[: max(rank - order, 0)]:
        node = np.exp(complex(min(pole.real * step, 100), pole.imag * step))
        nodes.remove(min(nodes, key=lambda other: abs(other - node)))
    if y.dtype.kind != "c":
        nodes = [node if node.conjugate() in nodes else complex(abs(node)) for node in nodes]
    return np.log(np.array(nodes, complex)) / step


def _leading_vectors(hankel: HankelOperator, rank: int) -> NDArray:
    width = rank + SPARE
    if min(hankel.shape) <= DEPTH * width:
        return np.linalg.svd(hankel @ np.eye(hankel.shape[1]), full_matrices=False)[0][:, :rank]
    block = np.random.default_rng(0).standard_normal((hankel.shape[1], width))
    blocks = [np.linalg.qr(hankel @ block)[0]]
    while len(blocks) < DEPTH:
        blocks.append(np.linalg.qr(hankel @ hankel.rmatmat(blocks[-1]))[0])
    space = np.linalg.qr(np.hstack(blocks))[0]
    projected = triangular_factor(hankel.rmatmat(space)).conj().T
    return space @ np.linalg.svd(projected)[0][:, :rank]
