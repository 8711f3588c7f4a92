"""Three ways to multiply by a Toeplitz matrix, and the choice among them.

With the diagonals listed from the top right corner to the bottom left, the product of an m-by-n
Toeplitz matrix and x is the part of their convolution in which all n entries of x take part. The
same diagonals with m entries give the n-by-m matrix that is the transpose, flipped both ways. So
one prepared convolution serves a Toeplitz or Hankel matrix and its adjoint.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ._arrays import allocate, as_doubles
from ._structured import correlate

_WIDEST_BAND = 192
_LARGEST_DENSE = 2**15
_BLOCK_SIZE = 2**16


class BandConvolution:
    """A compiled loop over the diagonals from `start` to `stop`; the others are zero."""

    def __init__(self, diagonals: NDArray, start: int, stop: int) -> None:
        self.taps = diagonals[start:stop][::-1].copy()
        self.stop = stop

    def __call__(self, x: NDArray, n_rows: int) -> NDArray:
        out = allocate((n_rows, x.shape[1]), np.promote_types(x.dtype, self.taps.dtype))
        padded = np.zeros((n_rows + len(self.taps) - 1, x.shape[1]), out.dtype)
        shift = self.stop - len(x)
        inside = x[max(-shift, 0) : len(padded) - shift]
        padded[max(shift, 0) :][: len(inside)] = inside
        correlate(self.taps, as_doubles(padded), as_doubles(out))
        return out


class DenseConvolution:
    """A matrix so small that forming it, once for each orientation, costs least."""

    def __init__(self, diagonals: NDArray) -> None:
        self.diagonals = diagonals
        self.matrices: dict[int, NDArray] = {}

    def __call__(self, x: NDArray, n_rows: int) -> NDArray:
        if n_rows not in self.matrices:
            strides = self.diagonals.strides * 2
            hankel = np.ndarray((n_rows, len(x)), self.diagonals.dtype, self.diagonals, 0, strides)
            self.matrices[n_rows] = hankel.copy()
        return self.matrices[n_rows] @ np.ascontiguousarray(x[::-1])


class FourierConvolution:
    """A circular convolution with `kernel`, of which the rows that did not wrap are kept."""

    def __init__(self, kernel: NDArray, size: int) -> None:
        self.is_real = kernel.dtype.kind == "f"
        self.size = size
        self.spectrum = (fft.rfft if self.is_real else fft.fft)(kernel, size, norm="forward")

    def __call__(self, x: NDArray, n_rows: int) -> NDArray:
        if self.is_real and x.dtype.kind == "c":
            return np.ascontiguousarray(self(as_doubles(x), n_rows)).view(np.complex128)
        out = allocate((x.shape[1], n_rows), np.float64 if self.is_real else np.complex128)
        step = max(_BLOCK_SIZE // self.size // 8, 1) * 8
        for k in range(0, len(out), step):
            circular = self._circular(x[:, k : k + step].T)
            out[k : k + step] = circular[:, len(x) - 1 : len(x) - 1 + n_rows]
        return out.T

    def _circular(self, signals: NDArray) -> NDArray:
        forward, inverse = (fft.rfft, fft.irfft) if self.is_real else (fft.fft, fft.ifft)
        padded = np.zeros((len(signals), self.size), np.float64 if self.is_real else np.complex128)
        padded[:, : signals.shape[1]] = signals
        spectra = forward(padded, overwrite_x=True)
        spectra *= self.spectrum
        return inverse(spectra, self.size, norm="forward", overwrite_x=True)


Convolution = BandConvolution | DenseConvolution | FourierConvolution


def plan_convolution(diagonals: NDArray, shape: tuple[int, int]) -> Convolution:
    """Return the cheapest way to multiply by a matrix of this shape with these diagonals."""
    nonzero = diagonals != 0
    start, stop = int(nonzero.argmax()), len(nonzero) - int(nonzero[::-1].argmax())
    if stop - start <= min(_WIDEST_BAND, *shape):
        return BandConvolution(diagonals, start, stop)
    if shape[0] * shape[1] <= _LARGEST_DENSE:
        return DenseConvolution(diagonals)
    size = fft.next_fast_len(len(diagonals), real=diagonals.dtype.kind == "f")
    return FourierConvolution(diagonals, size)
