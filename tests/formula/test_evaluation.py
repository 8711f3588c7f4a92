import json
import re
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_varpro._formula import parse
from sklearn_varpro._formula.graph import FUNCTIONS

MPMATH = vars(mpmath) | {"abs": abs, "arctan": mpmath.atan, "log2": lambda u: mpmath.log(u, 2)}


def dense(text, x, params):
    """The value, gradient and upper Hessian of a formula with every parameter nonlinear."""
    expression = parse(text)
    model = expression.separate(frozenset(expression.names))
    keys = [(), *(key[1:] for key in model.first + model.second)]
    values = [value for depth in range(3) for value in model.evaluate([x], params, depth)]
    found = dict(zip(keys, values, strict=True))
    k = len(params)
    every = [(), *((p,) for p in range(k)), *((p, q) for p in range(k) for q in range(p, k))]
    return {key: np.broadcast_to(found.get(key, 0.0), len(x)) for key in every}


def exact(text, point, key=(), **predictors):
    """A partial derivative of a formula, in 40 digits."""
    names = parse(text, tuple(predictors)).names
    code = compile(text, "formula", "eval")
    with mpmath.workdps(40):
        fixed = {name: mpmath.mpf(value) for name, value in predictors.items()}

        def function(*params):
            return eval(code, MPMATH, fixed | dict(zip(names, params, strict=True)))

        orders = [key.count(p) for p in range(len(names))]
        return complex(mpmath.diff(function, [mpmath.mpf(value) for value in point], orders))


@pytest.mark.parametrize(
    "text",
    [f"{name}(a*x*b + {1.1 if name == 'acosh' else 0.1})" for name in FUNCTIONS]
    + [f"{name}(a*x + (0.2 + 1j)*b*b - 1.5)" for name in FUNCTIONS]
    + [
        "a*exp(-(x/tau)**b) + c",
        "(a + b*x)/(1 - c*x**3) - a**-2",
        "(a*x)**(a*b)*2**c",
        "abs(x - a)**b",
        "tanh(100*a*x)",
        "a/(1 + (1j*x*tau)**b)",
        "(-a - x)**(1j*b)",
        "exp(1j*a*abs(b + 1j*abs(a*x + 1j*b)))",
    ],
)
def test_derivatives_agree_with_mpmath(text):
    x = np.array([0.3, 0.45])
    point = [0.6, 0.8, 0.7, 1.3][: len(parse(text).names)]
    for key, values in dense(text, x, point).items():
        assert_allclose(values, [exact(text, point, key, x=t) for t in x], rtol=1e-12, atol=1e-35)


@pytest.mark.parametrize("b", [0.3, 1.0, 1.5, 2.0])
@pytest.mark.parametrize(
    "text",
    [
        "exp(-(x/k)**b)",
        "k*x**b",
        "k*x + 0**b",
        "sqrt(k*x)*b",
        "exp(-k/x**b)",
        "1/(1 + (k/x)**b)",
        "exp(-(log(x) - k)**2/b)",
        "abs(k*x)**b",
        "1/(1 + (1j*k*x)**b)",
    ],
)
def test_derivatives_take_their_limit_at_zero(text, b):
    for values in dense(text, np.array([0.0, 1e-100]), [1.7, b]).values():
        assert np.isfinite(values).all()
        assert_allclose(values[0], values[1], atol=1e-20)


@pytest.mark.parametrize("text", ["1/(1 + exp((x - c)/w))", "tanh((x - c)/w)"])
def test_a_saturated_step_is_flat(text):
    derivatives = dense(text, np.linspace(0.2, 0.8, 3000), [0.0, 1e-3])
    del derivatives[()]
    assert_allclose(list(derivatives.values()), 0, atol=1e-60)


def test_abs_is_flat_at_its_corner():
    assert_array_equal(dense("abs(x - c)", np.arange(3.0), [1.0])[0,], [1, 0, -1])


def test_overflow_and_domain_errors_are_silent():
    model = parse("a*exp(k*x) + b*log(-k*x) + c/(k - 1) + d*(-k)**0.5").separate()
    with np.errstate(all="raise"):
        columns = model.evaluate([np.array([1000])], [1], 0)
    assert_array_equal(np.hstack(columns), [np.inf, np.nan, np.inf, np.nan])


def test_the_predictor_is_neither_changed_nor_returned():
    x = np.arange(3.0)
    (column,) = parse("a*x").separate().evaluate([x], [], 0)
    assert_array_equal(column, [0, 1, 2])
    assert not np.shares_memory(column, x)


@pytest.mark.parametrize(
    ("n_predictors", "params", "depth", "message"),
    [(2, [1], 0, "got 2 and 1"), (1, [], 0, "got 1 and 0"), (1, [1], -1, "depth")],
)
def test_bad_arguments(n_predictors, params, depth, message):
    with pytest.raises(ValueError, match=message):
        parse("exp(k*x)").separate().evaluate([np.ones(2)] * n_predictors, params, depth)


def test_threads_share_a_model():
    model = parse("a*sin(w*x)").separate()
    x = np.linspace(0, 1, 5000)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda w: model.evaluate([x], [w], 2)[0], range(40)))
    assert_allclose(results, -(x**2) * np.sin(np.outer(range(40), x)), rtol=1e-14)


def test_nist_models(data_dir):
    folder = data_dir / "nist_strd"
    problems = json.loads((folder / "reference.json").read_text())["problems"]
    assert len(problems) == 27
    for name, problem in problems.items():
        path = folder / problem["file"]
        printed = re.search(r"Model:.*?y\]?\s+=(.*?)\+\s+e\s", path.read_text(), re.S)
        text = " ".join(printed[1].replace("[", "(").replace("]", ")").split())
        y, *x = np.loadtxt(path, skiprows=60).T
        predictors = ("x1", "x2") if name == "Nelson" else ("x",)
        expression = parse(text, predictors)
        model = expression.separate()
        values = {f"b{i}": value for i, value in enumerate(problem["parameters"], 1)}
        terms = model.evaluate(x, [values[p] for p in model.nonlinear], 0)
        weights = [values[p] for p in model.linear] + [1] * model.has_offset
        fitted = sum(weight * term for weight, term in zip(weights, terms, strict=True))

        point = [values[p] for p in expression.names]
        for row in (0, len(y) // 2, -1):
            sample = {p: column[row] for p, column in zip(predictors, x, strict=True)}
            assert_allclose(fitted[row], exact(text, point, **sample), rtol=2e-14, err_msg=name)
        rss = np.sum(((np.log(y) if name == "Nelson" else y) - fitted) ** 2)
        assert_allclose(rss, problem["best_rss"], rtol=1e-9, atol=1e-20, err_msg=name)
