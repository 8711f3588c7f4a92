"""Three ways to multiply by a Toeplitz or circulant matrix, and the choice among them.

With the diagonals listed from the top right corner to the bottom left, the product of an m-by-n
Toeplitz matrix and x is the part of their convolution in which all n entries of x take part. A
narrow band is convolved directly, a small matrix is formed and left to BLAS, and the rest go
through a circular convolution long enough that the wanted rows do not wrap.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ._arrays import allocate, as_doubles
from ._structured import correlate

Convolution = Callable[[NDArray], NDArray]

_WIDEST_BAND = 192
_LARGEST_DENSE = 2**15
_BLOCK_SIZE = 2**16  # the numbers that one call transforms, so that they stay in cache


def plan_convolution(diagonals: NDArray, n_rows: int) -> Convolution:
    """Return the cheapest way to multiply by the Toeplitz matrix with these diagonals."""
    n_columns = len(diagonals) + 1 - n_rows
    start, stop = _support(diagonals)
    if stop - start <= min(_WIDEST_BAND, n_rows, n_columns):
        return BandConvolution(diagonals[start:stop], stop - n_columns, n_rows)
    if n_rows * n_columns <= _LARGEST_DENSE:
        return DenseConvolution(diagonals, n_rows)
    size = fft.next_fast_len(len(diagonals), real=diagonals.dtype.kind == "f")
    return _plan_fourier(diagonals, size, slice(n_columns - 1, len(diagonals)))


def plan_circular(column: NDArray) -> Convolution:
    """Return the cheapest way to multiply by the circulant matrix with this first column."""
    n = len(column)
    centred = np.roll(column, n // 2)
    start, stop = _support(centred)
    if stop - start <= _WIDEST_BAND:
        return PeriodicBandConvolution(centred[start:stop], stop - 1 - n // 2, n)
    if fft.next_fast_len(n) == n:
        return _plan_fourier(column, n, slice(0, n))
    return plan_convolution(np.concatenate([column[1:], column]), n)


def dense_toeplitz(diagonals: NDArray, n_rows: int) -> NDArray:
    """Form the matrix with these diagonals."""
    shape = (n_rows, len(diagonals) + 1 - n_rows)
    backwards, step = diagonals[::-1].copy(), diagonals.itemsize
    matrix = allocate(shape, diagonals.dtype)
    matrix[::-1] = np.ndarray(shape, diagonals.dtype, backwards, strides=(step, step))
    return matrix


class BandConvolution:
    """A compiled loop over a band whose last diagonal lies `lag` below the main one."""

    def __init__(self, band: NDArray, lag: int, n_rows: int) -> None:
        self.taps, self.lag, self.n_rows = band[::-1].copy(), lag, n_rows

    def __call__(self, x: NDArray) -> NDArray:
        x = x.astype(np.promote_types(x.dtype, self.taps.dtype), copy=False)
        out = np.empty((self.n_rows, x.shape[1]), x.dtype)
        extended = self._rows(x, -self.lag, self.n_rows + len(self.taps) - 1)
        correlate(self.taps, as_doubles(extended), as_doubles(out))
        return out

    def _rows(self, x: NDArray, first: int, count: int) -> NDArray:
        """Return `count` rows of x from `first` on, with zeros beyond its ends."""
        rows = np.zeros((count, x.shape[1]), x.dtype)
        inside = x[max(first, 0) : max(first + count, 0)]
        rows[max(-first, 0) :][: len(inside)] = inside
        return rows


class PeriodicBandConvolution(BandConvolution):
    """A band that wraps into the corners."""

    def _rows(self, x: NDArray, first: int, count: int) -> NDArray:
        return x.take(np.arange(first, first + count), axis=0, mode="wrap")


class DenseConvolution:
    """A matrix so small that forming it costs least."""

    def __init__(self, diagonals: NDArray, n_rows: int) -> None:
        self.matrix = dense_toeplitz(diagonals, n_rows)

    def __call__(self, x: NDArray) -> NDArray:
        return self.matrix @ np.ascontiguousarray(x)


class FourierConvolution:
    """Some rows of a circular convolution of length `size`, a block of columns at a time."""

    def __init__(self, kernel: NDArray, size: int, rows: slice) -> None:
        self.dtype, self.size, self.rows = kernel.dtype, size, rows
        is_real = kernel.dtype.kind == "f"
        self.fft, self.ifft = (fft.rfft, fft.irfft) if is_real else (fft.fft, fft.ifft)
        self.spectrum = self._transform(self._padded(kernel[None])) / size

    def __call__(self, x: NDArray) -> NDArray:
        if self.dtype.kind == "f" and x.dtype.kind == "c":
            return np.ascontiguousarray(self(as_doubles(x))).view(np.complex128)
        out = np.empty((x.shape[1], self.rows.stop - self.rows.start), self.dtype)
        step = max(_BLOCK_SIZE // self.size // 2 * 2, 1)
        for k in range(0, len(out), step):
            spectra = self._transform(self._padded(x[:, k : k + step].T))
            spectra *= self.spectrum
            out[k : k + step] = self._invert(spectra)[:, self.rows]
        return out.T

    def _padded(self, signals: NDArray) -> NDArray:
        padded = np.empty((len(signals), self.size), self.dtype)
        padded[:, : signals.shape[1]] = signals
        padded[:, signals.shape[1] :] = 0
        return padded

    def _transform(self, signals: NDArray) -> NDArray:
        return self.fft(signals, overwrite_x=True)

    def _invert(self, spectra: NDArray) -> NDArray:
        return self.ifft(spectra, self.size, norm="forward", overwrite_x=True)


class FoldedFourierConvolution(FourierConvolution):
    """A transform too long for the cache, as short ones down and across a folded signal.

    This is one Cooley-Tukey step without its transposition: a convolution does not mind the order
    of the frequencies.
    """

    def __init__(self, kernel: NDArray, size: int, rows: slice) -> None:
        self.height = max(d for d in range(1, 129) if size % d == 0)
        count = self.height // 2 + 1 if kernel.dtype.kind == "f" else self.height
        angles = np.arange(size // self.height) * (-2j * np.pi / size)
        fine, coarse = (np.exp(np.outer(k, angles)) for k in (range(8), range(0, count, 8)))
        self.twiddles = (coarse[:, None] * fine).reshape(-1, len(angles))[:count]
        self.inverse_twiddles = self.twiddles.conj()
        super().__init__(kernel, size, rows)

    def _transform(self, signals: NDArray) -> NDArray:
        folded = self.fft(signals.reshape(len(signals), self.height, -1), axis=1, overwrite_x=True)
        folded *= self.twiddles
        return fft.fft(folded, overwrite_x=True)

    def _invert(self, spectra: NDArray) -> NDArray:
        folded = fft.ifft(spectra, norm="forward", overwrite_x=True)
        folded *= self.inverse_twiddles
        signals = self.ifft(folded, self.height, axis=1, norm="forward", overwrite_x=True)
        return signals.reshape(len(spectra), -1)


def _plan_fourier(kernel: NDArray, size: int, rows: slice) -> Convolution:
    method = FoldedFourierConvolution if 2 * size > _BLOCK_SIZE else FourierConvolution
    return method(kernel, size, rows)


def _support(values: NDArray) -> tuple[int, int]:
    """Return the shortest range that holds every nonzero value, or all if there is none."""
    nonzero = values != 0
    return int(nonzero.argmax()), len(values) - int(nonzero[::-1].argmax())
