import numpy as np
import pytest

from sklearn_varpro.linalg import VandermondeOperator


@pytest.mark.parametrize(
    "nodes", [[0.0, 1, -0.9, 1.001], [1j, 0.6 - 0.8j, 0.2j], [2j / 3], np.linspace(-1, 1, 20)]
)
@pytest.mark.parametrize("n_rows", [1, 2, 3, 16, 17, 24, 1500])
def test_agrees_with_the_dense_matrix(variant, assert_acts_as, nodes, n_rows):
    assert_acts_as(VandermondeOperator(nodes, n_rows), np.vander(nodes, n_rows, increasing=True).T)


def test_powers_may_reach_the_largest_double():
    operator = VandermondeOperator([2], 1023)
    np.testing.assert_array_equal(operator @ [1], 2.0 ** np.arange(1023))
    assert operator.rmatvec(0.5 ** np.arange(1023)) == 1023
    with pytest.raises(OverflowError, match="magnitude 2 overflows"):
        VandermondeOperator([2], 1025)
