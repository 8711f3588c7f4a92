"""Every public name, against every kind of input."""

import doctest

import numpy as np
import pytest

from sklearn_varpro import linalg as la

C, R, B = np.array([9.0, 2, -1, 3, 1]), np.array([9.0, 4, 2]), np.array([7.0, 5, 1, 2, 4])
A = np.column_stack([C, C[::-1], np.ones(5)])
LONG = np.arange(200.0) % 7 + 1

# The call, its arguments, and the power of each argument's unit in the result.
CALLS = {
    "toeplitz": (lambda c, x: la.ToeplitzOperator(c) @ x, (C, B), (1, 1)),
    "toeplitz-fft": (lambda c, x: la.ToeplitzOperator(c).H @ x, (LONG, LONG), (1, 1)),
    "hankel": (lambda c, x: la.HankelOperator(c).H @ x, (C, A), (1, 1)),
    "circulant": (lambda c, x: la.CirculantOperator(c) @ x, (C, B), (1, 1)),
    "vandermonde": (lambda z, x: la.VandermondeOperator(z, 7) @ x, (R, R), (None, 1)),
    "vandermonde-adjoint": (lambda z, x: la.VandermondeOperator(z, 5).H @ x, (R, B), (None, 1)),
    "apply": (lambda c, x: la.BandedHouseholder(c, 5).apply(x), (R, A), (0, 1)),
    "apply_adjoint": (lambda c, x: la.BandedHouseholder(c, 5).apply_adjoint(x), (R, B), (0, 1)),
    "solve": (lambda c, b: la.BandedHouseholder(c, 7).solve(b), (R, A), (-1, 1)),
    "solve_adjoint": (lambda c, x: la.BandedHouseholder(c, 5).solve_adjoint(x), (R, B), (-1, 1)),
    "projector": (la.projector_derivative, (A, A**2), (-1, 1)),
    "pinv": (la.pinv_derivative, (A, A**2), (-2, 1)),
    "qr": (la.toeplitz_qr, (C,), (1,)),
    "lstsq": (lambda c, b: la.toeplitz_lstsq(c, None, b), (C, B), (-1, 1)),
    "strang": (lambda c: la.strang_preconditioner(c) @ B, (C,), (-1,)),
    "total": (la.total_least_squares, (A, B), (-1, 1)),
    "successive": (lambda A, b: la.successive_least_squares(A, b, "hankel").x, (A, B), (-1, 1)),
    "kronecker": (lambda A, b: la.kronecker_lstsq([A], b), (A, B), (-1, 1)),
}
every_call = pytest.mark.parametrize(("call", "args", "powers"), CALLS.values(), ids=CALLS)


def read_only(array):
    return np.frombuffer(array.tobytes()).reshape(array.shape)


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


FORMS = [
    np.ndarray.tolist,
    np.asfortranarray,
    read_only,
    unaligned,
    lambda array: array.astype(int),
    lambda array: array.astype(np.float32),
    lambda array: array.astype(">f8"),
    lambda array: np.repeat(array[::-1], 2, axis=0)[::-2],
]


@every_call
def test_any_layout_and_type(assert_close, call, args, powers):
    for form in FORMS:
        assert_close(call(*map(form, args)), call(*args))


@every_call
def test_arguments_are_neither_changed_nor_aliased(call, args, powers):
    copies = [arg.copy() for arg in args]
    result = call(*copies)
    for copy, arg in zip(copies, args, strict=True):
        np.testing.assert_array_equal(copy, arg)
        assert not np.shares_memory(result, copy)


@every_call
@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_extreme_units(assert_close, call, args, powers, unit):
    scaled = [arg if p is None else arg * unit for arg, p in zip(args, powers, strict=True)]
    assert_close(call(*scaled), call(*args) * unit ** sum(filter(None, powers)), 1e-9)


@every_call
def test_bad_arrays(call, args, powers):
    for i, arg in enumerate(args):
        last = np.arange(arg.size).reshape(arg.shape) == arg.size - 1
        for bad, error, message in [
            (np.where(last, np.nan, arg), ValueError, "NaN or infinity"),
            (np.where(last, -np.inf, arg), ValueError, "NaN or infinity"),
            (arg[:0], ValueError, "empty|mismatch"),
            (arg.reshape(1, 1, 1, -1), ValueError, "-D|-d|shape"),
            (arg.astype(str), TypeError, "array of numbers"),
        ]:
            with pytest.raises(error, match=message):
                call(*args[:i], bad, *args[i + 1 :])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: la.BandedHouseholder([0, 0], 5), ValueError, "all zero"),
        (lambda: la.BandedHouseholder(R, 2), ValueError, "must exceed"),
        (lambda: la.BandedHouseholder(R, 5.0), TypeError, "integer"),
        (lambda: la.BandedHouseholder(R, 10**14), MemoryError, "GiB"),
        (lambda: la.BandedHouseholder(R, 5).solve(B), ValueError, "3 rows"),
        (lambda: la.BandedHouseholder([1e-200], 1).solve([1e200]), OverflowError, "rescale"),
        (lambda: la.ToeplitzOperator([1e200, 1]) @ [1e200, 1], OverflowError, "rescale"),
        (lambda: la.ToeplitzOperator(np.ma.masked_less(C, 0)), ValueError, "masked"),
        (lambda: la.ToeplitzOperator(np.broadcast_to(1.0, 10**14)), MemoryError, "GiB"),
        (lambda: la.VandermondeOperator([1e200], 2) @ [1e200], OverflowError, "rescale"),
        (lambda: la.VandermondeOperator([1e200], 2).H @ [1, 1e200], OverflowError, "rescale"),
        (lambda: la.VandermondeOperator([1], 0), ValueError, "at least 1"),
        (lambda: la.VandermondeOperator([1], 10**14), MemoryError, "GiB"),
        (lambda: la.toeplitz_qr(np.ones(10**6)), MemoryError, "GiB"),
        (lambda: la.toeplitz_lstsq(C, R, R), ValueError, "5 rows"),
        (lambda: la.strang_preconditioner([-1, 0]), ValueError, "real and positive"),
        (lambda: la.total_least_squares(A.T, R), ValueError, "as many rows"),
        (lambda: la.total_least_squares(A, R), ValueError, "5 rows"),
        (lambda: la.successive_least_squares(A, B, "band"), ValueError, "structure"),
        (lambda: la.successive_least_squares(A, B, tol=np.nan), ValueError, "tol"),
        (lambda: la.successive_least_squares(A, B, max_iter=0), ValueError, "max_iter"),
        (lambda: la.successive_least_squares(0 * A, B), np.linalg.LinAlgError, "rank"),
        (lambda: la.kronecker_lstsq([], B), ValueError, "factors is empty"),
        (lambda: la.kronecker_lstsq([A, A.T], A.T), ValueError, "grid's shape"),
        (lambda: la.pinv_derivative(A, A.T), ValueError, "shape of A"),
        (lambda: la.pinv_derivative(A, A, rtol=-1), ValueError, "rtol"),
    ],
)
def test_refusals_name_the_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    "build",
    [
        la.ToeplitzOperator,
        la.HankelOperator,
        la.CirculantOperator,
        lambda nodes: la.VandermondeOperator(nodes, 4),
    ],
)
def test_operators_keep_their_own_data(assert_close, build):
    values = C.copy()
    operator = build(values)
    values[:] = 0
    assert_close(operator @ B, build(C) @ B)


@pytest.mark.parametrize("name", la.__all__)
def test_docstring_example(name):
    example = doctest.DocTestParser().get_doctest(getattr(la, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted > 0
    assert failed == 0
