import numpy as np
import pytest
from scipy import linalg

from sklearn_varpro.linalg import CirculantOperator, HankelOperator, ToeplitzOperator

KINDS = [(ToeplitzOperator, linalg.toeplitz), (HankelOperator, linalg.hankel)]


@pytest.mark.parametrize(("operator", "dense"), KINDS)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (12, 9), (190, 231), (9000, 4)])
def test_full_matrices(draw, assert_acts_as, operator, dense, dtype, shape):
    c, r = draw(dtype, shape[0]), draw(dtype, shape[1])
    assert_acts_as(operator(c, r), dense(c, r))


@pytest.mark.parametrize(("operator", "dense"), KINDS)
def test_default_row_is_scipys(draw, assert_acts_as, operator, dense):
    c = draw(complex, 6)
    assert_acts_as(operator(c), dense(c))


@pytest.mark.parametrize("dtype", [float, complex])
def test_bands_anywhere(variant, rng, draw, assert_acts_as, dtype):
    for _ in range(30):
        m, n = rng.integers(1, 150, 2)
        values = np.zeros(m + n - 1, dtype)
        band = values[rng.integers(m + n - 1) :][: rng.integers(20)]
        band[:] = draw(dtype, len(band))
        dense = linalg.hankel(values[:m], values[m - 1 :])
        assert_acts_as(HankelOperator(dense[:, 0], dense[-1]), dense)
        assert_acts_as(ToeplitzOperator(dense[:, -1], dense[0, ::-1]), dense[:, ::-1])


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [1, 2, 9, 225, 256, 257])
def test_circulant(draw, assert_acts_as, dtype, n):
    c = draw(dtype, n)
    assert_acts_as(CirculantOperator(c), linalg.circulant(c))


@pytest.mark.parametrize("offsets", [[], [0], [-2, 0, 3], [40, 45], [-150, -149], [149]])
def test_circulant_bands_wrap(variant, draw, assert_acts_as, offsets):
    c = np.zeros(300, complex)
    c[offsets] = draw(complex, len(offsets))
    assert_acts_as(CirculantOperator(c), linalg.circulant(c))


@pytest.mark.parametrize("dtype", [float, complex])
def test_long_band_is_a_convolution(variant, draw, assert_close, dtype):
    taps, x = draw(dtype, 17), draw(dtype, 20_000)
    c, r = np.zeros((2, len(x)), dtype)
    c[:9], r[:9] = taps[8:], taps[8::-1]
    assert_close(ToeplitzOperator(c, r) @ x, np.convolve(x, taps, "same"))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("n", [3**10, 2**16, 40_009])
def test_transforms_too_long_for_the_cache(draw, assert_close, dtype, n):
    c, x = draw(dtype, n), draw(complex, n, 2)
    assert_close(ToeplitzOperator(c, c[:9]) @ x[:9], linalg.toeplitz(c, c[:9]) @ x[:9])
    expected = np.fft.ifft(np.fft.fft(c).conj()[:, None] * np.fft.fft(x, axis=0), axis=0)
    assert_close(CirculantOperator(c).H @ x, expected)
