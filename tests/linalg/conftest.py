import numpy as np
import pytest


@pytest.fixture
def draw(rng):
    """Draw a standard normal array of the given type and shape."""

    def normal(dtype, *shape):
        values = rng.standard_normal(shape)
        return values + 1j * rng.standard_normal(shape) if dtype is complex else values

    return normal


@pytest.fixture
def assert_close():
    """Compare shapes exactly, and values relative to the largest one expected."""

    def compare(actual, expected, tol=1e-12):
        assert np.shape(actual) == np.shape(expected)
        error = np.abs(actual - expected).max(initial=0)
        assert error <= tol * np.abs(expected).max(initial=0)

    return compare


@pytest.fixture
def assert_acts_as(draw, assert_close):
    """Compare an operator and its adjoint with a matrix, on real and complex operands."""

    def compare(operator, matrix):
        assert operator.shape == matrix.shape
        assert operator.dtype == matrix.dtype
        for dtype in (float, complex):
            for columns in [(), (11,)]:
                y, x = (draw(dtype, size, *columns) for size in matrix.shape)
                assert_close(operator @ x, matrix @ x)
                assert_close(operator.H @ y, matrix.conj().T @ y)
                assert_close(operator.T @ y, matrix.T @ y)

    return compare
