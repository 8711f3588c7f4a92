import numpy as np
import pytest
from scipy import linalg

from sklearn_varpro.linalg import HankelOperator, ToeplitzOperator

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
